//! The studies that a study extends, which it lists so that it gives the same bits without their
//! archives. A case that one of them had keeps its random stream, and the others get new streams.

use crate::archive::reader::Archive;
use crate::case::{Case, fold};
use crate::error::{Result, bad_input};
use crate::formats::InputFile;
use crate::study::scan::spelling;
use crate::study::study_file::StudyFile;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::collections::{BTreeMap, HashMap, VecDeque};
use toml::{Table, Value};

/// The tables that say what is simulated. Any other that an extension adds is a further analysis.
const MODEL_TABLES: [&str; 5] = ["habitat", "destruction", "web", "start", "events"];
/// The engines that may get more replicates, and the keys with which each replicate depends on
/// how many there are.
pub const REPLICATED: [(&str, &[&str]); 2] =
    [("gillespie", &["target_error", "quasi_stationary"]), ("biomass", &[])];

/// An entry of `[[extends]]`.
#[derive(Serialize, Deserialize)]
struct Extended {
    study: String,
    /// The file of its `scan.table` by name, in Base64.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    files: BTreeMap<String, String>,
}

/// Empty for a study that extends none.
#[derive(Default)]
pub struct Lineage {
    /// The random stream of each case.
    streams: Vec<u64>,
    ancestors: Vec<Ancestor>,
}

struct Ancestor {
    cases: usize,
    /// The stochastic replicates that it had of each present case, or 0.
    replicates: Vec<u32>,
}

/// The setting that makes a study an extension of an archive's.
pub fn setting(archive: &Archive) -> Result<String> {
    let damaged = || bad_input!("its study is damaged");
    let mut old: Table = archive.identity.study.parse().map_err(|_| damaged())?;
    let mut chain: Vec<Value> =
        old.remove("extends").and_then(|chain| chain.try_into().ok()).unwrap_or_default();
    let whole = archive.study(&[])?;
    let mut files = BTreeMap::new();
    if let Some(name) = whole.scan.file() {
        files.insert(name.clone(), BASE64_STANDARD.encode(&whole.files.get(name)?.bytes));
    }
    let study = text_of(old);
    chain.push(Value::try_from(Extended { study, files }).expect("plain data"));
    Ok(format!("extends={}", Value::Array(chain)))
}

/// A plain writer may reorder a scan. Where it does not, its text is kept, since a checkpoint
/// resumes only with the text that it has.
fn text_of(mut study: Table) -> String {
    let scan_of = |study: &mut Table| match study.remove("scan") {
        Some(Value::Table(scan)) => spelling::write(&scan),
        _ => String::new(),
    };
    let plain = study.to_string();
    let scan = scan_of(&mut study);
    let keeps_order = scan_of(&mut plain.parse().unwrap_or_default()) == scan;
    if keeps_order { plain } else { study.to_string() + &scan }
}

fn extended_study(entry: &Table) -> Result<StudyFile> {
    let foreign = || bad_input!("[[extends]] is written by --extend; remove it");
    let Extended { study, files } = entry.clone().try_into().map_err(|_| foreign())?;
    let file = |(name, text)| {
        Ok(InputFile { name, bytes: BASE64_STANDARD.decode(text).map_err(|_| foreign())? })
    };
    StudyFile::embedded("extends", &study, &[], files.into_iter().map(file).collect::<Result<_>>()?)
}

impl Lineage {
    pub fn of(study: &StudyFile) -> Result<Lineage> {
        let earlier = study.extends.iter().map(extended_study).collect::<Result<Vec<_>>>()?;
        let Some(first) = earlier.first() else { return Ok(Lineage::default()) };
        let mut used = first.scan.cases() as u64;
        let mut streams: Vec<u64> = (0..used).collect();
        let mut ancestors = Vec::new();
        for (old, new) in earlier.iter().zip(earlier[1..].iter().chain([study])) {
            let matches = matches(old, new)?;
            ancestors.push(Ancestor::of(old)?);
            for Ancestor { replicates, .. } in &mut ancestors {
                *replicates =
                    matches.iter().map(|old| old.map_or(0, |it| replicates[it])).collect();
            }
            let stream = |(old, fresh): (Option<usize>, u64)| old.map_or(fresh, |old| streams[old]);
            streams = matches.into_iter().zip(used..).map(stream).collect();
            used += streams.len() as u64;
        }
        Ok(Lineage { streams, ancestors })
    }

    /// Gives a case of the study what it has from the earlier ones.
    pub fn bestow(&self, case: &mut Case) {
        case.stream = self.streams.get(case.index).copied().unwrap_or(case.stream);
        case.first_in_parts = self.first_in_parts(case);
    }

    /// The replicates that were last added to an archive without `gillespie_parts` start here.
    fn first_in_parts(&self, case: &Case) -> usize {
        let Some(table) = &case.gillespie else { return 0 };
        if table.quasi_stationary || table.settings.target.is_some() {
            return 0;
        }
        let earlier =
            self.ancestors.iter().map(|it| (it.replicates[case.index] as usize, it.cases));
        let mut first = 0;
        let mut before = 0;
        let mut has_parts = true;
        for (replicates, cases) in earlier.chain([(table.replicates, self.streams.len())]) {
            if before == 0 || replicates < before {
                first = 0;
                has_parts = true;
            } else if replicates > before && !has_parts {
                first = before;
            }
            has_parts &= fold::keeps_parts(case, replicates, cases);
            before = replicates;
        }
        first
    }
}

impl Ancestor {
    fn of(study: &StudyFile) -> Result<Ancestor> {
        let of_case = |case| {
            let table = study.table_of(case)?;
            let given = replicates(&table, "gillespie").and_then(Value::as_integer);
            Ok(given.unwrap_or(table.contains_key("gillespie").into()) as u32)
        };
        let cases = study.scan.cases();
        Ok(Ancestor { cases, replicates: (0..cases).map(of_case).collect::<Result<_>>()? })
    }
}

/// For each new case, the old one that differs from it only by fewer analyses or in replicates.
pub fn matches(old: &StudyFile, new: &StudyFile) -> Result<Vec<Option<usize>>> {
    let first = old.table_of(0)?;
    let last = old.table_of(old.scan.cases() - 1)?;
    let signature = |mut table: Table| {
        table.retain(|name, _| first.contains_key(name) || MODEL_TABLES.contains(&name));
        for (engine, _) in REPLICATED {
            let is_scanned = replicates(&first, engine) != replicates(&last, engine);
            if let Some(Value::Table(keys)) = table.get_mut(engine).filter(|_| !is_scanned) {
                keys.remove("replicates");
            }
        }
        let mut sorted = serde_json::to_value(table).unwrap_or_default();
        sorted.sort_all_objects();
        Sha256::digest(sorted.to_string())
    };
    let mut known: HashMap<_, VecDeque<usize>> = HashMap::new();
    for case in 0..old.scan.cases() {
        known.entry(signature(old.table_of(case)?)).or_default().push_back(case);
    }
    let find =
        |case| Ok(known.get_mut(&signature(new.table_of(case)?)).and_then(VecDeque::pop_front));
    (0..new.scan.cases()).map(find).collect()
}

pub fn replicates<'t>(table: &'t Table, engine: &str) -> Option<&'t Value> {
    table.get(engine)?.get("replicates")
}
