//! `--report`, `--history` and `--plot`: the account of a solve, also of one that failed.

use std::path::Path;

use ndarray::ArrayViewD;
use serde::Serialize;

use super::axes::Origin;
use super::chart::{Canvas, Chart, Series};
use super::failure::{Failure, Result};
use super::options::{PrecisionName, RecordOptions};
use super::outputs::{Ledger, Output};
use crate::io::{Format, Levels, Metadata, Saving, Style, Value};
use crate::{Report, Sample};

/// What became of one input.
#[derive(Serialize)]
pub struct Entry {
    input: String,
    pub output: Option<String>,
    /// Where the iterate of an interrupted solve was kept.
    pub unfinished: Option<String>,
    pub error: Option<String>,
    /// What the input's axes were taken for, and on whose word.
    pub axes: Option<String>,
    pub axes_from: Option<Origin>,
    pub precision: Option<PrecisionName>,
    #[serde(flatten)]
    pub report: Option<Report>,
}

impl Entry {
    pub fn new(input: &Path) -> Self {
        Self {
            input: input.display().to_string(),
            output: None,
            unfinished: None,
            error: None,
            axes: None,
            axes_from: None,
            precision: None,
            report: None,
        }
    }
}

pub struct Records {
    report: Option<Output>,
    history: Option<Output>,
    plot: Option<Output>,
    pub compare: Option<Output>,
    steering: Option<(Output, Format)>,
    psf: Option<(Output, Format)>,
}

impl Records {
    /// Refuses options that cannot be honoured, before anything is created.
    pub fn check(options: &RecordOptions, inputs: usize) -> Result<()> {
        if inputs > 1
            && [
                &options.history,
                &options.plot,
                &options.compare,
                &options.save_steering,
                &options.save_psf,
            ]
            .into_iter()
            .any(Option::is_some)
        {
            return Err(Failure::usage(
                "--history, --plot, --compare, --save-steering and --save-psf describe one solve; give one input",
            ));
        }
        if options.compare.as_deref().is_some_and(|path| Format::of_name(path) != Some(Format::Png))
        {
            return Err(Failure::usage("--compare writes PNG; end its name in .png"));
        }
        options.save_steering.iter().try_for_each(|path| format_of_fields(path).map(drop))?;
        options.save_psf.iter().try_for_each(|path| format_of_psf(path).map(drop))?;
        options.plot.iter().try_for_each(|path| Canvas::of_name(path).map(drop))
    }

    pub fn claim(options: &RecordOptions, ledger: &mut Ledger) -> Result<Self> {
        Ok(Self {
            report: ledger.claim_if(&options.report)?,
            history: ledger.claim_if(&options.history)?,
            plot: ledger.claim_if(&options.plot)?,
            compare: ledger.claim_if(&options.compare)?,
            steering: match &options.save_steering {
                Some(path) => Some((ledger.claim(path)?, format_of_fields(path)?)),
                None => None,
            },
            psf: match &options.save_psf {
                Some(path) => Some((ledger.claim(path)?, format_of_psf(path)?)),
                None => None,
            },
        })
    }

    /// If it was asked for. The `axes` are those of the result.
    pub fn write_steering<T: Value>(&self, fields: ArrayViewD<'_, T>, axes: &str) -> Result<()> {
        let has_time = fields.ndim() == 4 && !axes.contains('z');
        let own = if has_time { "tcyx" } else { &"tzcyx"[5 - fields.ndim()..] };
        self.steering.iter().try_for_each(|file| write_array(file, fields.view(), own))
    }

    /// Likewise.
    pub fn write_psf(&self, psf: ArrayViewD<'_, f64>, axes: &str) -> Result<()> {
        let own = axes.replace('t', "");
        let own = if own.len() == psf.ndim() { own } else { own.replace('c', "") };
        self.psf
            .iter()
            .try_for_each(|file| write_array(file, psf.mapv(|own| own as f32).view(), &own))
    }

    /// Whether any is written for a solve that was cancelled.
    pub fn tell_of_cancelled(&self) -> bool {
        self.report.is_some() || self.history.is_some() || self.plot.is_some()
    }

