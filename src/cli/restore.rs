//! What all restoring commands do: check the outputs, read, solve, write, and tell the user.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::{ArgMatches, Args, Command, FromArgMatches};

use super::console::Console;
use super::failure::{Failure, Result};
use super::file_options::FileOptions;
use super::flags::Flags;
use super::input::{Float, InputFile};
use super::jobs::command::{Form, JobCommand, Subcommand, further_flags};
use super::measured::{blank_out, keep_hidden, keep_nodata, to_stored, valid_samples};
use super::options::{MachineOptions, PrecisionName, RecordOptions, SolverOptions};
use super::outputs::Ledger;
use super::placing::Place;
use super::record::{Entry, Records};
use super::summary::summarise;
use super::{compare, console, flags, input, interrupt, placing, units};
use crate::io::{Calibration, Format, Levels, Saving, Source, Style};
use crate::options::Task;
use crate::{Error, FrontEnd, Report, Restored, Solver, Stages, Status, Warning, WarningKind};

// These come after the flags of the table.
#[derive(Args)]
struct Shared {
    #[command(flatten)]
    machine: MachineOptions,
    /// The floats to compute in; f64 runs on the CPU
    #[arg(long, default_value = "f32", help_heading = "Machine")]
    precision: PrecisionName,
    #[command(flatten)]
    records: RecordOptions,
}

pub fn command(job: &Subcommand) -> Command {
    let command =
        FileOptions::augment_args(Command::new(job.task.name())).args(flags::args(job.task));
    Shared::augment_args((job.own_flags)(command))
        .mut_args(|arg| {
            let is_rare =
                arg.get_long().is_some_and(|long| !job.common.split(' ').any(|own| own == long));
            let is_foreign = arg.get_id().as_str().ends_with("steering") && job.task == Task::Smre;
            let is_hidden = arg.is_hide_set() || is_foreign;
            arg.hide_short_help(is_rare).hide(is_hidden)
        })
        .allow_negative_numbers(true)
        .about(job.about)
        .after_help(format!("These are the common options; --help lists all.\n\n{}", job.examples))
        .after_long_help(job.examples)
}

pub fn run(job: &Subcommand, matches: &ArgMatches) -> Result<()> {
    let files = &FileOptions::from_arg_matches(matches).map_err(Failure::usage)?;
    let Shared { machine, precision, records } =
        &Shared::from_arg_matches(matches).map_err(Failure::usage)?;
    interrupt::listen();
    machine.install(|mut solver| {
        let flags = &Flags::read(job.task, matches, &mut solver)?;
        let iterations = solver.settings.stopping.iterations;
        let (task, options) = (job.steps, &SolverOptions { iterations, precision: *precision });
        match precision {
            PrecisionName::F32 => {
                Batch::<f32> { files, task, flags, solver: options, records }.restore_all(&solver)
            }
            PrecisionName::F64 => {
                Batch::<f64> { files, task, flags, solver: options, records }.restore_all(&solver)
            }
        }
    })
}

/// All inputs of one command line.
struct Batch<'a, T> {
    files: &'a FileOptions,
    task: &'a dyn JobCommand<T>,
    flags: &'a Flags<'a>,
    solver: &'a SolverOptions,
    records: &'a RecordOptions,
}

