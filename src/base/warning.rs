//! What a user should know, and its wording for each front end.

use serde::Serialize;

use super::choices::WarningKind;

/// Something that the user should know about the data or the solve.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Warning {
    /// For programs to match.
    pub kind: WarningKind,
    /// A whole sentence with the cause and the remedy. Its wording may change between releases.
    pub message: String,
    /// The message with options in backticks, if it names any.
    #[serde(skip)]
    template: Option<String>,
}

/// For the command and the Python package. No part of the promised interface.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub enum FrontEnd {
    Rust,
    Command,
    Python,
}

/// An option in a template: `name` or `name value`. If the flag and the keyword are not called as the
/// method is, the name is `method/keyword`.
struct Mention<'a> {
    method: &'a str,
    keyword: &'a str,
    value: Option<&'a str>,
}

impl Mention<'_> {
    fn worded(&self, front_end: FrontEnd) -> String {
        let Self { method, keyword, value } = *self;
        let name = match front_end {
            FrontEnd::Rust => format!("`{method}`"),
            FrontEnd::Command => format!("--{}", keyword.replace('_', "-")),
            FrontEnd::Python => keyword.to_owned(),
        };
        let Some(value) = value else { return name };
        let is_number = value.parse::<f64>().is_ok();
        match (front_end, value, value.split_once(':')) {
            (FrontEnd::Command, "false", _) => format!("{name}=false"),
            (FrontEnd::Rust, "false", _) => format!("`{method}(false)`"),
            (_, "false", _) => format!("{name}=False"),
            (FrontEnd::Command, ..) => format!("{name} {value}"),
            (.., Some((first, last))) => format!("{name} from {first} to {last}"),
            (FrontEnd::Rust, "nan", _) => format!("`{method}(f64::NAN)`"),
            (FrontEnd::Rust, "inf", _) => format!("`{method}(f64::INFINITY)`"),
            (FrontEnd::Rust, ..) if is_number => {
                format!("`{method}({value}{})`", if value.contains('.') { "" } else { ".0" })
            }
            (FrontEnd::Rust, ..) => format!("`{method}({value:?})`"),
            (_, "nan" | "inf", _) => format!("{name}=float({value:?})"),
            _ if is_number => format!("{name}={value}"),
            _ => format!("{name}={value:?}"),
        }
    }
}

/// `word` gets each option, and the text after it.
fn fill(template: &str, mut word: impl FnMut(Mention<'_>, &str) -> String) -> String {
    let mut parts = template.split('`');
    let mut filled = parts.next().unwrap_or_default().to_owned();
    while let Some((text, after)) = parts.next().zip(parts.next()) {
        let (name, value) =
            text.split_once(' ').map_or((text, None), |(name, value)| (name, Some(value)));
        let (method, keyword) = name.split_once('/').unwrap_or((name, name));
        filled += &(word(Mention { method, keyword, value }, after) + after);
    }
    filled
}

impl WarningKind {
    /// A warning whose text is the same everywhere.
    pub(crate) fn says(self, message: impl Into<String>) -> Warning {
        Warning { kind: self, message: message.into(), template: None }
    }

    /// One that names options, each as a [`Mention`] in backticks. It must hold no user's text.
    pub(crate) fn advises(self, template: impl Into<String>) -> Warning {
        let mut warning = Warning { template: Some(template.into()), ..self.says("") };
        warning.reword(FrontEnd::Rust);
        warning
    }
}

impl Warning {
    #[doc(hidden)]
    pub fn reword(&mut self, front_end: FrontEnd) {
        if let Some(template) = &self.template {
            self.message = fill(template, |option, _| option.worded(front_end));
        }
    }

    /// For all front ends at once: each flag has its other names after it, the first time.
    pub(crate) fn sentence(&self) -> String {
        let Some(template) = &self.template else { return self.message.clone() };
        let (mut named, mut written) = (Vec::new(), 0);
        fill(template, |option, after| {
            for name in [option.method, option.keyword].map(str::to_owned) {
                if !named.contains(&name) {
                    named.push(name);
                }
            }
            let flag = option.worded(FrontEnd::Command);
            // Flags that go together share one bracket.
            if written == named.len() || after == " and " {
                return flag;
            }
            let first = std::mem::replace(&mut written, named.len());
            format!("{flag} ({})", named[first..].join(", "))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_front_end_has_its_own_names_and_values() {
        let mut warning = WarningKind::UnreadSetting
            .advises("`tau/primal_step`, `nodata 0`, `nodata nan`, `axes cyx`, `angles 0:360`.");
        let all = "--primal-step (tau, primal_step), --nodata 0 (nodata), --nodata nan, --axes cyx (axes), --angles 0:360 (angles).";
        assert_eq!(warning.sentence(), all);
        let both = WarningKind::SamplesLeftOut.advises("give `saturation inf` and `nodata nan`.");
        assert_eq!(both.sentence(), "give --saturation inf and --nodata nan (saturation, nodata).");
        for (front_end, expected) in [
            (
                FrontEnd::Rust,
                r#"`tau`, `nodata(0.0)`, `nodata(f64::NAN)`, `axes("cyx")`, `angles` from 0 to 360."#,
            ),
            (
                FrontEnd::Command,
                "--primal-step, --nodata 0, --nodata nan, --axes cyx, --angles 0:360.",
            ),
            (
                FrontEnd::Python,
                r#"primal_step, nodata=0, nodata=float("nan"), axes="cyx", angles from 0 to 360."#,
            ),
        ] {
            warning.reword(front_end);
            assert_eq!(warning.message, expected);
        }
    }

    #[test]
    fn backticks_in_plain_text_stay() {
        let mut warning = WarningKind::File.says("a `b` c");
        warning.reword(FrontEnd::Command);
        assert_eq!([warning.sentence(), warning.message], ["a `b` c"; 2]);
    }
}
