//! A sparse complex matrix along one axis of an array.

use std::sync::{Arc, OnceLock};

use rustfft::num_complex::Complex64;

use crate::base::fault::Result;
use crate::base::real::Scalar;
use crate::device::parallel::{for_each_row, for_each_run};
use crate::device::simd::add_scaled;
use crate::device::{
    Device, Kernel, Launch, Program, Session, Span, SpanMut, Vector, shader_args, shaders,
};

pub(crate) const PROGRAM: Program = Program::new("axis_map", shaders!("axis_map"));

/// Fewer are not worth a task.
const TASK_ENTRIES: usize = 8192;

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
    /// Its clones share them, as a user's matrix is large and is set up many times.
    stored: Arc<Stored>,
}

#[derive(Debug)]
struct Stored {
    /// Where each row starts in `entries`, and where the last ends.
    starts: Vec<usize>,
    entries: Vec<(usize, Complex64)>,
    adjoint: OnceLock<Arc<Stored>>,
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
        Self::of_rows(columns, starts, entries)
    }

    /// The same from the row, the column and the value of each entry, in any order.
    pub fn of_entries(
        rows: usize,
        columns: usize,
        all: impl Iterator<Item = (usize, usize, Complex64)> + Clone,
    ) -> Self {
        let mut starts = vec![0; rows + 1];
        all.clone().for_each(|(row, ..)| starts[row + 1] += 1);
        (0..rows).for_each(|row| starts[row + 1] += starts[row]);
        let (mut ends, mut entries) = (starts.clone(), vec![(0, Complex64::ZERO); starts[rows]]);
        all.for_each(|(row, column, value)| {
            entries[ends[row]] = (column, value);
            ends[row] += 1;
        });
        Self::of_rows(columns, starts, entries)
    }

    fn of_rows(columns: usize, starts: Vec<usize>, entries: Vec<(usize, Complex64)>) -> Self {
        let stored = Arc::new(Stored { starts, entries, adjoint: OnceLock::new() });
        Self { outer: 1, inner: 1, complex_input: false, complex_output: false, columns, stored }
    }

    pub fn complex(self, complex_input: bool, complex_output: bool) -> Self {
        Self { complex_input, complex_output, ..self }
    }

    pub fn repeated(self, outer: usize, inner: usize) -> Self {
        Self { outer, inner, ..self }
    }

    pub fn rows(&self) -> usize {
        self.stored.starts.len() - 1
    }

    pub fn input_len(&self) -> usize {
        self.outer * self.columns * self.inner * (1 + usize::from(self.complex_input))
    }

    pub fn output_len(&self) -> usize {
        self.outer * self.rows() * self.inner * (1 + usize::from(self.complex_output))
    }

    fn row(&self, index: usize) -> &[(usize, Complex64)] {
        &self.stored.entries[self.stored.starts[index]..self.stored.starts[index + 1]]
    }

    pub fn adjoint(&self) -> Self {
        let stored = self.stored.adjoint.get_or_init(|| {
            let of_row = |row| self.row(row).iter().map(move |own| (own.0, row, own.1.conj()));
            Self::of_entries(self.columns, self.rows(), (0..self.rows()).flat_map(of_row)).stored
        });
        let adjoint = Self { columns: self.rows(), stored: stored.clone(), ..*self };
        adjoint.complex(self.complex_output, self.complex_input)
    }

    fn table(&self) -> Vec<u32> {
        let starts =
            self.stored.starts.iter().map(|start| (self.stored.starts.len() + 3 * start) as u32);
        let bits = |part: f64| (part as f32).to_bits();
        let entries = self
            .stored
            .entries
            .iter()
            .flat_map(|&(column, w)| [column as u32, bits(w.re), bits(w.im)]);
        starts.chain(entries).collect()
    }
}

pub(crate) struct AxisMap {
    pub matrix: AxisMatrix,
    table: Vector,
    longest_row: usize,
}

impl AxisMap {
    pub fn new(device: &Device, matrix: AxisMatrix) -> Result<Self> {
        let longest_row = (0..matrix.rows()).map(|row| matrix.row(row).len()).max().unwrap_or(0);
        Ok(Self { table: device.table(|| matrix.table())?, matrix, longest_row })
    }
}

impl Kernel for AxisMap {
    fn cpu<T: Scalar>(&self, out: &mut [T], inputs: &[&[T]]) {
        let matrix = &self.matrix;
        let (outer, inner, rows) = (matrix.outer, matrix.inner, matrix.rows());
        if inner == 1 && !matrix.complex_input && !matrix.complex_output {
            let least = (TASK_ENTRIES * rows).div_ceil(matrix.stored.entries.len().max(1));
            return for_each_run(out, 1, least, |first, run| {
                let (mut line, mut row) = (first / rows, first % rows);
                for out in run {
                    let input = &inputs[0][line * matrix.columns..];
                    let term = |&(column, w): &(usize, Complex64)| T::narrow(w.re) * input[column];
                    *out = matrix.row(row).iter().map(term).fold(T::zero(), T::add);
                    (line, row) = if row + 1 == rows { (line + 1, 0) } else { (line, row + 1) };
                }
            });
        }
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
            (self.matrix.stored.entries.len().div_ceil(rows), usize::from(inner == 1));
        let of_entry = 1 + usize::from(complex_input) + 3 * of_table;
        let values = entries * of_entry + of_table + 1 + usize::from(complex_output);
        let launch =
            Launch::over(PROGRAM, args, outer * rows * inner, values).looping(self.longest_row);
        gpu.launch(&launch, &[out.as_span()], &[self.table.all(), inputs[0]]);
    }
}
