//! Searches for the library's fitted constants, from the values that it ships with.
//!
//!     cargo run --release --features fit --example fit -- STUDY [PHOTOGRAPH...]
//!
//! docs/fitting.md describes the studies.

mod cases;
mod quality;
mod search;
mod speed;

use std::error::Error;

use cases::Pictures;
use search::Cost;

/// A cost, and the tables that are fitted to it.
struct Study {
    name: &'static str,
    tables: &'static [&'static str],
    prepare: fn(&Pictures) -> saddlepoint::Result<Cost>,
}

const STUDIES: [Study; 9] = [
    Study {
        name: "denoising-steps",
        tables: &["DenoisingSteps", "SlopeSteps", "SteeredSteps"],
        prepare: speed::denoising,
    },
    Study {
        name: "inverse-steps",
        tables: &["InverseSteps", "BlurSteps", "CtSteps", "StepControl", "LocalSteps"],
        prepare: speed::inverse_problems,
    },
    Study {
        name: "default-steps",
        tables: &["DefaultSteps", "MriSteps", "HoleSteps"],
        prepare: speed::default_method,
    },
    Study {
        name: "method-steps",
        tables: &[
            "PdhgSteps",
            "DouglasRachfordSteps",
            "PreconditionerDefaults",
            "FbfSteps",
            "CloSteps",
        ],
        prepare: speed::methods,
    },
    Study {
        name: "stopping",
        tables: &["ErrorEstimate", "SafetyFactors"],
        prepare: speed::stopping,
    },
    Study { name: "kernels", tables: &["Blocking", "ConvolutionCost"], prepare: speed::kernels },
    Study { name: "noise", tables: &["Calibration", "RiskEstimate"], prepare: quality::noise },
    Study {
        name: "weights",
        tables: &[
            "DenoisingWeight",
            "SharedWeight",
            "AnisotropicWeight",
            "InpaintingWeight",
            "BlurWeight",
            "EnlargeWeight",
            "MriWeight",
            "CtWeight",
            "CountWeights",
            "ImpulseWeights",
        ],
        prepare: quality::weights,
    },
    Study { name: "margins", tables: &["Margins"], prepare: quality::margins },
];

/// The side of the crops, and the factors that successive rounds try.
const SIDE: usize = 96;
const FACTORS: [f64; 2] = [1.5, 1.2];

fn main() -> Result<(), Box<dyn Error>> {
    let (name, paths) = (std::env::args().nth(1), Vec::from_iter(std::env::args_os().skip(2)));
    let study = STUDIES
        .iter()
        .find(|study| Some(study.name) == name.as_deref())
        .ok_or_else(|| format!("name a study: {}", STUDIES.map(|study| study.name).join(", ")))?;
    let cost = (study.prepare)(&Pictures::read(&paths, SIDE)?)?;
    let found = search::descend(&cost, study.tables, &FACTORS)?;
    println!("cost {:.3} as shipped, {:.3} as found", found.first_cost, found.cost);
    for ((table, name), shipped, best) in found.constants {
        let change = if best == shipped { String::new() } else { format!(" → {best:.3e}") };
        println!("{table}.{name} = {shipped:.3e}{change}");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::path::Path;

    use saddlepoint::trial::values;

    use super::*;

    /// The names of the tables that the files under a folder declare.
    fn declared(folder: &Path) -> BTreeSet<String> {
        let of_entry = |path: std::path::PathBuf| {
            if path.is_dir() {
                return declared(&path);
            }
            let code = String::from_utf8_lossy(&std::fs::read(path).unwrap()).into_owned();
            let name = |table: &str| {
                table.split_once("    struct ").unwrap().1.split(' ').next().unwrap().to_owned()
            };
            code.split("\nfitted! {").skip(1).map(name).collect()
        };
        folder.read_dir().unwrap().flat_map(|entry| of_entry(entry.unwrap().path())).collect()
    }

    #[test]
    fn every_table_belongs_to_a_study() {
        let studied = STUDIES.iter().flat_map(|study| study.tables).map(|&table| table.to_owned());
        let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
        assert_eq!(declared(&source), studied.collect());
    }

    /// One test, as the constants belong to the whole process.
    #[test]
    fn each_study_reads_its_tables_and_the_search_mends_a_bad_constant() {
        let pictures = Pictures::read(&[], 24).unwrap();
        for study in STUDIES {
            let cost = (study.prepare)(&pictures).unwrap();
            values().clear();
            assert!(cost().unwrap().is_finite(), "{}", study.name);
            let read: BTreeSet<_> = values().keys().map(|&(table, _)| table).collect();
            assert!(study.tables.iter().all(|table| read.contains(table)), "{}", study.name);
        }

        let (cost, spoilt) = (speed::methods(&pictures).unwrap(), ("CloSteps", "final_tau"));
        let shipped = cost().unwrap();
        *values().get_mut(&spoilt).unwrap() /= 16.0;
        let found = search::descend(&cost, &[spoilt.0], &[4.0]).unwrap();
        assert!(found.first_cost > shipped + 0.05 && found.cost <= shipped);
    }
}
