//! Inner products and distances, and the second stage of every reduction on the GPU.

use crate::base::real::{Scalar, with_precision};
use crate::device::parallel::map_chunks;
use crate::device::simd::with_simd;
use crate::device::{
    Device, Launch, Program, Receipt, Session, Span, WORKGROUP, shader_args, shaders,
};

pub(super) const PAIR: Program = Program::new("pair", shaders!("totals", "reduce"));
pub(super) const FINISH: Program = Program::new("finish", shaders!("totals", "reduce"));

shader_args! {
    pub(super) struct ReduceArgs {
        len: u32,
        workgroups: u32,
    }
}

/// Eleven sums and a maximum, as `struct Totals` in `totals.wgsl`.
pub(super) type Totals = [f64; TOTALS];
pub(super) const TOTALS: usize = 12;

/// Values that the CPU adds up together.
pub(super) const BATCH: usize = 256;

/// Workgroups for a reduction over `items`, each of which leaves one record of totals.
pub(super) fn workgroups(items: usize) -> usize {
    items.div_ceil(4 * WORKGROUP).clamp(1, 1024)
}

pub(super) fn join(mut totals: Totals, more: &Totals) -> Totals {
    let largest = totals[TOTALS - 1].max(more[TOTALS - 1]);
    totals.iter_mut().zip(more).for_each(|(total, more)| *total += more);
    totals[TOTALS - 1] = largest;
    totals
}

/// Joins records of totals on the GPU, and starts to read the result back.
pub(super) fn finish(gpu: &Session, records: Span<'_>) -> Receipt {
    gpu.with_scratch(|_, result| {
        let args = ReduceArgs { len: (records.len() / TOTALS) as u32, workgroups: 1 };
        let launch = Launch::new(FINISH, args, 1, records.len());
        gpu.launch(&launch, &[result.all()], &[records]);
        gpu.request(result.part(0..TOTALS))
    })
}

/// NaN after a fault of the GPU.
pub(super) fn receive(gpu: &Session, receipt: Receipt) -> Totals {
    let mut totals = [f32::NAN; TOTALS];
    gpu.receive(receipt, &mut totals);
    totals.map(f64::from)
}

/// Runs the first stage of a reduction, then the second, and waits.
pub(super) fn reduce(gpu: &Session, launch: &Launch, inputs: &[Span<'_>]) -> Totals {
    gpu.with_scratch(|records, _| {
        gpu.launch(launch, &[records.all()], inputs);
        receive(gpu, finish(gpu, records.part(0..launch.workgroups * TOTALS)))
    })
}

/// Folds from zero in lanes that do not wait for each other, and alike on every instruction set.
#[inline(always)]
pub(super) fn fold_lanes(values: &[f64; BATCH], join: impl Fn(f64, f64) -> f64) -> f64 {
    let mut lanes = [0.0; 16];
    for values in values.as_chunks::<16>().0 {
        lanes.iter_mut().zip(values).for_each(|(lane, &value)| *lane = join(*lane, value));
    }
    lanes.into_iter().fold(0.0, join)
}

fn pair<T: Scalar>(left: &[T], right: &[T]) -> [f64; 2] {
    let chunks = map_chunks(left.len(), |range| {
        let (batches, mut sums) = (left[range.clone()].chunks(BATCH), [0.0; 2]);
        with_simd!(_simd => for (left, right) in batches.zip(right[range].chunks(BATCH)) {
            let (mut products, mut squares) = ([0.0; BATCH], [0.0; BATCH]);
            for ((product, square), (x, y)) in products.iter_mut().zip(&mut squares).zip(left.iter().zip(right)) {
                (*product, *square) = (x.widen() * y.widen(), (x.widen() - y.widen()).powi(2));
            }
            sums[0] += fold_lanes(&products, |sum, value| sum + value);
            sums[1] += fold_lanes(&squares, |sum, value| sum + value);
        });
        sums
    });
    chunks.iter().fold([0.0; 2], |sums, chunk| [sums[0] + chunk[0], sums[1] + chunk[1]])
}

impl Device {
    /// The inner product and the squared distance.
    fn pair(&self, left: Span<'_>, right: Span<'_>) -> [f64; 2] {
        match self {
            Self::Cpu(precision) => {
                with_precision!(*precision, T => pair::<T>(left.values(), right.values()))
            }
            Self::Gpu(gpu) => {
                let workgroups = workgroups(left.len());
                let args = ReduceArgs { len: left.len() as u32, workgroups: workgroups as u32 };
                let launch = Launch::new(PAIR, args, workgroups, 2 * left.len());
                let totals = reduce(gpu, &launch, &[left, right]);
                [totals[0], totals[1]]
            }
        }
    }

    pub fn dot(&self, left: Span<'_>, right: Span<'_>) -> f64 {
        self.pair(left, right)[0]
    }

    pub fn norm(&self, values: Span<'_>) -> f64 {
        self.dot(values, values).sqrt()
    }

    pub fn distance(&self, left: Span<'_>, right: Span<'_>) -> f64 {
        self.pair(left, right)[1].sqrt()
    }
}
