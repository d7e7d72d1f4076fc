//! The task that finds a case's master stability function, and the verdict for its habitat.

pub mod aside;
pub mod members;
mod variables;

pub use variables::*;

use super::schema::Schema;
use super::size::{Demand, Size};
use super::task::Task;
use super::{Case, Kind};
use crate::analysis::stability::forbidden::{self, Forbidden, Shape};
use crate::analysis::stability::laplacian::{Laplacian, Modes};
use crate::analysis::stability::master::{Check, Leading, Master, StabilityFunction, Watched};
use crate::analysis::stability::sparse;
use crate::analysis::stability::verdict::{Verdict, critical_factors};
use crate::engine::biomass::allometry::Model;
use crate::engine::biomass::steady_state::coexistence;
use crate::error::{Result, bad_input, require};
use crate::habitat::spec::HabitatSpec;
use crate::peers::Alone;
use aside::{agree, aside};
use faer::Mat;
use members::Ensemble;

#[derive(Clone)]
pub struct Stability {
    pub subject: Subject,
    /// The factor on the weight of every link.
    pub strength: f64,
    /// At how many κ the function is tabulated, and up to where.
    pub samples: usize,
    /// Where a geometric series of κ starts. Without it they are evenly spaced from 0.
    pub min_kappa: Option<f64>,
    pub max_kappa: Option<f64>,
    pub ensemble: Option<Ensemble>,
}

/// What is judged.
#[derive(Clone)]
pub enum Subject {
    Matrices(Master),
    Biomass(Model),
}

impl Subject {
    fn species_count(&self) -> usize {
        match self {
            Subject::Matrices(master) => master.species_count(),
            Subject::Biomass(model) => model.species.len(),
        }
    }

    fn is_biomass(&self) -> bool {
        matches!(self, Subject::Biomass(_))
    }
}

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
    400.0 * (2e-6 + 1e-8 * (table(case).subject.species_count() as f64).powi(3))
}

fn declare(case: &Case, schema: &mut Schema) {
    let table = table(case);
    let species = table.subject.species_count();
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
        schema.add(&STEADY_STATE);
    }
    if is_dense(case) {
        schema.grow(MODE, case.habitat.patches() as usize);
        schema.grow(CHANGE, KEPT_CHANGES);
        schema.add(&KAPPA);
        schema.add(&KAPPA_IMAGINARY);
        schema.add(&GROWTH);
        schema.add(&FREQUENCY);
        schema.add(&PARTICIPATION);
        schema.add(&EIGENVECTOR);
        schema.add(&CHANGE_COUNT);
        schema.add(&CRITICAL_STRENGTH);
    }
}

