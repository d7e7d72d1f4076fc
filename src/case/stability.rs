//! The task that finds a case's master stability function, and the verdict for its habitat.

use super::Kind;
use super::schema::Schema;
use super::size::{Demand, Size};
use super::task::Task;
use super::variable::Variable;
use super::{Case, dimension};
use crate::analysis::stability::forbidden::{self, Forbidden, Shape};
use crate::analysis::stability::laplacian::Laplacian;
use crate::analysis::stability::master::Leading;
use crate::analysis::stability::sparse;
use crate::analysis::stability::verdict::{Verdict, critical_factors};
use crate::error::{Result, require};
use crate::habitat::spec::HabitatSpec;
use crate::peers::Alone;
use crate::study::stability::Stability;

pub const ROW: &str = "row";
pub const COLUMN: &str = "column";
pub const POINT: &str = "point";
pub const RANGE: &str = "range";
pub const EDGE: &str = "edge";
pub const MODE: &str = "mode";
pub const CHANGE: &str = "change";

pub const LOCAL_MATRIX: Variable =
    Variable::real("stability_local_matrix", &[ROW, COLUMN], "Jacobian P within a patch");
pub const COUPLING_MATRIX: Variable =
    Variable::real("stability_coupling_matrix", &[ROW, COLUMN], "coupling matrix C");
pub const CURVE_KAPPA: Variable = Variable::real(
    "stability_curve_kappa",
    &[POINT],
    "kappa at which the master stability function is tabulated",
);
pub const CURVE: Variable =
    Variable::real("stability_curve", &[POINT], "master stability function");
pub const SHAPE: Variable = Variable::real(
    "stability_shape",
    &[],
    "shape of the master stability function: 0 unstable_alone, 1 always_stable, 2 threshold, 3 band, 4 several_ranges",
);
pub const RANGE_COUNT: Variable =
    Variable::count("stability_range_count", &[], "number of forbidden ranges");
pub const FORBIDDEN: Variable =
    Variable::real("stability_forbidden", &[RANGE, EDGE], "kappa at the edge of a forbidden range");
pub const FORBIDDEN_FREQUENCY: Variable = Variable::real(
    "stability_forbidden_frequency",
    &[RANGE, EDGE],
    "angular frequency at the edge: 0 for a Turing instability, above 0 for a wave",
);
pub const STABLE: Variable =
    Variable::real("stability_stable", &[], "1 if the homogeneous state is stable on the habitat");
pub const STEADY_STATE: Variable = Variable::real(
    "stability_steady_state",
    &[dimension::SPECIES],
    "biomass in the homogeneous steady state",
);
pub const KAPPA: Variable =
    Variable::real("stability_kappa", &[MODE], "real part of the Laplacian eigenvalue");
pub const KAPPA_IMAGINARY: Variable = Variable::real(
    "stability_kappa_imaginary",
    &[MODE],
    "imaginary part of the Laplacian eigenvalue",
);
pub const GROWTH: Variable = Variable::real(
    "stability_growth",
    &[MODE],
    "master stability function at the Laplacian eigenvalue",
);
pub const FREQUENCY: Variable = Variable::real(
    "stability_frequency",
    &[MODE],
    "angular frequency of the mode: 0 for Turing type, above 0 for a wave",
);
pub const PARTICIPATION: Variable = Variable::real(
    "stability_participation",
    &[MODE],
    "participation number of the Laplacian eigenvector",
);
pub const EIGENVECTOR: Variable = Variable::real(
    "stability_eigenvector",
    &[dimension::PATCH],
    "Laplacian eigenvector of the mode that grows fastest",
);
pub const CHANGE_COUNT: Variable = Variable::count(
    "stability_change_count",
    &[],
    "number of coupling strengths at which the verdict changes",
);
pub const CRITICAL_STRENGTH: Variable = Variable::real(
    "stability_critical_strength",
    &[CHANGE],
    "coupling strength at which the verdict changes, first to unstable",
);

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

fn is_dense(case: &Case) -> bool {
    case.habitat.patches() <= Laplacian::dense_limit(is_symmetric(&case.habitat))
}

/// The rough seconds that it takes to find the forbidden ranges.
pub fn search_seconds(case: &Case) -> f64 {
    400.0 * (2e-6 + 1e-8 * (table(case).master.species_count() as f64).powi(3))
}

fn declare(case: &Case, schema: &mut Schema) {
    let table = table(case);
    let species = table.master.species_count();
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
    if table.steady_state.is_some() {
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
    if !symmetric && table(case).steady_state.is_some() {
        require!(
            case.destruction.is_none()
                && Laplacian::new(&case.habitat.whole()?, &Alone, 1.0).is_balanced(),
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

fn run(task: &mut Task) -> Result<()> {
    let table = table(task.case);
    let ranges = forbidden::ranges(&table.master)?;
    let mut laplacian = Laplacian::new(task.habitat, task.peers, table.strength);
    let largest_kappa = if is_dense(task.case) {
        put_modes(task, &mut laplacian, &ranges)?
    } else {
        let stable = sparse::is_stable(&mut laplacian, &ranges, task.key())?;
        task.results.put(&STABLE, &[], &[stable.into()]);
        laplacian.bound()
    };
    put_function(task, &ranges, largest_kappa)?;
    Ok(())
}

/// Returns the largest real part of a κ.
fn put_modes(task: &mut Task, laplacian: &mut Laplacian, ranges: &[Forbidden]) -> Result<f64> {
    let Stability { master, strength, .. } = table(task.case);
    let modes = laplacian.modes()?;
    let verdict = Verdict::new(master, &modes.kappas)?;
    let mut put = |name, values: &mut dyn Iterator<Item = f64>| {
        task.results.put(name, &[], &Vec::from_iter(values))
    };
    put(&KAPPA, &mut modes.kappas.iter().map(|kappa| kappa.re));
    put(&KAPPA_IMAGINARY, &mut modes.kappas.iter().map(|kappa| kappa.im));
    put(&GROWTH, &mut verdict.leading.iter().map(|leading| leading.growth));
    put(&FREQUENCY, &mut verdict.leading.iter().copied().map(frequency));
    let factors = critical_factors(master, ranges, &modes.kappas)?;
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
    if task.peers.rank() == 0 {
        task.results.put_whole(&EIGENVECTOR, &[], modes.patterns.col_as_slice(verdict.fastest));
    }
    Ok(modes.kappas.last().map_or(0.0, |kappa| kappa.re))
}

/// What does not depend on the habitat, but for how far the curve reaches.
fn put_function(task: &mut Task, ranges: &[Forbidden], largest_kappa: f64) -> Result<()> {
    let Stability { master, steady_state, samples, min_kappa, max_kappa, .. } = table(task.case);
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
    let edges = ranges.iter().flatten().map(|edge| edge.kappa).filter(|kappa| kappa.is_finite());
    let reach = edges.fold(largest_kappa, f64::max);
    let end = max_kappa.unwrap_or(if reach > 0.0 { 1.2 * reach } else { 1.0 });
    let at =
        |share: f64| min_kappa.map_or(end * share, |start| start * libm::pow(end / start, share));
    let kappas: Vec<f64> =
        (0..*samples).map(|point| at(point as f64 / (samples - 1) as f64)).collect();
    let growth = |&kappa: &f64| Ok(master.leading(kappa.into())?.growth);
    task.results.put(&CURVE, &[], &kappas.iter().map(growth).collect::<Result<Vec<_>>>()?);
    task.results.put(&CURVE_KAPPA, &[], &kappas);
    Ok(())
}
