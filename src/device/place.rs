//! Where a job runs.

use std::sync::{Arc, Mutex, PoisonError};

use super::backend_choice::BackendChoice;
use super::dispatch::Device;
use super::gpu::{Gpu, Session};
use super::launch::Regime;
use crate::base::fault::Result;
use crate::base::real::Precision;

/// A backend that has been chosen, or a GPU for which the `choice` is still open.
#[derive(Clone)]
pub(crate) enum Place {
    Cpu(Precision),
    Gpu {
        gpu: Gpu,
        regime: Regime,
        choice: Option<Arc<BackendChoice>>,
        /// All parts of the job share it, and so its buffers and what it has timed.
        session: Arc<Mutex<Option<Arc<Session>>>>,
    },
}

impl Place {
    pub fn gpu(gpu: Gpu, regime: Regime, choice: Option<BackendChoice>) -> Self {
        Self::Gpu { gpu, regime, choice: choice.map(Arc::new), session: Arc::default() }
    }

    /// After a fault, a GPU's session is a new one.
    pub fn device(&self) -> Result<Device> {
        let (gpu, regime, session) = match self {
            Self::Cpu(precision) => return Ok(Device::Cpu(*precision)),
            Self::Gpu { gpu, regime, session, .. } => (gpu, regime, session),
        };
        let mut kept = session.lock().unwrap_or_else(PoisonError::into_inner);
        let sound = kept.take().filter(|session| session.check().is_ok());
        let session = sound.map_or_else(|| Session::new(gpu, *regime).map(Arc::new), Ok)?;
        Ok(Device::Gpu(kept.insert(session).clone()))
    }

    /// The seconds that the job has waited for pipelines while it ran.
    pub(super) fn compiling(&self) -> f64 {
        let Self::Gpu { session, .. } = self else { return 0.0 };
        let kept = session.lock().unwrap_or_else(PoisonError::into_inner);
        kept.as_ref().map_or(0.0, |session| session.compiling().as_secs_f64())
    }

    pub fn choice(&self) -> Option<&Arc<BackendChoice>> {
        if let Self::Gpu { choice, .. } = self { choice.as_ref() } else { None }
    }

    /// The CPU, unless the GPU was found faster or was asked for.
    pub fn settled(&self) -> Self {
        match self.choice() {
            Some(choice) if !choice.takes_gpu() => Self::Cpu(Precision::F32),
            _ => self.clone(),
        }
    }
}
