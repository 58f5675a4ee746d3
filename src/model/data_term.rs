//! The data term of a restoration problem, in each of the forms that methods take it in.

use std::ops::Range;

use rustfft::FftDirection;
use rustfft::num_complex::Complex64;

use super::{Formulation, Forward};
use crate::backend::{Device, Vector};
use crate::error::Result;
use crate::function::{InBasis, Part, Pointwise};
use crate::grid::volume;
use crate::kernel::fft::transform;
use crate::kernel::fused::MISSING;
use crate::kernel::pointwise::{Formula, Kind, UNBOUNDED};
use crate::operator::blur::spectrum;
use crate::operator::difference::mix;
use crate::operator::fourier::fourier;
use crate::operator::{
    Block, Blocks, Mismatched, Operator, Scaling, chain, difference_of, norm, stencil,
};
use crate::options::Noise;
use crate::run::Coupling;

/// Frequencies that a blur passes with this gain, squared, make up the accelerated subspace.
pub(super) const PASSED: f64 = 0.3 * 0.3;

/// Splits data into values, which are zero where it is missing, and weights, which say where.
pub(crate) fn split_missing(data: Vec<f64>) -> (Vec<f64>, Vec<f64>) {
    data.into_iter()
        .map(|value| if value > 0.1 * MISSING { (0.0, 0.0) } else { (value, 1.0) })
        .unzip()
}

impl Formulation {
    /// The runs of channels in a vector of this length that share a weight.
    fn weighted_runs(&self, len: usize) -> Vec<(Range<usize>, f64)> {
        match self.spec().chroma_weight {
            1.0 => vec![(0..len, 1.0)],
            weight => vec![(0..len / 3, 1.0), (len / 3..len, weight)],
        }
    }

    /// The data term as a function of `Au`.
    pub(super) fn misfit(
        &self,
        device: &Device,
        data: &Vector,
        bounds: (f64, f64),
    ) -> Result<Vec<Part>> {
        let kind = match self.noise {
            Noise::Gaussian => Kind::Squares,
            Noise::Impulse => Kind::Norm,
            Noise::Poisson => Kind::Poisson,
        };
        let part = |(range, weight): (Range<usize>, f64)| {
            let (function, data) = (
                Pointwise::new(device, Formula { bounds, ..Formula::new(kind, weight) }),
                data.part(range.clone()),
            );
            let function = if self.masked {
                let (centres, weights) = split_missing(data.to_f64());
                function.centred(device.upload(&centres)?).weighted(Some(&weights))?
            } else {
                function.centred(device.duplicate(data)?)
            };
            Ok(Part { range, function: function.boxed() })
        };
        self.weighted_runs(data.len()).into_iter().map(part).collect()
    }

    /// `A`, from the unknown in the solver's colours, and a bound on its norm.
    pub(super) fn forward_operator(&self, device: &Device) -> Result<(Operator, f64)> {
        let (operator, norm) = match &self.forward {
            Forward::Identity => (Scaling::boxed(device, self.data_len(), 1.0), 1.0),
            Forward::Blur(blur) => {
                (blur.build(device, self.grid.shape, self.channels)?, blur.norm_bound())
            }
            Forward::Fourier => (fourier(device, self.grid.shape, 1, true)?, 1.0),
            Forward::Radon { scan, mismatched } => {
                let mut operator = scan.projector(device)?;
                if *mismatched {
                    operator = Box::new(Mismatched {
                        forward: operator,
                        surrogate: scan.filtered_projector(device)?,
                    });
                }
                let norm = 1.01 * norm::estimate(device, &mut *operator, 0.01)?;
                (operator, norm.max(1e-3))
            }
        };
        if !self.turns_back() {
            return Ok((operator, norm));
        }
        let (back, back_norm) = self.to_rgb(device)?;
        Ok((chain(device, vec![back, operator])?, back_norm * norm))
    }

    /// The value of the data term at an image on the device.
    pub fn misfit_at(&self, device: &Device, data: &Vector, image: &Vector) -> Result<f64> {
        let mut mapped = device.zeros(data.len())?;
        match &self.forward {
            Forward::Radon { scan, .. } => scan.projector(device)?,
            _ => self.forward_operator(device)?.0,
        }
        .apply(image.all(), mapped.all_mut());
        Ok(Part::total(&mut self.misfit(device, data, UNBOUNDED)?, &mapped).sum)
    }

    fn to_rgb(&self, device: &Device) -> Result<(Operator, f64)> {
        let spec = self.spec();
        Ok(match self.turns_back() {
            true => (
                stencil(device, mix(&spec.grid, self.units.colour_matrix(true)))?,
                self.units.chroma.recip().max(1.0),
            ),
            false => (Scaling::boxed(device, spec.field_len(), 1.0), 1.0),
        })
    }

