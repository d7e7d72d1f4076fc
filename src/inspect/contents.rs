//! An archive's values without their padding, which fills it where cases differ in size.

use super::manner::Declared;
use super::measured::{Mean, Measured};
use super::observable::{Observable, Origin, Variant, has_replicates};
use super::words;
use crate::archive::reader::Archive;
use crate::case::dimension::{CASE, PATCH, REPLICATE, SPECIES};
use crate::case::schema::Array;
use crate::case::variable::Storage;
use crate::case::{Case, summary, thresholds};
use crate::error::{Result, bad_input, require};
use crate::study::study_file::StudyFile;
use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

/// About the most values of several cases that are read at once.
const MOST_READ: usize = 1 << 20;

pub struct Contents<'a> {
    pub archive: &'a Archive,
    pub observables: Vec<Observable<'a>>,
    /// The numbers of the finished cases, ascending.
    pub finished: Vec<usize>,
    patch_counts: Vec<f64>,
    species_counts: Vec<f64>,
    study: OnceCell<Option<StudyFile>>,
    last_case: RefCell<Option<Rc<Case>>>,
}

/// Whether a key, or a table that holds it, or a key within it, varies from case to case.
fn is_scanned(archive: &Archive, key: &str) -> bool {
    let mut scanned = archive.coordinates.iter().filter(|key| key.dimension == CASE);
    scanned.any(|scanned| key.starts_with(&scanned.long_name) || scanned.long_name.starts_with(key))
}

/// What the archive's variables hold, in the light of the study's text. Defining a case would tell
/// the same, but can mean reading large files.
fn observables(archive: &Archive) -> Vec<Observable<'_>> {
    let study: toml::Table = archive.identity.study.parse().unwrap_or_default();
    let text = |table: &str, key: &str| study.get(table)?.get(key)?.as_str();
    let has_whole_webs = text("web", "rule") == Some("any_prey") || is_scanned(archive, "web.rule");
    let mut all = Observable::all(&archive.schema, has_whole_webs);
    let threshold = all.iter_mut().find(|observable| observable.is(&thresholds::ODE_THRESHOLD));
    if let Some(threshold) = threshold.filter(|_| !is_scanned(archive, "thresholds.key")) {
        let key = text("thresholds", "key").map_or("colonization rate".into(), words::key);
        if text("thresholds", "key").is_some() {
            // The closed form is a colonization rate.
            threshold.variants.retain(|variant| variant.origin != Origin::ClosedForm);
        }
        threshold.label = format!("threshold in {key}");
    }
    all.retain(|observable| !observable.variants.is_empty());
    all
}

impl<'a> Contents<'a> {
    pub fn new(archive: &'a Archive) -> Result<Contents<'a>> {
        let cases = archive.complete.len();
        let counts = |declared: &dyn Declared| match declared.variable().name {
            name if archive.schema.variable(name).is_none() => Ok(vec![0.0; cases]),
            name => archive.read_box(name, &[0], &[cases]),
        };
        Ok(Contents {
            archive,
            observables: observables(archive),
            finished: (0..cases).filter(|&case| archive.complete[case]).collect(),
            patch_counts: counts(&summary::PATCH_COUNT)?,
            species_counts: counts(&summary::SPECIES_COUNT)?,
            study: OnceCell::new(),
            last_case: RefCell::new(None),
        })
    }

    /// Refuses a case that the user named, unless it has results.
    pub fn require_finished(&self, case: usize) -> Result<()> {
        let Archive { path, complete, identity, .. } = self.archive;
        let name = path.display();
        let last = complete.len() - 1;
        require!(case <= last, "--case {case}: {name} has the cases 0 to {last}");
        require!(
            identity.shard.holds(case),
            "--case {case}: {name} is shard {}, and the case is in another",
            identity.shard
        );
        if let Some(reason) = self.archive.digest.failures.get(&case) {
            return Err(bad_input!("--case {case}: the case failed in {name}: {reason}"));
        }
        require!(
            complete[case],
            "--case {case}: the case is unfinished in {name}; `run --resume` goes on"
        );
        Ok(())
    }

    pub fn array(&self, declared: &dyn Declared) -> Option<&'a Array> {
        self.archive.schema.variable(declared.variable().name)
    }

