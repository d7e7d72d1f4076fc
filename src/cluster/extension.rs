//! `--extend`: a wider study reuses what an earlier archive holds.

use super::lineage::{REPLICATED, matches, replicates};
use crate::archive::draft::Source;
use crate::archive::identity::{Identity, Shard};
use crate::archive::reader::Archive;
use crate::archive::sources::FromArchive;
use crate::case::digest::Digest;
use crate::case::dimension::{PATCH, REPLICATE};
use crate::case::prepare::Prepared;
use crate::case::schema::{Array, Schema};
use crate::case::seams::Wanted;
use crate::case::variable::Storage;
use crate::case::{Kind, fold, gillespie, task::TaskId};
use crate::error::{Result, bad_input, require};
use crate::habitat::cut::Run;
use crate::study::study_file::StudyFile;
use std::collections::{BTreeMap, HashMap};

/// What a case takes over from an old one.
struct Bequest {
    old_case: usize,
    /// `None` if the cases are the same.
    partly: Option<Box<Partly>>,
}

#[derive(Default)]
struct Partly {
    /// How many of the first tasks of each kind are done.
    tasks: BTreeMap<u8, u32>,
    /// The engines whose replicates have changed, and whether the old ones still count.
    changed: Vec<(&'static str, bool)>,
}

pub struct Heritage {
    pub archive: Archive,
    bequests: Vec<Option<Bequest>>,
}

fn partly(
    old: &StudyFile,
    old_case: usize,
    new: &StudyFile,
    case: usize,
) -> Result<Option<Partly>> {
    let before = old.case(old_case)?;
    let now = new.case(case)?;
    let old_table = old.table_of(old_case)?;
    let table = new.table_of(case)?;
    // A patch model may break the web's cycles, and [stability] may read [biomass].
    let changes_stability =
        before.stability.is_some() && before.biomass.is_none() && now.biomass.is_some();
    if before.diets != now.diets || changes_stability {
        return Ok(None);
    }
    let mut partly = Partly::default();
    for (engine, coupling_keys) in REPLICATED {
        if old_table.contains_key(engine)
            && replicates(&old_table, engine) != replicates(&table, engine)
        {
            let is_set =
                |key: &&str| table[engine].get(key).is_some_and(|value| *value != false.into());
            let mut kinds = Kind::used_by(&before).filter(|kind| kind.name == engine);
            let grows = kinds.any(|kind| (kind.count)(&before) < (kind.count)(&now));
            partly.changed.push((engine, grows && !coupling_keys.iter().any(is_set)));
        }
    }
    for kind in Kind::used_by(&before).filter(|kind| kind.stage == 0) {
        let count = (kind.count)(&before);
        if partly.change(kind.name).is_none_or(|counts| counts && count < (kind.count)(&now)) {
            partly.tasks.insert(kind.code, count as u32);
        }
    }
    Ok(Some(partly))
}

impl Partly {
    /// Whether old replicates still count, if a variable or kind is of an engine that has changed.
    fn change(&self, name: &str) -> Option<bool> {
        self.changed.iter().find(|(engine, _)| name.starts_with(engine)).map(|change| change.1)
    }
}

impl Heritage {
    /// `study` has been opened with the archive's `setting`, and all its cases have been read.
    pub fn new(archive: Archive, study: &StudyFile) -> Result<Heritage> {
        let old = archive.study(&[])?;
        let mut identity = Identity::new(study, Shard::WHOLE);
        // A table of cases may gain rows, since cases are matched by their keys.
        identity.inputs.retain(|input| Some(&input.name) != study.scan.file());
        let differences =
            archive.identity.differences(&Identity { shard: archive.identity.shard, ..identity });
        let fixed = ["parallel", "output", "the content of"];
        if let Some(found) =
            differences.iter().find(|it| fixed.iter().any(|start| it.starts_with(start)))
        {
            return Err(bad_input!("{found}, so its results cannot be reused"));
        }
        let mut bequests = Vec::new();
        for (case, old_case) in matches(&old, study)?.into_iter().enumerate() {
            bequests.push(match old_case.filter(|&old_case| archive.complete[old_case]) {
                None => None,
                Some(old_case) if old.table_of(old_case)? == study.table_of(case)? => {
                    Some(Bequest { old_case, partly: None })
                }
                Some(old_case) => partly(&old, old_case, study, case)?
                    .map(|partly| Bequest { old_case, partly: Some(Box::new(partly)) }),
            });
        }
        let others: Vec<String> =
            differences.into_iter().filter(|it| !it.starts_with("extends")).collect();
        require!(
            bequests.iter().any(Option::is_some),
            "none of its finished cases is in the study, which may only add cases, replicates and engines: {}",
            others.join("; ")
        );
        Ok(Heritage { archive, bequests })
    }

