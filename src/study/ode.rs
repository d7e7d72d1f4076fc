//! The tasks of the mean field: its equilibrium and its time course.

use super::Kind;
use super::size::{Demand, Size};
use super::work::{Outcome, Work};
use crate::archive::schema::{Schema, Storage};
use crate::engine::krylov::add_scaled;
use crate::engine::ode;
use crate::engine::ode::kinetics::Kinetics;
use crate::engine::ode::trajectory::{Course, Trajectory};
use crate::error::Result;
use crate::input::case::Case;
use crate::input::engines::Ode;
use crate::web::Web;

pub const EQUILIBRIUM: Kind = Kind {
    code: 1,
    name: "ode",
    stage: 0,
    count: |case| case.ode.as_ref().is_some_and(|ode| ode.equilibrium).into(),
    declare: declare_equilibrium,
    demand: equilibrium_demand,
    run: find_equilibrium,
};

pub const COURSE: Kind = Kind {
    code: 2,
    name: "ode_course",
    stage: 0,
    count: |case| case.ode.as_ref().is_some_and(|ode| ode.course.is_some()).into(),
    declare: declare_course,
    demand: course_demand,
    run: follow_course,
};

fn table(case: &Case) -> &Ode {
    case.ode.as_ref().expect("the case has [ode]")
}

fn course(case: &Case) -> &Course {
    table(case).course.as_ref().expect("the case has ode.time")
}

/// The web with its rates as the study gives them.
pub fn given_web(case: &Case) -> &Web {
    &case.patch_model.as_ref().expect("the case runs a patch model").web.web
}

pub fn link_names(web: &Web) -> Vec<String> {
    let prey = |link: &crate::web::Link| link.prey.map_or("habitat", |prey| &web.names[prey]);
    web.links.iter().map(|link| format!("{} -> {}", prey(link), web.names[link.consumer])).collect()
}

/// The largest rate at which anything happens to one species on a patch: colonization, extinction.
pub fn fastest_rates(case: &Case, size: &Size) -> [f64; 2] {
    let totals = case.patch_model.as_ref().is_some_and(|model| model.web.totals);
    let rates = given_web(case).links.iter().flat_map(|link| link.all_rates());
    let [colonization, extinction] = rates
        .fold([0.0f64; 2], |[c, e], r| [c.max(r.colonization), e.max(r.extinction + r.top_down)]);
    [if totals { colonization } else { colonization * size.degree }, extinction]
}

fn declare_equilibrium(case: &Case, schema: &mut Schema) {
    schema.add("ode_occupancy", &["species", "patch"], "occupancy at the mean-field equilibrium");
    schema.add("ode_chain_length", &["patch"], "food chain length at the mean-field equilibrium");
    schema.add(
        "ode_regional",
        &["species"],
        "mean occupancy over patches at the mean-field equilibrium",
    );
    schema.add_as(
        Storage::Flag,
        "ode_converged",
        &[],
        "1 if the equilibrium was found to the tolerance",
    );
    schema.add(
        "ode_residual",
        &[],
        "largest change of an occupancy in the turnover time of its patch",
    );
    if table(case).links {
        schema.label("link", &link_names(given_web(case)));
        schema.add(
            "ode_link_occupancy",
            &["link", "patch"],
            "occupancy of each feeding link at the mean-field equilibrium",
        );
    }
}

/// The variables of the closure, and the cost of evaluating it as a number of neighbour sums.
fn closure_size(case: &Case, size: &Size) -> Result<(f64, f64)> {
    let kinetics = Kinetics::new(given_web(case), table(case).closure)?;
    Ok((
        kinetics.variables as f64,
        size.species + 0.3 * kinetics.change.length() as f64 / size.sum_cost,
    ))
}

pub fn equilibrium_demand(case: &Case, size: &Size) -> Result<Demand> {
    if ode::is_ladder(given_web(case)) {
        return Ok(size.of_fields(size.species + 10.0, 30.0 * size.species));
    }
    let (variables, sums) = closure_size(case, size)?;
    Ok(size.of_fields(9.0 * variables + 4.0 * size.species, 2000.0 * sums))
}

