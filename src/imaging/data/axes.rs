//! What each axis of a user's array means.

use ndarray::{ArrayBase, Axis, Ix5, IxDyn, RawData};

use crate::base::fault::{Fault, Result, ensure};
use crate::base::real::{View, with_floats};

/// The order in which the solver sees axes.
const ORDER: &str = "tczyx";
/// A last axis up to this long is taken for channels.
const MOST_CHANNELS: usize = 4;

/// The axis among these `names` that counts the frames of a film, if the job needs one.
pub(crate) fn frame_letter(names: &str) -> char {
    if names.contains('t') { 't' } else { 'z' }
}

#[derive(Debug, Clone)]
pub(crate) struct Axes(String);

impl Axes {
    /// Those that are `given`, or else the usual ones of a picture.
    pub fn of_picture(shape: &[usize], given: Option<&str>) -> Result<Self> {
        let has_channels = shape.last().is_some_and(|&last| last <= MOST_CHANNELS);
        let usual = match shape.len() {
            rank @ 3..=5 if has_channels => Some(&"tzyxc"[5 - rank..]),
            rank @ 1..=4 => Some(&"tzyx"[4 - rank..]),
            _ => None,
        };
        Self::new(shape, given.or(usual))
    }

    pub fn new(shape: &[usize], names: Option<&str>) -> Result<Self> {
        ensure!(
            !shape.contains(&0),
            "the image is empty: its shape is {shape:?}; give at least one pixel"
        );
        let Some(names) = names else {
            return Err(Fault::Input(format!(
                "cannot tell what the axes of the shape {shape:?} mean; name them with letters from tzyxc"
            )));
        };
        let count = |letter: char| names.matches(letter).count();
        ensure!(
            names.chars().all(|letter| ORDER.contains(letter) && count(letter) == 1)
                && "zyx".chars().any(|letter| count(letter) == 1),
            "the axes '{names}' are not valid; use each of t, z, y, x and c at most once, and one of z, y and x at least"
        );
        ensure!(
            names.len() == shape.len(),
            "the axes '{names}' do not fit the shape {shape:?}; give one letter per axis"
        );
        Ok(Self(names.to_owned()))
    }

    /// With depth taken for time, so that its slices are solved one by one.
    pub fn sliced(self) -> Self {
        Self(self.0.replace('z', "t"))
    }

    pub fn with_time_and_depth_swapped(&self) -> Self {
        let swapped = |letter| match letter {
            't' => 'z',
            'z' => 't',
            other => other,
        };
        Self(self.0.chars().map(swapped).collect())
    }

    /// With channels in front, unless it has them.
    pub fn with_channels(&self) -> Self {
        Self(if self.0.contains('c') { self.0.clone() } else { format!("c{}", self.0) })
    }

    pub fn names(&self) -> &str {
        &self.0
    }

    /// Those of the axes whose letter is in `kept`.
    pub fn only(&self, kept: &str) -> Self {
        Self(self.0.chars().filter(|&letter| kept.contains(letter)).collect())
    }

    /// For each axis in order, its place among `tczyx`.
    pub fn places(&self) -> impl Iterator<Item = usize> {
        self.0.chars().filter_map(|letter| ORDER.find(letter))
    }

    /// The lengths along these axes of a shape in the solver's order.
    pub fn shape_of(&self, canonical: [usize; 5]) -> Vec<usize> {
        self.places().map(|place| canonical[place]).collect()
    }

    /// The way back from [`shape_of`](Self::shape_of), with 0 for the axes that it lacks.
    pub fn canonical(&self, lengths: &[usize]) -> [usize; 5] {
        let mut all = [0; 5];
        self.places().zip(lengths).for_each(|(place, &len)| all[place] = len);
        all
    }

    /// The array as time × channels × depth × rows × columns.
    pub fn arrange<S: RawData>(&self, mut array: ArrayBase<S, IxDyn>) -> ArrayBase<S, Ix5> {
        let mut names = self.0.clone();
        for letter in ORDER.chars().filter(|&letter| !self.0.contains(letter)) {
            array = array.insert_axis(Axis(names.len()));
            names.push(letter);
        }
        let order: Vec<_> = ORDER.chars().filter_map(|letter| names.find(letter)).collect();
        array.permuted_axes(order).into_dimensionality().expect("five axes")
    }

    /// The axes of an array that goes with data of the shape `dim`: the first `choices` whose
    /// lengths it has.
    pub fn fitting(
        &self,
        name: &str,
        shape: &[usize],
        dim: [usize; 5],
        choices: &[&str],
    ) -> Result<Self> {
        let fitting =
            choices.iter().map(|kept| self.only(kept)).find(|axes| axes.shape_of(dim) == shape);
        fitting.ok_or_else(|| {
            let wanted = self.only("tzyx").shape_of(dim);
            Fault::Input(format!(
                "{name} has the shape {shape:?} and the image {wanted:?}; give them the same size"
            ))
        })
    }

    /// The same for a mask, which may lack the channels, and time too.
    pub fn of_mask(&self, name: &str, shape: &[usize], dim: [usize; 5]) -> Result<Self> {
        self.fitting(name, shape, dim, &["tczyx", "tzyx", "zyx"])
    }

    /// The size of a voxel along z, y and x, from the `spacing` along the spatial axes.
    pub fn voxel(&self, spacing: &[f64]) -> Result<[f64; 3]> {
        let spatial = self.only("zyx");
        ensure!(
            spacing.len() == spatial.names().len(),
            "the spacing has {} values for the spatial axes '{}'; give one for each",
            spacing.len(),
            spatial.names()
        );
        let mut sizes = [spacing.iter().copied().fold(f64::INFINITY, f64::min); 3];
        spatial.places().zip(spacing).for_each(|(place, &size)| sizes[place - 2] = size);
        Ok(sizes)
    }

    /// As [`arrange`](Self::arrange), for an array of either precision.
    pub fn arrange_floats<'a>(&self, array: &'a View<'_, IxDyn>) -> View<'a, Ix5> {
        with_floats!(array => Floats, |array| self.arrange(array.view()))
    }
}
