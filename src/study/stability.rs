//! The task that finds a case's master stability function, and the verdict for its habitat.

use super::size::{Demand, Size};
use super::work::{Outcome, Work};
use super::{Kind, prepare};
use crate::analysis::stability::forbidden::{self, Forbidden, Shape};
use crate::analysis::stability::laplacian::Laplacian;
use crate::analysis::stability::master::Leading;
use crate::analysis::stability::sparse;
use crate::analysis::stability::verdict::{Verdict, critical_factors};
use crate::archive::schema::{Schema, Storage};
use crate::error::{Result, require};
use crate::input::case::Case;
use crate::input::habitat::HabitatSpec;
use crate::input::stability::Stability;
use crate::peers::Alone;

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
        [("row", species), ("column", species), ("point", table.samples), ("range", KEPT_RANGES)]
    {
        schema.grow(dimension, size);
    }
    schema.label("edge", &["lower", "upper"]);
    schema.add("stability_local_matrix", &["row", "column"], "Jacobian P within a patch");
    schema.add("stability_coupling_matrix", &["row", "column"], "coupling matrix C");
    schema.add(
        "stability_curve_kappa",
        &["point"],
        "kappa at which the master stability function is tabulated",
    );
    schema.add("stability_curve", &["point"], "master stability function");
    schema.add("stability_shape", &[], &shape_meaning("the master stability function"));
    schema.add_as(Storage::Count, "stability_range_count", &[], "number of forbidden ranges");
    schema.add("stability_forbidden", &["range", "edge"], "kappa at the edge of a forbidden range");
    schema.add(
        "stability_forbidden_frequency",
        &["range", "edge"],
        "angular frequency at the edge: 0 for a Turing instability, above 0 for a wave",
    );
    schema.add("stability_stable", &[], "1 if the homogeneous state is stable on the habitat");
    if table.steady_state.is_some() {
        schema.add(
            "stability_steady_state",
            &["species"],
            "biomass in the homogeneous steady state",
        );
    }
    if is_dense(case) {
        schema.grow("mode", case.habitat.patches() as usize);
        schema.grow("change", KEPT_CHANGES);
        schema.add("stability_kappa", &["mode"], "real part of the Laplacian eigenvalue");
        schema.add(
            "stability_kappa_imaginary",
            &["mode"],
            "imaginary part of the Laplacian eigenvalue",
        );
        schema.add(
            "stability_growth",
            &["mode"],
            "master stability function at the Laplacian eigenvalue",
        );
        schema.add(
            "stability_frequency",
            &["mode"],
            "angular frequency of the mode: 0 for Turing type, above 0 for a wave",
        );
        schema.add(
            "stability_participation",
            &["mode"],
            "participation number of the Laplacian eigenvector",
        );
        schema.add(
            "stability_eigenvector",
            &["patch"],
            "Laplacian eigenvector of the mode that grows fastest",
        );
        schema.add_as(
            Storage::Count,
            "stability_change_count",
            &[],
            "number of coupling strengths at which the verdict changes",
        );
        schema.add(
            "stability_critical_strength",
            &["change"],
            "coupling strength at which the verdict changes, first to unstable",
        );
    }
}

pub fn shape_meaning(of: &str) -> String {
    let codes: Vec<String> =
        Shape::NAMES.iter().enumerate().map(|(code, name)| format!("{code} {name}")).collect();
    format!("shape of {of}: {}", codes.join(", "))
}

