//! The flags that follow from the table of options, and what the user has given them.

use std::any::Any;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, ValueParser};
use clap::{Arg, ArgAction, ArgMatches, value_parser};
use ndarray::IxDyn;

use super::failure::Result;
use super::input::{Float, InputFile};
use super::parse;
use crate::base::samples::Samples;
use crate::options::{self, Check, Flag, JobOptions, Kind, OPTIONS, Row, Task, Value};
use crate::{Job, Solver};

fn rows(task: Task) -> impl Iterator<Item = &'static Row> {
    options::offered_by(task).into_iter().filter(|row| row.flag != Flag::Absent)
}

fn long(row: &Row) -> String {
    row.keyword().replace('_', "-")
}

/// A job's flags. Their ids are the names of their rows.
pub fn args(task: Task) -> impl Iterator<Item = Arg> {
    rows(task).map(|row| {
        let arg = Arg::new(row.name).long(long(row)).help(help(row)).help_heading(row.heading);
        let arg = row.requires.iter().fold(arg, Arg::requires).conflicts_with_all(row.conflicts);
        match (row.kind, row.flag) {
            (Kind::Switch, Flag::Usual) => arg.action(ArgAction::SetTrue),
            (Kind::Switch, _) => with_value(arg, row)
                .num_args(0..=1)
                .require_equals(true)
                .default_missing_value("true"),
            (Kind::Numbers | Kind::Curve, Flag::Usual) => {
                with_value(arg, row).action(ArgAction::Append).value_delimiter(',')
            }
            _ => with_value(arg, row),
        }
    })
}

fn with_value(arg: Arg, row: &Row) -> Arg {
    let number = match row.check {
        Check::Any => parse::any,
        Check::Positive => parse::positive,
        Check::NonNegative => parse::non_negative,
    };
    let capitals = row.name.to_uppercase();
    let (parser, name): (ValueParser, &str) = match row.kind {
        _ if is_file(row) => (value_parser!(PathBuf), "FILE"),
        Kind::Number => (number.into(), &capitals),
        Kind::Numbers => (number.into(), "LIST"),
        Kind::Count if row.check == Check::Positive => (parse::count.into(), "N"),
        Kind::Count => (value_parser!(usize).into(), "N"),
        Kind::Bytes => (parse::size.into(), "SIZE"),
        Kind::Time => (parse::duration.into(), "TIME"),
        Kind::Switch => (value_parser!(bool), "BOOL"),
        Kind::Curve => (parse::point.into(), "PAIRS"),
        Kind::Bounds => (parse::bounds.into(), "LO:HI"),
        Kind::Choice(names) => (PossibleValuesParser::new(names()).into(), &capitals),
        Kind::Array | Kind::Other => (value_parser!(String), &capitals),
    };
    let name = row.value_name.unwrap_or(name).to_owned();
    arg.value_parser(parser).value_name(name).allow_hyphen_values(row.hyphens)
}

fn is_file(row: &Row) -> bool {
    row.flag == Flag::File || matches!(row.kind, Kind::Array)
}

/// As clap's own: with the default in brackets, and no full stop.
fn help(row: &Row) -> String {
    let all = row.help_with(row.flag_help);
    let flag = |word: &str| match OPTIONS.iter().find(|row| row.name == word) {
        Some(row) => format!("--{}", long(row)),
        None => word.to_owned(),
    };
    let all = String::from_iter(all.trim_end_matches('.').split('`').map(flag));
    match all.split_once(". Default: ") {
        Some((text, default)) => format!("{text} [default: {default}]"),
        None => all,
    }
}

fn value(matches: &ArgMatches, row: &Row) -> Option<Value> {
    fn all<T: Any + Clone + Send + Sync>(matches: &ArgMatches, row: &Row) -> Option<Vec<T>> {
        Some(matches.get_many(row.name)?.cloned().collect())
    }
    fn one<T: Any + Clone + Send + Sync>(matches: &ArgMatches, row: &Row) -> Option<T> {
        matches.get_one(row.name).cloned()
    }
    match row.kind {
        Kind::Number => one(matches, row).map(Value::Number),
        Kind::Numbers => all(matches, row).map(Value::Numbers),
        Kind::Count => one(matches, row).map(Value::Count),
        Kind::Bytes => one(matches, row).map(Value::Bytes),
        Kind::Time => one(matches, row).map(Value::Time),
        Kind::Switch => {
            one(matches, row).filter(|&on| on || row.flag == Flag::OnOrOff).map(Value::Switch)
        }
        Kind::Curve => all(matches, row).map(Value::Curve),
        Kind::Bounds => one(matches, row).map(Value::Bounds),
        Kind::Choice(_) => one(matches, row).map(Value::Choice),
        Kind::Array | Kind::Other => None,
    }
}

/// What one command line says about its job.
pub struct Flags<'a> {
    pub task: Task,
    pub options: JobOptions,
    /// By the names of their rows.
    pub files: Vec<(&'static str, &'a PathBuf)>,
    /// For the flags that a command has added itself.
    pub matches: &'a ArgMatches,
}

impl<'a> Flags<'a> {
    /// Also gives the solver its settings.
    pub fn read(task: Task, matches: &'a ArgMatches, solver: &mut Solver) -> Result<Self> {
        let mut flags = Self { task, options: JobOptions::default(), files: Vec::new(), matches };
        for row in rows(task) {
            if is_file(row) {
                flags.files.extend(matches.get_one(row.name).map(|path| (row.name, path)));
            } else if let Some(value) = value(matches, row) {
                options::set(&mut flags.options, &mut solver.settings, row.name, value)?;
            }
        }
        // A single dual step is that of every term.
        let steps = &mut solver.settings.steps;
        steps.sigma = steps.term_sigmas.take_if(|all| all.len() == 1).map(|all| all[0]);
        Ok(flags)
    }

    pub fn file(&self, name: &str) -> Option<&'a PathBuf> {
        self.files.iter().find(|(own, _)| *own == name).map(|&(_, path)| path)
    }

    /// Whether the job leaves out samples that were not measured.
    pub fn takes_valid(&self) -> bool {
        rows(self.task).any(|row| row.name == "valid")
    }

    /// The job with every option that is no file, on the input's values or a view of them.
    pub fn job<'b, T: Float>(&self, data: Samples<'b, IxDyn>, input: &InputFile<T>) -> Job<'b, T> {
        let mut job = Job::of_samples(self.task, data);
        job.request.options = self.options.clone();
        let weights = &mut job.request.options.weights;
        weights.nodata = weights.nodata.or(input.nodata.filter(|_| self.takes_valid()));
        // These are given as the file stores them.
        for value in [&mut weights.offset, &mut weights.nodata, &mut weights.saturation] {
            *value = value.map(|stored| stored / input.metadata.unit());
        }
        job
    }
}
