//! The options of `bench`, and which measurement they ask for.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};

use super::gpu_report::{self, Part};
use super::speed::{ImageKind, Speed};
use super::workload::Workload;
use super::{race, whole};
use crate::cli::chart::{Canvas, Chart};
use crate::cli::console::Console;
use crate::cli::failure::{Failure, Result};
use crate::cli::file_options::LimitOption;
use crate::cli::input::InputFile;
use crate::cli::options::MachineOptions;
use crate::cli::outputs::Ledger;
use crate::cli::record::write_json;
use crate::cli::{console, parse};
use crate::io::Source;
use crate::{Algorithm, Backend, Model, Solver};

pub const EXAMPLES: &str = "\
The report goes to standard output, as Markdown.

Examples:
  saddlepoint bench
  saddlepoint bench --gpu-report my-gpu
  saddlepoint bench --full --json speed.json
  saddlepoint bench --megapixels 2,20 --kind colour --model tgv
  saddlepoint bench --jobs colour,ct --baseline old/saddlepoint
  saddlepoint bench --race noisy.png --model huber --alpha 0.1 --plot race.svg";

#[derive(Args)]
pub struct Bench {
    /// Time grey, colour and volume at 1, 4 and 16 megapixels, which takes long
    #[arg(long, conflicts_with = "race")]
    full: bool,
    /// The sizes to time [default: 1; for a race on the built-in image, 0.1]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = megapixels)]
    megapixels: Vec<f64>,
    /// The kinds of image to time [default: grey]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    kind: Vec<ImageKind>,
    /// The models to time [default: tgv,tv; for a race, tv]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = parse::choice(Model::ALL))]
    model: Vec<Model>,
    /// The weight α [default: 0.08 for tgv, else 0.1; for IMAGE, chosen from the data]
    #[arg(long, value_parser = parse::positive)]
    alpha: Option<f64>,
    /// Also write the figures as JSON
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Print no progress
    #[arg(short, long)]
    quiet: bool,

    /// Check, measure and tune the GPU, and write report.md, report.json and report.png there
    #[arg(long, value_name = "DIR", help_heading = "GPU report")]
    #[arg(conflicts_with_all = ["race", "jobs", "full", "megapixels", "kind", "model", "alpha", "json", "backend"])]
    gpu_report: Option<PathBuf>,
    /// Take no longer than this, such as 90 or 10m
    #[arg(long, value_name = "TIME", default_value = "5m", value_parser = parse::duration)]
    #[arg(requires = "gpu_report", help_heading = "GPU report")]
    time_limit: Duration,
    /// What a child process of the report measures. No part of the promised interface
    #[arg(long, hide = true, requires = "gpu_report")]
    gpu_part: Option<Part>,

    /// Time whole commands, from file to file [default: all of them]
    #[arg(long, value_name = "LIST", value_delimiter = ',', num_args = 0..=1, help_heading = "Whole jobs")]
    #[arg(conflicts_with_all = ["race", "full", "kind", "model", "alpha"])]
    jobs: Option<Vec<Workload>>,
    /// Time another build of this command beside it
    #[arg(long, value_name = "PROGRAM", requires = "jobs", help_heading = "Whole jobs")]
    baseline: Option<PathBuf>,

    /// Race the algorithms on a noisy image of yours, or on the built-in one
    #[arg(long, value_name = "IMAGE", help_heading = "Race")]
    race: Option<Option<PathBuf>>,
    /// The algorithms to race [default: all that admit the model]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = parse::choice(Algorithm::ALL))]
    #[arg(requires = "race", help_heading = "Race")]
    algorithm: Vec<Algorithm>,
    /// Give up on an algorithm after this many iterations
    #[arg(long, value_name = "N", default_value_t = 2000, value_parser = parse::count)]
    #[arg(requires = "race", help_heading = "Race")]
    max_iter: usize,
    /// Draw the race, as .png or .svg
    #[arg(long, value_name = "FILE", requires = "race", help_heading = "Race")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    limit: LimitOption,

    #[command(flatten)]
    machine: MachineOptions,
    /// auto times the CPU and a real GPU, and races on the CPU; gpu takes even a software adapter
    #[arg(long, default_value = "auto", value_parser = parse::choice(Backend::ALL))]
    backend: Backend,
}

fn megapixels(text: &str) -> std::result::Result<f64, String> {
    let size = parse::positive(text)?;
    if (1e-4..=1000.0).contains(&size) {
        Ok(size)
    } else {
        Err("give a size from 0.0001 to 1000".into())
    }
}

