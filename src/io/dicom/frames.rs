//! Where and when each frame of a file was taken, and the scale of its values.

use super::elements::{Elements, Scope, first_decimals};
use super::tag::{self, Tag};
use crate::io::placement::{Vector, dot, moved};

#[derive(Clone, Copy)]
pub struct Frame {
    /// Of its first pixel, towards the patient's left, back and head.
    pub position: Option<Vector>,
    /// The directions of a row and of a column.
    pub orientation: Option<[Vector; 2]>,
    /// What orders it among the file's slices, if the file calls its frames that.
    pub slice: Option<f64>,
    pub times: Times,
    pub rescale: Option<[f64; 2]>,
}

/// What tells apart the frames of one place, each if it is stated.
#[derive(Clone, Copy, PartialEq)]
pub struct Times {
    /// A count of time points, or the phase of the heart.
    pub index: Option<f64>,
    /// It only rises with time, and is no duration.
    pub moment: Option<f64>,
    /// In milliseconds.
    pub delay: Option<f64>,
    pub echo: Option<f64>,
}

impl Times {
    fn of(elements: &Elements, frame: usize) -> Self {
        let decimal = |tag| elements.decimals(tag, frame).map(|[number]| number);
        let binary = |tag, size| elements.words(tag, frame, size).next();
        let double = |tag| binary(tag, 8).map(f64::from_bits);
        let indices = [
            binary(tag::TEMPORAL_INDEX, 4).map(|index| index as f64),
            decimal(tag::TEMPORAL_POSITION),
            double(tag::TRIGGER_DELAY),
            binary(tag::CARDIAC_PHASE, 4).map(|bits| f32::from_bits(bits as u32).into()),
            decimal(tag::FRAME_REFERENCE_TIME),
        ];
        // Digits from the year to the second, perhaps with a time zone behind them.
        let moment = |tag| {
            elements
                .text_of(tag, frame)
                .split(['+', '-'])
                .next()?
                .replace(':', "")
                .parse::<f64>()
                .ok()
        };
        let by_day = || {
            Some(
                1e6 * moment(tag::ACQUISITION_DATE).unwrap_or(0.0) + moment(tag::ACQUISITION_TIME)?,
            )
        };
        Self {
            // Files state several of these, of which some may be constant. All rise with time.
            index: indices.into_iter().flatten().reduce(|sum, own| sum + own),
            moment: moment(tag::FRAME_MOMENT)
                .or_else(|| moment(tag::ACQUISITION_MOMENT))
                .or_else(by_day),
            delay: double(tag::TRIGGER_DELAY).or_else(|| decimal(tag::TRIGGER_TIME)),
            echo: double(tag::EFFECTIVE_ECHO_TIME).or_else(|| decimal(tag::ECHO_TIME)),
        }
    }

    /// The weightiest first. The delay after a heartbeat begins anew with each, and so yields to the moment.
    pub fn in_order(self) -> [Option<f64>; 4] {
        [self.index, self.moment, self.delay, self.echo]
    }
}

pub fn normal([[a, b, c], [d, e, f]]: [Vector; 2]) -> Vector {
    [b * f - c * e, c * d - a * f, a * e - b * d]
}

/// Whether the file says that its frames differ in something else than depth, or that each has its own place.
pub fn is_film(elements: &Elements) -> bool {
    let of_slices = [tag::SLICE_NUMBERS, tag::FRAME_OFFSETS, tag::SLICE_LOCATIONS];
    let halves = Vec::from_iter(elements.words(tag::FRAME_INCREMENTS, 0, 2));
    let increments =
        Vec::from_iter(halves.chunks_exact(2).map(|own| (own[0] << 16 | own[1]) as Tag));
    // The numbers of pages and the labels of frames say nothing.
    let is_telling =
        |own: &Tag| !of_slices.contains(own) && !(0x0018_2001..=0x0018_2002).contains(own);
    increments.iter().any(is_telling)
        || [tag::FRAME_TIME, tag::FRAME_TIMES, tag::CINE_RATE]
            .iter()
            .any(|&own| !elements.text(own).is_empty())
        || elements.within(Scope::Frame(1), tag::POSITION).is_some()
}

/// The time from one frame to the next, if the file states it.
pub fn milliseconds(elements: &Elements) -> Option<f64> {
    let steps = elements.list(tag::FRAME_TIMES).filter(|own| own.len() > 1);
    let mean = steps.map(|own| own[1..].iter().sum::<f64>() / (own.len() - 1) as f64);
    elements.decimals(tag::FRAME_TIME, 0).map(|[own]| own).or(mean)
}

/// The `count` frames of a file.
pub fn all(elements: &Elements, count: usize) -> Vec<Frame> {
    let number = |tag, frame| elements.decimals(tag, frame).map(|[own]| own);
    let whole = |all: Vec<f64>| Some(all).filter(|all| all.len() == count);
    let numbers =
        whole(elements.words(tag::SLICE_NUMBERS, 0, 2).map(|own| own as f64 - 1.0).collect());
    let offsets = elements.list(tag::FRAME_OFFSETS).filter(|all| all.len() >= count);
    let locations = elements.list(tag::SLICE_LOCATIONS).and_then(whole);
    let (spacing, is_film) =
        (number(tag::SLICE_SPACING, 0).filter(|&own| own != 0.0), is_film(elements));
    // Nuclear medicine keeps the first slice's place with its detector. A detector that turns has none.
    let has_slices = numbers.is_some() || count == 1 || spacing.is_some() && !is_film;

    let frame = |index: usize| {
        let stated = |tag| {
            elements
                .of_frame(tag, index)
                .filter(|own| !own.is_empty())
                .or(elements.within(Scope::Detector, tag).filter(|_| has_slices))
        };
        let orientation = stated(tag::ORIENTATION)
            .and_then(first_decimals)
            .map(|[a, b, c, d, e, f]| [[a, b, c], [d, e, f]]);
        let orientation =
            orientation.filter(|&own| (dot(normal(own), normal(own)) - 1.0).abs() < 0.1);
        // How far along the normal it lies from the stated position.
        let offset = match (&offsets, &numbers) {
            _ if elements.within(Scope::Frame(index), tag::POSITION).is_some() || count == 1 => {
                Some(0.0)
            }
            (Some(offsets), _) => Some(offsets[index] - offsets[0]),
            (_, Some(numbers)) => spacing.map(|own| own * numbers[index]),
            _ if is_film => Some(0.0),
            _ => spacing.map(|own| own * index as f64),
        };
        let start = stated(tag::POSITION).and_then(first_decimals);
        let [slope, intercept, dose] =
            [tag::SLOPE, tag::INTERCEPT, tag::DOSE_SCALE].map(|tag| number(tag, index));
        let line = [slope.unwrap_or(1.0), intercept.unwrap_or(0.0)];
        Frame {
            position: start
                .zip(offset)
                .zip(orientation)
                .map(|((start, offset), own)| moved(start, offset, normal(own))),
            orientation,
            slice: [&offsets, &numbers, &locations]
                .into_iter()
                .flatten()
                .next()
                .map(|all| all[index]),
            times: Times::of(elements, index),
            // A dose has only its own scale, though some writers repeat that as a slope.
            rescale: dose.map(|own| [own, 0.0]).or(slope.or(intercept).map(|_| line)),
        }
    };
    (0..count).map(frame).collect()
}