    /// How many cases are reused whole, and how many in part.
    pub fn counts(&self) -> (usize, usize) {
        let whole =
            self.bequests.iter().flatten().filter(|bequest| bequest.partly.is_none()).count();
        (whole, self.bequests.iter().flatten().count() - whole)
    }

    /// How many of the first tasks of a kind need not be done.
    pub fn done(&self, first: TaskId) -> u32 {
        match &self.bequests[first.case] {
            None => 0,
            Some(Bequest { partly: None, .. }) => u32::MAX,
            Some(Bequest { partly: Some(partly), .. }) => {
                partly.tasks.get(&first.kind).map_or(0, |&count| count)
            }
        }
    }

    /// The old values of some cases, where nothing new is computed in their place.
    pub fn reused<'a>(&'a self, schema: &'a Schema, cases: &'a [usize]) -> impl Source + 'a {
        self.source(schema, cases, |partly, array| {
            partly
                .and_then(|partly| partly.change(&array.name))
                .is_none_or(|counts| counts && array.runs_over(REPLICATE))
        })
    }

    /// The old values that stand even where a summary is computed again, from less than it had.
    pub fn unchanged<'a>(&'a self, schema: &'a Schema, cases: &'a [usize]) -> impl Source + 'a {
        self.source(schema, cases, |partly, array| {
            array.storage == Storage::Real
                && partly.is_some_and(|partly| partly.change(&array.name).is_none())
        })
    }

    fn source<'a>(
        &'a self,
        schema: &'a Schema,
        cases: &'a [usize],
        takes: fn(Option<&Partly>, &Array) -> bool,
    ) -> impl Source + 'a {
        let old_case = move |case: usize, array: &Array| {
            let bequest =
                self.bequests[case].as_ref().filter(|_| cases.binary_search(&case).is_ok())?;
            takes(bequest.partly.as_deref(), array).then_some(bequest.old_case)
        };
        FromArchive { archive: &self.archive, schema, old_case }
    }

    /// The old remarks on the cases whose results stand.
    pub fn digest(&self) -> Digest {
        let stands = |(case, bequest): (usize, &Option<Bequest>)| {
            let Bequest { old_case, partly } = bequest.as_ref()?;
            partly
                .as_ref()
                .is_none_or(|partly| partly.changed.is_empty())
                .then_some((*old_case, case))
        };
        let new_cases: HashMap<usize, usize> =
            self.bequests.iter().enumerate().filter_map(stands).collect();
        self.archive.digest.renumbered(|old| new_cases.get(&old).copied())
    }

    /// Stands in for the store of the tasks that the old run did. See `Store::read`.
    pub fn read(
        &self,
        schema: &Schema,
        prepared: &Prepared,
        wanted: Wanted,
        visit: &mut dyn FnMut(&[Run], &[f64]),
    ) -> Result<()> {
        let Some(Bequest { old_case, partly: Some(partly) }) = &self.bequests[wanted.task.case]
        else {
            return Ok(());
        };
        // Format 1 has no count of the replicates that its averages hold.
        if wanted.name == fold::FOLDED.name {
            let replicates = partly.tasks.get(&gillespie::REPLICATE.code);
            replicates.inspect(|&&count| visit(&[], &[count.into()]));
            return Ok(());
        }
        let wanted = fold::in_kept_parts(&prepared.case, schema, wanted).unwrap_or(wanted);
        let is_stored = self.archive.schema.variable(wanted.name).is_some();
        let array = schema
            .variable(wanted.name)
            .filter(|_| is_stored && partly.change(wanted.name) != Some(false));
        let Some(array) = array else { return Ok(()) };
        let read = |first: u64, count: u64| {
            self.archive.stretch(
                schema,
                array,
                *old_case,
                wanted.offset + first..wanted.offset + first + count,
            )
        };
        if !array.runs_over(PATCH) {
            return read(0, wanted.count as u64).map(|values| visit(&[], &values));
        }
        let habitat = &prepared.habitat;
        let whole = [Run { first: 0, length: habitat.patches }];
        let block = wanted.block.and_then(|number| habitat.cut.own_index(number as usize));
        let runs = block.map_or(&whole[..], |block| &habitat.blocks[block].runs);
        let pieces =
            runs.iter().map(|run| read(run.first, run.length)).collect::<Result<Vec<_>>>()?;
        visit(runs, &pieces.concat());
        Ok(())
    }
}
