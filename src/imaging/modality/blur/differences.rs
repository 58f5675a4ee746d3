//! The gradient of a plane that repeats, and its adjoint.

use ndarray::{Zip, s};

use crate::kernel::plane_fft::Plane;

/// Forward differences, around the ends.
pub(super) fn gradients(plane: &Plane) -> [Plane; 2] {
    let (values, width) = (plane.as_slice().expect("the standard layout"), plane.ncols());
    [width, 1].map(|step| {
        let mut differences = [&values[step..], &values[..step]].concat();
        if step == 1 {
            let rows = differences.chunks_exact_mut(width).zip(values.chunks_exact(width));
            rows.for_each(|(next, row)| next[width - 1] = row[0]);
        }
        differences.iter_mut().zip(values).for_each(|(next, own)| *next -= own);
        Plane::from_shape_vec(plane.dim(), differences).expect("its shape")
    })
}

/// The adjoint of [`gradients`].
pub(super) fn gather([down, across]: &[Plane; 2]) -> Plane {
    let mut sum = Zip::from(down).and(across).map_collect(|a, b| -a - b);
    sum.slice_mut(s![1.., ..]).scaled_add(1.0, &down.slice(s![..-1, ..]));
    sum.row_mut(0).scaled_add(1.0, &down.slice(s![-1, ..]));
    sum.slice_mut(s![.., 1..]).scaled_add(1.0, &across.slice(s![.., ..-1]));
    sum.column_mut(0).scaled_add(1.0, &across.slice(s![.., -1]));
    sum
}