    /// Writes nothing if the solve never began.
    pub fn write_single(&self, entry: &Entry) -> Result<()> {
        if entry.report.is_some() { self.write(entry, entry.report.as_ref()) } else { Ok(()) }
    }

    pub fn write_batch(&self, entries: &[Entry]) -> Result<()> {
        self.write(&entries, entries.first().and_then(|entry| entry.report.as_ref()))
    }

    fn write(&self, json: &impl Serialize, solve: Option<&Report>) -> Result<()> {
        if let Some(output) = &self.report {
            write_json(output, json)?;
        }
        if let Some((output, report)) = self.history.as_ref().zip(solve) {
            output.write_text(&history(&report.history))?;
        }
        if let Some((output, report)) = self.plot.as_ref().zip(solve) {
            Chart::write_all(&[convergence(report)], output)?;
        }
        Ok(())
    }
}

/// As floats, or stretched over the levels of a PNG.
fn write_array<T: Value>(
    (output, format): &(Output, Format),
    values: ArrayViewD<'_, T>,
    axes: &str,
) -> Result<()> {
    let (Output { path, destination }, float) = (output, *format != Format::Png);
    let greatest = values.fold(0.0, |most: f64, &own| most.max(own.into()));
    let levels = if float { Levels::Arbitrary } else { Levels::Range(0.0, greatest) };
    let style = Style { format: *format, levels, float, shares: true, compress: false };
    Saving::new::<T>(style, false, values.shape(), axes, Metadata::new(T::SAMPLE))
        .and_then(|saving| saving.save(values.view(), std::slice::from_ref(destination)))
        .map(drop)
        .map_err(|error| Failure::writing(path, error))
}

fn format_of_psf(path: &Path) -> Result<Format> {
    let format = Format::of_name(path)
        .filter(|format| matches!(format, Format::Npy | Format::Tiff | Format::Png));
    format.ok_or_else(|| {
        Failure::usage("--save-psf writes .npy, .tif or .png; end its name in one of those")
    })
}

fn format_of_fields(path: &Path) -> Result<Format> {
    let format =
        Format::of_name(path).filter(|format| matches!(format, Format::Npy | Format::Tiff));
    format.ok_or_else(|| {
        Failure::usage("--save-steering writes floats; end its name in .npy or .tif")
    })
}

pub fn write_json(output: &Output, value: &impl Serialize) -> Result<()> {
    output.write_text(&(serde_json::to_string_pretty(value).map_err(Failure::new)? + "\n"))
}

fn history(samples: &[Sample]) -> String {
    let line = |sample: &Sample| {
        let numbers = [
            Some(sample.seconds),
            Some(sample.objective),
            sample.gap,
            sample.error_estimate,
            sample.distance,
        ];
        let cells =
            numbers.map(|number| number.map(|number| format!("{number:e}")).unwrap_or_default());
        format!("{},{}\n", sample.iteration, cells.join(","))
    };
    let header = "iteration,seconds,objective,gap,error_estimate,distance\n".to_owned();
    std::iter::once(header).chain(samples.iter().map(line)).collect()
}

fn convergence(report: &Report) -> Chart {
    let least = report.history.iter().map(|sample| sample.objective).fold(f64::INFINITY, f64::min);
    let series = |label: &str, value: &dyn Fn(&Sample) -> Option<f64>| Series {
        label: label.into(),
        points: report
            .history
            .iter()
            .filter_map(|s| Some((s.iteration as f64, value(s)?)))
            .collect(),
    };
    Chart {
        title: format!(
            "{}: {} after {} iterations",
            report.algorithm, report.status, report.iterations
        ),
        axes: ["iteration", ""],
        logarithmic: [false, true],
        series: vec![
            series("certified gap per pixel", &|sample| sample.gap),
            series("estimated RMS error", &|sample| sample.error_estimate),
            series("objective above its least value", &|sample| Some(sample.objective - least)),
            series("RMS distance to the reference", &|sample| sample.distance),
        ],
    }
}
