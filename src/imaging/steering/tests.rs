//! The fields against those of PyTorch, and against themselves in tiles.

use ndarray::Array3;

use super::fields::Steering;
use crate::base::choices::Noise;
use crate::base::grid::{Region, extent, whole};
use crate::base::real::Floats;
use crate::device::Device;
use crate::imaging::data::units::Units;
use crate::imaging::data::window::Window;
use crate::imaging::modality;
use crate::imaging::noise::survey::{Source, Survey};
use crate::imaging::request::Request;
use crate::options::Task;
use crate::testing::{EXACT, assert_close, devices};

/// `probe` of `training/export.py`: a slope, a disc and noise.
fn probe(shape: (usize, usize, usize)) -> Array3<f32> {
    Array3::from_shape_fn(shape, |(y, x, c)| {
        let noise = (y * 131 + x * 31 + c * 17).pow(3) % 251 / 8;
        let is_disc = y.abs_diff(14).pow(2) + x.abs_diff(20).pow(2) < 100;
        (x % 64 + noise + usize::from(is_disc) * (50 + 30 * c)) as f32 / 255.0
    })
}

/// Planes × rows × columns.
fn fields(
    picture: &Array3<f32>,
    tile_side: usize,
    region: &Region,
    device: &Device,
) -> Array3<f64> {
    let request = Request::new(Task::Denoise, Floats::F32(picture.view().into_dyn()));
    let (input, units) = (modality::read(&request, false).unwrap(), &Units::USERS);
    let source = Source {
        data: &input.data,
        units,
        is_decoded: false,
        noise: Noise::Gaussian,
        sigma: None,
        max_memory: None,
    };
    let noise = Survey::of_picture(&source).unwrap().noise.contexts;
    let steering = Steering { noise, tile_side, ..Steering::unknown() };
    let (fields, sets) = (
        steering.fields(&input, units, &Window::new(0, region), device).unwrap(),
        input.channels().min(2),
    );
    let values =
        Vec::from_iter((0..sets).flat_map(|set| fields.download(set).unwrap().all().to_f64()));
    let [_, height, width] = extent(region);
    Array3::from_shape_vec((5 * sets, height, width), values).unwrap()
}

#[test]
fn the_fields_are_those_of_pytorch() {
    let (values, _) = include_bytes!("../../learned/probe.bin").as_chunks();
    let mut wanted = values.iter().map(|&bytes| f64::from(f32::from_le_bytes(bytes)));
    for channels in [1, 3] {
        let found = |device: &Device| {
            let all = fields(&probe((37, 59, channels)), 64, &whole([1, 37, 59]), device);
            Vec::from_iter(all.slice_move(ndarray::s![.., ..-1;5, ..-1;3]))
        };
        let each = Vec::from_iter(devices().iter().map(found));
        let wanted = Vec::from_iter(wanted.by_ref().take(each[0].len()));
        for found in each {
            let planes = found.chunks(8 * 20).zip(wanted.chunks(8 * 20));
            planes.enumerate().for_each(|(plane, (found, wanted))| {
                assert_close(
                    found,
                    wanted,
                    if plane % 5 < 3 { 2e-5 } else { 2e-3 },
                    &format!("plane {plane} of {channels}"),
                );
            });
        }
    }
    assert_eq!(wanted.next(), None);
}

#[test]
fn they_do_not_depend_on_tiles_or_windows_but_for_the_last_row_and_column() {
    let (picture, window) = (probe((171, 363, 3)), [0..1, 61..150, 170..290]);
    let all = fields(&picture, 512, &whole([1, 171, 363]), &EXACT);
    let wanted = all.slice(ndarray::s![.., 61..150, 170..290]);
    let found = fields(&picture, 64, &window, &EXACT);
    let inside = ndarray::s![.., ..-1, ..-1];
    assert_eq!(found.slice(inside), wanted.slice(inside));

    // A difference along the border costs the same.
    let cost = |planes: [f64; 5], [down, across]: [f64; 2]| {
        let [a, b, _, c, s] = planes;
        a * (c * down + s * across).abs() + b * (c * across - s * down).abs()
    };
    for ((y, x), along) in [((88, 40), [0.0, 1.0]), ((30, 119), [1.0, 0.0])] {
        let [found, wanted] =
            [found.view(), wanted].map(|all| [0, 1, 2, 3, 4].map(|plane| all[[plane, y, x]]));
        assert_eq!(found[3..], along);
        approx::assert_relative_eq!(cost(found, along), cost(wanted, along), max_relative = 1e-6);
    }
}
