//! Lines that relate the centralities to a case's results, and what they predict (von Prillwitz
//! 2020, Sections 6.4 and 6.5).

mod variables;

pub use variables::*;

use super::centrality::{MEASURES, Observed, label, table, variable, web_label, web_variable};
use super::prepare::HabitatCache;
use super::schema::Schema;
use super::size::{Demand, Size};
use super::summary::source::{self, CHAIN_LENGTH, Extent, OCCUPANCY, Source};
use super::task::Task;
use super::variable::{ByEngine, Engine, Estimate};
use super::{Case, Kind};
use crate::analysis::line_fit::{Line, NOISE_FREE_R2, Response};
use crate::analysis::statistics::sample::Sample;
use crate::error::Result;
use crate::peers::Alone;
use rand::seq::SliceRandom;

pub const FITS: Kind = Kind { code: 9, name: "fits", stage: 2, count, declare, demand, run };

/// The occupancy of the basal species, which is fitted like a centrality.
const BASAL: &str = "basal_occupancy";

/// The variables of the lines through one kind of field.
struct Fit {
    /// Slope, offset and R squared.
    line: [ByEngine; 3],
    noise_free: Estimate,
}

const OF_CHAIN_LENGTH: Fit = Fit { line: [SLOPE, OFFSET, R2], noise_free: R2_NOISE_FREE };
const OF_RICHNESS: Fit = Fit {
    line: [RICHNESS_SLOPE, RICHNESS_OFFSET, RICHNESS_R2],
    noise_free: RICHNESS_R2_NOISE_FREE,
};
const OF_SPECIES: Fit =
    Fit { line: [SPECIES_SLOPE, SPECIES_OFFSET, SPECIES_R2], noise_free: SPECIES_R2_NOISE_FREE };

/// A measure's place along its dimension, and its value on every patch.
struct Predictor {
    slot: usize,
    field: Sample,
}

fn count(case: &Case) -> usize {
    let has_engine = !source::engines(case).is_empty();
    case.centrality.as_ref().is_some_and(|table| table.observations.is_some() || has_engine).into()
}

fn declare(case: &Case, schema: &mut Schema) {
    let table = table(case);
    let labels: Vec<&str> = table.measures.iter().map(|&measure| label(measure)).collect();
    schema.label(MEASURE, &labels);
    table.web_measures.iter().for_each(|&measure| schema.label(MEASURE, &[web_label(measure)]));
    for engine in source::engines(case) {
        schema.label(MEASURE, &[BASAL]);
        for fit in [&OF_CHAIN_LENGTH, &OF_RICHNESS, &OF_SPECIES] {
            fit.line.iter().for_each(|part| source::declare(part, engine, schema));
            if engine == Engine::Gillespie {
                schema.add_estimate(&fit.noise_free);
            }
        }
        if table.observed.is_some() {
            schema.add(&OBSERVED);
            source::declare(&PREDICTED_CHAIN_LENGTH, engine, schema);
            source::declare(&PREDICTION_ERROR, engine, schema);
        }
    }
    if table.observations.is_some() {
        schema.add(&PREDICTED);
    }
}

fn demand(case: &Case, size: &Size) -> Result<Demand> {
    let rows = source::rows_of_sample(case);
    Ok(Demand {
        seconds: 1e-7 * rows * size.patches * size.species,
        shared: 0.0,
        each: 8.0 * (12.0 + 3.0 * rows) * size.patches,
    })
}

fn run(task: &mut Task) -> Result<()> {
    if task.peers.rank() > 0 {
        return Ok(());
    }
    let mut predictors = centralities(task)?;
    predictors.extend(web_centralities(task, &task.species)?);
    if let Some(observations) = &table(task.case).observations {
        for Predictor { slot, field } in &predictors {
            let line =
                Line::fit(observations.iter().map(|&(patch, seen)| (field.mean[patch], seen)));
            let predicted: Vec<f64> = field.mean.iter().map(|&x| line.at(x)).collect();
            task.results.put_whole(&PREDICTED, &[*slot], &predicted);
        }
    }
    let intact = intact_patches(task)?;
    let observed = observed_patches(task, &intact);
    let measures = predictors.len();
    for source in Source::all(task, Extent::Whole)? {
        predictors.truncate(measures);
        predictors.extend(basal_occupancy(task, &source)?);
        let fitting = Fitting { source: &source, predictors: &predictors, intact: &intact };
        fitting.put_lines(task)?;
        if let Some(observed) = &observed {
            fitting.put_predictions(task, observed)?;
        }
    }
    Ok(())
}

fn centralities(task: &Task) -> Result<Vec<Predictor>> {
    let read = |&measure| {
        let field =
            task.results.read_whole(MEASURES.task(task.case.index, 0), variable(measure), &[])?;
        Ok(Predictor { slot: slot_of(task, label(measure)), field: Sample::exact(field) })
    };
    table(task.case).measures.iter().map(read).collect()
}

/// The measures that differ by species, summed over the species at these slots.
fn web_centralities(task: &Task, species: &[usize]) -> Result<Vec<Predictor>> {
    let source = MEASURES.task(task.case.index, 0);
    let read = |&measure| {
        let mut field = Sample::exact(vec![0.0; task.habitat.patches as usize]);
        for &slot in species {
            field.add(&Sample::exact(task.results.read_whole(
                source,
                web_variable(measure),
                &[slot],
            )?));
        }
        Ok(Predictor { slot: slot_of(task, web_label(measure)), field })
    };
    table(task.case).web_measures.iter().map(read).collect()
}

