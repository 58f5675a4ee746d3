//! What all restoring commands do: check the outputs, and read, solve and write each input.

use std::path::Path;

use clap::{ArgMatches, Args, Command, FromArgMatches};

use super::delivery::Written;
use super::failure::{Failure, Result};
use super::file_options::FileOptions;
use super::flags::Flags;
use super::jobs::command::Subcommand;
use super::options::{MachineOptions, PrecisionName, RecordOptions};
use super::outputs::Ledger;
use super::placing::Place;
use super::precision::{AnySolved, Decoded, EitherSolving};
use super::record::{Entry, Records};
use super::solving::Solving;
use super::summary::{SolverOptions, summarise};
use super::{console, flags, interrupt, placing};
use crate::WarningKind;
use crate::base::real::with_floats;
use crate::device::parallel::beside;
use crate::io::{SampleLimit, Source};
use crate::options::Task;

/// A file of more samples than this is neither read nor written while another is solved.
const MOST_BESIDE: u64 = 1 << 27;

// These come after the flags of the table.
#[derive(Args)]
struct Shared {
    #[command(flatten)]
    machine: MachineOptions,
    /// The floats to compute in; f64 runs on the CPU [default: f32, unless that would lose the input's values]
    #[arg(long, help_heading = "Machine")]
    precision: Option<PrecisionName>,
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
            let is_foreign = match arg.get_id().as_str() {
                "save_psf" => job.task != Task::Deblur,
                id => id.ends_with("steering") && job.task == Task::Smre,
            };
            let is_hidden = arg.is_hide_set() || is_foreign;
            arg.hide_short_help(is_rare).hide(is_hidden)
        })
        .allow_negative_numbers(true)
        .about(job.about)
        .after_help(format!("These are the common options; --help lists all.\n\n{}", job.examples))
        .after_long_help(job.examples)
}

pub fn run(job: &Subcommand, matches: &ArgMatches) -> Result<()> {
    let mut files = FileOptions::from_arg_matches(matches).map_err(Failure::usage)?;
    let Shared { machine, precision, records } =
        &Shared::from_arg_matches(matches).map_err(Failure::usage)?;
    if records.save_psf.is_some() && job.task != Task::Deblur {
        return Err(Failure::usage("--save-psf belongs to deblur; leave it out"));
    }
    interrupt::listen();
    #[cfg(target_os = "linux")]
    crate::io::allow_many_files();
    machine.install(|mut solver| {
        let flags = &Flags::read(job.task, matches, &mut solver)?;
        let (given, options) = (&files.inputs, &flags.options);
        let inputs = match (options.align || options.merge) && given.len() > 1 {
            true => vec![Source::of_slices(given)],
            false => Vec::from_iter(given.iter().map(|path| Source::of(path))),
        };
        files.inputs.truncate(inputs.len());
        files.merges = options.merge;
        let single = Solving::<f32> { files: &files, task: job.steps, flags, records };
        let double = Solving::<f64> { files: &files, task: job.steps, flags, records };
        restore_all(&EitherSolving { single, double, asked: *precision, solver: &solver }, &inputs)
    })
}

fn restore_all(either: &EitherSolving<'_>, inputs: &[Source]) -> Result<()> {
    let (solving, files) = (&either.single, either.single.files);
    Records::check(solving.records, inputs.len())?;
    let is_batch = placing::is_batch(files, &inputs[0]);
    placing::prepare(files, is_batch)?;
    let others = [&files.start, &files.steering, &solving.records.reference].into_iter().flatten();
    let others = others.chain(solving.flags.files.iter().map(|&(_, path)| path));
    let others = Vec::from_iter(others.map(|path| Source::of(path)));
    let mut ledger = Ledger::new(inputs.iter().chain(&others), files.force);
    let records = Records::claim(solving.records, &mut ledger)?;

    let batch = Batch { solving: either, records: &records };
    if !is_batch {
        let (source, mut entry) = (&inputs[0], Entry::new(&inputs[0].path));
        let outcome = Place::of(source, files, is_batch, &mut ledger)
            .and_then(|place| either.solve((place, None), &records, &mut ledger, &mut entry))
            .and_then(|solved| batch.conclude(source, &mut entry, batch.write(solved)));
        entry.error = outcome.as_ref().err().map(|failure| failure.message.clone());
        return outcome.and(records.write_single(&entry));
    }
    let entries = batch.restore_each(inputs, &mut ledger);
    records.write_batch(&entries)?;
    match files.inputs.len() - entries.iter().filter(|entry| entry.error.is_none()).count() {
        0 => Ok(()),
        missing => Err(Failure::new(format!(
            "{missing} of {} inputs were not restored",
            files.inputs.len()
        ))),
    }
}

