//! The values of options, as the command and Python hand them over.

use std::time::Duration;

use crate::base::error::{Error, Result};

/// What a flag parses, and what a keyword must be.
#[derive(Debug, Clone, Copy)]
pub enum Kind {
    Number,
    Numbers,
    Count,
    Bytes,
    Time,
    Switch,
    Curve,
    Bounds,
    /// One of these names.
    Choice(fn() -> Vec<&'static str>),
    /// A file in the command. Each front end reads it, and calls the builder's method itself.
    Array,
    /// Each front end has code of its own for it.
    Other,
}

#[derive(Debug, Clone)]
pub enum Value {
    Number(f64),
    Numbers(Vec<f64>),
    Count(usize),
    Bytes(u64),
    Time(Duration),
    Switch(bool),
    Curve(Vec<[f64; 2]>),
    Bounds((f64, f64)),
    Choice(String),
}

/// A type that an option can have.
pub(super) trait Type: Sized {
    const KIND: Kind;

    fn into_value(self) -> Value;

    fn from_value(value: Value) -> Result<Self>;
}

pub(super) fn mismatch(value: Value) -> Error {
    Error::Input(format!("{value:?} is not of the option's type; give one that is"))
}

macro_rules! types {
    ($($kind:ident($type:ty)),+) => {$(
        impl Type for $type {
            const KIND: Kind = Kind::$kind;

            fn into_value(self) -> Value {
                Value::$kind(self)
            }

            fn from_value(value: Value) -> Result<Self> {
                if let Value::$kind(own) = value { Ok(own) } else { Err(mismatch(value)) }
            }
        }
    )+};
}
types! {
    Number(f64), Numbers(Vec<f64>), Count(usize), Bytes(u64), Time(Duration), Switch(bool),
    Curve(Vec<[f64; 2]>), Bounds((f64, f64))
}

/// Lets these enums of `base/choices.rs` be the types of options.
macro_rules! choices {
    ($($choice:ty),+) => {$(
        impl Type for $choice {
            const KIND: Kind = Kind::Choice(|| Self::ALL.iter().map(|own| own.name()).collect());

            fn into_value(self) -> Value {
                Value::Choice(self.name().into())
            }

            fn from_value(value: Value) -> Result<Self> {
                if let Value::Choice(name) = value { name.parse() } else { Err(mismatch(value)) }
            }
        }
    )+};
}
pub(super) use choices;
