//! The code that follows from the tables.

/// Makes `Task`, and `job_constructors!` for `impl Job`.
macro_rules! jobs {
    (
        $($(#[doc = $doc:literal])+ $task:ident = $name:ident($data:ident);)+
        by_hand $other_task:ident = $other_name:ident;
    ) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Task {
            $($task,)+
            $other_task,
        }

        impl Task {
            pub const ALL: &[Self] = &[$(Self::$task,)+ Self::$other_task];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$task => stringify!($name),)+
                    Self::$other_task => stringify!($other_name),
                }
            }
        }

        macro_rules! job_constructors {
            () => {$(
                $(#[doc = $doc])+
                pub fn $name<D: Dimension>($data: ArrayView<'a, T, D>) -> Self {
                    Self::new(Task::$task, $data)
                }
            )+};
        }
        pub(crate) use job_constructors;
    };
}
pub(super) use jobs;

macro_rules! row {
    ($name:ident, $kind:expr, $group:ident, [$($doc:literal)+] $($key:ident: $value:expr,)*) => {
        Row {
            name: stringify!($name),
            help: concat!($($doc),+).trim_ascii(),
            kind: $kind,
            $($key: $value,)*
            ..$group
        }
    };
}
pub(super) use row;

/// Makes `OPTIONS`, `JobOptions`, access by name, and the methods for `impl Job` and `impl Solver`.
macro_rules! options {
    (
        struct JobOptions { $($own_fields:tt)* }
        arrays { $(
            $(#[doc = $array_doc:literal])+
            $array:ident, $array_group:ident $(, $array_key:ident: $array_value:expr)*;
        )+ }
        weights { $(
            $(#[doc = $weight_doc:literal])+
            $weight:ident: $weight_type:ty,
            $weight_group:ident $(, $weight_key:ident: $weight_value:expr)*;
        )+ }
        fields { $(
            $(#[doc = $field_doc:literal])+
            $field:ident: $field_type:ty,
            $field_group:ident $(, $field_key:ident: $field_value:expr)*;
        )+ }
        switches { $(
            $(#[doc = $switch_doc:literal])+
            $switch:ident, $switch_group:ident $(, $switch_key:ident: $switch_value:expr)*;
        )+ }
        solver { $(
            $(#[doc = $setting_doc:literal])+
            $setting:ident $(in $($path:ident).+)?: $setting_type:ty,
            $setting_group:ident $(, $setting_key:ident: $setting_value:expr)*;
        )+ }
        steps { $(
            $(#[doc = $step_doc:literal])+
            $step:ident: $step_type:ty, $step_group:ident $(, $step_key:ident: $step_value:expr)*;
        )+ }
        others { $(
            $(#[doc = $other_doc:literal])+
            $other:ident: $other_kind:ident,
            $other_group:ident $(, $other_key:ident: $other_value:expr)*;
        )+ }
    ) => {
        pub static OPTIONS: &[Row] = &[
            $(row!($array, Kind::Array, $array_group, [$($array_doc)+] $($array_key: $array_value,)*),)+
            $(row!($weight, <$weight_type>::KIND, $weight_group, [$($weight_doc)+] $($weight_key: $weight_value,)*),)+
            $(row!($field, <$field_type>::KIND, $field_group, [$($field_doc)+] $($field_key: $field_value,)*),)+
            $(row!($switch, Kind::Switch, $switch_group, [$($switch_doc)+] $($switch_key: $switch_value,)*),)+
            $(row!($setting, <$setting_type>::KIND, $setting_group, [$($setting_doc)+] $($setting_key: $setting_value,)*),)+
            $(row!($step, <$step_type>::KIND, $step_group, [$($step_doc)+] $($step_key: $step_value,)*),)+
            $(row!($other, Kind::$other_kind, $other_group, [$($other_doc)+] $($other_key: $other_value,)*),)+
        ];

        /// The settings of a job as the user gave them.
        #[derive(Debug, Clone, Default)]
        pub(crate) struct JobOptions {
            $($own_fields)*
            $(pub $field: Option<$field_type>,)+
            $(pub $switch: bool,)+
        }

        impl JobOptions {
            /// `None` if the option was not given, or is not kept here.
            pub fn get(&self, name: &str) -> Option<Value> {
                match name {
                    $(stringify!($weight) => self.weights.$weight.clone().map(Type::into_value),)+
                    $(stringify!($field) => self.$field.clone().map(Type::into_value),)+
                    $(stringify!($switch) => self.$switch.then_some(Value::Switch(true)),)+
                    "bounds" => self.bounds.map(Value::Bounds),
                    _ => None,
                }
            }
        }

        /// Stores the value of the option of this name, be it the job's or the solver's.
        pub(crate) fn set(
            job: &mut JobOptions,
            solver: &mut Settings,
            name: &str,
            value: Value,
        ) -> Result<()> {
            match name {
                $(stringify!($weight) => job.weights.$weight = Some(Type::from_value(value)?),)+
                $(stringify!($field) => job.$field = Some(Type::from_value(value)?),)+
                $(stringify!($switch) => job.$switch = Type::from_value(value)?,)+
                "bounds" => job.bounds = Some(Type::from_value(value)?),
                $(stringify!($setting) => {
                    solver$($(.$path)+)?.$setting = <$setting_type>::from_value(value)?.into();
                })+
                $(stringify!($step) => solver.steps.$step = <$step_type>::from_value(value)?.into(),)+
                _ => return Err(Error::Input(format!("{name} has no plain value; call its method"))),
            }
            Ok(())
        }

        macro_rules! job_setters {
            () => {
                setters! {
                    $($(#[doc = $weight_doc])+ request.options.weights.$weight => $weight: $weight_type;)+
                    $($(#[doc = $field_doc])+ request.options.$field => $field: $field_type;)+
                    $($(#[doc = $switch_doc])+ request.options.$switch => $switch: bool;)+
                }
            };
        }
        macro_rules! solver_setters {
            () => {
                setters! {
                    $($(#[doc = $setting_doc])+ settings$($(.$path)+)?.$setting => $setting: $setting_type;)+
                }
            };
        }
        pub(crate) use {job_setters, solver_setters};
    };
}
pub(super) use options;
