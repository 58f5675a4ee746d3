//! Solves a window of one time point with all of its iterates in memory.

use ndarray::ArrayViewMut5;

use super::frame::Frames;
use super::observe::Window;
use crate::backend::Scalar;
use crate::error::Result;
use crate::grid::{Region, extent};
use crate::job::Task;
use crate::model::{Assembly, WarmStart};
use crate::report::Report;
use crate::run::Run;
use crate::solve::Observer;

impl<T: Scalar> Frames<'_, '_, T> {
    /// Only the part `core` of the window goes to the result.
    pub fn solve_window(
        &mut self,
        window: &Window,
        core: &Region,
        observer: Observer<'_>,
        result: ArrayViewMut5<'_, T>,
    ) -> Result<Report> {
        if self.input.task == Task::Fbp {
            return self.backproject(window, result);
        }
        let (input, device) = (self.input, self.place.device()?);
        let problem = self.problem.with_shape(extent(&window.region));
        let resume =
            |lens| self.resume.map(|state| state.convert::<T>(&problem.units, lens)).transpose();
        let observation = input.observe(&device, &problem, window)?;
        let Assembly { mut run, lens, mismatch } =
            problem.assemble(&device, self.recipe, &observation, &resume)?;
        drop(observation);

        let mut distance = |run: &mut dyn Run| {
            let Some(reference) = &input.reference else { return Ok(None) };
            Ok(Some(input.distance(&problem, run.download(lens[0])?, window.of(reference.view()))))
        };
        let report =
            self.driver(&problem, window, &device, observer).run(&mut *run, &mut distance)?;
        let image = run.download(lens[0])?;
        if input.options.keep_state {
            self.state =
                Some(WarmStart { values: run.download(lens[2])?, lens, units: problem.units });
        }
        drop(run);
        input.deliver(&problem, image, window, core, result);
        Ok(Report { mismatch, gpu: device.work(), ..report })
    }

    /// Its objective is the misfit `½‖Au − f‖²`.
    fn backproject(&self, window: &Window, result: ArrayViewMut5<'_, T>) -> Result<Report> {
        let (input, problem, device) = (self.input, self.problem, self.place.device()?);
        let data = input.data_planes(&problem.units, false, window)?;
        let image = input.reconstruct_directly(&device, &data)?;
        let misfit = problem.misfit_at(&device, &data, &device.duplicate(image.all())?)?;
        let objective = input.gauge(problem, self.recipe, window).gain * misfit;
        input.deliver(problem, image, window, &window.region, result);
        device.check().map(|()| Report { objective, gpu: device.work(), ..Report::blank() })
    }
}
