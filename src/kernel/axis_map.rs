//! A sparse complex matrix along one axis of an array.

use rustfft::num_complex::Complex64;

use crate::base::fault::Result;
use crate::base::real::Scalar;
use crate::device::parallel::for_each_row;
use crate::device::simd::add_scaled;
use crate::device::{
    Device, Kernel, Launch, Program, Session, Span, SpanMut, Vector, shader_args, shaders,
};

pub(crate) const PROGRAM: Program = Program::new("axis_map", shaders!("axis_map"));

shader_args! {
    pub(super) struct AxisMapArgs {
        outer: u32,
        inner: u32,
        columns: u32,
        rows: u32,
        complex_input: u32,
        complex_output: u32,
    }
}

/// Maps an array `outer × columns × inner` to one `outer × rows × inner`. A complex array holds
/// all its real parts, then all its imaginary parts; a real output is the real part.
#[derive(Debug, Clone)]
pub(crate) struct AxisMatrix {
    pub outer: usize,
    pub inner: usize,
    pub complex_input: bool,
    pub complex_output: bool,
    columns: usize,
    /// Where each row starts in `entries`, and where the last ends.
    starts: Vec<usize>,
    entries: Vec<(usize, Complex64)>,
}

impl AxisMatrix {
    /// A matrix between single real lines, from the columns and values of each row.
    pub fn new<R, W>(rows: usize, columns: usize, row: impl Fn(usize) -> R) -> Self
    where
        R: IntoIterator<Item = (usize, W)>,
        W: Into<Complex64>,
    {
        let (mut starts, mut entries) = (vec![0], Vec::new());
        for index in 0..rows {
            entries.extend(row(index).into_iter().map(|(column, value)| (column, value.into())));
            starts.push(entries.len());
        }
        Self {
            outer: 1,
            inner: 1,
            complex_input: false,
            complex_output: false,
            columns,
            starts,
            entries,
        }
    }

    pub fn complex(self, complex_input: bool, complex_output: bool) -> Self {
        Self { complex_input, complex_output, ..self }
    }

    pub fn repeated(self, outer: usize, inner: usize) -> Self {
        Self { outer, inner, ..self }
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn input_len(&self) -> usize {
        self.outer * self.columns * self.inner * (1 + usize::from(self.complex_input))
    }

    pub fn output_len(&self) -> usize {
        self.outer * self.rows() * self.inner * (1 + usize::from(self.complex_output))
    }

    fn row(&self, index: usize) -> &[(usize, Complex64)] {
        &self.entries[self.starts[index]..self.starts[index + 1]]
    }

    pub fn adjoint(&self) -> Self {
        let mut columns = vec![Vec::new(); self.columns];
        for row in 0..self.rows() {
            for &(column, value) in self.row(row) {
                columns[column].push((row, value.conj()));
            }
        }
        let adjoint =
            Self::new(self.columns, self.rows(), |column| columns[column].iter().copied());
        adjoint.complex(self.complex_output, self.complex_input).repeated(self.outer, self.inner)
    }

    fn table(&self) -> Vec<u32> {
        let starts = self.starts.iter().map(|start| (self.starts.len() + 3 * start) as u32);
        let bits = |part: f64| (part as f32).to_bits();
        let entries =
            self.entries.iter().flat_map(|&(column, w)| [column as u32, bits(w.re), bits(w.im)]);
        starts.chain(entries).collect()
    }
}

pub(crate) struct AxisMap {
    pub matrix: AxisMatrix,
    table: Vector,
}

impl AxisMap {
    pub fn new(device: &Device, matrix: AxisMatrix) -> Result<Self> {
        Ok(Self { table: device.table(|| matrix.table())?, matrix })
    }
}

impl Kernel for AxisMap {
    fn cpu<T: Scalar>(&self, out: &mut [T], inputs: &[&[T]]) {
        let matrix = &self.matrix;
        let (outer, inner, rows) = (matrix.outer, matrix.inner, matrix.rows());
        let input_parts = inputs[0].chunks(outer * matrix.columns * inner);
        // Along the last axis, a task is a whole line and not a single value.
        let rows_per_task = if inner == 1 && outer > 1 { rows } else { 1 };
        for_each_row(out, rows_per_task * inner, |task, out| {
            let first = task * rows_per_task;
            let (output_part, line) = (first / (outer * rows), first / rows % outer);
            out.fill(T::zero());
            for (input_part, input) in input_parts.clone().enumerate() {
                let input = &input[line * matrix.columns * inner..];
                let weight = |w: Complex64| {
                    T::narrow([[w.re, -w.im], [w.im, w.re]][output_part][input_part])
                };
                for (out, row) in out.chunks_mut(inner).zip(first % rows..) {
                    let entries = matrix.row(row).iter();
                    if let [out] = out {
                        *out =
                            entries.fold(*out, |sum, &(column, w)| sum + weight(w) * input[column]);
                    } else {
                        entries.for_each(|&(column, w)| {
                            add_scaled(out, weight(w), &input[column * inner..])
                        });
                    }
                }
            }
        });
    }

    fn gpu(&self, gpu: &Session, out: SpanMut<'_>, inputs: &[Span<'_>]) {
        let AxisMatrix { outer, inner, columns, complex_input, complex_output, .. } = self.matrix;
        let rows = self.matrix.rows();
        let args = AxisMapArgs {
            outer: outer as u32,
            inner: inner as u32,
            columns: columns as u32,
            rows: rows as u32,
            complex_input: complex_input.into(),
            complex_output: complex_output.into(),
        };
        // Each entry of a row reads a value, and along the last axis its own three words too.
        let (entries, of_table) =
            (self.matrix.entries.len().div_ceil(rows), usize::from(inner == 1));
        let of_entry = 1 + usize::from(complex_input) + 3 * of_table;
        let values = entries * of_entry + of_table + 1 + usize::from(complex_output);
        let launch = Launch::over(PROGRAM, args, outer * rows * inner, values);
        gpu.launch(&launch, &[out.as_span()], &[self.table.all(), inputs[0]]);
    }
}