impl<T: Float> Batch<'_, T> {
    fn console(&self) -> Console {
        Console { quiet: self.records.quiet }
    }

    fn restore_all(&self, solver: &Solver) -> Result<()> {
        let files = self.files;
        Records::check(self.records, files.inputs.len())?;
        let inputs = Vec::from_iter(files.inputs.iter().map(|path| Source::of(path)));
        let is_batch = placing::is_batch(files, &inputs[0]);
        placing::prepare(files, is_batch)?;
        let others = [&files.start, &files.steering, &self.records.reference].into_iter().flatten();
        let others = others.chain(self.flags.files.iter().map(|&(_, path)| path));
        let others = Vec::from_iter(others.map(|path| Source::of(path)));
        let mut ledger = Ledger::new(inputs.iter().chain(&others), files.force);
        let records = Records::claim(self.records, &mut ledger)?;

        let mut entries = Vec::new();
        for source in &inputs {
            let mut entry = Entry::new(&source.path);
            let outcome = Place::of(source, files, is_batch, &mut ledger)
                .and_then(|place| self.restore(place, solver, &records, &mut ledger, &mut entry));
            entry.error = outcome.as_ref().err().map(|failure| failure.message.clone());
            if !is_batch {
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

    /// The input with all that goes with it, and what is doubtful about it.
    fn read(&self, source: &Source) -> Result<(InputFile<T>, Vec<Warning>)> {
        let (files, task, limit) = (self.files, self.task, self.files.limit.get());
        let (path, scan) = (&source.path, task.scan_in(source));
        let axes = files.axes.as_deref().or(scan.axes);
        let mut input =
            InputFile::<T>::read(source, axes, task.is_complex(), limit, files.units())?;
        input.scan = scan;
        let flags = self.flags;
        let mask = |name| flags.file(name).map(|path| input::read_mask(path, limit)).transpose();
        input.mask = mask("mask")?;
        input.weight_map = flags
            .file("weight_map")
            .map(|path| input::read_grey("a weight map", path, limit))
            .transpose()?;
        input.companions = task.companions(flags, &input)?;
        let valid = mask("valid")?;
        if flags.takes_valid() {
            input.valid = valid_samples(valid, &input).map_err(|failure| failure.about(path))?;
        }
        // Counts are divided by their flat field, which leaves them no unit.
        let given = task.given(flags).filter(|_| input.companions.is_empty());
        let doubt = given.and_then(|given| {
            units::doubts(input.values.view(), &input.metadata, &given, files.units.is_some())
        });
        console::warn_about(path, doubt.as_slice());
        let flaws = input.metadata.flaws.iter().map(|flaw| WarningKind::File.says(flaw));
        let warnings = flaws.chain(doubt.map(|doubt| WarningKind::Units.says(doubt))).collect();
        Ok((input, warnings))
    }

    fn saving(&self, form: &Form, shape: &[usize], place: &Place) -> Result<Saving> {
        let FileOptions { range, float, compress, ref spacing, .. } = *self.files;
        let levels = range.map_or(form.units, |(low, high)| Levels::Range(low, high));
        let mut metadata = form.metadata.clone();
        // These formats state a voxel size in any case, and the given one is better than none.
        let states_size =
            matches!(place.format, Format::Nifti | Format::NiftiGz | Format::Mrc | Format::OmeTiff);
        if let Some(spacing) =
            spacing.as_ref().filter(|_| states_size && metadata.calibration.is_none())
        {
            metadata.calibration = Calibration::from_spacing(spacing, &form.axes, "");
        }
        let style = Style { format: place.format, levels, float, compress };
        Saving::new::<T>(style, place.sliced, shape, &form.axes, metadata)
            .map_err(|error| Failure::writing(&place.path, error))
    }

    fn restore(
        &self,
        mut place: Place,
        solver: &Solver,
        records: &Records,
        ledger: &mut Ledger,
        entry: &mut Entry,
    ) -> Result<()> {
        let path = &place.source.path;
        let about_input = |failure: Failure| failure.about(path);
        let began = Instant::now();
        // A file holds about a value for every four bytes, or more.
        let bytes: u64 =
            place.source.files().iter().filter_map(|file| Some(file.metadata().ok()?.len())).sum();
        let values = usize::try_from(bytes / 4).unwrap_or(usize::MAX);
        let (read, waited) = solver.while_opening(T::PRECISION, values, || self.read(place.source));
        let (mut input, doubts) = read?;
        let form = self.task.form(self.flags, &input).map_err(about_input)?;
        // A format that cannot hold the result is refused before the solve.
        place.claim(&self.saving(&form, &form.shape, &place)?, ledger)?;
        // Of another reconstruction, only the slice that is drawn is held during the solve.
        let unrestored = records
            .compare
            .as_ref()
            .map(|_| self.task.unrestored(self.flags, &input, solver))
            .transpose();
        let unrestored = unrestored
            .map_err(about_input)?
            .flatten()
            .map(|(label, all)| (label, compare::middle_of(all, &form.axes)));

        let worthless =
            if records.tell_of_cancelled() { Duration::ZERO } else { self.files.keep_after };
        let Restored { mut image, mut report, steering, .. } =
            interrupt::abandoning(worthless, || self.solve_somehow(&mut input, solver))
                .map_err(about_input)?;
        let untold = |stages: &Stages| (began.elapsed().as_secs_f64() - stages.total()).max(0.0);
        report.stages.compiling += waited;
        report.stages.reading = untold(&report.stages);
        let saving = self.saving(&form, &image.shape()[..form.shape.len()], &place)?;
        if input.valid.is_some() && input.mask.is_none() {
            keep_hidden(&input, &mut image);
        }
        keep_nodata(&input, &mut image);
        let report = entry.report.insert(report);
        if let Some(mark) = report.weights.nodata.filter(|_| saving.is_stretched()) {
            blank_out(&mut image, mark);
        }
        to_stored(&mut report.weights, &input);
        report.diagnostics.iter_mut().for_each(|warning| warning.reword(FrontEnd::Command));
        if report.status == Status::Diverged {
            // The warnings explain why.
            return Err(about_input(Failure::new(report.warnings.join(" "))));
        }
        let save = |path: &Path, files: &[_]| {
            saving.save(image.view(), files).map_err(|error| Failure::writing(path, error))
        };
        let is_worth_keeping = report.seconds >= self.files.keep_after.as_secs_f64();
        if interrupt::requested()
            && is_worth_keeping
            && let Some((path, files)) = place.unfinished(&saving)?
        {
            save(&path, &files)?;
            let name = entry.unfinished.insert(path.display().to_string());
            return Err(about_input(Failure::new(format!(
                "cancelled after {} iterations; what they reached is in {name}, and --start goes on from it",
                report.iterations
            ))));
        }
        interrupt::check().map_err(about_input)?;
        self.tell(path, report);

        // The input makes room for the encoder, unless it has yet to be drawn.
        let input = (records.compare.is_some() && unrestored.is_none()).then_some(input);
        let losses = save(&place.path, &place.destinations)?;
        report.stages.writing = untold(&report.stages);
        entry.output = Some(place.path.display().to_string());
        console::warn_about(&place.path, &losses);
        report.warn(
            doubts.into_iter().chain(losses.into_iter().map(|loss| WarningKind::File.says(loss))),
        );
        summarise(self.console(), self.solver, &place.path, report);

        steering.iter().try_for_each(|fields| records.write_steering(fields.view(), &form.axes))?;
        let before = unrestored.as_ref().map(|(label, slice)| (*label, slice.view()));
        let before = before.or(input.as_ref().map(|input| ("input", input.values.view())));
        if let Some((output, (label, before))) = records.compare.as_ref().zip(before) {
            output.write(|out| {
                let sheet = compare::Sheet::new(label, before, image.view(), &form.axes);
                sheet.with_steering(steering.as_ref().map(|fields| fields.view())).write(out)
            })?;
        }
        Ok(())
    }

    fn tell(&self, path: &Path, report: &Report) {
        let note = |text: &str| self.console().note(&format!("{}: {text}", path.display()));
        for Warning { message, .. } in &report.diagnostics {
            console::warn(&format!("{}: {message}", path.display()));
        }
        report.noise_model.iter().for_each(|noise| note(&console::describe(noise)));
        self.task.finding(self.flags, report).iter().for_each(|finding| note(finding));
        let chosen = self.task.chosen_weights(self.flags, &report.weights);
        if let Some(flags) = chosen.filter(|_| self.files.steering.is_none()) {
            note(&format!("chose {flags}{}", further_flags(&report.weights)));
        }
    }

    /// Some methods and stopping rules need every pixel, and some pictures are hidden altogether. Then
    /// what only the file calls unmeasured is fitted too.
    fn solve_somehow(&self, input: &mut InputFile<T>, solver: &Solver) -> Result<Restored<T>> {
        let solved = self.solve(input, solver)?;
        if !matches!(solved, Err(Error::Refused(_) | Error::Input(_)))
            || self.flags.file("valid").is_some()
        {
            return Ok(solved?);
        }
        let which = match (input.valid.take(), input.nodata.take()) {
            (Some(_), _) => "under alpha 0",
            (_, Some(_)) => "of the file's no-data value",
            _ => return Ok(solved?),
        };
        let mut restored = self.solve(input, solver)??;
        restored.report.warn([WarningKind::SamplesFitted.says(format!(
            "The pixels {which} had to be fitted like the others; leave out --gap and --algorithm, or make some pixels visible."
        ))]);
        Ok(restored)
    }

    /// The inner error is the library's.
    fn solve(&self, input: &InputFile<T>, solver: &Solver) -> Result<crate::Result<Restored<T>>> {
        let read =
            |path: &Option<PathBuf>| path.as_ref().map(|path| input.read_alike(path)).transpose();
        let (start, reference) = (read(&self.files.start)?, read(&self.records.reference)?);
        let steering = self
            .files
            .steering
            .as_ref()
            .map(|path| input::read::<T>(path, input.limit))
            .transpose()?;
        let mut job = self.task.with_valid(self.task.job(self.flags, input)?, input)?;
        job = input.weight_map.iter().fold(job, |job, map| job.weight_map(map.view()));
        if let Some(spacing) =
            self.files.spacing.clone().or_else(|| self.task.spacing(self.flags, input))
        {
            job = job.spacing(spacing);
        }
        job = input.mask.iter().fold(job, |job, mask| job.mask(mask.view()));
        job = steering.iter().fold(job, |job, fields| job.steering(fields.values.view()));
        job = job.keep_steering(self.records.save_steering.is_some());
        job.request.options.draws_steering = self.records.compare.is_some();
        job = start.iter().fold(job, |job, image| job.start(image.view()));
        job = reference.iter().fold(job, |job, image| job.reference(image.view()));

        interrupt::check()?;
        let bar = self.console().bar(&input.path.file_name().unwrap_or_default().to_string_lossy());
        let solver = solver.clone().progress(move |progress| {
            bar.show(progress);
            if interrupt::requested() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        Ok(solver.run(&job))
    }
}
