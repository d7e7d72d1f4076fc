//! Lines that relate the centralities to a case's results, and what they predict (von Prillwitz
//! 2020, Sections 6.4 and 6.5).

use super::centrality::{MEASURES, Observed, label, table, variable};
use super::schema::Schema;
use super::size::Demand;
use super::task::Task;
use super::task::TaskId;
use super::variable::Variable;
use super::variable::{ByEngine, Engine, by_engine};
use super::{Case, dimension};
use super::{Kind, summary};
use crate::analysis::line_fit::Line;
use crate::engine::krylov::add_scaled;
use crate::error::Result;
use rand::seq::SliceRandom;

pub const MEASURE: &str = "measure";

pub const OBSERVED: Variable = Variable::real(
    "observed",
    &[dimension::PATCH],
    "1 on the patches that predictions are made from",
);
pub const PREDICTED: Variable = Variable::real(
    "predicted",
    &[MEASURE, dimension::PATCH],
    "value predicted from the observations in centrality.file",
);
pub const SLOPE: ByEngine =
    by_engine!("fit_slope", &[MEASURE], "slope of chain length against the centrality");
pub const SPECIES_SLOPE: ByEngine = by_engine!(
    "species_fit_slope",
    &[dimension::SPECIES, MEASURE],
    "slope of occupancy against the centrality"
);
pub const OFFSET: ByEngine =
    by_engine!("fit_offset", &[MEASURE], "offset of chain length against the centrality");
pub const SPECIES_OFFSET: ByEngine = by_engine!(
    "species_fit_offset",
    &[dimension::SPECIES, MEASURE],
    "offset of occupancy against the centrality"
);
pub const R2: ByEngine =
    by_engine!("fit_r2", &[MEASURE], "R squared of chain length against the centrality");
pub const SPECIES_R2: ByEngine = by_engine!(
    "species_fit_r2",
    &[dimension::SPECIES, MEASURE],
    "R squared of occupancy against the centrality"
);
pub const PREDICTED_CHAIN_LENGTH: ByEngine = by_engine!(
    "predicted_chain_length",
    &[MEASURE, dimension::PATCH],
    "chain length predicted from the observed patches"
);
pub const PREDICTION_ERROR: ByEngine = by_engine!(
    "prediction_error",
    &[MEASURE],
    "root mean square error of the prediction on the other patches"
);

pub const FITS: Kind = Kind {
    code: 9,
    name: "fits",
    stage: 2,
    count: |case| {
        case.centrality
            .as_ref()
            .is_some_and(|table| table.observations.is_some() || !summary::engines(case).is_empty())
            .into()
    },
    declare,
    demand: |_, size| {
        Ok(Demand {
            seconds: 1e-7 * size.patches * size.species,
            shared: 0.0,
            each: 120.0 * size.patches,
        })
    },
    run,
};

/// The occupancy of the basal species, which is fitted like a centrality.
const BASAL: &str = "basal_occupancy";
const FIT: [ByEngine; 3] = [SLOPE, OFFSET, R2];
const SPECIES_FIT: [ByEngine; 3] = [SPECIES_SLOPE, SPECIES_OFFSET, SPECIES_R2];

/// A measure's place along its dimension, and its value on every patch.
type Predictor = (usize, Vec<f64>);

fn declare(case: &Case, schema: &mut Schema) {
    let table = table(case);
    schema
        .label(MEASURE, &table.measures.iter().map(|&measure| label(measure)).collect::<Vec<_>>());
    for (engine, _) in summary::engines(case) {
        schema.label(MEASURE, &[BASAL]);
        FIT.iter().chain(&SPECIES_FIT).for_each(|part| schema.add(part.of(engine)));
        if table.observed.is_some() {
            schema.add(&OBSERVED);
            schema.add(PREDICTED_CHAIN_LENGTH.of(engine));
            schema.add(PREDICTION_ERROR.of(engine));
        }
    }
    if table.observations.is_some() {
        schema.add(&PREDICTED);
    }
}