    /// The box on the image, as a part of `G`.
    pub(super) fn box_part(&self, device: &Device, bounds: (f64, f64)) -> Part {
        let function =
            Pointwise::new(device, Formula { bounds, ..Formula::new(Kind::Zero, 0.0) }).boxed();
        Part { range: 0..self.spec().field_len(), function }
    }

    /// The data term, if there is `data`, and the box, if it is `boxed`, as terms `F_i(A_i u)`.
    pub(super) fn coupling(
        &self,
        device: &Device,
        data: Option<&Vector>,
        boxed: bool,
    ) -> Result<Option<Coupling>> {
        let mut couplings = Vec::new();
        match (data, &self.multiresolution) {
            (Some(data), Some(multiresolution)) => {
                couplings.push(multiresolution.constraints(self, device, data)?)
            }
            (Some(data), None) => {
                let ((operator, norm), terms) =
                    (self.forward_operator(device)?, self.misfit(device, data, UNBOUNDED)?);
                // The parts are different channels, so together they are no larger than one.
                let norms =
                    (0..terms.len()).map(|index| if index == 0 { norm } else { 0.0 }).collect();
                couplings.push(Coupling { operator, terms, norms });
            }
            (None, _) => {}
        }
        if boxed && self.bounds != UNBOUNDED {
            let (operator, norm) = self.to_rgb(device)?;
            couplings.push(Coupling {
                operator,
                terms: vec![self.box_part(device, self.bounds)],
                norms: vec![norm],
            });
        }
        if couplings.len() < 2 { Ok(couplings.pop()) } else { stack(device, couplings).map(Some) }
    }

    /// The whole data term as `G`, for an `A` that is diagonal in the Fourier domain.
    pub(super) fn spectral_misfit(&self, device: &Device, data: &Vector) -> Result<Vec<Part>> {
        let (shape, pixels) = (self.grid.shape, volume(self.grid.shape));
        let part = |(range, weight): (Range<usize>, f64)| {
            let values = data.part(range.clone()).to_f64();
            let (basis, (centres, weights)) = match &self.forward {
                Forward::Blur(blur) => {
                    let basis = fourier(device, shape, range.len() / pixels, false)?;
                    (
                        basis,
                        inverse_filter(&values, &spectrum(&blur.psf, blur.origin(), shape), shape),
                    )
                }
                _ => (fourier(device, shape, 1, true)?, split_missing(values)),
            };
            let function = Pointwise::new(device, Formula::new(Kind::Squares, weight));
            let function =
                function.centred(device.upload(&centres)?).weighted(Some(&weights))?.boxed();
            Ok(Part { range, function: InBasis::boxed(device, basis, function)? })
        };
        self.weighted_runs(data.len()).into_iter().map(part).collect()
    }

    /// `‖K − V‖` for filtered backprojection in place of the adjoint.
    pub(super) fn mismatch(&self, device: &Device) -> Result<Option<f64>> {
        let Forward::Radon { scan, mismatched: true } = &self.forward else { return Ok(None) };
        let mut difference =
            difference_of(device, scan.filtered_projector(device)?, scan.projector(device)?)?;
        norm::estimate(device, &mut *difference, 0.05).map(Some)
    }
}

/// `|â û − f̂|² = |â|² |û − f̂/â|²`: the centres and the weights, real parts first. A gain is kept
/// just above zero, so that the misfit which no image can remove stays in the objective.
fn inverse_filter(
    planes: &[f64],
    gains: &[Complex64],
    shape: crate::grid::Shape,
) -> (Vec<f64>, Vec<f64>) {
    let mut spectra: Vec<Complex64> =
        planes.iter().map(|&value| (value / (gains.len() as f64).sqrt()).into()).collect();
    transform(&mut spectra, shape, FftDirection::Forward);
    let gains =
        gains.iter().map(|&gain| if gain.norm() < 1e-10 { 1e-10.into() } else { gain }).cycle();
    let centres = spectra.iter().zip(gains.clone()).map(|(value, gain)| value / gain);
    let parts = centres.clone().map(|centre| centre.re).chain(centres.map(|centre| centre.im));
    parts.zip(gains.map(|gain| gain.norm_sqr())).unzip()
}

/// One coupling whose output is those of several, one after another.
pub(super) fn stack(device: &Device, couplings: Vec<Coupling>) -> Result<Coupling> {
    let (mut blocks, mut terms, mut norms, mut start) = (Vec::new(), Vec::new(), Vec::new(), 0);
    for coupling in couplings {
        let shift = |Part { range, function }| Part {
            range: start + range.start..start + range.end,
            function,
        };
        terms.extend(coupling.terms.into_iter().map(shift));
        norms.extend(coupling.norms);
        let len = coupling.operator.lens()[1];
        blocks.push(Block { operator: coupling.operator, starts: [0, start] });
        start += len;
    }
    Ok(Coupling { operator: Blocks::boxed(device, blocks)?, terms, norms })
}
