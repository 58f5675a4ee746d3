//! Tiles that together do exactly the iterations of the whole image.
//!
//! The iterates lie in two temporary files. A pass reads each tile with a margin from one, advances
//! it as many iterations as the margin allows, and writes its core to the other. It is slower than
//! overlapping tiles, but needs only a narrow margin however far the solution's influence reaches.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};

use ndarray::ArrayViewMut5;

use super::input::Input;
use super::observe::{Window, relative};
use super::tiling::Tiling;
use crate::algorithm::Schedule;
use crate::backend::{Device, Scalar, Vector};
use crate::error::{Error, Result};
use crate::grid::{Region, Shape, extent, piece, volume, whole};
use crate::kernel::fused::{self, Engine, FusedStep, Sums};
use crate::model::{Formulation, Recipe};
use crate::run::{Measurement, Run, fused_steps};

/// Pixels at a cut that are wrong beyond one per iteration, or that the gap reads.
const REACH: usize = 2;

/// The margin for windows of a shape within an image: an eighth of the narrowest cut side.
pub(super) fn margins(image: Shape, window: Shape) -> Shape {
    let narrowest =
        (0..3).filter(|&axis| window[axis] < image[axis]).map(|axis| window[axis]).min();
    [(narrowest.unwrap_or(0) / 8).clamp(1 + REACH, 32 + REACH); 3]
}

/// Planes of the whole image in a temporary file.
struct Store {
    file: File,
    shape: Shape,
}

fn disk_error(error: std::io::Error) -> Error {
    Error::Memory(format!(
        "cannot keep the tiles' iterates in {} ({error}); free some space, point TMPDIR elsewhere, or raise the memory limit",
        std::env::temp_dir().display()
    ))
}

impl Store {
    fn new<T>(shape: Shape, planes: usize) -> Result<Self> {
        let file = tempfile::tempfile().map_err(disk_error)?;
        file.set_len((planes * volume(shape) * size_of::<T>()) as u64).map_err(disk_error)?;
        Ok(Self { file, shape })
    }

    /// Reads or writes `part` of some planes, from `first` on, of which `values` hold `window`.
    fn transfer<T: Scalar>(
        &mut self,
        write: bool,
        first: usize,
        values: &mut [T],
        window: &Region,
        part: &Region,
    ) -> Result<()> {
        let (held, [_, rows, columns]) = (extent(window), self.shape);
        // Rows that are whole lie end to end.
        let joined = if part[2].len() == columns { part[1].len() } else { 1 };
        for (plane, values) in values.chunks_mut(volume(held)).enumerate() {
            for (z, y) in
                part[0].clone().flat_map(|z| part[1].clone().step_by(joined).map(move |y| (z, y)))
            {
                let start = ((z - window[0].start) * held[1] + y - window[1].start) * held[2]
                    + part[2].start
                    - window[2].start;
                let bytes: &mut [u8] =
                    bytemuck::cast_slice_mut(&mut values[start..][..joined * part[2].len()]);
                let place =
                    (first + plane) * volume(self.shape) + (z * rows + y) * columns + part[2].start;
                self.file
                    .seek(SeekFrom::Start((place * size_of::<T>()) as u64))
                    .map_err(disk_error)?;
                if write { self.file.write_all(bytes) } else { self.file.read_exact(bytes) }
                    .map_err(disk_error)?;
            }
        }
        Ok(())
    }
}

pub(super) struct Streamed<'a, 'data, T> {
    input: &'a Input<'data, T>,
    frame: usize,
    device: Device,
    /// Of one window.
    problem: Formulation,
    tiling: &'a Tiling,
    depth: usize,
    engine: Box<dyn Engine>,
    schedule: Schedule,
    balance: [f64; 2],
    /// The iterates, room for the next ones, and the image at the previous measurement.
    stores: [Store; 3],
    planes: Vector,
    measurement: Measurement,
}

impl<'a, 'data, T: Scalar> Streamed<'a, 'data, T> {
    pub fn new(
        input: &'a Input<'data, T>,
        frame: usize,
        device: &Device,
        whole: &Formulation,
        recipe: &Recipe,
        tiling: &'a Tiling,
    ) -> Result<Self> {
        let (problem, shape) = (whole.with_shape(tiling.window), whole.grid.shape);
        let (spec, (schedule, balance, _)) = (problem.spec(), whole.schedule(recipe, &[])?);
        let store = |fields: usize| Store::new::<T>(shape, fields * spec.channels);
        let mut stores = [store(spec.layout().data)?, store(spec.layout().data)?, store(1)?];
        for (core, window) in &tiling.tiles {
            let observation =
                input.observe(device, &problem, &Window { frame, region: window.clone() })?;
            let mut start = observation.start.unwrap_or(observation.data);
            stores[0].transfer::<T>(true, 0, start.values_mut(), window, core)?;
        }
        let gap = |(core, window): &(Region, Region)| {
            let sides = (0..3).flat_map(|a| {
                [
                    (core[a].start - window[a].start, window[a].start > 0),
                    (window[a].end - core[a].end, window[a].end < shape[a]),
                ]
            });
            sides.filter(|&(_, cut)| cut).map(|side| side.0).min()
        };
        Ok(Self {
            depth: tiling
                .tiles
                .iter()
                .filter_map(gap)
                .min()
                .map_or(usize::MAX, |margin| margin - REACH),
            engine: fused::engine(device, &spec)?,
            planes: Vector::host(T::PRECISION, spec.field_len())?,
            device: device.clone(),
            measurement: Measurement::default(),
            input,
            frame,
            problem,
            tiling,
            schedule,
            balance,
            stores,
        })
    }

