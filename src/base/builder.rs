//! What the public builders share.

/// Builder methods that each store one optional setting under their own name.
macro_rules! setters {
    ($($(#[$doc:meta])* $($path:ident).+ => $name:ident: $type:ty;)+) => {$(
        $(#[$doc])*
        pub fn $name(mut self, $name: $type) -> Self {
            self.$($path).+ = $name.into();
            self
        }
    )+};
}
pub(crate) use setters;