fn or_default<T: Clone>(given: &[T], default: &[T]) -> Vec<T> {
    if given.is_empty() { default } else { given }.to_vec()
}

impl Bench {
    pub fn run(&self) -> Result<()> {
        if let Some(part) = self.gpu_part {
            return self
                .machine
                .install(|solver| gpu_report::measure(part, &solver, self.time_limit));
        }
        if let Some(folder) = &self.gpu_report {
            let console = Console { quiet: self.quiet };
            return gpu_report::write_report(folder, self.time_limit, &self.machine, console);
        }
        self.plot.as_deref().map(Canvas::of_name).transpose()?;
        let inputs = self.race.iter().flatten().chain(&self.baseline);
        let mut ledger = Ledger::new(&Vec::from_iter(inputs.map(|path| Source::of(path))), false);
        let (json, plot) = (ledger.claim_if(&self.json)?, ledger.claim_if(&self.plot)?);
        if let Some(jobs) = &self.jobs {
            let commands = self.time_commands(jobs)?;
            console::print(&commands.markdown())?;
            return json.iter().try_for_each(|output| write_json(output, &commands));
        }
        self.machine.install(|solver| {
            let Some(image) = &self.race else {
                let speed = self.time(&solver)?;
                console::print(&speed.markdown())?;
                return json.iter().try_for_each(|output| write_json(output, &speed));
            };
            let race = self.race(image, solver)?;
            console::print(&race.markdown())?;
            json.iter().try_for_each(|output| write_json(output, &race))?;
            plot.iter().try_for_each(|output| Chart::write_all(&race.charts(), output))
        })
    }

    fn alpha_for(&self, model: Model) -> f64 {
        self.alpha.unwrap_or(if model == Model::Tgv { 0.08 } else { 0.1 })
    }

    fn time(&self, solver: &Solver) -> Result<Speed> {
        let mut speed = Speed::new(solver, self.backend, self.machine.device.as_deref())?;
        let sizes: &[f64] = if self.full { &[1.0, 4.0, 16.0] } else { &[1.0] };
        let kinds: &[ImageKind] = if self.full {
            &[ImageKind::Grey, ImageKind::Colour, ImageKind::Volume]
        } else {
            &[ImageKind::Grey]
        };
        for model in or_default(&self.model, &[Model::Tgv, Model::Tv]) {
            for kind in or_default(&self.kind, kinds) {
                for megapixels in or_default(&self.megapixels, sizes) {
                    Console { quiet: self.quiet }
                        .note(&format!("timing {model}, {kind}, {megapixels} megapixels"));
                    speed.measure(model, self.alpha_for(model), kind, megapixels)?;
                }
            }
        }
        Ok(speed)
    }

    fn time_commands(&self, jobs: &[Workload]) -> Result<whole::Commands> {
        if self.megapixels.len() > 1 {
            return Err(Failure::usage("whole jobs are timed at one size; give one, or none"));
        }
        let rules = whole::Rules {
            baseline: self.baseline.as_deref(),
            megapixels: self.megapixels.first().copied(),
            flags: [self.machine.flags(), vec![format!("--backend={}", self.backend)]].concat(),
        };
        whole::run(
            &or_default(jobs, Workload::value_variants()),
            &rules,
            Console { quiet: self.quiet },
        )
    }

    fn race(&self, image: &Option<PathBuf>, solver: Solver) -> Result<race::Race> {
        let (&[model], &[kind], &[megapixels]) = (
            &or_default(&self.model, &[Model::Tv])[..],
            &or_default(&self.kind, &[ImageKind::Grey])[..],
            &or_default(&self.megapixels, &[0.1])[..],
        ) else {
            return Err(Failure::usage("a race has one model, one kind and one size"));
        };
        let (image, alpha) = match image {
            Some(path) => (
                InputFile::<f32>::read_plainly(path, self.limit.get())?.first_frame().to_owned(),
                self.alpha,
            ),
            None => (kind.noisy_image(megapixels), Some(self.alpha_for(model))),
        };
        let all: Vec<_> =
            Algorithm::ALL.iter().copied().filter(|&name| name != Algorithm::Auto).collect();
        let rules = race::Rules {
            model,
            alpha,
            algorithms: or_default(&self.algorithm, &all),
            max_iterations: self.max_iter,
        };
        let solver =
            solver.backend(if self.backend == Backend::Gpu { Backend::Gpu } else { Backend::Cpu });
        race::run(&image, &rules, &solver, Console { quiet: self.quiet })
    }
}
