//! A report on its way to Python.

use saddlepoint::{FrontEnd, Report};
use serde_json::json;

/// With its history, and with warnings that name Python's keywords.
pub fn to_json(mut report: Report) -> String {
    report.diagnostics.iter_mut().for_each(|warning| warning.reword(FrontEnd::Python));
    let mut fields = json!(report);
    fields["history"] = json!(report.history);
    fields.to_string()
}