fn demand(case: &Case, size: &Size) -> Result<Demand> {
    let (symmetric, patches) = (is_symmetric(&case.habitat), size.patches);
    if !is_dense(case) {
        require!(
            symmetric,
            "[stability] needs the whole spectrum of a habitat that is directed or has areas, which is limited to {} patches, and this one has {patches}; use a smaller or an undirected habitat",
            Laplacian::dense_limit(false)
        );
        return Ok(size.of_fields(9.0, 2000.0));
    }
    if !symmetric && table(case).steady_state.is_some() {
        require!(
            case.destruction.is_none()
                && Laplacian::new(&prepare::whole(&case.habitat)?, &Alone, 1.0).is_balanced(),
            "stability.model = \"biomass\" needs a homogeneous steady state, and so as much weight on the links into each patch as on those out of it; use an undirected habitat without areas"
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

fn run(work: &mut Work) -> Result<Outcome> {
    let table = table(work.case);
    let ranges = forbidden::ranges(&table.master)?;
    let mut laplacian = Laplacian::new(work.habitat, work.peers, table.strength);
    let largest_kappa = if is_dense(work.case) {
        put_modes(work, &mut laplacian, &ranges)?
    } else {
        let stable = sparse::is_stable(&mut laplacian, &ranges, work.key())?;
        work.put("stability_stable", &[], &[stable.into()]);
        laplacian.bound()
    };
    put_function(work, &ranges, largest_kappa)?;
    work.finish()
}

/// Returns the largest real part of a κ.
fn put_modes(work: &mut Work, laplacian: &mut Laplacian, ranges: &[Forbidden]) -> Result<f64> {
    let Stability { master, strength, .. } = table(work.case);
    let modes = laplacian.modes()?;
    let verdict = Verdict::new(master, &modes.kappas)?;
    let mut put =
        |name, values: &mut dyn Iterator<Item = f64>| work.put(name, &[], &Vec::from_iter(values));
    put("stability_kappa", &mut modes.kappas.iter().map(|kappa| kappa.re));
    put("stability_kappa_imaginary", &mut modes.kappas.iter().map(|kappa| kappa.im));
    put("stability_growth", &mut verdict.leading.iter().map(|leading| leading.growth));
    put("stability_frequency", &mut verdict.leading.iter().copied().map(frequency));
    let factors = critical_factors(master, ranges, &modes.kappas)?;
    if !factors.is_empty() {
        put(
            "stability_critical_strength",
            &mut factors.iter().take(KEPT_CHANGES).map(|factor| factor * strength),
        );
    }
    if factors.len() > KEPT_CHANGES {
        work.warn(format!(
            "the verdict changes at {} strengths, of which the first {KEPT_CHANGES} are stored",
            factors.len()
        ));
    }
    work.put("stability_change_count", &[], &[factors.len() as f64]);
    work.put("stability_participation", &[], &modes.participation);
    work.put("stability_stable", &[], &[verdict.is_stable().into()]);
    if work.peers.rank() == 0 {
        work.put_whole("stability_eigenvector", &[], modes.patterns.col_as_slice(verdict.fastest))?;
    }
    Ok(modes.kappas.last().map_or(0.0, |kappa| kappa.re))
}

/// What does not depend on the habitat, but for how far the curve reaches.
fn put_function(work: &mut Work, ranges: &[Forbidden], largest_kappa: f64) -> Result<()> {
    let Stability { master, steady_state, samples, max_kappa, .. } = table(work.case);
    for (name, matrix) in [
        ("stability_local_matrix", &master.jacobian),
        ("stability_coupling_matrix", &master.coupling),
    ] {
        for (index, row) in matrix.row_iter().enumerate() {
            work.put(name, &[index], &row.iter().copied().collect::<Vec<_>>());
        }
    }
    if let Some(state) = steady_state {
        work.put_by_species("stability_steady_state", &[], state);
    }
    work.put("stability_shape", &[], &[Shape::of(ranges) as usize as f64]);
    work.put("stability_range_count", &[], &[ranges.len() as f64]);
    for (index, range) in ranges.iter().enumerate().take(KEPT_RANGES) {
        work.put("stability_forbidden", &[index], &range.map(|edge| edge.kappa));
        work.put(
            "stability_forbidden_frequency",
            &[index],
            &range.map(|edge| edge.leading.map_or(f64::NAN, frequency)),
        );
    }
    if ranges.len() > KEPT_RANGES {
        work.warn(format!(
            "of {} forbidden ranges, the first {KEPT_RANGES} are stored",
            ranges.len()
        ));
    }
    let edges = ranges.iter().flatten().map(|edge| edge.kappa).filter(|kappa| kappa.is_finite());
    let reach = edges.fold(largest_kappa, f64::max);
    let end = max_kappa.unwrap_or(if reach > 0.0 { 1.2 * reach } else { 1.0 });
    let kappas: Vec<f64> =
        (0..*samples).map(|point| end * (point as f64 / (samples - 1) as f64)).collect();
    let growth = |&kappa: &f64| Ok(master.leading(kappa.into())?.growth);
    work.put("stability_curve", &[], &kappas.iter().map(growth).collect::<Result<Vec<_>>>()?);
    work.put("stability_curve_kappa", &[], &kappas);
    Ok(())
}