    fn pass(&mut self, steps: &[FusedStep], measure: bool) -> Result<()> {
        let (spec, tiling) = (self.problem.spec(), self.tiling);
        let (data_field, mut sums, mut misfit, mut moved) =
            (spec.layout().data, Sums::ZERO, 0.0, 0.0);
        for (core, window) in &tiling.tiles {
            let data = self.input.data_planes(
                &self.problem.units,
                true,
                &Window { frame: self.frame, region: window.clone() },
            )?;
            self.engine.import(data_field..data_field + 1, data.all());
            for field in 0..data_field {
                self.stores[0].transfer::<T>(
                    false,
                    field * spec.channels,
                    self.planes.values_mut(),
                    window,
                    window,
                )?;
                self.engine.import(field..field + 1, self.planes.all());
            }
            self.engine.advance(steps, measure.then_some(&relative(core, window)));
            for field in 0..data_field {
                self.engine.export(field..field + 1, self.planes.all_mut());
                self.stores[1].transfer::<T>(
                    true,
                    field * spec.channels,
                    self.planes.values_mut(),
                    window,
                    core,
                )?;
            }
            if measure {
                sums = sums.join(self.engine.sums());
                let (value, squared) = self.measure_core(core)?;
                (misfit, moved) = (misfit + value, moved + squared);
            }
            self.device.check()?;
        }
        self.stores.swap(0, 1);
        let measured = Measurement::from_sums(&spec, &sums);
        self.measurement = Measurement {
            objective: measured.objective + misfit,
            movement: f64::sqrt(moved),
            ..measured
        };
        Ok(())
    }

    /// The data term that the engine leaves out, and the squared movement, on a core just written.
    fn measure_core(&mut self, core: &Region) -> Result<(f64, f64)> {
        let (host, problem) = (Device::Cpu(T::PRECISION), self.problem.with_shape(extent(core)));
        let (mut now, mut before) =
            (host.zeros(problem.data_len())?, host.zeros(problem.data_len())?);
        self.stores[1].transfer::<T>(false, 0, now.values_mut(), core, core)?;
        host.clamp(now.all_mut(), problem.bounds);
        self.stores[2].transfer::<T>(false, 0, before.values_mut(), core, core)?;
        self.stores[2].transfer::<T>(true, 0, now.values_mut(), core, core)?;
        let (spec, pixels) = (problem.spec(), problem.grid.pixels());
        // Channels count as they do when the image is solved whole.
        let moved_in = |channel: usize| {
            let plane = channel * pixels..(channel + 1) * pixels;
            let weight = if spec.has_gap() { spec.data_weight(channel) } else { 1.0 };
            weight * host.distance(now.part(plane.clone()), before.part(plane)).powi(2)
        };
        let moved = (0..spec.channels).map(moved_in).sum();
        if spec.has_gap() {
            return Ok((0.0, moved));
        }
        let data = self.input.data_planes(
            &problem.units,
            true,
            &Window { frame: self.frame, region: core.clone() },
        )?;
        Ok((problem.misfit_at(&host, &data, &now)?, moved))
    }

    pub fn deliver(mut self, mut result: ArrayViewMut5<'_, T>) -> Result<()> {
        for (core, _) in &self.tiling.tiles {
            let problem = self.problem.with_shape(extent(core));
            let mut image = Vector::host(T::PRECISION, problem.data_len())?;
            self.stores[0].transfer::<T>(false, 0, image.values_mut(), core, core)?;
            self.input.deliver(
                &problem,
                image,
                &Window { frame: self.frame, region: core.clone() },
                core,
                result.view_mut(),
            );
        }
        Ok(())
    }
}

impl<T: Scalar> Run for Streamed<'_, '_, T> {
    fn advance(&mut self, iterations: usize, measure: bool) -> Result<()> {
        let steps: Vec<_> = fused_steps(&mut self.schedule, self.balance, iterations).collect();
        let passes = iterations.div_ceil(self.depth).max(1);
        (0..passes).try_for_each(|pass| {
            self.pass(&steps[piece(iterations, passes, pass)], measure && pass + 1 == passes)
        })
    }

    fn measurement(&mut self) -> Result<Measurement> {
        Ok(self.measurement)
    }

    fn download(&mut self, len: usize) -> Result<Vector> {
        let (mut values, all) = (Vector::host(T::PRECISION, len)?, whole(self.stores[0].shape));
        self.stores[0].transfer::<T>(false, 0, values.values_mut(), &all, &all).map(|()| values)
    }
}
