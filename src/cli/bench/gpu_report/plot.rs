//! `report.png`: the kernels against the copy, and the stages of the jobs, as bars.

use std::io::Write;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use serde_json::Value;

use super::document::Document;
use super::jobs::STAGES;
use super::part::Part;
use crate::cli::chart::{COLOURS, Drawn, FONT, write_png};
use crate::cli::console::duration;
use crate::io;

/// In pixels: a panel's width, the room for its labels, the longest bar, the room above, and a row.
const PANEL: i32 = 860;
const LABELS: i32 = 370;
const LONGEST: f64 = 390.0;
const TOP: i32 = 125;
const ROW: i32 = 20;

struct Bar {
    label: String,
    /// Shares of the longest, in the colours of their places.
    segments: Vec<f64>,
    note: String,
}

fn text<'a>(record: &'a Value, key: &str) -> &'a str {
    record[key].as_str().unwrap_or_default()
}

fn kernels(document: &Document) -> Vec<Bar> {
    let bar = |record: &Value| {
        let share = record["share_of_copy"].as_f64().unwrap_or(0.0);
        let label = format!("{} in {}", text(record, "name"), text(record, "case"));
        Bar { label, segments: vec![share.min(1.0)], note: format!("{:.0}%", 100.0 * share) }
    };
    document.records(Part::Kernels).map(bar).collect()
}

fn jobs(document: &Document) -> Vec<Bar> {
    let bar = |record: &Value| {
        let same = document.records(Part::Jobs).filter(|other| other["job"] == record["job"]);
        let slowest =
            same.filter_map(|other| other["seconds"].as_f64()).fold(f64::MIN_POSITIVE, f64::max);
        Bar {
            label: format!("{}, {}", text(record, "job"), text(record, "backend")),
            segments: STAGES
                .map(|stage| record["stages"][stage].as_f64().unwrap_or(0.0) / slowest)
                .into(),
            note: record["seconds"].as_f64().map_or("failed".into(), duration),
        }
    };
    document.records(Part::Jobs).map(bar).collect()
}

fn draw<B: DrawingBackend>(
    area: &DrawingArea<B, Shift>,
    left: i32,
    title: &str,
    bars: &[Bar],
) -> Drawn<B> {
    let style = |side| TextStyle::from((FONT, 17)).pos(Pos::new(side, VPos::Center));
    area.draw_text(title, &(FONT, 22).into(), (left + 20, 62))?;
    for (Bar { label, segments, note }, middle) in bars.iter().zip((TOP..).step_by(ROW as usize)) {
        area.draw_text(label, &style(HPos::Right), (left + LABELS - 8, middle))?;
        let mut end = f64::from(left + LABELS);
        for (share, colour) in segments.iter().zip(COLOURS) {
            let start = end;
            end += share * LONGEST;
            area.draw(&Rectangle::new(
                [(start as i32, middle - 7), (end as i32, middle + 7)],
                colour.filled(),
            ))?;
        }
        area.draw_text(note, &style(HPos::Left), (end as i32 + 6, middle))?;
    }
    Ok(())
}

pub fn write(document: &Document, out: &mut dyn Write) -> io::Result<()> {
    let (kernels, jobs) = (kernels(document), jobs(document));
    let height = TOP + ROW * (1 + kernels.len().max(jobs.len()) as i32);
    let title = match document.adapter_name() {
        Some(name) if document.is_software() => {
            format!("{name}: software, which says nothing about any GPU")
        }
        name => name.unwrap_or("No GPU adapter".into()),
    };
    write_png((2 * PANEL as u32, height as u32), out, |area| {
        area.draw_text(&title, &(FONT, 28).into(), (20, 16))?;
        draw(area, 0, "Kernels: bytes a second, as a share of the copy's", &kernels)?;
        draw(area, PANEL, "Jobs: their stages, each job against its slowest backend", &jobs)?;
        for ((stage, colour), left) in STAGES.iter().zip(COLOURS).zip((PANEL + 20..).step_by(115)) {
            area.draw(&Rectangle::new([(left, 92), (left + 14, 106)], colour.filled()))?;
            area.draw_text(stage, &(FONT, 17).into(), (left + 20, 91))?;
        }
        Ok(())
    })
}
