//! One job for a series of frames that an application keeps in wgpu buffers.

use std::sync::Arc;
use std::time::Instant;

use ndarray::ArrayViewD;

use super::resident::{Resident, obstacle};
use super::restore::{denoise, restore};
use super::settle::{Purpose, Settled, settle};
use crate::base::choices::{Backend, WarningKind};
use crate::base::fault::{Fault, Result, ensure};
use crate::base::real::{Floats, Scalar, with_floats};
use crate::base::report::{GpuWork, Report};
use crate::device::{Device, Place, Session, Vector};
use crate::driver::Settings;
use crate::imaging::modality::{restore_marks, with_prepared_data};
use crate::imaging::model::formulate::choose_method;
use crate::imaging::plan::Demand;
use crate::imaging::preprocess;
use crate::imaging::request::Request;

/// The application's buffers that keep their bind groups, which is enough for a ring of frames.
const KEPT_BUFFERS: usize = 16;

enum Way {
    Resident(Box<Resident>),
    /// Each frame is a job of its own. This says why.
    ByHost(String),
}

pub(crate) struct Series<'a> {
    gpu: Arc<Session>,
    /// With the weights and the range of the frame that it was prepared on.
    request: Request<'a>,
    way: Way,
    /// Values in a frame, and in its result.
    lens: [usize; 2],
    /// What is the same in the report of every frame.
    common: Report,
    /// Of inputs and of outputs, the latest first.
    buffers: [Vec<(wgpu::Buffer, Vector)>; 2],
}

impl<'a> Series<'a> {
    pub fn new(settings: &Settings, request: &Request<'a>) -> Result<Self> {
        ensure!(
            !preprocess::is_asked(request),
            "a prepared job takes no Rician noise, speckle, complex numbers, mosaic, stripes or coupling of frames; run it as a plain job"
        );
        with_prepared_data(request, settings, |prepared| {
            Self::of_prepared(settings, request, prepared)
        })
    }

    fn of_prepared(
        settings: &Settings,
        request: &Request<'a>,
        prepared: &Request<'_>,
    ) -> Result<Self> {
        let (Some(gpu), false) =
            (settings.placement.provided(), settings.placement.backend == Backend::Cpu)
        else {
            let remedy =
                "hand in the device of the buffers with `Solver::gpu`, and do not ask for the CPU";
            return Err(Fault::Input(format!(
                "a prepared job runs on an application's GPU; {remedy}"
            )));
        };
        let Settled { input, mut chosen, problem, .. } =
            settle(settings, prepared, Purpose::Series, &denoise)?;
        let (method, regime) = (choose_method(settings, &problem)?, settings.placement.regime);
        let session = Arc::new(Session::new(gpu, regime)?);
        let place = Place::gpu(gpu.clone(), regime, None);
        let demand = Demand::new(&input, &problem, &method, &place)?;
        let is_too_large = demand.bytes > demand.budget(settings.max_memory);
        let way = match obstacle(&input, &problem, &method)
            .or(is_too_large.then_some("it needs tiles"))
        {
            Some(obstacle) => Way::ByHost(obstacle.to_owned()),
            None => match Resident::new(&input, &problem, &method, &session) {
                Err(Fault::Memory(diagnosis)) => Way::ByHost(diagnosis.cause),
                resident => Way::Resident(Box::new(resident?)),
            },
        };
        session.confirm()?;
        session.release();
        session.work();

        restore_marks(&mut chosen.weights, &request.options.weights);
        let mut own = request.clone();
        (own.options.psf, own.options.is_psf_estimated) =
            (prepared.options.psf.clone(), prepared.options.is_psf_estimated);
        (own.options.weights, own.options.range) =
            (chosen.weights.clone(), Some(problem.units.scale));
        // The size of a scan's result would otherwise follow the axis that is found in each frame.
        own.options.size = input.modality.geometry().size.or(own.options.size);
        let mut common = Report {
            weights: chosen.weights,
            noise_model: chosen.noise,
            algorithm: method.algorithm,
            backend: Backend::Gpu,
            device: gpu.info().name.clone(),
            backend_reason: "the job was prepared on it".to_owned(),
            plan: "whole, by the fused kernels".to_owned(),
            ..Report::blank()
        };
        common.warn(input.warnings.iter().cloned());
        let lens = [input.data.len(), input.result_shape().iter().product()];
        Ok(Self { gpu: session, request: own, way, lens, common, buffers: Default::default() })
    }