    /// A declared variable with its like in the other engines, if the archive has any of them.
    pub fn observable(&self, declared: &dyn Declared) -> Option<&Observable<'a>> {
        self.observables.iter().find(|observable| observable.is(declared))
    }

    pub fn variant(&self, declared: &dyn Declared, origin: Origin) -> Option<&Variant<'a>> {
        self.observable(declared)?.variant(origin)
    }

    /// The times that the places along a dimension stand for, preferably in the given model.
    pub fn times_of(&self, dimension: &str, origin: Origin) -> Option<&'a Array> {
        let arrays = self.archive.schema.variables.iter();
        let times =
            arrays.filter(|a| a.name.ends_with("_time") && a.dimensions[1..] == [dimension]);
        let is_counted =
            self.labels(dimension).is_empty() && ![PATCH, REPLICATE].contains(&dimension);
        times.filter(|_| is_counted).min_by_key(|array| Origin::split(&array.name).0 != origin)
    }

    pub fn size(&self, dimension: &str) -> usize {
        self.archive.schema.size(dimension)
    }

    /// None for a dimension that is only counted.
    pub fn labels(&self, dimension: &str) -> &'a [String] {
        self.archive.schema.dimension(dimension).map_or(&[], |dimension| &dimension.labels)
    }

    /// What to call a place along a dimension. A number says little without that dimension.
    pub fn name_along(&self, dimension: &str, place: usize) -> String {
        match self.labels(dimension).get(place) {
            Some(label) if label.parse::<f64>().is_ok() => format!("{dimension} {label}"),
            Some(label) => words::label(dimension, label),
            None => format!("{dimension} {place}"),
        }
    }

    fn study(&self) -> Option<&StudyFile> {
        self.study.get_or_init(|| self.archive.study(&[]).ok()).as_ref()
    }

    /// Whether the values of a scanned key were drawn independently of all others.
    pub fn is_drawn(&self, key: &str) -> bool {
        let axes = self.study().map_or(&[][..], |study| &study.scan.axes);
        axes.iter().any(|axis| axis.key == key && axis.is_drawn())
    }

    /// A case as its study defines it. The results of a study that this release would refuse can
    /// still be read, so callers must do without.
    pub fn definition(&self, case: usize) -> Option<Rc<Case>> {
        let mut last = self.last_case.borrow_mut();
        if last.as_ref().is_none_or(|last| last.index != case) {
            *last = self.study()?.case(case).ok().map(Rc::new);
        }
        last.clone()
    }

    /// The same for a caller that only looks at one key, which is quicker unless that is scanned.
    fn definition_of_key(&self, case: usize, key: &str) -> Option<Rc<Case>> {
        let last = self.last_case.borrow().clone();
        last.filter(|_| !is_scanned(self.archive, key)).or_else(|| self.definition(case))
    }

    pub fn patches(&self, case: usize) -> usize {
        self.patch_counts[case] as usize
    }

    /// The ids that a file gives a case's patches.
    pub fn patch_ids(&self, case: usize) -> Option<Vec<String>> {
        let definition = self.definition_of_key(case, "habitat")?;
        definition.habitat.ids().filter(|ids| ids.len() == self.patches(case)).map(Vec::from)
    }

    /// The ids of some of a case's patches, or else their numbers.
    pub fn patch_names(&self, case: usize, patches: &[usize]) -> Vec<String> {
        let ids = self.patch_ids(case).unwrap_or_default();
        patches.iter().map(|&patch| ids.get(patch).cloned().unwrap_or(patch.to_string())).collect()
    }

    pub fn species_count(&self, case: usize) -> usize {
        self.species_counts[case] as usize
    }

    /// The places of a case's species along their dimension, ascending.
    pub fn species(&self, case: usize) -> Vec<usize> {
        let count = self.species_count(case);
        let labels = self.labels(SPECIES);
        if count == 0 || count == labels.len() {
            return (0..count).collect();
        }
        let Some(definition) = self.definition(case) else { return (0..labels.len()).collect() };
        let names = match &definition.diets {
            Some(diets) if diets.names.len() == count => diets.names.clone(),
            // Only the run knew the length of `chain = "auto"`.
            _ => (1..=count).map(|level| level.to_string()).collect(),
        };
        (0..labels.len()).filter(|&slot| names.contains(&labels[slot])).collect()
    }

    /// How many replicates a case has of the model that a variable belongs to.
    pub fn replicates(&self, case: usize, array: &Array) -> usize {
        let defined = match Origin::split(&array.name).0 {
            _ if !has_replicates(array) => Some(1),
            Origin::Stochastic => self
                .definition_of_key(case, "gillespie.replicates")
                .map(|case| case.gillespie.as_ref().map_or(0, |table| table.replicates)),
            Origin::Biomass | Origin::Isolated => self
                .definition_of_key(case, "biomass.replicates")
                .map(|case| case.biomass.as_ref().map_or(0, |table| table.replicates)),
            _ => None,
        };
        defined.unwrap_or(usize::MAX).min(self.size(REPLICATE).max(1))
    }

    /// A case's values at the leading indices after that of the case.
    pub fn read(&self, array: &Array, case: usize, index: &[usize]) -> Result<Vec<f64>> {
        let shape = self.archive.schema.shape(array);
        let rest = &shape[1 + index.len()..];
        let corner = [&[case], index, &vec![0; rest.len()]].concat();
        let extent = [&vec![1; 1 + index.len()], rest].concat();
        self.archive.read_box(&array.name, &corner, &extent)
    }

    /// Calls `take` with each of some ascending cases, and its values of each array.
    pub fn visit(
        &self,
        arrays: &[&Array],
        cases: &[usize],
        mut take: impl FnMut(usize, &[&[f64]]),
    ) -> Result<()> {
        let shapes: Vec<_> = arrays.iter().map(|array| self.archive.schema.shape(array)).collect();
        let sizes: Vec<usize> = shapes.iter().map(|shape| shape[1..].iter().product()).collect();
        let batch = MOST_READ.div_ceil(sizes.iter().sum::<usize>().max(1));
        for cases in cases.chunk_by(|a, b| a / batch == b / batch) {
            let first = cases[0];
            let count = cases[cases.len() - 1] + 1 - first;
            let read = |(array, shape): (&&Array, &Vec<usize>)| {
                let corner = [&[first], &vec![0; shape.len() - 1][..]].concat();
                self.archive.read_box(&array.name, &corner, &[&[count], &shape[1..]].concat())
            };
            let blocks = arrays.iter().zip(&shapes).map(read).collect::<Result<Vec<_>>>()?;
            for &case in cases {
                let own = blocks.iter().zip(&sizes);
                let own = own.map(|(block, &size)| &block[(case - first) * size..][..size]);
                take(case, &own.collect::<Vec<_>>());
            }
        }
        Ok(())
    }

    /// Calls `take` with each of some ascending cases, and its means over any replicates at each
    /// place along the observable's dimensions.
    pub fn measure(
        &self,
        variant: &Variant,
        cases: &[usize],
        mut take: impl FnMut(usize, Vec<Measured>),
    ) -> Result<()> {
        let arrays: Vec<&Array> = [variant.array].into_iter().chain(variant.error).collect();
        let rows = if variant.has_replicates() { self.size(REPLICATE) } else { 1 };
        let patches = if variant.is_by_patch { self.size(PATCH) } else { 1 };
        self.visit(&arrays, cases, |case, values| {
            let errors =
                values.get(1).filter(|_| !variant.is_by_patch).copied().unwrap_or_default();
            let width = values[0].len() / rows / patches;
            let mut means = vec![Mean::default(); width];
            // Whole numbers are padded with 0, which would pass for further replicates.
            let is_whole = variant.array.storage != Storage::Real;
            let filled = width * if is_whole { self.replicates(case, variant.array) } else { rows };
            for (place, by_patch) in values[0].chunks(patches).take(filled).enumerate() {
                let own = &by_patch[..patches.min(self.patches(case))];
                let value = Mean::of(own.iter().copied()).value;
                let error = errors.get(place).copied().unwrap_or(f64::NAN);
                means[place % width].add(Measured { value, error });
            }
            let mut measured: Vec<Measured> = means.iter().map(Mean::get).collect();
            if variant.error.is_some_and(|error| !has_replicates(error)) {
                measured.iter_mut().zip(errors).for_each(|(mean, &error)| mean.error = error);
            }
            take(case, measured);
        })
    }

    pub fn measure_case(&self, variant: &Variant, case: usize) -> Result<Vec<Measured>> {
        let mut measured = Vec::new();
        self.measure(variant, &[case], |_, values| measured = values)?;
        Ok(measured)
    }
}
