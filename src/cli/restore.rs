//! What all restoring commands do: check the outputs, read, solve, write, and tell the user.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use clap::Args;

use super::console::Console;
use super::failure::{Failure, Result};
use super::input::{Float, InputFile};
use super::jobs::command::{JobCommand, further_flags};
use super::measured::{blank_out, keep_hidden, to_stored, valid_samples};
use super::options::{FileOptions, PrecisionName, RecordOptions, SolverOptions};
use super::outputs::{Ledger, Output};
use super::record::{Entry, Records};
use super::summary::summarise;
use super::{compare, console, input, interrupt, outputs};
use crate::io::{Encoding, Format, Levels};
use crate::{Error, Restored, Solver, Status};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Restore<K: Args> {
    #[command(flatten)]
    files: FileOptions,
    #[command(flatten)]
    task: K,
    #[command(flatten)]
    solver: SolverOptions,
    #[command(flatten)]
    records: RecordOptions,
}

/// One input on its way to its output.
struct Item<'a> {
    path: &'a Path,
    output: &'a Output,
    format: Format,
}

impl<K: Args + JobCommand<f32> + JobCommand<f64>> Restore<K> {
    pub fn run(&self) -> Result<()> {
        let Self { files, task, solver, records } = self;
        match solver.precision {
            PrecisionName::F32 => Batch::<f32> { files, task, solver, records }.run(),
            PrecisionName::F64 => Batch::<f64> { files, task, solver, records }.run(),
        }
    }
}

/// All inputs of one command line.
struct Batch<'a, T> {
    files: &'a FileOptions,
    task: &'a dyn JobCommand<T>,
    solver: &'a SolverOptions,
    records: &'a RecordOptions,
}

