//! One input of a restoring command, from its file to its result.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::axes::Origin;
use super::console::Console;
use super::delivery::{Picture, Solved};
use super::failure::{Failure, Result};
use super::file_options::FileOptions;
use super::flags::Flags;
use super::input::{Float, InputFile, Values};
use super::jobs::command::{Form, JobCommand, further_flags};
use super::measured::{blank_out, keep_hidden, keep_nodata, to_stored, valid_samples};
use super::options::RecordOptions;
use super::outputs::Ledger;
use super::placing::Place;
use super::record::{Entry, Records};
use super::{axes, companions, compare, console, interrupt, placing, units};
use crate::base::real::Precision;
use crate::base::samples::Rounding;
use crate::imaging::{Image, Output};
use crate::io::{
    self, Calibration, Content, Format, Levels, Naming, SampleLimit, Saving, Source, Style,
};
use crate::options::Task;
use crate::{Error, FrontEnd, Report, Solver, Status, Warning, WarningKind};

/// What all inputs of one command line share.
pub struct Solving<'a, T> {
    pub files: &'a FileOptions,
    pub task: &'a dyn JobCommand<T>,
    pub flags: &'a Flags<'a>,
    pub records: &'a RecordOptions,
}

impl<T: Float> Solving<'_, T> {
    pub fn console(&self) -> Console {
        Console { quiet: self.records.quiet }
    }

    /// It says nothing, and so can be done while another input is solved.
    pub fn decode(&self, source: &Source, limit: SampleLimit) -> Result<Content<T>> {
        let keeps_integers = self.task.takes_integers()
            && T::PRECISION == Precision::F32
            && self.files.axes.is_none();
        let content = match keeps_integers {
            true => io::read_content(source, limit, self.files.units()),
            false => io::read(source, limit, self.files.units()).map(Content::Floats),
        };
        content.map_err(|error| Failure::reading(&source.path, error))
    }

    /// The input with all that goes with it.
    fn read(&self, source: &Source, content: Content<T>) -> Result<InputFile<T>> {
        let (files, task, limit) = (self.files, self.task, self.files.limit.get());
        let (path, scan) = (&source.path, task.scan_in(source));
        let axes = files.axes.as_deref().or(scan.axes);
        let mut input = InputFile::new(path, content, (axes, task.is_complex()), limit)?;
        input.scan = scan;
        let flags = self.flags;
        if let (None, Some(usual)) = (axes, task.usual_axes(flags, &input)?) {
            (input.axes, input.are_axes_given, input.metadata.naming) =
                (usual, true, Naming::Guessed);
        }
        let given = flags.file("mask").or(input.scan.mask.as_ref());
        let given = given.map(|path| task.read_mask(&input, path)).transpose()?;
        let valid = flags.file("valid").map(|path| input.read_mask(path)).transpose()?;
        input.mask = given.or_else(|| task.own_mask(flags, &mut input));
        input.weight_map = flags
            .file("weight_map")
            .map(|path| input.read_grey("a weight map", path))
            .transpose()?;
        input.companions = task.companions(flags, &input)?;
        if flags.takes_valid() {
            input.valid = valid_samples(valid, &input).map_err(|failure| failure.about(path))?;
        }
        Ok(input)
    }

    /// Says what the input was taken for. Returns what is doubtful about it and its way into a `format`.
    fn introduce(&self, input: &InputFile<T>, format: Format, entry: &mut Entry) -> Vec<Warning> {
        let Self { files, flags, task, .. } = *self;
        let origin = Origin::of(input, files.axes.is_some());
        (entry.axes, entry.axes_from) = (Some(input.axes.clone()), Some(origin));
        self.console().note(&format!(
            "{}: {}",
            input.path.display(),
            axes::describe(input, origin, flags.task)
        ));
        // Counts are divided by their flat field, which leaves them no unit.
        let given = task.given(flags).filter(|_| input.companions.is_empty());
        let of_units = given.and_then(|given| {
            let rescaled = || units::rescaled(input, (files, format), flags.options.noise());
            units::doubts(input, &given, files.units.is_some()).or_else(rescaled)
        });
        let of_axes =
            axes::doubt(input).filter(|_| !flags.options.needs_frames() && flags.task != Task::Ct);
        console::warn_about(&input.path, &Vec::from_iter(of_units.iter().chain(&of_axes).cloned()));
        let flaws = input.metadata.flaws.iter().map(|flaw| WarningKind::File.says(flaw));
        let doubts = [(WarningKind::Units, of_units), (WarningKind::Axes, of_axes)];
        flaws
            .chain(doubts.into_iter().filter_map(|(kind, doubt)| Some(kind.says(doubt?))))
            .collect()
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
        let style = Style {
            format: place.format,
            levels,
            float,
            shares: self.files.units.is_some(),
            compress,
        };
        Saving::new::<T>(style, place.sliced, shape, &form.axes, metadata)
            .map_err(|error| Failure::writing(&place.path, error))
    }

    /// Reading its `content` `began` earlier, and has `waited` so many seconds for the GPU.
    pub fn solve<'a>(
        &self,
        (mut place, content, (began, waited)): (Place<'a>, Content<T>, (Instant, f64)),
        (solver, records): (&Solver, &Records),
        ledger: &mut Ledger,
        entry: &mut Entry,
    ) -> Result<Solved<'a, T>> {
        let path = &place.source.path;
        let about_input = |failure: Failure| failure.about(path);
        let mut input = self.read(place.source, content)?;
        let doubts = self.introduce(&input, place.format, entry);
        let form = self.task.form(self.flags, &input).map_err(about_input)?;
        // A format that cannot hold the result is refused before the solve.
        let saving = self.saving(&form, &form.shape, &place)?;
        place.claim(&saving, ledger)?;
        // What is put back afterwards needs the floats.
        let rounding = saving.rounding().filter(|_| {
            self.task.takes_integers()
                && input.nodata.is_none()
                && input.valid.is_none()
                && self.flags.options.weights.nodata.is_none()
        });
        // Of another reconstruction, only the slice that is drawn is held during the solve.
        let unrestored = records
            .compare
            .as_ref()
            .map(|_| self.task.unrestored(self.flags, &input, solver))
            .transpose();
        let unrestored = unrestored
            .map_err(about_input)?
            .flatten()
            .map(|(label, all)| (label, Values::Floats(compare::middle_of(all, &form.axes))));

        let (solving, has_iterated) = (Instant::now(), Arc::new(AtomicBool::new(false)));
        let has_nothing_to_keep = || {
            let is_early =
                solving.elapsed() < self.files.keep_after || !has_iterated.load(Ordering::Relaxed);
            // The records of a batch are of its other inputs too.
            is_early && (self.files.inputs.len() == 1 || !records.tell_of_cancelled())
        };
        let record = |failure: &Failure| {
            let mut entry = Entry::new(path);
            entry.error = Some(failure.message.clone());
            entry.report = Some(Report { status: Status::Cancelled, ..Report::blank() });
            let written = match placing::is_batch(self.files, place.source) {
                true => records.write_batch(&[entry]),
                false => records.write_single(&entry),
            };
            written.unwrap_or_else(|failure| _ = console::announce(&failure));
        };
        let (Output { image, steering, psf, .. }, mut report) =
            interrupt::abandoning(&has_nothing_to_keep, &record, || {
                self.solve_somehow(
                    (&mut input, &form),
                    &self.watched(solver, path, has_iterated.clone()),
                    rounding,
                )
            })
            .map_err(about_input)?;
        report.stages.compiling += waited;
        report.stages.reading = (began.elapsed().as_secs_f64() - report.stages.total()).max(0.0);
        let typed = |array| T::typed(array).expect("the precision of the data");
        let (picture, saving) = match image {
            Image::Rounded(rounded) => (Picture::Rounded(rounded), saving),
            Image::Floats(image) => {
                let mut image = typed(image);
                let saving = self.saving(&form, &image.shape()[..form.shape.len()], &place)?;
                if input.valid.is_some() && input.mask.is_none() {
                    keep_hidden(&input, &mut image);
                }
                keep_nodata(&input, &mut image);
                if let Some(mark) = report.weights.nodata.filter(|_| saving.is_stretched()) {
                    blank_out(&mut image, mark);
                }
                (Picture::Floats(image), saving)
            }
        };
        let report = entry.report.insert(report);
        to_stored(&mut report.weights, &input);
        report.diagnostics.iter_mut().for_each(|warning| warning.reword(FrontEnd::Command));
        if report.status == Status::Diverged {
            // The warnings explain why.
            return Err(about_input(Failure::new(report.warnings.join(" "))));
        }
        let is_worth_keeping = report.seconds >= self.files.keep_after.as_secs_f64();
        if interrupt::requested()
            && is_worth_keeping
            && let Some((path, files)) = place.unfinished(&saving)?
        {
            picture.save(&saving, &path, &files)?;
            let name = entry.unfinished.insert(path.display().to_string());
            return Err(about_input(Failure::new(format!(
                "cancelled after {} iterations; what they reached is in {name}, and --start goes on from it",
                report.iterations
            ))));
        }
        interrupt::check().map_err(about_input)?;

        // The input makes room for the encoder, unless it has yet to be drawn.
        let of_input = || ("input", input.into_held());
        let before = records.compare.as_ref().map(|_| unrestored.unwrap_or_else(of_input));
        let (steering, axes) = (steering.map(typed), form.axes);
        Ok(Solved { place, saving, picture, axes, steering, psf, before, doubts })
    }

    /// With a bar for the input at `path`, and an ear for Ctrl-C.
    fn watched(&self, solver: &Solver, path: &Path, has_iterated: Arc<AtomicBool>) -> Solver {
        let bar = self.console().bar(&path.file_name().unwrap_or_default().to_string_lossy());
        solver.clone().progress(move |progress| {
            bar.show(progress);
            has_iterated.fetch_or(progress.iteration > 0, Ordering::Relaxed);
            if interrupt::requested() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    }

    /// What the solve of the input at `path` has found.
    pub fn tell(&self, path: &Path, report: &Report) {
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
    fn solve_somehow(
        &self,
        (input, form): (&mut InputFile<T>, &Form),
        solver: &Solver,
        rounding: Option<Rounding>,
    ) -> Result<(Output, Report)> {
        let solved = self.run((input, form), solver, rounding)?;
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
        let mut restored = self.run((input, form), solver, rounding)??;
        restored.1.warn([WarningKind::SamplesFitted.says(format!(
            "The pixels {which} had to be fitted like the others; leave out --gap and --algorithm, or make some pixels visible."
        ))]);
        Ok(restored)
    }

    /// The inner error is the library's.
    fn run(
        &self,
        (input, form): (&InputFile<T>, &Form),
        solver: &Solver,
        rounding: Option<Rounding>,
    ) -> Result<crate::Result<(Output, Report)>> {
        let read = |path: &Option<PathBuf>| {
            path.as_ref().map(|path| input.read_alike(path, &form.metadata)).transpose()
        };
        let (start, reference) = (read(&self.files.start)?, read(&self.records.reference)?);
        let steering = self
            .files
            .steering
            .as_ref()
            .map(|path| companions::read::<T>(path, input.limit))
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
        job.request.options.keeps_psf = self.records.save_psf.is_some();
        job.request.rounding = rounding;
        job = start.iter().fold(job, |job, image| job.start(image.view()));
        job = reference.iter().fold(job, |job, image| job.reference(image.view()));

        interrupt::check()?;
        Ok(solver.restore(&job.request))
    }
}