fn slot_of(task: &Task, measure: &str) -> usize {
    task.schema.slots(MEASURE, &[measure])[0]
}

fn basal_occupancy(task: &Task, source: &Source) -> Result<Option<Predictor>> {
    let diets = task.case.diets.as_ref().expect("the case has a web");
    let mut field = Sample::exact(vec![0.0; task.habitat.patches as usize]);
    for species in (0..diets.species_count()).filter(|&species| diets.is_basal(species)) {
        let Some(occupancy) = source.read(task, &OCCUPANCY, &[task.species[species]])? else {
            return Ok(None);
        };
        field.add(&occupancy);
    }
    Ok(Some(Predictor { slot: slot_of(task, BASAL), field }))
}

fn intact_patches(task: &Task) -> Result<Vec<usize>> {
    let mut intact: Vec<usize> = (0..task.habitat.patches as usize).collect();
    if task.habitat.destroyed.is_some() {
        let whole = HabitatCache::default().get(task.case, 1, &Alone)?;
        intact.retain(|&patch| !whole.is_destroyed(patch));
    }
    Ok(intact)
}

fn observed_patches(task: &Task, intact: &[usize]) -> Option<Vec<usize>> {
    table(task.case).observed.as_ref().map(|observed| match observed {
        Observed::Listed(list) => list.clone(),
        Observed::Count(count) => {
            intact.to_vec().partial_shuffle(&mut task.key().stream(), *count).0.to_vec()
        }
    })
}

/// The fits to one engine's results.
struct Fitting<'a> {
    source: &'a Source,
    predictors: &'a [Predictor],
    intact: &'a [usize],
}

impl Fitting<'_> {
    fn put_lines(&self, task: &mut Task) -> Result<()> {
        let mut is_hidden = self.put_fit(task, &OF_CHAIN_LENGTH, &CHAIN_LENGTH, &[])?;
        is_hidden |= self.put_fit(task, &OF_RICHNESS, source::richness(task.case), &[])?;
        for slot in task.species.clone() {
            is_hidden |= self.put_fit(task, &OF_SPECIES, &OCCUPANCY, &[slot])?;
        }
        if is_hidden {
            task.results.note(
                "R squared is NaN where the differences between patches cannot be told from \
                 noise; a longer gillespie.time or more replicates may resolve them",
            );
        }
        Ok(())
    }

    /// Returns whether noise hides the field's differences between patches. `index` is the slot
    /// of a species, or empty.
    fn put_fit(
        &self,
        task: &mut Task,
        fit: &Fit,
        field: &ByEngine,
        index: &[usize],
    ) -> Result<bool> {
        let Some(field) = self.source.read(task, field, index)? else { return Ok(false) };
        let response = Response::new(&field, self.intact);
        let own = if index.is_empty() { Vec::new() } else { web_centralities(task, index)? };
        let mut lines = Vec::new();
        for predictor in self.predictors {
            let predictor = own.iter().find(|own| own.slot == predictor.slot).unwrap_or(predictor);
            task.interrupt.check_alone()?;
            lines.push(response.fit(&predictor.field));
        }
        let slots: Vec<usize> = self.predictors.iter().map(|predictor| predictor.slot).collect();
        for (place, part) in fit.line.iter().enumerate() {
            self.source.put_at(task, part, index, &slots, &lines, place);
        }
        if !field.is_exact() {
            let values: Vec<f64> = lines.iter().map(|line| line.mean[NOISE_FREE_R2]).collect();
            let errors: Vec<f64> = lines.iter().map(|line| line.errors()[NOISE_FREE_R2]).collect();
            task.results.put_at(&fit.noise_free.value, index, &slots, &values);
            task.results.put_at(&fit.noise_free.error, index, &slots, &errors);
        }
        Ok(response.is_hidden())
    }

    fn put_predictions(&self, task: &mut Task, observed: &[usize]) -> Result<()> {
        let Some(length) = self.source.read(task, &CHAIN_LENGTH, &[])? else { return Ok(()) };
        let mut marks = vec![0.0; length.mean.len()];
        observed.iter().for_each(|&patch| marks[patch] = 1.0);
        task.results.put_whole(&OBSERVED, &[], &marks);
        let others: Vec<usize> =
            self.intact.iter().copied().filter(|&patch| marks[patch] == 0.0).collect();
        for Predictor { slot, field } in self.predictors {
            task.interrupt.check_alone()?;
            let predicted = Sample::smooth([field, &length], |[x, y]| {
                let line = Line::fit(observed.iter().map(|&patch| (x[patch], y[patch])));
                x.iter().map(|&x| line.at(x)).collect()
            });
            let miss = Sample::smooth([&predicted, &length], |[predicted, y]| {
                let squares = others.iter().map(|&patch| (predicted[patch] - y[patch]).powi(2));
                vec![(squares.sum::<f64>() / others.len() as f64).sqrt()]
            });
            self.source.put_field(task, &PREDICTED_CHAIN_LENGTH, &[*slot], &predicted);
            self.source.put(task, &PREDICTION_ERROR, &[*slot], &miss);
        }
        Ok(())
    }
}
