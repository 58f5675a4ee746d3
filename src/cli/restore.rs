//! What all restoring commands do: check the outputs, read, solve, write, and tell the user.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use clap::Args;

use super::console::{self, Console, duration};
use super::input::{self, Input, Scalar};
use super::options::{FileOptions, Precision, RecordOptions, SolverOptions};
use super::outputs::{self, Ledger, Output};
use super::record::{Entry, Records};
use super::task::Task;
use super::{Failure, Result, compare, interrupt};
use crate::io::{Format, Plan, Units};
use crate::{Backend, Report, Restored, Solver, Status};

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

impl<K: Args + Task> Restore<K> {
    pub fn run(&self) -> Result<()> {
        interrupt::listen();
        self.solver.machine.install(|solver| self.restore_all(&self.solver.apply(solver)))
    }

    fn console(&self) -> Console {
        Console { quiet: self.records.quiet }
    }

    fn restore_all(&self, solver: &Solver) -> Result<()> {
        let files = &self.files;
        Records::check(&self.records, files.inputs.len())?;
        outputs::prepare(files)?;
        let others = [&files.start, &self.records.reference].into_iter().flatten();
        let sources =
            files.inputs.iter().chain(others).chain(self.task.mask()).chain(self.task.side_file());
        let mut ledger = Ledger::new(sources, files.force);
        let records = Records::claim(&self.records, &mut ledger)?;

        let mut entries = Vec::new();
        for path in &files.inputs {
            let mut entry = Entry::new(path);
            let outcome = ledger.claim_result(path, files).and_then(|(output, format)| {
                let item = Item { path, output: &output, format };
                match self.solver.precision {
                    Precision::F32 => self.restore::<f32>(&item, solver, &records, &mut entry),
                    Precision::F64 => self.restore::<f64>(&item, solver, &records, &mut entry),
                }
            });
            entry.error = outcome.as_ref().err().map(|failure| failure.message.clone());
            if !outputs::is_batch(files) {
                return outcome.and(records.write_single(&entry));
            }
            if let Err(failure) = outcome {
                failure.announce();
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

    fn restore<T: Scalar>(
        &self,
        item: &Item,
        solver: &Solver,
        records: &Records,
        entry: &mut Entry,
    ) -> Result<()> {
        let about_input = |failure: Failure| failure.about(item.path);
        let limit = self.files.limit.get();
        let mut input = Input::<T>::read(item.path, self.files.axes.as_deref(), K::COMPLEX, limit)?;
        input.mask = self.task.mask().map(|path| input::read_mask(path, limit)).transpose()?;
        let form = self.task.form(&input).map_err(about_input)?;
        let units = self.files.range.map_or(form.units, |(low, high)| Units::Range(low, high));
        let plan = Plan::new::<T>(item.format, &form.shape, &form.axes, form.metadata, units)
            .map_err(|error| Failure::writing(&item.output.path, error))?;

        let Restored { image, report, .. } =
            self.solve(item.path, &input, solver).map_err(about_input)?;
        let report = entry.report.insert(report);
        if report.status == Status::Diverged {
            // The warnings explain why.
            return Err(about_input(Failure::new(report.warnings.join(" "))));
        }
        interrupt::check().map_err(about_input)?;
        for warning in &report.warnings {
            console::warn(&format!("{}: {warning}", item.path.display()));
        }
        if let Some(flags) = self.task.chosen_weights(&report.weights) {
            self.console().note(&format!("{}: chose {flags}", item.path.display()));
        }

        // The input makes room for the encoder, unless it has yet to be drawn.
        let input = records.compare.is_some().then_some(input);
        let remark = item.output.write(|out| match K::COMPLEX {
            true => plan.write_complex(image.view(), out),
            false => plan.write(image.view(), out),
        })?;
        entry.output = Some(item.output.path.display().to_string());
        for loss in plan.losses.iter().chain(&remark) {
            console::warn(&format!("{}: {loss}", item.output.path.display()));
        }
        self.summarise(&item.output.path, report);

        if let Some((output, input)) = records.compare.as_ref().zip(input) {
            let (label, before) = self.task.unrestored(&input, solver)?;
            let sheet = compare::Sheet::new(label, before.view(), image.view(), &form.axes);
            output.write(|out| sheet.write(out))?;
        }
        Ok(())
    }

    fn solve<T: Scalar>(
        &self,
        path: &Path,
        input: &Input<T>,
        solver: &Solver,
    ) -> Result<Restored<T>> {
        let read = |path: &Option<_>| {
            let values = |path: &PathBuf| input::read::<T>(path, input.limit).map(|r| r.values);
            path.as_ref().map(values).transpose()
        };
        let (start, reference) = (read(&self.files.start)?, read(&self.records.reference)?);
        let mut job = self.task.job(input)?;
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
        Ok(solver.run(&job)?)
    }

    fn summarise(&self, output: &Path, report: &Report) {
        let Report { iterations, algorithm, device, backend_reason, .. } = report;
        let name = output.display();
        match report.status {
            Status::MaxIterations if self.solver.iterations.is_none() => console::warn(&format!(
                "{name}: did not converge in {iterations} iterations; raise --max-iter or loosen the tolerance"
            )),
            Status::Stalled => console::warn(&format!(
                "{name}: stalled before it converged, as rounding stops all progress; loosen the tolerance{}",
                if self.solver.precision == Precision::F32 {
                    " or pass --precision f64"
                } else {
                    ""
                }
            )),
            _ => {}
        }
        let mut facts = vec![match iterations {
            0 => format!("done in {}", duration(report.seconds)),
            _ => format!("{iterations} iterations of {algorithm} in {}", duration(report.seconds)),
        }];
        facts.extend((report.tiles > 1).then(|| format!("{} tiles", report.tiles)));
        facts.extend(report.error_estimate.map(|error| format!("RMS error about {error:.1e}")));
        facts.extend(report.error_bound.map(|bound| format!("certified below {bound:.1e}")));
        facts.extend(report.max_violation.map(|excess| format!("largest violation {excess:.1e}")));
        // The CPU's description names it as such.
        let kind = if report.backend == Backend::Gpu { "GPU, " } else { "" };
        self.console().note(&format!("{name}: {}", facts.join(", ")));
        self.console().note(&format!("{name}: on the {kind}{device} ({backend_reason})"));
    }
}
