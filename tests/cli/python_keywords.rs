//! Type checkers cannot ask the library, so the types of Python's keywords are written to a file.

use std::fmt::Write;
use std::fs;

use saddlepoint::options::{ONE_SOLVE, OPTIONS, Row, Task};

const FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/python/saddlepoint/_options.py");
const UPDATE: &str = "UPDATE=1 cargo test --test cli python_keywords";
/// The jobs of `saddlepoint.dask`.
const IN_CHUNKS: [Task; 3] = [Task::Denoise, Task::Deblur, Task::Ct];
const IMPORTS: &str = "\
# Keywords that the same functions take share a base class, named after the first of them.
# fmt: off
# ruff: noqa: E501

from collections.abc import Callable, Sequence
from typing import Literal, TypedDict

from numpy.typing import ArrayLike

from ._native import State
from ._records import Progress
";

/// The classes of the functions that take a keyword.
fn takers(keyword: &str) -> Vec<String> {
    let rows = || OPTIONS.iter().filter(|row| row.keyword() == keyword);
    let takes = |task: &&Task| rows().any(|row| row.is_offered_by(**task));
    let in_chunks = rows().all(|row| row.heading != ONE_SOLVE.heading);
    let whole = Task::ALL.iter().filter(takes).map(|task| format!("{task:?}Options"));
    let chunked = IN_CHUNKS.iter().filter(takes).filter(|_| in_chunks);
    whole.chain(chunked.map(|task| format!("Dask{task:?}Options"))).collect()
}

fn source() -> Result<String, std::fmt::Error> {
    let mut groups: Vec<(Vec<String>, Vec<&Row>)> = Vec::new();
    for row in OPTIONS.iter().filter(|row| !row.positional) {
        let takers = takers(row.keyword());
        match groups.iter_mut().find(|(own, _)| *own == takers) {
            Some((_, rows)) if rows.iter().any(|own| own.name == row.name) => {}
            Some((_, rows)) => rows.push(row),
            None => groups.push((takers, vec![row])),
        }
    }
    let base = |rows: &[&Row]| format!("_With_{}", rows[0].keyword());
    let mut text = format!(
        "\"\"\"The keywords of the jobs, as types. Generated from src/options.rs by\n\n\
         {UPDATE}\n\"\"\"\n\n{IMPORTS}\n"
    );
    for (_, rows) in &groups {
        writeln!(text, "\nclass {}(TypedDict, total=False):", base(rows))?;
        for row in rows {
            writeln!(text, "    {}: {} | None", row.keyword(), row.python_type())?;
        }
    }
    writeln!(text)?;
    for class in takers("tol") {
        let own = groups.iter().filter(|(takers, _)| takers.contains(&class));
        let bases = Vec::from_iter(own.map(|(_, rows)| base(rows)));
        writeln!(text, "class {class}({}): ...", bases.join(", "))?;
    }
    Ok(text)
}

#[test]
fn the_types_are_those_of_the_table() {
    let source = source().unwrap();
    if std::env::var_os("UPDATE").is_some() {
        fs::write(FILE, &source).unwrap();
    }
    let is_current = fs::read_to_string(FILE).unwrap().lines().eq(source.lines());
    assert!(is_current, "{FILE} is stale; run {UPDATE}");
}
