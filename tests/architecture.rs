//! The plan of `src/`, as docs/architecture.md gives it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Each may import only from those before it. The empty name is `lib.rs`: the public interface.
const LAYERS: [&str; 17] = [
    "base", "device", "kernel", "learned", "operator", "function", "method", "driver", "problem",
    "options", "imaging", "solver", "verify", "", "io", "files", "cli",
];

/// Such as `["kernel", "fused", "cpu"]`.
type Module = Vec<String>;
type Imports = BTreeMap<Module, BTreeSet<Module>>;

/// The code of each file under a folder, without comments and tests.
fn sources(folder: &Path, module: &[String]) -> BTreeMap<Module, String> {
    let mut all = BTreeMap::new();
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let inner = match name {
            "tests" | "testing" | "main" => continue,
            _ if path.extension().is_some_and(|extension| extension != "rs") => continue,
            "mod" | "lib" => module.to_vec(),
            _ => [module, &[name.to_owned()]].concat(),
        };
        if path.is_dir() {
            all.extend(sources(&path, &inner));
            continue;
        }
        let text = std::fs::read_to_string(&path).unwrap();
        let lines = text.lines().take_while(|line| *line != "mod tests {");
        let code = lines.filter(|line| !line.trim_start().starts_with("//"));
        all.insert(inner, code.collect::<Vec<_>>().join("\n"));
    }
    all
}

/// Every path in the code, with the braces of imports multiplied out.
fn paths(code: &str) -> Vec<Vec<&str>> {
    let (mut all, mut open, mut path, mut rest) = (Vec::new(), Vec::new(), Vec::new(), code);
    while let Some(first) = rest.chars().next() {
        let end = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
        if end > 0 {
            path.push(&rest[..end]);
            rest = &rest[end..];
        } else if let Some(after) = rest.strip_prefix("::{") {
            open.push(path.clone());
            rest = after;
        } else if let Some(after) = rest.strip_prefix("::") {
            rest = after;
        } else {
            if first == '}' {
                open.pop();
            }
            let prefix = open.last().cloned().unwrap_or_default();
            let done = std::mem::replace(&mut path, prefix);
            all.extend((done.len() > path.len().max(1)).then_some(done));
            rest = &rest[first.len_utf8()..];
        }
    }
    all
}

/// For each file, the others that its paths lead into.
fn imports(sources: &BTreeMap<Module, String>) -> Imports {
    let file_of = |from: &Module, path: &[&str]| {
        let climbs = path.iter().take_while(|&&segment| segment == "super").count();
        let (start, rest) = match path[0] {
            "crate" => (&from[..0], &path[1..]),
            // In the crate's root, only an inline module can climb.
            _ => (&from[..from.len().saturating_sub(climbs)], &path[climbs..]),
        };
        let mut target: Module = start.to_vec();
        target.extend(rest.iter().map(|&segment| segment.to_owned()));
        while !sources.contains_key(&target) {
            target.pop();
        }
        target
    };
    let of_file = |(module, code): (&Module, &String)| {
        let targets = paths(code).into_iter().map(|path| file_of(module, &path));
        (module.clone(), targets.filter(|target| target != module).collect())
    };
    sources.iter().map(of_file).collect()
}

/// The files that lie on a circle of imports, or between two.
fn circles(mut imports: Imports) -> Vec<String> {
    loop {
        let imported: BTreeSet<Module> = imports.values().flatten().cloned().collect();
        let left: BTreeSet<Module> = imports.keys().cloned().collect();
        imports.retain(|file, targets| imported.contains(file) && !targets.is_disjoint(&left));
        if imports.len() == left.len() {
            return imports.keys().map(|file| file.join("::")).collect();
        }
    }
}

fn under(folder: &str) -> BTreeMap<Module, String> {
    sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join(folder), &[])
}

#[test]
fn imports_point_to_earlier_layers() {
    let layer = |module: &Module| {
        let name = module.first().map_or("", String::as_str);
        let found = LAYERS.iter().position(|&layer| layer == name);
        found.unwrap_or_else(|| panic!("{name} is no layer"))
    };
    for (file, targets) in imports(&under("src")) {
        for target in targets {
            assert!(layer(&target) <= layer(&file), "{file:?} imports {target:?}");
        }
    }
}

#[test]
fn no_files_import_each_other() {
    for folder in ["src", "python/src"] {
        assert_eq!(circles(imports(&under(folder))), [""; 0], "in {folder}");
    }
}

#[test]
fn a_circle_is_found_through_braces_inline_paths_and_exports() {
    let files = [
        ("", ""),
        ("low", "pub use first::First;"),
        ("low::first", "use super::{second::{self, Second}, third::Third};"),
        ("low::second", "fn f() { crate::high::g(); }"),
        ("low::third", "use std::fmt::Debug;"),
        ("high", "use crate::low::First;"),
    ];
    let module = |name: &str| name.split_terminator("::").map(str::to_owned).collect();
    let sources = files.into_iter().map(|(name, code)| (module(name), code.to_owned())).collect();
    assert_eq!(circles(imports(&sources)), ["high", "low", "low::first", "low::second"]);
}
