//! The task that finds a case's master stability function, and the verdict for its habitat.

pub mod aside;
mod findings;
pub mod members;
mod settings;
pub mod state;
mod variables;

pub use settings::{Stability, Subject};
pub use variables::*;

use super::schema::Schema;
use super::size::{Demand, Size};
use super::task::Task;
use super::{Case, Kind};
use crate::analysis::stability::forbidden::Shape;
use crate::analysis::stability::laplacian::Laplacian;
use crate::analysis::stability::master::Leading;
use crate::analysis::stability::sparse;
use crate::engine::biomass::model::Movement;
use crate::error::{Result, require};
use crate::habitat::spec::HabitatSpec;
use crate::peers::Alone;
use aside::{agree, aside};
use findings::{Coupling, Findings, Spectrum, find};

/// The archive's room for forbidden ranges, and for changes of the verdict.
const KEPT_RANGES: usize = 16;
const KEPT_CHANGES: usize = 256;

pub const VERDICT: Kind = Kind {
    code: 13,
    name: "stability",
    stage: 0,
    count: |case| case.stability.is_some().into(),
    declare,
    demand,
    run,
};

pub fn table(case: &Case) -> &Stability {
    case.stability.as_ref().expect("the case has [stability]")
}

/// Emigration that grows with area gives the two arcs of a link different weights.
fn is_symmetric(habitat: &HabitatSpec) -> bool {
    let HabitatSpec::Network { layers, scaling, .. } = habitat else { return true };
    !layers[0].directed && (layers[0].areas.is_none() || scaling.emigration == 0.0)
}

pub fn is_dense(case: &Case) -> bool {
    case.habitat.patches() <= Laplacian::dense_limit(is_symmetric(&case.habitat))
}

/// The rough seconds that it takes to find the forbidden ranges.
pub fn search_seconds(case: &Case) -> f64 {
    400.0 * (2e-6 + 1e-8 * (table(case).subject.size() as f64).powi(3))
}

fn declare(case: &Case, schema: &mut Schema) {
    let table = table(case);
    let species = table.subject.size();
    for (dimension, size) in
        [(ROW, species), (COLUMN, species), (POINT, table.samples), (RANGE, KEPT_RANGES)]
    {
        schema.grow(dimension, size);
    }
    schema.label(EDGE, &["lower", "upper"]);
    schema.add(&LOCAL_MATRIX);
    schema.add(&COUPLING_MATRIX);
    schema.add(&CURVE_KAPPA);
    schema.add(&CURVE);
    schema.add(&SHAPE);
    schema.add(&RANGE_COUNT);
    schema.add(&FORBIDDEN);
    schema.add(&FORBIDDEN_FREQUENCY);
    schema.add(&STABLE);
    if table.subject.is_biomass() {
        state::declare(schema);
    }
    if is_dense(case) {
        schema.grow(MODE, case.habitat.patches() as usize);
        schema.grow(CHANGE, KEPT_CHANGES);
        schema.add(&KAPPA);
        schema.add(&KAPPA_IMAGINARY);
        schema.add(&GROWTH);
        if table.subject.is_biomass() {
            schema.add(&GROWTH_ERROR);
        }
        schema.add(&FREQUENCY);
        schema.add(&PARTICIPATION);
        schema.add(&EIGENVECTOR);
        schema.add(&CHANGE_COUNT);
        schema.add(&CRITICAL_STRENGTH);
    }
}

/// Refuses a habitat on which dispersal would make patches that are alike differ.
fn require_homogeneous_state(case: &Case) -> Result<()> {
    let Subject::Biomass(dynamics) = &table(case).subject else { return Ok(()) };
    let has_emigrants = dynamics.model.movement != Movement::Diffusion;
    let is_directed = !is_symmetric(&case.habitat);
    let is_regular = matches!(
        case.habitat,
        HabitatSpec::Mixed { .. } | HabitatSpec::Lattice { periodic: true, .. }
    );
    let is_whole = case.destruction.is_none();
    if has_emigrants && !(is_regular && is_whole) {
        let habitat = case.habitat.whole()?;
        let [least, greatest] = Laplacian::new(&habitat, &Alone, 1.0).degree_bounds();
        require!(
            is_whole && greatest - least <= 1e-12 * greatest,
            "stability.model = \"biomass\" needs a homogeneous state, which biomass.emigration has \
             only where no patch is destroyed and all have the same degree; use a periodic lattice \
             or another regular habitat, or biomass.dispersal"
        );
    }
    require!(
        !is_directed
            || !is_dense(case)
            || is_whole && Laplacian::new(&case.habitat.whole()?, &Alone, 1.0).is_balanced()?,
        "stability.model = \"biomass\" needs a homogeneous state, and so as much weight on the \
         links into each patch as on those out of it; use an undirected habitat without areas"
    );
    Ok(())
}

fn demand(case: &Case, size: &Size) -> Result<Demand> {
    let symmetric = is_symmetric(&case.habitat);
    let patches = size.patches;
    require_homogeneous_state(case)?;
    if !is_dense(case) {
        require!(
            symmetric,
            "[stability] needs the whole spectrum of a habitat that is directed or has areas, \
             which is limited to {} patches, and this one has {patches}; use a smaller or an \
             undirected habitat",
            Laplacian::dense_limit(false)
        );
        return Ok(size.of_fields(9.0, 2000.0));
    }
    let searches = if symmetric { 1.0 + patches / 400.0 } else { 4.0 * patches };
    let seconds = 5e-10 * patches.powi(3) + searches * search_seconds(case);
    Ok(Demand {
        seconds,
        shared: 0.0,
        each: if symmetric { 56.0 } else { 96.0 } * patches * patches,
    })
}

