//! Whether a GPU that `auto` has found does a whole job sooner than the CPU.

use std::sync::OnceLock;

use super::gpu::Gpu;

/// The seconds that a backend takes for a unit of work.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Cost {
    /// To set the solve up, with the upload, and to fetch its result.
    pub once: f64,
    pub iteration: f64,
}

/// What a job amounts to.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub work: f64,
    pub iterations: f64,
    /// The share of the compiling that falls to it: none if that is done, and less in a batch.
    pub compiling: f64,
}

#[derive(Clone, Copy)]
enum Outcome {
    /// The CPU's time over the GPU's.
    Timed(f64),
    Untimed,
}

pub(crate) struct BackendChoice {
    gpu: Gpu,
    /// The kind of job, with the processor that it was timed on.
    subject: String,
    extent: Extent,
    outcome: OnceLock<Outcome>,
    /// Whether an earlier job has timed both.
    was_timed: bool,
}

impl BackendChoice {
    /// It is over at once if an earlier one has timed both, or if there is no `kind` to time.
    pub(super) fn new(gpu: &Gpu, kind: Option<&str>, extent: Extent) -> Self {
        let subject = kind.unwrap_or_default().to_owned();
        let new =
            Self { gpu: gpu.clone(), subject, extent, outcome: OnceLock::new(), was_timed: false };
        match (kind, new.recall("costs")) {
            (None, _) => Self { outcome: Outcome::Untimed.into(), ..new },
            (_, None) => new,
            (_, Some([a, b, c, d])) => {
                let [compiling] = new.recall("compiling").unwrap_or_default();
                let costs = [[a, b], [c, d]].map(|[once, iteration]| Cost { once, iteration });
                let speed = new.speed(costs, extent.compiling * compiling);
                Self { outcome: Outcome::Timed(speed).into(), was_timed: true, ..new }
            }
        }
    }

    fn recall<const N: usize>(&self, what: &str) -> Option<[f64; N]> {
        let answer = self.gpu.verdict(&format!("{what} of {}", self.subject))?;
        let seconds =
            |word: &str| word.parse().ok().filter(|seconds| (0.0..f64::MAX).contains(seconds));
        answer.split(' ').map(seconds).collect::<Option<Vec<f64>>>()?.try_into().ok()
    }

    fn remember(&self, what: &str, seconds: &[f64]) {
        let answer = Vec::from_iter(seconds.iter().map(|seconds| format!("{seconds:.3e}")));
        self.gpu.remember(&format!("{what} of {}", self.subject), &answer.join(" "));
    }

    fn speed(&self, costs: [Cost; 2], compiling: f64) -> f64 {
        let Extent { work, iterations, .. } = self.extent;
        let [cpu, gpu] = costs.map(|cost| work * (cost.once + iterations * cost.iteration));
        cpu / (gpu + compiling).max(f64::MIN_POSITIVE)
    }

    pub fn is_open(&self) -> bool {
        self.outcome.get().is_none()
    }

    /// The iterations that the job should take.
    pub fn iterations(&self) -> f64 {
        self.extent.iterations
    }

    /// Keeps the costs on the CPU and on the GPU for later jobs. This one has compiled and uploaded
    /// already, so it goes by the seconds that it has `left` on each.
    pub fn decide(&self, costs @ [cpu, gpu]: [Cost; 2], left: [f64; 2], work: f64) {
        self.remember("costs", &[cpu.once, cpu.iteration, gpu.once, gpu.iteration]);
        let has_further_parts = self.extent.work > work;
        let speed = if has_further_parts { self.speed(costs, 0.0) } else { left[0] / left[1] };
        self.outcome.get_or_init(|| Outcome::Timed(speed));
    }

    /// Keeps how long the job waited for its pipelines. The first of a kind does not tell, as it finds
    /// the driver's caches empty.
    pub(super) fn note_compiling(&self, seconds: f64) {
        if self.was_timed && self.takes_gpu() && self.extent.compiling > 0.0 {
            self.remember("compiling", &[seconds]);
        }
    }

    /// Ends it without a timing.
    pub fn forgo(&self) {
        self.outcome.get_or_init(|| Outcome::Untimed);
    }

    /// Untimed, it does if it has memory of its own, whose bandwidth is what counts.
    pub fn takes_gpu(&self) -> bool {
        self.outcome.get().is_some_and(|outcome| match outcome {
            Outcome::Timed(speed) => *speed > 1.0,
            Outcome::Untimed => !self.gpu.info().shares_memory(),
        })
    }

    pub(super) fn reason(&self) -> String {
        let name = &self.gpu.info().name;
        match self.outcome.get() {
            Some(Outcome::Timed(speed)) if self.takes_gpu() => {
                format!("on such a job it was measured {speed:.1} times as fast as the CPU")
            }
            Some(Outcome::Timed(speed)) => format!(
                "on such a job it was measured {:.1} times as fast as the GPU {name}",
                speed.recip()
            ),
            Some(Outcome::Untimed) if self.takes_gpu() => {
                "the problem is large enough for the GPU to pay".to_owned()
            }
            Some(Outcome::Untimed) => {
                format!("the GPU {name} is integrated, and cannot be timed on this job")
            }
            None => format!("the job ended before the GPU {name} was timed"),
        }
    }
}
