//! A scan whose slices are solved together: a stack of fans or parallel beams, or a cone.

use std::ops::Range;
use std::sync::Arc;

use super::backprojection;
use super::cone::Cone;
use super::projection::Projection;
use crate::base::fault::Result;
use crate::base::grid::{Region, Shape, volume};
use crate::base::report::Fit;
use crate::device::{Device, Program, Vector, parallel};
use crate::imaging::data::fill;
use crate::imaging::modality::interface::{
    Geometry, Modality, Properties, Residual, Slab, StepHints, with_gaps_as,
};
use crate::imaging::modality::norms::Norms;
use crate::imaging::noise::survey::{Source, Survey};
use crate::kernel::{cone, filter, radon};
use crate::operator::Operator;
use crate::operator::scan::Scan;

/// On the weight that the rule for a slice gives to a volume.
const ALPHA_FACTOR: f64 = 1.5;
/// Times `α`.
const FIRST_TAU: f64 = 0.0045;
/// The regulariser carries a cut about so many slices far.
const SLAB_MARGIN: usize = 8;

#[derive(Debug, Clone)]
pub(super) struct Volume {
    /// Of the detector's first row, and by how many bins the axis moves with each.
    pub first: Projection,
    pub tilt: f64,
    pub cone: Option<Cone>,
    /// Of the result. Those of a cone count from the plane of the orbit.
    pub slices: Range<isize>,
    pub geometry: Geometry,
    pub norms: Arc<Norms>,
}

impl Volume {
    /// The detector's rows that see these slices, and the slices that are solved for with them.
    fn reach(&self, slices: &Range<isize>) -> (Range<usize>, Range<isize>) {
        let own = (slices.start as usize..slices.end as usize, slices.clone());
        self.cone.map_or(own, |cone| cone.reach(slices))
    }

    /// Its own slices or, for the plan of a thinner `shape`, as many that take the most memory.
    fn slices_of(&self, [depth, ..]: Shape) -> Range<isize> {
        let starts = self.slices.start..=self.slices.end - depth as isize;
        let size = |own: &Range<isize>| {
            let (rows, domain) = self.reach(own);
            rows.len() + domain.len()
        };
        starts.map(|start| start..start + depth as isize).max_by_key(size).expect("no more slices")
    }

    fn of_row(&self, row: usize) -> Projection {
        self.first.shifted(self.tilt * row as f64)
    }

    fn scan(&self, slices: &Range<isize>) -> Scan {
        let (rows, domain) = self.reach(slices);
        let cone = self.cone.map(|cone| cone.heights(&rows, &domain));
        Scan { slices: rows.len(), tilt: self.tilt, cone, ..self.of_row(rows.start).scan }
    }

    /// What `work` makes of the sinogram of each row, end to end.
    fn by_row(
        &self,
        data: &Vector,
        work: impl Fn(Projection, Vector) -> Result<Vector> + Sync,
    ) -> Result<Vector> {
        let (rows, host) = (self.reach(&self.slices).0, Device::Cpu(data.precision()));
        let len = data.len() / rows.len();
        let parts = parallel::map(rows.enumerate(), |(own, row)| {
            work(self.of_row(row), host.duplicate(data.part(own * len..(own + 1) * len))?)
        });
        let parts = parts.into_iter().collect::<Result<Vec<_>>>()?;
        let (len, mut all) = (parts[0].len(), host.zeros(parts.len() * parts[0].len())?);
        for (own, part) in parts.into_iter().enumerate() {
            host.copy(part.all(), all.part_mut(own * len..(own + 1) * len));
        }
        Ok(all)
    }
}

impl Modality for Volume {
    fn properties(&self) -> Properties {
        Properties { slab_margin: Some(SLAB_MARGIN), is_scan: true, ..Properties::default() }
    }

    fn name(&self) -> String {
        format!("{}, {}", self.first.name(), if self.cone.is_some() { "cone" } else { "volume" })
    }

    fn slab(&self, part: &Range<usize>) -> Option<Slab> {
        let slices = self.slices.start + part.start as isize..self.slices.start + part.end as isize;
        let is_alike = slices == self.slices || self.cone.is_none();
        let norms = if is_alike { self.norms.clone() } else { Arc::default() };
        let data = self.reach(&slices).0;
        Some(Slab { modality: Arc::new(Self { slices, norms, ..self.clone() }), data })
    }

    fn operator(&self, device: &Device, _: Shape, _: usize) -> Result<Operator> {
        self.scan(&self.slices).projector(device)
    }

