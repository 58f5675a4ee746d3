//! Constants that come from a search and not from a formula.
//!
//! Each is a field of a table that [`fitted!`] declares beside the rule that reads it. With the
//! feature `fit` their values can be changed at run time, which is how `examples/fit` searches.

/// Declares a table: a struct of numbers, and `get()` with their values.
macro_rules! fitted {
    ($(#[$doc:meta])* $vis:vis struct $table:ident {
        $($(#[$about:meta])* $name:ident = $value:expr,)+
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy)]
        $vis struct $table {
            $($(#[$about])* pub $name: f64,)+
        }

        impl $table {
            pub fn get() -> Self {
                use $crate::base::fitted::value;
                Self { $($name: value(stringify!($table), stringify!($name), $value),)+ }
            }
        }
    };
}
pub(crate) use fitted;

#[cfg(not(feature = "fit"))]
pub(crate) const fn value(_table: &str, _name: &str, shipped: f64) -> f64 {
    shipped
}

#[cfg(feature = "fit")]
pub(crate) fn value(table: &'static str, name: &'static str, shipped: f64) -> f64 {
    *trial::values().entry((table, name)).or_insert(shipped)
}

/// For `examples/fit` alone, and no part of the promised interface.
#[cfg(feature = "fit")]
pub mod trial {
    use std::collections::BTreeMap;
    use std::sync::{Mutex, MutexGuard, PoisonError};

    /// By table and name.
    pub type Values = BTreeMap<(&'static str, &'static str), f64>;

    /// The constants that have been read so far. One that is changed here changes for the process.
    pub fn values() -> MutexGuard<'static, Values> {
        static VALUES: Mutex<Values> = Mutex::new(Values::new());
        VALUES.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
