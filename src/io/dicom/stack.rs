//! The frames of one or many files in the order of space and time, and the geometry that they share.

use super::content::Image;
use super::frames::{Frame, normal};
use crate::io::axes::Naming;
use crate::io::calibration::Calibration;
use crate::io::error::{Error, Result};
use crate::io::placement::{Placement, dot, moved};

/// In millimetres: positions are written with few digits.
const SAME_PLACE: f64 = 1e-3;
/// A share of the mean distance between slices.
const UNEVEN: f64 = 0.02;

/// A frame, and where its pixels are.
#[derive(Clone, Copy)]
pub struct Slice<'a> {
    pub file: usize,
    pub index: usize,
    pub frame: &'a Frame,
    /// Along the normal of the first. Without positions it only gives an order, or is 0.
    depth: f64,
}

pub struct Stack<'a> {
    files: &'a [Image],
    /// By depth, and at each depth by time.
    slices: Vec<Slice<'a>>,
    /// How many there are at each depth.
    times: usize,
    is_placed: bool,
}

impl<'a> Stack<'a> {
    /// The `files` are alike, and in the order of their numbers.
    pub fn of(files: &'a [Image]) -> Result<Self> {
        let frames = || files.iter().flat_map(|file| &file.frames);
        let normal = files[0].frames[0].orientation.map(normal);
        let along =
            |frame: &Frame| Some(dot(frame.position?, normal?)).filter(|own| own.is_finite());
        let is_placed = frames().all(|frame| along(frame).is_some());
        let is_numbered = files.len() == 1 && frames().all(|frame| frame.slice.is_some());
        let depth = |frame: &Frame| {
            if is_placed { along(frame) } else { frame.slice.filter(|_| is_numbered) }
        };
        let of_file = |(file, image): (usize, &'a Image)| {
            let slice = move |(index, frame)| Slice {
                file,
                index,
                frame,
                depth: depth(frame).unwrap_or(0.0),
            };
            image.frames.iter().enumerate().map(slice)
        };
        let mut slices = Vec::from_iter(files.iter().enumerate().flat_map(of_file));
        // One file keeps the order of its frames, if that is one of space.
        if files.len() > 1 || !slices.is_sorted_by(|a, b| a.depth > b.depth) {
            slices.sort_by(|a, b| a.depth.total_cmp(&b.depth));
        }
        let is_same = |a: &Slice, b: &Slice| (a.depth - b.depth).abs() < SAME_PLACE;
        let times = slices.chunk_by(is_same).next().map_or(1, <[_]>::len);
        if slices.chunk_by(is_same).any(|place| place.len() != times) {
            return Err(Error::refused(
                "some of its slices occur more often than others; sort the series with `dcm2niix`",
            ));
        }
        let mut stack = Self { files, slices, times, is_placed };
        if stack.outer_axes().0.iter().any(|axis| axis.0 == 't') {
            stack.slices.chunks_mut(times).for_each(sort_by_time);
        }
        Ok(stack)
    }

    fn depth(&self) -> usize {
        self.slices.len() / self.times
    }

    /// The letters and lengths of the axes that count frames.
    pub fn outer_axes(&self) -> (Vec<(char, usize)>, Naming) {
        let times = |slice: &Slice| [slice.frame.times.index, slice.frame.times.delay];
        let is_film = self.files[0].is_film
            || self.is_placed && self.files.len() > 1
            || self.slices.iter().any(|own| times(own) != times(&self.slices[0]));
        let axes = match (self.times, self.depth()) {
            (1, 1) => vec![],
            (1, depth) => vec![('z', depth)],
            (count, 1) if !is_film => return (vec![('z', count)], Naming::Doubtful),
            (count, 1) => vec![('t', count)],
            (count, depth) => vec![('t', count), ('z', depth)],
        };
        (axes, Naming::Stated)
    }

    /// In the order of those axes.
    pub fn ordered(&self) -> impl Iterator<Item = &Slice<'a>> {
        (0..self.times).flat_map(|time| self.slices[time..].iter().step_by(self.times))
    }

    /// The distances between neighbouring slices, if they have positions.
    fn steps(&self) -> Vec<f64> {
        let depths = Vec::from_iter(self.ordered().take(self.depth()).map(|own| own.depth));
        depths.windows(2).filter(|_| self.is_placed).map(|pair| (pair[1] - pair[0]).abs()).collect()
    }

    fn mean_step(&self) -> Option<f64> {
        let steps = self.steps();
        (!steps.is_empty()).then(|| steps.iter().sum::<f64>() / steps.len() as f64)
    }

    pub fn flaw(&self) -> Option<String> {
        let mean = self.mean_step()?;
        self.steps().iter().any(|step| (step - mean).abs() > UNEVEN * mean).then(|| {
            format!("its slices are unevenly spaced, or some are missing; they were taken as {mean:.3} mm apart")
        })
    }

    pub fn calibration(&self) -> Option<Calibration> {
        let (Image { spacing, thickness, milliseconds, .. }, last) =
            (&self.files[0], self.times - 1);
        let [first, end] = [0, last].map(|time| self.slices[time].frame.times.delay);
        let by_delays = first.zip(end).map(|(first, end)| (end - first) / last as f64);
        let seconds = milliseconds.or(by_delays).filter(|_| last > 0).map(|own| 1e-3 * own);
        let ([y, x], z) = ((*spacing)?, self.mean_step().or(*thickness).unwrap_or(0.0));
        Some(Calibration::from_sizes([x, y, z], "mm")?.every(seconds))
    }

    /// A tilted gantry shears the slices.
    pub fn placement(&self, size: &Calibration) -> Option<Placement> {
        let [first, last] = [0, self.slices.len() - self.times].map(|at| self.slices[at].frame);
        let (start, end, [row, column]) = (first.position?, last.position?, first.orientation?);
        let times = |factor, vector| moved([0.0; 3], factor, vector);
        let onwards = match self.depth() {
            1 => times(size.along("z")[0], normal([row, column])),
            depth => times(((depth - 1) as f64).recip(), moved(end, -1.0, start)),
        };
        // DICOM's axes point left and back.
        let turned = |[left, back, up]: [f64; 3]| [-left, -back, up];
        let (shape, is_known) =
            (self.files[0].words.shape(), self.outer_axes().1 == Naming::Stated);
        (self.is_placed && is_known).then(|| Placement {
            origin: turned(start),
            steps: [times(size.x, row), times(size.y, column), onwards].map(turned),
            lengths: [shape[2], shape[1], self.depth()],
        })
    }
}

/// By each kind of time that all state, and else as the files are numbered.
fn sort_by_time(place: &mut [Slice]) {
    let time = |slice: &Slice, kind: usize| slice.frame.times.in_order()[kind];
    place.sort_by_key(|own| (own.file, own.index));
    for kind in (0..4).rev() {
        if place.iter().all(|own| time(own, kind).is_some()) {
            place.sort_by(|a, b| {
                time(a, kind).unwrap_or(0.0).total_cmp(&time(b, kind).unwrap_or(0.0))
            });
        }
    }
}
