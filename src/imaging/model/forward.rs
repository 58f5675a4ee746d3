//! What turned the image into the data.

use std::sync::Arc;

use super::norms::{ScanNorms, projector};
use super::{backprojection, fill};
use crate::base::fault::Result;
use crate::base::grid::{Shape, volume};
use crate::device::{Device, Vector};
use crate::kernel::fused::is_missing;
use crate::operator::blur::Blur;
use crate::operator::coils::Coils;
use crate::operator::fourier::fourier;
use crate::operator::scan::Scan;
use crate::operator::{Operator, Scaling};

#[derive(Debug, Clone)]
pub(crate) enum Forward {
    Identity,
    Blur(Blur),
    Fourier,
    Coils(Coils),
    Radon { scan: Scan, mismatched: bool, norms: Arc<ScanNorms> },
}

impl Forward {
    pub fn radon(scan: Scan, mismatched: bool) -> Self {
        Self::Radon { scan, mismatched, norms: Arc::default() }
    }

    pub fn differs_by_channel(&self) -> bool {
        matches!(self, Self::Blur(blur) if !blur.by_channel.is_empty())
    }

    /// `A` for a result of this shape, and a bound on its norm.
    pub fn operator(
        &self,
        device: &Device,
        shape: Shape,
        channels: usize,
    ) -> Result<(Operator, f64)> {
        Ok(match self {
            Self::Identity => (Scaling::boxed(device, channels * volume(shape), 1.0), 1.0),
            Self::Blur(blur) => (blur.build(device, shape, channels)?, blur.norm_bound()),
            Self::Fourier => (fourier(device, shape, 1, true)?, 1.0),
            Self::Coils(coils) => (coils.operator(device, shape)?, coils.gain),
            Self::Radon { scan, mismatched, norms } => {
                let norm = norms.plain(scan, device, *mismatched)?;
                (projector(scan, device, *mismatched)?, norm)
            }
        })
    }

    /// `‖K − V‖` for filtered backprojection in place of the adjoint.
    pub fn mismatch(&self, device: &Device) -> Result<Option<f64>> {
        let Self::Radon { scan, mismatched: true, norms } = self else { return Ok(None) };
        norms.mismatch(scan, device).map(Some)
    }

    /// So that one device does not inherit the rounding of another.
    pub fn forget_norms(&self) {
        if let Self::Radon { norms, .. } = self {
            norms.forget();
        }
    }

    /// Filtered backprojection for CT, with its gaps interpolated and over all of its extent; the inverse
    /// transform of the zero-filled k-space for MRI.
    pub fn reconstruct_directly(
        &self,
        device: &Device,
        shape: Shape,
        data: &Vector,
    ) -> Result<Vector> {
        let mut known = data.all().to_f64();
        let gap = if matches!(self, Self::Radon { .. }) { f64::NAN } else { 0.0 };
        known.iter_mut().filter(|value| is_missing(**value)).for_each(|value| *value = gap);
        if let Self::Radon { scan, .. } = self {
            fill::holes(&mut known, [1, scan.degrees.len(), scan.bins]);
            return backprojection::reconstruct(scan, device, &known);
        }
        let (mut operator, gain) = self.operator(device, shape, 2)?;
        let mut image = device.zeros(operator.lens()[0])?;
        operator.adjoint(device.upload(&known)?.all(), image.all_mut());
        device.scale(image.all_mut(), gain.powi(-2));
        device.download(image.all())
    }
}