fn run(task: &mut Task) -> Result<()> {
    if task.peers.rank() > 0 {
        return Ok(());
    }
    let (table, mut predictors) = (table(task.case), Vec::new());
    for &measure in &table.measures {
        let field =
            task.results.read_whole(MEASURES.task(task.case.index, 0), variable(measure), &[])?;
        predictors.push((task.schema.slots(MEASURE, &[label(measure)])[0], field));
    }
    for predictor in predictors.iter().filter(|_| table.observations.is_some()) {
        predict(task, &PREDICTED, predictor, table.observations.as_deref().unwrap_or_default())?;
    }
    let patches = task.habitat.patches as usize;
    let mut intact: Vec<usize> = (0..patches).collect();
    if task.habitat.destroyed.is_some() {
        let whole =
            super::prepare::HabitatCache::default().get(task.case, 1, &crate::peers::Alone)?;
        intact.retain(|&patch| !whole.is_destroyed(patch));
    }
    let observed = table.observed.as_ref().map(|observed| match observed {
        Observed::Listed(list) => list.clone(),
        Observed::Count(count) => {
            intact.clone().partial_shuffle(&mut task.key().stream(), *count).0.to_vec()
        }
    });
    for (engine, source) in summary::engines(task.case) {
        fit_engine(task, (engine, source), &mut predictors, &intact, observed.as_deref())?;
    }
    Ok(())
}

fn fit_engine(
    task: &mut Task,
    (engine, source): (Engine, TaskId),
    predictors: &mut Vec<Predictor>,
    intact: &[usize],
    observed: Option<&[usize]>,
) -> Result<()> {
    let (occupancy, diets) =
        (summary::OCCUPANCY.of(engine), task.case.diets.as_ref().expect("the case has a web"));
    let mut basal = vec![0.0; task.habitat.patches as usize];
    for species in (0..diets.species_count()).filter(|&species| diets.is_basal(species)) {
        add_scaled(
            &mut basal,
            1.0,
            &task.results.read_whole(source, occupancy, &[task.species[species]])?,
        );
    }
    predictors.push((task.schema.slots(MEASURE, &[BASAL])[0], basal));
    let slots: Vec<usize> = predictors.iter().map(|predictor| predictor.0).collect();
    let put_lines = |task: &mut Task, parts: &[ByEngine], index: &[usize], response: &[f64]| {
        let lines: Vec<Line> = predictors
            .iter()
            .map(|(_, x)| Line::fit(intact.iter().map(|&patch| (x[patch], response[patch]))))
            .collect();
        for (place, part) in parts.iter().enumerate() {
            let values: Vec<f64> =
                lines.iter().map(|line| [line.slope, line.offset, line.r_squared][place]).collect();
            task.results.put_at(part.of(engine), index, &slots, &values);
        }
    };
    for slot in task.species.clone() {
        let response = task.results.read_whole(source, occupancy, &[slot])?;
        put_lines(task, &SPECIES_FIT, &[slot], &response);
    }
    let chain_length = task.results.read_whole(source, summary::CHAIN_LENGTH.of(engine), &[])?;
    put_lines(task, &FIT, &[], &chain_length);
    if let Some(observed) = observed {
        let mut marks = vec![0.0; chain_length.len()];
        observed.iter().for_each(|&patch| marks[patch] = 1.0);
        task.results.put_whole(&OBSERVED, &[], &marks);
        let points: Vec<(usize, f64)> =
            observed.iter().map(|&patch| (patch, chain_length[patch])).collect();
        for predictor in predictors.iter() {
            let predicted = predict(task, PREDICTED_CHAIN_LENGTH.of(engine), predictor, &points)?;
            let others = intact.iter().filter(|&&patch| marks[patch] == 0.0);
            let squares: Vec<f64> =
                others.map(|&patch| (predicted[patch] - chain_length[patch]).powi(2)).collect();
            task.results.put(
                PREDICTION_ERROR.of(engine),
                &[predictor.0],
                &[(squares.iter().sum::<f64>() / squares.len() as f64).sqrt()],
            );
        }
    }
    predictors.pop();
    Ok(())
}

/// Fits a line to the given patches' values, and stores and returns what it gives everywhere.
fn predict(
    task: &mut Task,
    variable: &Variable,
    (slot, field): &Predictor,
    points: &[(usize, f64)],
) -> Result<Vec<f64>> {
    let line = Line::fit(points.iter().map(|&(patch, value)| (field[patch], value)));
    let predicted: Vec<f64> = field.iter().map(|&x| line.at(x)).collect();
    task.results.put_whole(variable, &[*slot], &predicted);
    Ok(predicted)
}
