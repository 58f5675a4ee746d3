//! Reads a window of one time point into the solver's planes, and writes a result back.

use ndarray::{
    ArrayBase, ArrayView4, ArrayViewMut4, ArrayViewMut5, Axis, Ix4, Ix5, RawData, Slice,
};

use super::input::Input;
use crate::backend::{Device, Scalar, Vector};
use crate::error::Result;
use crate::grid::{Region, extent, position, volume, whole};
use crate::job::Task;
use crate::kernel::fused::MISSING;
use crate::model::{Formulation, Forward, Observation, Units, fill, kspace};
use crate::operator::fourier::fourier;

/// A box of pixels in one time point.
#[derive(Debug, Clone)]
pub(super) struct Window {
    pub frame: usize,
    pub region: Region,
}

fn cut<S: RawData>(mut planes: ArrayBase<S, Ix4>, region: &Region) -> ArrayBase<S, Ix4> {
    for (axis, range) in region.iter().enumerate() {
        planes.slice_axis_inplace(Axis(axis + 1), Slice::from(range.clone()));
    }
    planes
}

impl Window {
    pub fn of<S: RawData>(&self, array: ArrayBase<S, Ix5>) -> ArrayBase<S, Ix4> {
        cut(array.index_axis_move(Axis(0), self.frame), &self.region)
    }
}

