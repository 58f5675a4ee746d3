//! What has been found so far, as `report.json` and `report.md`.

use serde::Serialize;
use serde_json::{Map, Value, json};

use super::part::{Part, Row};
use crate::cli::bench::machine;
use crate::cli::console::duration;
use crate::cli::table;

#[derive(Serialize)]
pub struct Findings {
    #[serde(rename = "name")]
    pub part: Part,
    pub seconds: f64,
    /// Why it is not whole.
    pub error: Option<String>,
    #[serde(skip)]
    pub rows: Vec<Row>,
}

/// With an entry for every part.
pub struct Document(pub Vec<Findings>);

impl Document {
    pub fn records(&self, part: Part) -> impl Iterator<Item = &Value> {
        self.0
            .iter()
            .filter(move |own| own.part == part)
            .flat_map(|own| &own.rows)
            .map(|row| &row.record)
    }

    pub fn device(&self) -> Value {
        let fields = self.records(Part::Device).filter_map(Value::as_object).flat_map(Map::clone);
        Value::Object(fields.collect())
    }

    /// The one that was opened, or else the first.
    fn adapter(&self) -> Option<Value> {
        self.device().get("adapter").or(self.records(Part::Adapters).next()).cloned()
    }

    pub fn is_software(&self) -> bool {
        self.adapter().is_some_and(|adapter| adapter["kind"] == "software")
    }

    pub fn adapter_name(&self) -> Option<String> {
        Some(self.adapter()?["name"].as_str()?.to_owned())
    }

    /// What a reader must know before any figure.
    pub fn warnings(&self) -> Vec<String> {
        let caveat = match self.adapter_name() {
            None => Some(
                "No GPU adapter was found, so this report says nothing about any GPU.".to_owned(),
            ),
            Some(name) => self.is_software().then(|| {
                format!("{name} is a software adapter, so its timings say nothing about any GPU.")
            }),
        };
        let failed = self.records(Part::Check).filter(|own| own["passed"] != true).count();
        let check = (failed > 0).then(|| {
            format!("{failed} solves failed the check, so do not trust this GPU's results.")
        });
        let unfinished = self.0.iter().filter(|own| own.error.is_some()).map(|own| own.part.name());
        let unfinished = Vec::from_iter(unfinished).join(", ");
        let unfinished =
            (!unfinished.is_empty()).then(|| format!("These parts are not whole: {unfinished}."));
        [caveat, check, unfinished].into_iter().flatten().collect()
    }

    pub fn json(&self) -> Value {
        let mut all = json!({
            "version": env!("CARGO_PKG_VERSION"), "machine": machine::describe(), "software": self.is_software(),
            "warnings": self.warnings(), "parts": self.0,
        });
        for &Findings { part, .. } in &self.0 {
            all[part.name()] = if part == Part::Device {
                self.device()
            } else {
                self.records(part).cloned().collect()
            };
        }
        all
    }

    pub fn markdown(&self) -> String {
        let mut text = format!(
            "# GPU report of saddlepoint {}\n\n- Machine: {}\n- CPU: {}\n- GPU: {}\n- Time taken: {}\n",
            env!("CARGO_PKG_VERSION"),
            machine::describe(),
            crate::device::simd::describe().trim_start_matches("CPU, "),
            self.adapter_name().unwrap_or("none".into()),
            duration(self.0.iter().map(|own| own.seconds).sum()),
        );
        text.extend(self.warnings().iter().map(|warning| format!("\n**{warning}**\n")));
        for Findings { part, error, rows, .. } in &self.0 {
            text += &format!("\n## {}\n", part.name());
            text.extend(error.iter().map(|error| format!("\n**Not whole:** {error}.\n")));
            if !rows.is_empty() {
                let table =
                    table::markdown(part.header(), rows.iter().map(|row| row.cells.clone()));
                text += &format!("\n{table}\n{}\n", part.legend());
            }
            let causes = rows.iter().filter_map(|Row { record, .. }| {
                record["error"].as_str().or(record["failure"].as_str())
            });
            let causes = std::collections::BTreeSet::from_iter(causes);
            text.extend(causes.iter().map(|cause| format!("\nA cause of failure: {cause}.\n")));
        }
        text
    }
}
