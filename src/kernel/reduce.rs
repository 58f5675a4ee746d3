//! Inner products and distances, and the second stage of every reduction on the GPU.

use crate::base::real::{Scalar, with_precision};
use crate::device::parallel::map_chunks;
use crate::device::simd::with_simd;
use crate::device::{
    Device, Launch, Program, Receipt, Session, Span, WORKGROUP, shader_args, shaders,
};

pub(crate) const PAIR: Program = Program::new("pair", shaders!("totals", "reduce"));
pub(crate) const FINISH: Program = Program::new("finish", shaders!("totals", "reduce"));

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

/// What the scratch space of a session holds.
const MOST_RECORDS: usize = 1024;

/// Workgroups for a reduction over `items`, each of which leaves one record of totals.
pub(super) fn workgroups(items: usize) -> usize {
    items.div_ceil(4 * WORKGROUP).clamp(1, MOST_RECORDS)
}

pub(super) fn join(mut totals: Totals, more: &Totals) -> Totals {
    let largest = totals[TOTALS - 1].max(more[TOTALS - 1]);
    totals.iter_mut().zip(more).for_each(|(total, more)| *total += more);
    totals[TOTALS - 1] = largest;
    totals
}

/// Joins the records of each of so many equal parts on the GPU, and starts to read the results back.
pub(super) fn finish(gpu: &Session, records: Span<'_>, parts: usize) -> Receipt {
    gpu.with_scratch(|_, result| {
        let args = ReduceArgs { len: (records.len() / TOTALS / parts) as u32, workgroups: 1 };
        let launch = Launch::new(FINISH, args, parts, records.len());
        gpu.launch(&launch, &[result.all()], &[records, records]);
        gpu.request(result.part(0..parts * TOTALS))
    })
}

/// NaN after a fault of the GPU.
pub(super) fn receive(gpu: &Session, receipt: Receipt, parts: usize) -> Vec<Totals> {
    let mut totals = vec![[f32::NAN; TOTALS]; parts];
    gpu.receive(receipt, totals.as_flattened_mut());
    totals.into_iter().map(|totals| totals.map(f64::from)).collect()
}

/// Runs the first stage of a reduction, then the second, and waits.
pub(super) fn reduce(
    gpu: &Session,
    launch: &Launch,
    inputs: &[Span<'_>],
    parts: usize,
) -> Vec<Totals> {
    gpu.with_scratch(|records, _| {
        gpu.launch(launch, &[records.all()], inputs);
        receive(gpu, finish(gpu, records.part(0..launch.workgroups * TOTALS), parts), parts)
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
    /// The inner product and the squared distance, in each of so many equal parts.
    pub fn pairs(&self, left: Span<'_>, right: Span<'_>, parts: usize) -> Vec<[f64; 2]> {
        let len = left.len() / parts;
        match self {
            Self::Cpu(precision) => with_precision!(*precision, T => {
                let of_part = |at: usize| pair::<T>(&left.values()[at..][..len], &right.values()[at..][..len]);
                (0..parts).map(|part| of_part(part * len)).collect()
            }),
            Self::Gpu(gpu) => {
                let workgroups = workgroups(len).min(MOST_RECORDS / parts);
                let args = ReduceArgs { len: len as u32, workgroups: workgroups as u32 };
                let launch = Launch::new(PAIR, args, parts * workgroups, 2 * left.len());
                let totals = reduce(gpu, &launch, &[left, right], parts);
                totals.iter().map(|totals| [totals[0], totals[1]]).collect()
            }
        }
    }

    pub fn dot(&self, left: Span<'_>, right: Span<'_>) -> f64 {
        self.pairs(left, right, 1)[0][0]
    }

    pub fn norm(&self, values: Span<'_>) -> f64 {
        self.dot(values, values).sqrt()
    }

    pub fn distance(&self, left: Span<'_>, right: Span<'_>) -> f64 {
        self.pairs(left, right, 1)[0][1].sqrt()
    }
}