    pub fn run(&mut self, settings: &Settings, buffers: [&wgpu::Buffer; 2]) -> Result<Report> {
        let began = Instant::now();
        self.bind(0, "input", buffers[0])?;
        self.bind(1, "output", buffers[1])?;
        let [inputs, outputs] = &mut self.buffers;
        let (frame, out) = (inputs[0].1.all(), outputs[0].1.all_mut());
        let mut report = match &mut self.way {
            Way::Resident(resident) => {
                resident.load(frame);
                let common = self.common.clone();
                Report {
                    weights: common.weights,
                    noise_model: common.noise_model,
                    algorithm: common.algorithm,
                    backend: common.backend,
                    device: common.device,
                    backend_reason: common.backend_reason,
                    plan: common.plan,
                    warnings: common.warnings,
                    diagnostics: common.diagnostics,
                    ..resident.solve(settings, began, out)?
                }
            }
            Way::ByHost(obstacle) => {
                // An application's buffer need not allow copies, so it is read and written by shaders.
                let device = Device::Gpu(self.gpu.clone());
                let frame = device.download(device.duplicate(frame)?.all())?;
                let (result, mut report) = restore_on_host(settings, &self.request, &frame)?;
                device.copy(device.adopt(result)?.all(), out);
                report.warn([WarningKind::ThroughHost.says(format!(
                    "Each frame of this job goes through the host and is set up anew, as {obstacle}."
                ))]);
                report
            }
        };
        self.gpu.confirm()?;
        let mut work: GpuWork = self.gpu.work();
        report.gpu.iter().for_each(|solving| work.add(solving));
        (report.gpu, report.seconds) = (Some(work), began.elapsed().as_secs_f64());
        report.stages.iterations += (report.seconds - report.stages.total()).max(0.0);
        Ok(report)
    }

    /// Restores the frame that it was prepared on, through buffers such as an application has.
    pub fn run_typical(&mut self, settings: &Settings) -> Result<(Vec<f32>, Report)> {
        let device = Device::Gpu(self.gpu.clone());
        let values = with_floats!(self.request.data.floats(), |data| Vec::from_iter(
            data.iter().map(|value| value.widen())
        ));
        let [frame, out] = [device.upload(&values)?, device.zeros(self.lens[1])?];
        let report = self.run(settings, [frame.raw_buffer(), out.raw_buffer()])?;
        Ok((device.download(out.all())?.values().to_vec(), report))
    }

    /// Puts a buffer first on its side.
    fn bind(&mut self, side: usize, name: &str, buffer: &wgpu::Buffer) -> Result<()> {
        let (known, bytes) = (&mut self.buffers[side], 4 * self.lens[side] as u64);
        ensure!(
            buffer.usage().contains(wgpu::BufferUsages::STORAGE),
            "the {name} buffer is no storage buffer; make it with `BufferUsages::STORAGE`"
        );
        ensure!(
            buffer.size() >= bytes,
            "the {name} buffer has {} bytes; give it {bytes}, an f32 for each value",
            buffer.size()
        );
        let entry = match known.iter().position(|(other, _)| other == buffer) {
            Some(place) => known.remove(place),
            None => (buffer.clone(), self.gpu.borrow_buffer(buffer, self.lens[side])?),
        };
        known.insert(0, entry);
        known.truncate(KEPT_BUFFERS);
        self.gpu.release();
        Ok(())
    }
}

fn restore_on_host(
    settings: &Settings,
    request: &Request<'_>,
    frame: &Vector,
) -> Result<(Vector, Report)> {
    let shape = request.data.shape();
    let data = ArrayViewD::from_shape(shape, frame.values()).expect("a value for each");
    let (output, report) = restore(settings, &request.with_data(Floats::F32(data)))?;
    let image = f32::typed(output.image.into_floats()).expect("the precision of the data");
    let mut result = Vector::host(f32::PRECISION, image.len())?;
    result.values_mut::<f32>().iter_mut().zip(&image).for_each(|(out, &value)| *out = value);
    Ok((result, report))
}