    fn norm(&self, device: &Device) -> Result<f64> {
        match self.cone {
            Some(_) => self.norms.plain(device, || self.operator(device, [1; 3], 1)),
            None => self.first.norm(device),
        }
    }

    fn domain(&self, shape: Shape) -> (Shape, Region) {
        let (slices, ([_, height, width], [_, rows, columns])) =
            (self.slices_of(shape), self.first.domain(shape));
        let domain = self.reach(&slices).1;
        let first = slices.start.abs_diff(domain.start);
        ([domain.len(), height, width], [first..first + slices.len(), rows, columns])
    }

    fn data_len(&self, shape: Shape, _: usize) -> usize {
        self.first.data_len([self.reach(&self.slices_of(shape)).0.len(), 1, 1], 1)
    }

    fn reorder(&self, data: Vector, shape: Shape) -> Result<Vector> {
        match self.first.exterior {
            Some(_) => self.by_row(&data, |own, sinogram| own.reorder(sinogram, shape)),
            None => Ok(data),
        }
    }

    fn judge(&self, all @ Residual { data, values, .. }: &Residual<'_>) -> Option<Fit> {
        let len = self.first.data_len([1; 3], 1);
        let each = parallel::map(data.chunks(len).zip(values.chunks(len)), |(data, values)| {
            self.first.judge(&Residual { data, values, ..*all })
        });
        each.into_iter().flatten().filter(|fit| fit.ratio.is_finite()).reduce(Fit::worse)
    }

    fn reconstruct(&self, device: &Device, _: Shape, _: usize, data: &Vector) -> Result<Vector> {
        let scan = self.scan(&self.slices);
        if scan.cone.is_none() {
            let host = Device::Cpu(data.precision());
            return self.by_row(data, |own, sinogram| own.reconstruct(&host, [1; 3], 1, &sinogram));
        }
        let (mut sinograms, shape) =
            (with_gaps_as(f64::NAN, data), [1, scan.degrees.len(), scan.bins]);
        parallel::for_each_row(&mut sinograms, volume(shape), |_, own| fill::holes(own, shape));
        backprojection::reconstruct(&scan, device, &sinograms)
    }

    fn start(&self, device: &Device, shape: Shape, _: usize, data: &Vector) -> Result<Vector> {
        match self.first.starts_from_zero {
            true => Vector::host(data.precision(), volume(self.domain(shape).0)),
            false => self.reconstruct(device, shape, 1, data),
        }
    }

    fn survey(&self, source: &Source<'_>) -> Result<Survey> {
        self.first.survey(source)
    }

    fn alpha(&self, survey: &Survey) -> f64 {
        ALPHA_FACTOR * self.first.alpha(survey)
    }

    fn impulse_alpha(&self, survey: &Survey, of_denoising: f64) -> f64 {
        self.first.impulse_alpha(survey, of_denoising)
    }

    /// The networks read a slice at a time, and do not see what joins them.
    fn gains_from_guide(&self, _: usize) -> bool {
        false
    }

    fn steps(&self) -> StepHints {
        StepHints { first_tau: Some(FIRST_TAU), ..StepHints::default() }
    }

    fn dual_filter(&self, device: &Device, shape: Shape) -> Result<Option<(Operator, f64)>> {
        if self.cone.is_none() {
            return self.first.dual_filter(device, shape);
        }
        let ramp = || Projection::ramp(&self.scan(&self.slices), device);
        let norm =
            self.norms.filtered(device, || Ok([self.operator(device, shape, 1)?, ramp()?]))?;
        Ok(Some((ramp()?, norm)))
    }

    fn forget_norms(&self) {
        self.first.forget_norms();
        self.norms.forget();
    }

    fn geometry(&self) -> Geometry {
        self.geometry
    }

    fn work(&self) -> usize {
        self.first.work()
    }

    fn memory(&self, device: &Device, shape: Shape, _: usize) -> usize {
        // The filter takes the long way on a GPU only beyond so many bins.
        let of_sample = if device.is_gpu() && self.first.scan.bins > 1024 { 48 } else { 8 };
        3 * volume(self.domain(shape).0) + of_sample * self.data_len(shape, 1)
    }

    fn programs(&self) -> &'static [Program] {
        match self.cone {
            Some(_) => &[filter::PROGRAM, cone::PROJECT, cone::BACKPROJECT, radon::TRANSPOSE],
            None => self.first.programs(),
        }
    }
}