fn find_equilibrium(work: &mut Work) -> Result<Outcome> {
    let (web, table, habitat) = (work.web(), table(work.case), work.habitat);
    let kinetics = Kinetics::new(&web, table.closure)?;
    let mut search = ode::equilibrium(work.model(&web), &kinetics, &table.settings);
    if work.drive(&mut *search)? == Outcome::Stopped {
        return Ok(Outcome::Stopped);
    }
    let links = if table.links { work.schema.slots("link", &link_names(&web)) } else { Vec::new() };
    let mut totals = Vec::new();
    for block in 0..habitat.blocks.len() {
        let rows = search.occupancy(block, table.links);
        let (occupancy, link_occupancy) = rows.split_at(web.species_count());
        let mut chain_length = vec![0.0; habitat.blocks[block].field.len()];
        for (species, row) in occupancy.iter().enumerate() {
            work.put_block(block, "ode_occupancy", &[work.species[species]], row)?;
            add_scaled(&mut chain_length, 1.0, row);
        }
        work.put_block(block, "ode_chain_length", &[], &chain_length)?;
        links.iter().zip(link_occupancy).try_for_each(|(&slot, row)| {
            work.put_block(block, "ode_link_occupancy", &[slot], row)
        })?;
        totals.push(occupancy.iter().map(|row| row.iter().sum()).collect());
    }
    work.put_by_species(
        "ode_regional",
        &[],
        &habitat.means_of_totals(work.peers, web.species_count(), &totals),
    );
    let convergence = search.convergence();
    work.put("ode_converged", &[], &[f64::from(!convergence.missed)]);
    work.put("ode_residual", &[], &[convergence.residual]);
    if convergence.missed {
        work.warn(format!(
            "the ODE did not converge (residual {:.1e}); raise ode.max_iterations or ode.tolerance",
            convergence.residual
        ));
    }
    work.finish()
}

fn declare_course(case: &Case, schema: &mut Schema) {
    let Course { series, snapshots, .. } = course(case);
    if !series.is_empty() {
        schema.grow("moment", series.len());
        schema.add("ode_series_time", &["moment"], "time of the mean-field series");
        schema.add(
            "ode_regional_series",
            &["species", "moment"],
            "mean-field occupancy, averaged over patches",
        );
    }
    if !snapshots.is_empty() {
        schema.grow("snapshot", snapshots.len());
        schema.add("ode_snapshot_time", &["snapshot"], "time of the mean-field snapshot");
        schema.add(
            "ode_snapshot",
            &["snapshot", "species", "patch"],
            "mean-field occupancy at one time",
        );
    }
}

fn course_demand(case: &Case, size: &Size) -> Result<Demand> {
    let (Course { series, snapshots, .. }, (variables, sums)) =
        (course(case), closure_size(case, size)?);
    let [colonization, extinction] = fastest_rates(case, size);
    let end = series.iter().chain(snapshots).copied().fold(0.0, f64::max);
    let kept = snapshots.iter().filter(|&&time| time < end).count() as f64;
    let steps = series.len() as f64 + (end * (colonization + size.species * extinction)).max(100.0);
    Ok(size.of_fields(2.0 * variables + (1.0 + kept) * size.species + 1.0, 3.0 * steps * sums))
}

fn follow_course(work: &mut Work) -> Result<Outcome> {
    let (web, course) = (work.web(), course(work.case));
    let kinetics = Kinetics::new(&web, table(work.case).closure)?;
    let mut trajectory = Trajectory::new(work.model(&web), &kinetics, course);
    if work.drive(&mut trajectory)? == Outcome::Stopped {
        return Ok(Outcome::Stopped);
    }
    trajectory.release_scratch();
    put_series(work, "ode", &[], &course.series, trajectory.series());
    if !course.snapshots.is_empty() {
        work.put("ode_snapshot_time", &[], &course.snapshots);
    }
    for block in 0..work.habitat.blocks.len() {
        for snapshot in 0..course.snapshots.len() {
            for (species, row) in trajectory.snapshot(block, snapshot).iter().enumerate() {
                work.put_block(block, "ode_snapshot", &[snapshot, work.species[species]], row)?;
            }
        }
    }
    work.finish()
}

/// Stores regional means, given by time and species.
pub fn put_series(
    work: &mut Work,
    engine: &str,
    index: &[usize],
    times: &[f64],
    series: &[Vec<f64>],
) {
    if times.is_empty() {
        return;
    }
    work.put(&format!("{engine}_series_time"), &[], times);
    for (species, slot) in work.species.clone().into_iter().enumerate() {
        let row: Vec<f64> = series.iter().map(|means| means[species]).collect();
        work.put(&format!("{engine}_regional_series"), &[index, &[slot]].concat(), &row);
    }
}