struct Batch<'a> {
    solving: &'a EitherSolving<'a>,
    records: &'a Records,
}

impl Batch<'_> {
    fn write(&self, solved: AnySolved<'_>) -> Result<Written> {
        with_floats!(solved, |solved| solved.write(self.records))
    }

    /// While one is solved, the next is decoded and the one before is written, as threads are free for that.
    fn restore_each(&self, inputs: &[Source], ledger: &mut Ledger) -> Vec<Entry> {
        let Self { solving, records } = *self;
        let mut entries = Vec::<Entry>::new();
        let (mut decoded, mut unwritten) = (None, None::<AnySolved<'_>>);
        for (index, source) in inputs.iter().enumerate() {
            let (mut entry, ahead, behind) =
                (Entry::new(&source.path), decoded.take(), unwritten.take());
            let solve = || {
                let place = Place::of(source, solving.single.files, true, ledger)?;
                solving.solve((place, ahead), records, ledger, &mut entry)
            };
            interrupt::set_writing(behind.is_some());
            let write = || {
                let written = behind.map(|solved| self.write(solved));
                interrupt::set_writing(false);
                written
            };
            let decode = || self.decode_ahead(inputs.get(index + 1)?);
            let (solved, written);
            (solved, (written, decoded)) = beside(solve, || beside(write, decode));
            if let Some((written, earlier)) = written.zip(entries.last_mut()) {
                self.record(&inputs[index - 1], earlier, written);
            }
            let is_last = interrupt::requested() || index + 1 == inputs.len();
            match solved {
                Ok(solved)
                    if !is_last
                        && self.may_overlap(with_floats!(&solved, |own| own.picture.len())) =>
                {
                    unwritten = Some(solved)
                }
                Ok(solved) => self.record(source, &mut entry, self.write(solved)),
                Err(failure) => announce(&mut entry, &failure),
            }
            entries.push(entry);
            if is_last || unwritten.is_none() && interrupt::requested() {
                break;
            }
        }
        entries
    }

    /// Whether so many samples of another file may be held during a solve.
    fn may_overlap(&self, samples: usize) -> bool {
        self.solving.solver.settings.max_memory.is_none() && samples as u64 <= MOST_BESIDE
    }

    /// A file that fails here is read again in its turn, which a pipe cannot be.
    fn decode_ahead(&self, source: &Source) -> Option<Decoded> {
        let limit = SampleLimit(self.solving.single.files.limit.get().0.min(MOST_BESIDE));
        let is_small = |file: &&Path| {
            file.metadata().is_ok_and(|own| own.is_file() && own.len() <= 4 * MOST_BESIDE)
        };
        (self.may_overlap(0) && source.files().iter().all(is_small))
            .then(|| self.solving.decode(source, limit).ok())?
    }

    fn record(&self, source: &Source, entry: &mut Entry, written: Result<Written>) {
        if let Err(failure) = self.conclude(source, entry, written) {
            announce(entry, &failure);
        }
    }

    /// Tells the user of a solve, and of how its result was `written`.
    fn conclude(&self, source: &Source, entry: &mut Entry, written: Result<Written>) -> Result<()> {
        let report = entry.report.as_mut().expect("a solve leaves its report");
        self.solving.single.tell(&source.path, report);
        let Written { path, seconds, doubts, losses, of_records } = written?;
        (report.stages.writing, entry.output) = (seconds, Some(path.display().to_string()));
        console::warn_about(&path, &losses);
        report.warn(
            doubts.into_iter().chain(losses.into_iter().map(|loss| WarningKind::File.says(loss))),
        );
        let iterations = self.solving.solver.settings.stopping.iterations;
        summarise(
            self.solving.single.console(),
            &SolverOptions { iterations, precision: entry.precision },
            &path,
            report,
        );
        of_records
    }
}

fn announce(entry: &mut Entry, failure: &Failure) {
    entry.error = Some(failure.message.clone());
    console::announce(failure);
}