fn demand(case: &Case, size: &Size) -> Result<Demand> {
    let (symmetric, patches) = (is_symmetric(&case.habitat), size.patches);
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
    if !symmetric && table(case).subject.is_biomass() {
        require!(
            case.destruction.is_none()
                && Laplacian::new(&case.habitat.whole()?, &Alone, 1.0).is_balanced()?,
            "stability.model = \"biomass\" needs a homogeneous steady state, and so as much \
             weight on the links into each patch as on those out of it; use an undirected habitat \
             without areas"
        );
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
    if leading.is_wave() { leading.frequency } else { 0.0 }
}

/// All that takes no other rank to find.
struct Findings {
    master: Master,
    /// The biomass of each species, if P is the biomass model's.
    steady_state: Option<Vec<f64>>,
    ranges: Vec<Forbidden>,
    curve_kappas: Vec<f64>,
    curve: Vec<f64>,
    spectrum: Option<Spectrum>,
}

/// The findings on a habitat that is small enough for all its modes.
struct Spectrum {
    modes: Modes,
    verdict: Verdict,
    critical_factors: Vec<f64>,
}

fn run(task: &mut Task) -> Result<()> {
    let table = table(task.case).clone();
    let interrupt = task.interrupt;
    let mut laplacian = Laplacian::new(task.habitat, task.peers, table.strength);
    let bound = laplacian.bound();
    let is_dense = is_dense(task.case);
    let matrix = is_dense.then(|| laplacian.matrix(&|| interrupt.check())).transpose()?;
    // The sparse verdict needs the ranges on every rank.
    let findings = (!is_dense || task.peers.rank() == 0)
        .then(|| aside(interrupt, move |check| find(&table, matrix, bound, check)));
    let Some(findings) = agree(task.peers, findings.transpose())? else { return Ok(()) };
    match &findings.spectrum {
        Some(spectrum) => put_modes(task, spectrum),
        None => {
            let check = || interrupt.check();
            let stable = sparse::is_stable(&mut laplacian, &findings.ranges, task.key(), &check)?;
            task.results.put(&STABLE, &[], &[stable.into()]);
        }
    }
    put_function(task, &findings);
    Ok(())
}

/// `bound` is Gershgorin's, on |κ|.
fn find(
    table: &Stability,
    laplacian: Option<Mat<f64>>,
    bound: f64,
    check: Check,
) -> Result<Findings> {
    let (master, steady_state) = match &table.subject {
        Subject::Matrices(master) => (master.clone(), None),
        Subject::Biomass(model) => {
            let state = coexistence(model, check)?.ok_or_else(|| {
                bad_input!(
                    "stability.model = \"biomass\" needs a steady state in which all species \
                     coexist, and none was found; change the web or the parameters of [biomass]"
                )
            })?;
            (Master::of_biomass(model, &state).bounded()?, Some(state))
        }
    };
    let function = Watched { function: &master, check };
    let ranges = forbidden::ranges(&function)?;
    let judge = |matrix: Mat<f64>| {
        let modes = Modes::of(&matrix, bound)?;
        Ok(Spectrum {
            verdict: Verdict::new(&function, &modes.kappas)?,
            critical_factors: critical_factors(&function, &ranges, &modes.kappas)?,
            modes,
        })
    };
    let spectrum = laplacian.map(judge).transpose()?;
    let largest = spectrum.as_ref().and_then(|spectrum| spectrum.modes.kappas.last());
    let curve_kappas = curve_kappas(table, &ranges, largest.map_or(bound, |kappa| kappa.re));
    let growth = |&kappa: &f64| Ok(function.leading(kappa.into())?.growth);
    let curve = curve_kappas.iter().map(growth).collect::<Result<_>>()?;
    Ok(Findings { master, steady_state, ranges, curve_kappas, curve, spectrum })
}

/// By default they reach past every edge, and past the habitat's largest κ.
fn curve_kappas(table: &Stability, ranges: &[Forbidden], largest_kappa: f64) -> Vec<f64> {
    let Stability { samples, min_kappa, max_kappa, .. } = *table;
    let edges = ranges.iter().flatten().map(|edge| edge.kappa).filter(|kappa| kappa.is_finite());
    let reach = edges.fold(largest_kappa, f64::max);
    let end = max_kappa.unwrap_or(if reach > 0.0 { 1.2 * reach } else { 1.0 });
    let at =
        |share: f64| min_kappa.map_or(end * share, |start| start * libm::pow(end / start, share));
    (0..samples).map(|point| at(point as f64 / (samples - 1) as f64)).collect()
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
    task.results.put(&STABLE, &[], &[verdict.is_stable().into()]);
    task.results.put_whole(&EIGENVECTOR, &[], modes.patterns.col_as_slice(verdict.fastest));
}

/// What does not depend on the habitat, but for how far the curve reaches.
fn put_function(task: &mut Task, findings: &Findings) {
    let Findings { master, steady_state, ranges, .. } = findings;
    for (name, matrix) in [(&LOCAL_MATRIX, &master.jacobian), (&COUPLING_MATRIX, &master.coupling)]
    {
        for (index, row) in matrix.row_iter().enumerate() {
            task.results.put(name, &[index], &row.iter().copied().collect::<Vec<_>>());
        }
    }
    if let Some(state) = steady_state {
        task.results.put_by_species(&STEADY_STATE, &[], state);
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
    task.results.put(&CURVE, &[], &findings.curve);
    task.results.put(&CURVE_KAPPA, &[], &findings.curve_kappas);
}
