//! Lines that relate the centralities to a case's results, and what they predict (von Prillwitz
//! 2020, Sections 6.4 and 6.5).

use super::centrality::{MEASURES, names, table, variable};
use super::size::Demand;
use super::work::{Outcome, Work};
use super::{Kind, summary};
use crate::analysis::line_fit::Line;
use crate::archive::frames::Task;
use crate::archive::schema::Schema;
use crate::engine::krylov::add_scaled;
use crate::error::Result;
use crate::input::analyses::Observed;
use crate::input::case::Case;
use rand::seq::SliceRandom;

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
const PARTS: [(&str, &str); 3] = [("slope", "slope"), ("offset", "offset"), ("r2", "R squared")];

/// A measure's place along its dimension, and its value on every patch.
type Predictor = (usize, Vec<f64>);

fn declare(case: &Case, schema: &mut Schema) {
    let table = table(case);
    schema.label(
        "measure",
        &table.measures.iter().map(|&measure| names(measure).0).collect::<Vec<_>>(),
    );
    for (engine, _) in summary::engines(case) {
        schema.label("measure", &[BASAL]);
        for (part, meaning) in PARTS {
            schema.add(
                &format!("{engine}_fit_{part}"),
                &["measure"],
                &format!("{meaning} of chain length against the centrality"),
            );
            schema.add(
                &format!("{engine}_species_fit_{part}"),
                &["species", "measure"],
                &format!("{meaning} of occupancy against the centrality"),
            );
        }
        if table.observed.is_some() {
            schema.add("observed", &["patch"], "1 on the patches that predictions are made from");
            schema.add(
                &format!("{engine}_predicted_chain_length"),
                &["measure", "patch"],
                "chain length predicted from the observed patches",
            );
            schema.add(
                &format!("{engine}_prediction_error"),
                &["measure"],
                "root mean square error of the prediction on the other patches",
            );
        }
    }
    if table.observations.is_some() {
        schema.add(
            "predicted",
            &["measure", "patch"],
            "value predicted from the observations in centrality.file",
        );
    }
}

fn run(work: &mut Work) -> Result<Outcome> {
    if work.peers.rank() > 0 {
        return work.finish();
    }
    let (table, mut predictors) = (table(work.case), Vec::new());
    for &measure in &table.measures {
        let field = work.read_whole(MEASURES.task(work.case.index, 0), &variable(measure), &[])?;
        predictors.push((work.schema.slots("measure", &[names(measure).0])[0], field));
    }
    for predictor in predictors.iter().filter(|_| table.observations.is_some()) {
        predict(work, "predicted", predictor, table.observations.as_deref().unwrap_or_default())?;
    }
    let patches = work.habitat.patches as usize;
    let mut intact: Vec<usize> = (0..patches).collect();
    if work.habitat.destroyed.is_some() {
        let whole =
            super::prepare::HabitatCache::default().get(work.case, 1, &crate::peers::Alone)?;
        intact.retain(|&patch| !whole.is_destroyed(patch));
    }
    let observed = table.observed.as_ref().map(|observed| match observed {
        Observed::Listed(list) => list.clone(),
        Observed::Count(count) => {
            intact.clone().partial_shuffle(&mut work.key().stream(), *count).0.to_vec()
        }
    });
    for (engine, task) in summary::engines(work.case) {
        fit_engine(work, (engine, task), &mut predictors, &intact, observed.as_deref())?;
    }
    work.finish()
}

fn fit_engine(
    work: &mut Work,
    (engine, task): (&str, Task),
    predictors: &mut Vec<Predictor>,
    intact: &[usize],
    observed: Option<&[usize]>,
) -> Result<()> {
    let (occupancy, diets) =
        (format!("{engine}_occupancy"), work.case.diets.as_ref().expect("the case has a web"));
    let mut basal = vec![0.0; work.habitat.patches as usize];
    for species in (0..diets.species_count()).filter(|&species| diets.is_basal(species)) {
        add_scaled(&mut basal, 1.0, &work.read_whole(task, &occupancy, &[work.species[species]])?);
    }
    predictors.push((work.schema.slots("measure", &[BASAL])[0], basal));
    let slots: Vec<usize> = predictors.iter().map(|predictor| predictor.0).collect();
    let put_lines = |work: &mut Work, prefix: &str, index: &[usize], response: &[f64]| {
        let lines: Vec<Line> = predictors
            .iter()
            .map(|(_, x)| Line::fit(intact.iter().map(|&patch| (x[patch], response[patch]))))
            .collect();
        for (place, (part, _)) in PARTS.iter().enumerate() {
            let values: Vec<f64> =
                lines.iter().map(|line| [line.slope, line.offset, line.r_squared][place]).collect();
            work.put_at(&format!("{engine}_{prefix}_{part}"), index, &slots, &values);
        }
    };
    for slot in work.species.clone() {
        let response = work.read_whole(task, &occupancy, &[slot])?;
        put_lines(work, "species_fit", &[slot], &response);
    }
    let chain_length = work.read_whole(task, &format!("{engine}_chain_length"), &[])?;
    put_lines(work, "fit", &[], &chain_length);
    if let Some(observed) = observed {
        let mut marks = vec![0.0; chain_length.len()];
        observed.iter().for_each(|&patch| marks[patch] = 1.0);
        work.put_whole("observed", &[], &marks)?;
        let points: Vec<(usize, f64)> =
            observed.iter().map(|&patch| (patch, chain_length[patch])).collect();
        for predictor in predictors.iter() {
            let predicted =
                predict(work, &format!("{engine}_predicted_chain_length"), predictor, &points)?;
            let others = intact.iter().filter(|&&patch| marks[patch] == 0.0);
            let squares: Vec<f64> =
                others.map(|&patch| (predicted[patch] - chain_length[patch]).powi(2)).collect();
            work.put(
                &format!("{engine}_prediction_error"),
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
    work: &mut Work,
    name: &str,
    (slot, field): &Predictor,
    points: &[(usize, f64)],
) -> Result<Vec<f64>> {
    let line = Line::fit(points.iter().map(|&(patch, value)| (field[patch], value)));
    let predicted: Vec<f64> = field.iter().map(|&x| line.at(x)).collect();
    work.put_whole(name, &[*slot], &predicted).map(|()| predicted)
}