impl<T: Scalar> Input<'_, T> {
    /// Where the data for a window of the result lies. For CT that is all of the time point.
    pub(super) fn data_window(&self, window: &Window) -> Window {
        let (_, _, depth, rows, columns) = self.data.dim();
        match self.forward {
            Forward::Radon { .. } => Window { region: whole([depth, rows, columns]), ..*window },
            _ => window.clone(),
        }
    }

    /// The data as the problem takes it.
    pub(super) fn data_planes(
        &self,
        units: &Units,
        turned: bool,
        window: &Window,
    ) -> Result<Vector> {
        let window = self.data_window(window);
        let (mut planes, shape) =
            (units.gather(window.of(self.data.view()))?, extent(&window.region));
        let values = planes.values_mut::<T>();
        if turned {
            units.turn(values, false);
        }
        for (index, value) in values.iter_mut().enumerate().take_while(|_| self.is_masked()) {
            let at = position(shape, index);
            let [z, y, x] = std::array::from_fn(|axis| window.region[axis].start + at[axis]);
            if self.is_missing([window.frame, index / volume(shape), z, y, x]) {
                *value = T::narrow(MISSING);
            }
        }
        if self.task == Task::Mri {
            Vector::from_f64(T::PRECISION, &kspace::uncentre(&planes.all().to_f64(), shape))
        } else {
            Ok(planes)
        }
    }

    /// Filtered backprojection for CT; the inverse transform of the zero-filled k-space for MRI.
    pub fn reconstruct_directly(&self, device: &Device, data: &Vector) -> Result<Vector> {
        let mut operator = match &self.forward {
            Forward::Radon { scan, .. } => scan.filtered_projector(device)?,
            _ => fourier(device, self.grid.shape, 1, true)?,
        };
        let known: Vec<f64> = data
            .all()
            .to_f64()
            .into_iter()
            .map(|value| if value > 0.1 * MISSING { 0.0 } else { value })
            .collect();
        let mut image = device.zeros(operator.lens()[0])?;
        operator.adjoint(device.upload(&known)?.all(), image.all_mut());
        let mut image = device.download(image.all())?;
        if let Forward::Radon { scan, .. } = &self.forward {
            // Beyond this circle some angles miss a pixel, and the filter's sums do not cancel.
            let radius = scan.size / 2;
            for (index, value) in image.values_mut::<T>().iter_mut().enumerate() {
                let [row, column] =
                    [index / scan.size, index % scan.size].map(|at| at.abs_diff(radius));
                *value =
                    if row * row + column * column > radius * radius { T::zero() } else { *value };
            }
        }
        Ok(image)
    }

    /// One time point, reconstructed directly on the CPU, in the user's units.
    pub fn direct_image(&self, frame: usize) -> Result<Vector> {
        let units = Units { offset: 0.0, scale: 1.0, dual_scale: 1.0, chroma: 1.0 };
        let data =
            self.data_planes(&units, false, &Window { frame, region: whole(self.grid.shape) })?;
        self.reconstruct_directly(&Device::Cpu(T::PRECISION), &data)
    }

    pub(super) fn reconstructed_range(&self) -> Result<f64> {
        let mut frames = vec![self.frames() / 4, self.frames() / 2, 3 * self.frames() / 4];
        frames.dedup();
        let (mut least, mut greatest) = (0.0_f64, 0.0_f64);
        for frame in frames {
            for value in self.direct_image(frame)?.values::<T>() {
                (least, greatest) = (least.min(value.widen()), greatest.max(value.widen()));
            }
        }
        Ok(greatest - least)
    }

    /// `problem` has the shape of the window.
    pub(super) fn observe(
        &self,
        device: &Device,
        problem: &Formulation,
        window: &Window,
    ) -> Result<Observation> {
        let (units, shape) = (&problem.units, problem.grid.shape);
        let data = self.data_planes(units, !problem.turns_back(), window)?;
        let (mut start, turned) = match (&self.start, self.task) {
            (Some(start), _) => (units.gather(window.of(start.view()))?, false),
            (None, Task::Ct) if self.options.fbp_start == Some(false) => {
                (Vector::host(T::PRECISION, volume(shape))?, true)
            }
            (None, Task::Ct | Task::Mri) => (self.reconstruct_directly(device, &data)?, true),
            (None, Task::Inpaint) => {
                let mut values: Vec<f64> = data
                    .all()
                    .to_f64()
                    .into_iter()
                    .map(|value| if value > 0.1 * MISSING { f64::NAN } else { value })
                    .collect();
                values.chunks_mut(volume(shape)).for_each(|plane| fill::holes(plane, shape));
                (Vector::from_f64(T::PRECISION, &values)?, !problem.turns_back())
            }
            _ if problem.turns_back() || problem.domain().0 != shape => {
                (Device::Cpu(T::PRECISION).duplicate(data.all())?, !problem.turns_back())
            }
            _ => return Ok(Observation { data, start: None }),
        };
        if !turned {
            units.turn(start.values_mut::<T>(), false);
        }
        let (domain, visible) = problem.domain();
        if domain != shape {
            let inner = std::mem::replace(
                &mut start,
                Vector::host(T::PRECISION, problem.channels * volume(domain))?,
            );
            fill::extend(inner.values::<T>(), &visible, domain, start.values_mut());
        }
        Ok(Observation { data, start: Some(start) })
    }

    /// Writes the part `core` of the solver's image of `window` to the result.
    pub(super) fn deliver(
        &self,
        problem: &Formulation,
        image: Vector,
        window: &Window,
        core: &Region,
        result: ArrayViewMut5<'_, T>,
    ) {
        let out = Window { region: core.clone(), ..*window }.of(result);
        self.present(problem, image, &relative(core, &window.region), out);
    }

    /// A part of the visible pixels of the solver's image, in the user's colours and units.
    pub(super) fn present(
        &self,
        problem: &Formulation,
        mut image: Vector,
        part: &Region,
        out: ArrayViewMut4<'_, T>,
    ) {
        let ([depth, rows, columns], visible) = problem.domain();
        problem.units.turn(image.values_mut::<T>(), true);
        let planes =
            ArrayView4::from_shape((problem.channels, depth, rows, columns), image.values::<T>())
                .expect("the domain");
        problem.units.scatter(cut(cut(planes, &visible), part), self.bounds(), out);
    }
}

/// Where `part` lies within `region`.
pub(super) fn relative(part: &Region, region: &Region) -> Region {
    std::array::from_fn(|a| part[a].start - region[a].start..part[a].end - region[a].start)
}