fn frequency(leading: Leading) -> f64 {
    if leading.is_wave() || leading.frequency.is_nan() { leading.frequency } else { 0.0 }
}

fn run(task: &mut Task) -> Result<()> {
    let table = table(task.case).clone();
    let check = || task.interrupt.check();
    let mut laplacian = Laplacian::new(task.habitat, task.peers, table.strength);
    let is_dense = is_dense(task.case);
    let destroyed = task.habitat.destroyed.iter().flatten().filter(|&&is| is).count();
    let coupling = Coupling {
        matrix: is_dense.then(|| laplacian.matrix(&check)).transpose()?,
        bound: laplacian.bound(),
        greatest_degree: laplacian.degree_bounds()[1],
        destroyed: task.peers.sum(destroyed as f64) as usize,
    };
    // The sparse verdict needs the ranges on every rank.
    let findings = (!is_dense || task.peers.rank() == 0)
        .then(|| aside(task.interrupt, move |check| find(&table, coupling, check)));
    let Some(findings) = agree(task.peers, findings.transpose())? else { return Ok(()) };
    match &findings.spectrum {
        Some(spectrum) => put_modes(task, spectrum),
        None => {
            let Findings { ranges, is_sensitive, .. } = &findings;
            let stable =
                sparse::is_stable(&mut laplacian, ranges, *is_sensitive, task.key(), &check)?;
            task.results.put(&STABLE, &[], &[stable.into()]);
        }
    }
    put_function(task, &findings);
    Ok(())
}

fn put_modes(task: &mut Task, spectrum: &Spectrum) {
    let Spectrum { modes, verdict, critical_factors: factors } = spectrum;
    let strength = table(task.case).strength;
    let mut put = |name, values: &mut dyn Iterator<Item = f64>| {
        task.results.put(name, &[], &Vec::from_iter(values))
    };
    put(&KAPPA, &mut modes.kappas.iter().map(|kappa| kappa.re));
    put(&KAPPA_IMAGINARY, &mut modes.kappas.iter().map(|kappa| kappa.im));
    put(&GROWTH, &mut verdict.leading.iter().map(|leading| leading.growth));
    put(&GROWTH_ERROR, &mut verdict.leading.iter().map(|leading| leading.error));
    put(&FREQUENCY, &mut verdict.leading.iter().copied().map(frequency));
    if !factors.is_empty() {
        put(
            &CRITICAL_STRENGTH,
            &mut factors.iter().take(KEPT_CHANGES).map(|factor| factor * strength),
        );
    }
    if factors.len() > KEPT_CHANGES {
        task.results.warn(format!(
            "the verdict changes at {} strengths, of which the first {KEPT_CHANGES} are stored",
            factors.len()
        ));
    }
    task.results.put(&CHANGE_COUNT, &[], &[factors.len() as f64]);
    task.results.put(&PARTICIPATION, &[], &modes.participation);
    task.results.put(&STABLE, &[], &[verdict.is_stable.into()]);
    let Leading { growth, error, .. } = verdict.leading[verdict.fastest];
    if growth.abs() < 2.0 * error && modes.kappas.len() > 1 {
        task.results.warn(
            "[stability]: the mode that decides the verdict is within two standard errors of no \
             growth; run [biomass] from a nearly even start to see whether patches stay in step",
        );
    }
    task.results.put_whole(&EIGENVECTOR, &[], modes.patterns.col_as_slice(verdict.fastest));
}

/// What does not depend on the habitat, but for how far the curve reaches.
fn put_function(task: &mut Task, findings: &Findings) {
    let Findings { state, ranges, .. } = findings;
    let master = match &table(task.case).subject {
        Subject::Matrices(master) => Some(master),
        Subject::Biomass(_) => state.as_ref().and_then(|state| state.master.as_ref()),
    };
    let matrices = master
        .iter()
        .flat_map(|own| [(&LOCAL_MATRIX, &own.jacobian), (&COUPLING_MATRIX, &own.coupling)]);
    for (variable, matrix) in matrices {
        for (index, row) in matrix.row_iter().enumerate() {
            task.results.put(variable, &[index], &row.iter().copied().collect::<Vec<_>>());
        }
    }
    if let Some(state) = state {
        state.put(task, Shape::of(ranges) == Shape::UnstableAlone);
    }
    task.results.put(&SHAPE, &[], &[Shape::of(ranges) as usize as f64]);
    task.results.put(&RANGE_COUNT, &[], &[ranges.len() as f64]);
    for (index, range) in ranges.iter().enumerate().take(KEPT_RANGES) {
        task.results.put(&FORBIDDEN, &[index], &range.map(|edge| edge.kappa));
        task.results.put(
            &FORBIDDEN_FREQUENCY,
            &[index],
            &range.map(|edge| edge.leading.map_or(f64::NAN, frequency)),
        );
    }
    if ranges.len() > KEPT_RANGES {
        task.results.warn(format!(
            "of {} forbidden ranges, the first {KEPT_RANGES} are stored",
            ranges.len()
        ));
    }
    let (curve, errors): (Vec<f64>, Vec<f64>) =
        findings.curve.iter().map(|own| (own.growth, own.error)).unzip();
    task.results.put(&CURVE, &[], &curve);
    task.results.put(&CURVE_ERROR, &[], &errors);
    task.results.put(&CURVE_KAPPA, &[], &findings.curve_kappas);
}