impl<T: Float> Batch<'_, T> {
    fn run(&self) -> Result<()> {
        interrupt::listen();
        self.solver.machine.install(|solver| self.restore_all(&self.solver.apply(solver)))
    }

    fn console(&self) -> Console {
        Console { quiet: self.records.quiet }
    }

    fn valid_file(&self) -> Option<&PathBuf> {
        self.task.valid()?.valid.as_ref()
    }

    fn map_file(&self) -> Option<&PathBuf> {
        self.task.picture()?.weight_map.as_ref()
    }

    fn restore_all(&self, solver: &Solver) -> Result<()> {
        let files = self.files;
        Records::check(self.records, files.inputs.len())?;
        outputs::prepare(files)?;
        let others = [&files.start, &self.records.reference].into_iter().flatten();
        let maps = [self.task.mask(), self.valid_file(), self.map_file()].into_iter().flatten();
        let sources = files.inputs.iter().chain(others).chain(maps).chain(self.task.side_files());
        let mut ledger = Ledger::new(sources, files.force);
        let records = Records::claim(self.records, &mut ledger)?;

        let mut entries = Vec::new();
        for path in &files.inputs {
            let mut entry = Entry::new(path);
            let outcome = ledger.claim_result(path, files).and_then(|(output, format)| {
                self.restore(&Item { path, output: &output, format }, solver, &records, &mut entry)
            });
            entry.error = outcome.as_ref().err().map(|failure| failure.message.clone());
            if !outputs::is_batch(files) {
                return outcome.and(records.write_single(&entry));
            }
            if let Err(failure) = outcome {
                console::announce(&failure);
            }
            entries.push(entry);
            if interrupt::requested() {
                break;
            }
        }
        records.write_batch(&entries)?;
        match files.inputs.len() - entries.iter().filter(|entry| entry.error.is_none()).count() {
            0 => Ok(()),
            missing => Err(Failure::new(format!(
                "{missing} of {} inputs were not restored",
                files.inputs.len()
            ))),
        }
    }

    fn restore(
        &self,
        item: &Item,
        solver: &Solver,
        records: &Records,
        entry: &mut Entry,
    ) -> Result<()> {
        let about_input = |failure: Failure| failure.about(item.path);
        let limit = self.files.limit.get();
        let mut input = InputFile::<T>::read(
            item.path,
            self.files.axes.as_deref(),
            self.task.is_complex(),
            limit,
        )?;
        input.mask = self.task.mask().map(|path| input::read_mask(path, limit)).transpose()?;
        input.weight_map = self
            .map_file()
            .map(|path| input::read_grey("a weight map", path, limit))
            .transpose()?;
        input.companions = self.task.companions(&input)?;
        let valid = self.valid_file().map(|path| input::read_mask(path, limit)).transpose()?;
        let by_alpha_alone = valid.is_none();
        if self.task.valid().is_some() {
            input.valid = valid_samples(valid, &input).map_err(about_input)?;
        }
        let form = self.task.form(&input).map_err(about_input)?;
        let units = self.files.range.map_or(form.units, |(low, high)| Levels::Range(low, high));
        let encoding_of = |shape: &[usize]| {
            Encoding::new::<T>(item.format, shape, &form.axes, form.metadata.clone(), units)
                .map_err(|error| Failure::writing(&item.output.path, error))
        };
        // A format that cannot hold the result is refused before the solve.
        encoding_of(&form.shape)?;

        let mut solved = self.solve(item.path, &input, solver).map_err(about_input)?;
        // Some methods and stopping rules need every pixel, and some pictures are hidden altogether.
        if matches!(solved, Err(Error::Refused(_) | Error::Input(_)))
            && by_alpha_alone
            && input.valid.take().is_some()
        {
            solved = self.solve(item.path, &input, solver).map_err(about_input)?;
            if let Ok(Restored { report, .. }) = &mut solved {
                report.warnings.push("The pixels under alpha 0 had to be fitted like the others; leave out --gap and --algorithm, or make some pixels visible.".into());
            }
        }
        let Restored { mut image, report, .. } =
            solved.map_err(|error| about_input(error.into()))?;
        let encoding = encoding_of(&image.shape()[..form.shape.len()])?;
        if input.valid.is_some() && input.mask.is_none() {
            keep_hidden(&input, &mut image);
        }
        let report = entry.report.insert(report);
        if let Some(mark) = report.weights.nodata.filter(|_| encoding.is_stretched()) {
            blank_out(&mut image, mark);
        }
        to_stored(&mut report.weights, &input);
        if report.status == Status::Diverged {
            // The warnings explain why.
            return Err(about_input(Failure::new(report.warnings.join(" "))));
        }
        let write = |output: &Output| {
            output.write(|out| match self.task.is_complex() {
                true => encoding.write_complex(image.view(), out),
                false => encoding.write(image.view(), out),
            })
        };
        let is_worth_keeping = report.seconds >= self.files.keep_after.as_secs_f64();
        if interrupt::requested()
            && is_worth_keeping
            && let Some(output) = item.output.unfinished().transpose()?
        {
            write(&output)?;
            let name = entry.unfinished.insert(output.path.display().to_string());
            return Err(about_input(Failure::new(format!(
                "cancelled after {} iterations; what they reached is in {name}, and --start goes on from it",
                report.iterations
            ))));
        }
        interrupt::check().map_err(about_input)?;
        for warning in &report.warnings {
            console::warn(&format!("{}: {warning}", item.path.display()));
        }
        if let Some(noise) = &report.noise_model {
            self.console().note(&format!("{}: {}", item.path.display(), console::describe(noise)));
        }
        if let Some(finding) = self.task.finding(report) {
            self.console().note(&format!("{}: {finding}", item.path.display()));
        }
        if let Some(flags) = self.task.chosen_weights(&report.weights) {
            let further = further_flags(&report.weights);
            self.console().note(&format!("{}: chose {flags}{further}", item.path.display()));
        }

        // The input makes room for the encoder, unless it has yet to be drawn.
        let input = records.compare.is_some().then_some(input);
        let remark = write(item.output)?;
        entry.output = Some(item.output.path.display().to_string());
        for loss in encoding.losses.iter().chain(&remark) {
            console::warn(&format!("{}: {loss}", item.output.path.display()));
        }
        summarise(self.console(), self.solver, &item.output.path, report);

        if let Some((output, input)) = records.compare.as_ref().zip(input) {
            let (label, before) = self.task.unrestored(&input, solver)?;
            let sheet = compare::Sheet::new(label, before.view(), image.view(), &form.axes);
            output.write(|out| sheet.write(out))?;
        }
        Ok(())
    }

    /// The inner error is the library's.
    fn solve(
        &self,
        path: &Path,
        input: &InputFile<T>,
        solver: &Solver,
    ) -> Result<crate::Result<Restored<T>>> {
        let read = |path: &Option<_>| {
            let values = |path: &PathBuf| input::read::<T>(path, input.limit).map(|r| r.values);
            path.as_ref().map(values).transpose()
        };
        let (start, reference) = (read(&self.files.start)?, read(&self.records.reference)?);
        let mut job = self.task.with_valid(self.task.job(input)?, input)?;
        job = self.task.picture().into_iter().fold(job, |job, options| options.apply(job, input));
        if let Some(spacing) = self.files.spacing.clone().or_else(|| self.task.spacing(input)) {
            job = job.spacing(spacing);
        }
        job = input.mask.iter().fold(job, |job, mask| job.mask(mask.view()));
        job = start.iter().fold(job, |job, image| job.start(image.view()));
        job = reference.iter().fold(job, |job, image| job.reference(image.view()));

        interrupt::check()?;
        let bar = self.console().bar(&path.file_name().unwrap_or_default().to_string_lossy());
        let solver = solver.clone().progress(move |progress| {
            bar.show(progress);
            if interrupt::requested() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        Ok(solver.run(&job))
    }
}
