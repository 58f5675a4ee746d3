//! What each axis of a user's array means.

use ndarray::{ArrayBase, Axis, Ix5, IxDyn, RawData};

use crate::base::fault::{Fault, Result, ensure};
use crate::base::real::{View, with_floats};
use crate::imaging::request::Task;

/// The order in which the solver sees axes.
const ORDER: &str = "tczyx";
/// A last axis up to this long is taken for channels.
const MOST_CHANNELS: usize = 4;

#[derive(Debug, Clone)]
pub(crate) struct Axes(String);

impl Axes {
    pub fn new(task: Task, shape: &[usize], given: Option<&str>) -> Result<Self> {
        let rank = shape.len();
        ensure!(
            !shape.contains(&0),
            "the image is empty: its shape is {shape:?}; give at least one pixel"
        );
        let channels = shape.last().is_some_and(|&last| last <= MOST_CHANNELS);
        let default = match (task, rank) {
            (Task::Mri, _) => {
                ensure!(
                    rank >= 2 && shape[rank - 1] == 2,
                    "k-space has the shape {shape:?}; give it a last axis of length 2, for the real and imaginary parts"
                );
                ["", "xc", "yxc", "zyxc", "tzyxc"].get(rank - 1).copied()
            }
            (Task::Ct | Task::Fbp, _) => {
                ensure!(
                    (2..=3).contains(&rank),
                    "the sinogram has the shape {shape:?}; give angles × bins, or slices × angles × bins"
                );
                Some(&"tyx"[3 - rank..])
            }
            (_, 3) if channels => Some("yxc"),
            (_, 4) if channels => Some("zyxc"),
            (_, 5) if channels => Some("tzyxc"),
            (_, 1..=4) => Some(&"tzyx"[4 - rank..]),
            _ => None,
        };
        let Some(mut names) = given.or(default).map(str::to_owned) else {
            return Err(Fault::Input(format!(
                "cannot tell what the axes of the shape {shape:?} mean; name them with letters from tzyxc"
            )));
        };
        if task == Task::Mri && names.len() + 1 == rank && !names.contains('c') {
            names.push('c');
        }
        let count = |letter: char| names.matches(letter).count();
        ensure!(
            names.chars().all(|letter| ORDER.contains(letter) && count(letter) == 1)
                && "zyx".chars().any(|letter| count(letter) == 1),
            "the axes '{names}' are not valid; use each of t, z, y, x and c at most once, and one of z, y and x at least"
        );
        ensure!(
            names.len() == rank,
            "the axes '{names}' do not fit the shape {shape:?}; give one letter per axis"
        );
        ensure!(
            task != Task::Mri || names.ends_with('c'),
            "the axes '{names}' do not fit k-space; its last axis is c, the real and imaginary parts"
        );
        if matches!(task, Task::Ct | Task::Fbp) {
            // Slices are solved one by one, as time points are.
            names = names.replace('z', "t");
            ensure!(
                names.contains('y') && names.contains('x') && (rank == 2 || names.contains('t')),
                "the axes '{names}' do not fit a sinogram; use y for angles, x for bins and z for slices, and no colour"
            );
        }
        Ok(Self(names))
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

    /// As [`arrange`](Self::arrange), for an array of either precision.
    pub fn arrange_floats<'a>(&self, array: &'a View<'_, IxDyn>) -> View<'a, Ix5> {
        with_floats!(array => Floats, |array| self.arrange(array.view()))
    }
}
