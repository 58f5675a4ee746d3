//! What the table can say about an option.

use super::value::{Kind, Value};
use crate::base::fault::{Result, ensure, ensure_non_negative, ensure_positive};

/// One option, which the jobs of type `J` may read.
#[derive(Debug, Clone, Copy)]
pub struct Row<J: 'static> {
    /// Of the field and of the builder's method.
    pub name: &'static str,
    /// Of the keyword and the flag, if that is another.
    pub called: Option<&'static str>,
    pub help: &'static str,
    pub heading: &'static str,
    pub kind: Kind,
    pub check: Check,
    /// The jobs that read it. The others refuse it.
    pub jobs: &'static [J],
    /// Jobs that do not read it, but were released with its flag and its keyword.
    pub also_offered: &'static [J],

    pub flag: Flag,
    /// What the help calls the flag's value, if not the name in capitals.
    pub value_name: Option<&'static str>,
    /// A sentence of the help that only the command needs.
    pub flag_help: Option<&'static str>,
    /// Whether the flag's value may start with a hyphen and yet be no plain number, such as `-1:1`.
    pub hyphens: bool,
    /// The names of flags that must be given with this one.
    pub requires: &'static [&'static str],
    /// The names of flags that must not.
    pub conflicts: &'static [&'static str],

    /// The keyword's type, if it does not follow from the kind.
    pub python: Option<&'static str>,
    /// A sentence of the help that only Python needs.
    pub python_help: Option<&'static str>,
    /// Whether Python's functions name it among their parameters.
    pub positional: bool,
}

/// What each number of a value must be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Check {
    Any,
    Positive,
    NonNegative,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Flag {
    /// As the kind has it.
    Usual,
    /// A switch that also takes `=false`.
    OnOrOff,
    /// It names a file, whatever the kind.
    File,
    /// The command has none, or one of its own with another meaning.
    Absent,
}

impl<J: PartialEq> Row<J> {
    /// What the rows under one heading start from.
    pub(super) const fn under(heading: &'static str, jobs: &'static [J]) -> Self {
        Self {
            name: "",
            called: None,
            help: "",
            heading,
            kind: Kind::Other,
            check: Check::Any,
            jobs,
            also_offered: &[],
            flag: Flag::Usual,
            value_name: None,
            flag_help: None,
            hyphens: false,
            requires: &[],
            conflicts: &[],
            python: None,
            python_help: None,
            positional: false,
        }
    }

    /// In Python. The flag is the same with hyphens.
    pub fn keyword(&self) -> &'static str {
        self.called.unwrap_or(self.name)
    }

    pub fn is_offered_by(&self, job: J) -> bool {
        self.jobs.contains(&job) || self.also_offered.contains(&job)
    }

    /// The help, with a front end's own sentence before the default.
    pub fn help_with(&self, own: Option<&str>) -> String {
        let (text, default) =
            self.help.split_at(self.help.find(" Default: ").unwrap_or(self.help.len()));
        own.map_or(self.help.into(), |own| format!("{text} {own}{default}"))
    }

    pub fn python_type(&self) -> String {
        let usual = match self.kind {
            Kind::Number | Kind::Time => "float",
            Kind::Numbers => "Sequence[float]",
            Kind::Count => "int",
            Kind::Bytes => "int | str",
            Kind::Switch => "bool",
            Kind::Curve => "Sequence[Sequence[float]]",
            Kind::Bounds => "tuple[float | None, float | None]",
            Kind::Choice(names) => &format!("Literal{:?}", names()),
            Kind::Array => "ArrayLike",
            Kind::Other => "str",
        };
        self.python.unwrap_or(usual).into()
    }

    pub(crate) fn admit(&self, value: &Value) -> Result<()> {
        let name = self.name;
        let admit = |&number: &f64| match self.check {
            Check::Any => Ok(()),
            Check::Positive => ensure_positive(name, number),
            Check::NonNegative => ensure_non_negative(name, number),
        };
        match value {
            Value::Number(number) => admit(number),
            Value::Numbers(numbers) => numbers.iter().try_for_each(admit),
            Value::Count(0) => {
                ensure!(self.check != Check::Positive, "{name} is 0; give at least 1");
                Ok(())
            }
            _ => Ok(()),
        }
    }
}
