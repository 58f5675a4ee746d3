//! Whether a GPU that `auto` has found is faster than the CPU on a kind of job.

use std::sync::OnceLock;

use super::gpu::Gpu;
use super::simd;

#[derive(Clone, Copy)]
enum Outcome {
    /// The CPU's time over the GPU's.
    Timed(f64),
    Untimed,
}

pub(crate) struct Contest {
    gpu: Gpu,
    question: String,
    outcome: OnceLock<Outcome>,
}

impl Contest {
    /// It is over at once if an earlier one has decided it, or if there is no `kind` to time.
    pub(super) fn new(gpu: &Gpu, kind: Option<&str>) -> Self {
        let question = format!("speed over {} on {}", simd::describe(), kind.unwrap_or_default());
        let speed = gpu.verdict(&question).and_then(|answer| answer.parse::<f64>().ok());
        let outcome = match speed.filter(|speed| speed.is_normal() && *speed > 0.0) {
            _ if kind.is_none() => Outcome::Untimed.into(),
            Some(speed) => Outcome::Timed(speed).into(),
            None => OnceLock::new(),
        };
        Self { gpu: gpu.clone(), question, outcome }
    }

    pub fn is_open(&self) -> bool {
        self.outcome.get().is_none()
    }

    /// Takes the seconds of an iteration on each.
    pub fn decide(&self, cpu: f64, gpu: f64) {
        self.outcome.get_or_init(|| Outcome::Timed(cpu / gpu));
        self.gpu.remember(&self.question, &(cpu / gpu).to_string());
    }

    /// Ends it without a timing.
    pub fn forgo(&self) {
        self.outcome.get_or_init(|| Outcome::Untimed);
    }

    /// By the GPU. Untimed, it wins if it has memory of its own, whose bandwidth is what counts.
    pub fn is_won(&self) -> bool {
        self.outcome.get().is_some_and(|outcome| match outcome {
            Outcome::Timed(speed) => *speed > 1.0,
            Outcome::Untimed => !self.gpu.info().shares_memory(),
        })
    }

    pub(super) fn reason(&self) -> String {
        let name = &self.gpu.info().name;
        match self.outcome.get() {
            Some(Outcome::Timed(speed)) if self.is_won() => {
                format!("on such a job it was measured {speed:.1} times as fast as the CPU")
            }
            Some(Outcome::Timed(speed)) => format!(
                "on such a job it was measured {:.1} times as fast as the GPU {name}",
                speed.recip()
            ),
            Some(Outcome::Untimed) if self.is_won() => {
                "the problem is large enough for the GPU to pay".to_owned()
            }
            Some(Outcome::Untimed) => {
                format!("the GPU {name} is integrated, and cannot be timed on this job")
            }
            None => format!("the job ended before the GPU {name} was timed"),
        }
    }
}
