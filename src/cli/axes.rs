//! Telling the user what each axis of an input was taken for, and on whose word.

use serde::Serialize;

use super::input::{Float, InputFile};
use crate::io::Naming;
use crate::options::Task;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    Flag,
    File,
    Guess,
}

impl Origin {
    pub fn of<T>(input: &InputFile<T>, has_flag: bool) -> Self {
        match input.metadata.naming {
            _ if has_flag => Self::Flag,
            Naming::Stated => Self::File,
            Naming::Guessed | Naming::Doubtful => Self::Guess,
        }
    }
}

fn noun(letter: char, task: Task) -> &'static str {
    match (letter, task) {
        ('y', Task::Ct) => "angle",
        ('x', Task::Ct) => "bin",
        ('c', Task::Mri) => "coil",
        ('z', _) | ('t', Task::Ct) => "slice",
        ('t', _) => "frame",
        ('c', _) => "channel",
        ('y', _) => "row",
        _ => "column",
    }
}

pub fn describe<T: Float>(input: &InputFile<T>, origin: Origin, task: Task) -> String {
    let axis = |(letter, length): (char, usize)| {
        let name =
            if input.axes.contains('y') || letter != 'x' { noun(letter, task) } else { "sample" };
        format!("{length} {name}{}", if length == 1 { "" } else { "s" })
    };
    let all = Vec::from_iter(input.axes.chars().zip(input.shape()).map(axis)).join(" × ");
    let word = match origin {
        Origin::Flag => "as --axes says",
        Origin::File => "as the file says",
        Origin::Guess => "as guessed",
    };
    format!("axes {}, {word}: {all}", input.axes)
}

/// For a guess that is wrong as often as right.
pub fn doubt<T>(input: &InputFile<T>) -> Option<String> {
    let axes = &input.axes;
    (input.metadata.naming == Naming::Doubtful && axes.contains('z') && !axes.contains('t')).then(|| {
        let film = axes.replace('z', "t");
        format!("its pages are taken for the slices of a volume; give --axes {axes} to say so, or --axes {film} for a film or unrelated pictures")
    })
}
