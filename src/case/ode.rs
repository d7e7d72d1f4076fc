//! The tasks of the mean field: its equilibrium and its time course.

use super::Kind;
use super::schema::Schema;
use super::size::{Demand, Size};
use super::task::Task;
use super::variable::Variable;
use super::{Case, dimension};
use crate::engine::krylov::add_scaled;
use crate::engine::ode;
use crate::engine::ode::kinetics::Kinetics;
use crate::engine::ode::trajectory::{Course, Trajectory};
use crate::error::Result;
use crate::web::Web;

pub struct Ode {
    pub closure: ode::Closure,
    pub settings: ode::Settings,
    pub equilibrium: bool,
    pub links: bool,
    pub course: Option<Course>,
}

pub const OCCUPANCY: Variable = Variable::real(
    "ode_occupancy",
    &[dimension::SPECIES, dimension::PATCH],
    "occupancy at the mean-field equilibrium",
);
pub const CHAIN_LENGTH: Variable = Variable::real(
    "ode_chain_length",
    &[dimension::PATCH],
    "food chain length at the mean-field equilibrium",
);
pub const REGIONAL: Variable = Variable::real(
    "ode_regional",
    &[dimension::SPECIES],
    "mean occupancy over patches at the mean-field equilibrium",
);
pub const CONVERGED: Variable =
    Variable::flag("ode_converged", &[], "1 if the equilibrium was found to the tolerance");
pub const RESIDUAL: Variable = Variable::real(
    "ode_residual",
    &[],
    "largest change of an occupancy in the turnover time of its patch",
);
pub const LINK_OCCUPANCY: Variable = Variable::real(
    "ode_link_occupancy",
    &[dimension::LINK, dimension::PATCH],
    "occupancy of each feeding link at the mean-field equilibrium",
);
pub const SERIES_TIME: Variable =
    Variable::real("ode_series_time", &[dimension::MOMENT], "time of the mean-field series");
pub const REGIONAL_SERIES: Variable = Variable::real(
    "ode_regional_series",
    &[dimension::SPECIES, dimension::MOMENT],
    "mean-field occupancy, averaged over patches",
);
pub const SNAPSHOT_TIME: Variable =
    Variable::real("ode_snapshot_time", &[dimension::SNAPSHOT], "time of the mean-field snapshot");
pub const SNAPSHOT: Variable = Variable::real(
    "ode_snapshot",
    &[dimension::SNAPSHOT, dimension::SPECIES, dimension::PATCH],
    "mean-field occupancy at one time",
);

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
    schema.add(&OCCUPANCY);
    schema.add(&CHAIN_LENGTH);
    schema.add(&REGIONAL);
    schema.add(&CONVERGED);
    schema.add(&RESIDUAL);
    if table(case).links {
        schema.label(dimension::LINK, &link_names(given_web(case)));
        schema.add(&LINK_OCCUPANCY);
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

fn find_equilibrium(task: &mut Task) -> Result<()> {
    let (web, table, habitat) = (task.web(), table(task.case), task.habitat);
    let kinetics = Kinetics::new(&web, table.closure)?;
    let mut search = ode::equilibrium(task.model(&web), &kinetics, &table.settings);
    task.drive(&mut *search)?;
    let links = if table.links {
        task.schema.slots(dimension::LINK, &link_names(&web))
    } else {
        Vec::new()
    };
    let mut totals = Vec::new();
    for block in 0..habitat.blocks.len() {
        let rows = search.occupancy(block, table.links);
        let (occupancy, link_occupancy) = rows.split_at(web.species_count());
        let mut chain_length = vec![0.0; habitat.blocks[block].field.len()];
        for (species, row) in occupancy.iter().enumerate() {
            task.results.put_block(block, &OCCUPANCY, &[task.species[species]], row);
            add_scaled(&mut chain_length, 1.0, row);
        }
        task.results.put_block(block, &CHAIN_LENGTH, &[], &chain_length);
        for (&slot, row) in links.iter().zip(link_occupancy) {
            task.results.put_block(block, &LINK_OCCUPANCY, &[slot], row);
        }
        totals.push(occupancy.iter().map(|row| row.iter().sum()).collect());
    }
    task.results.put_by_species(
        &REGIONAL,
        &[],
        &habitat.means_of_totals(task.peers, web.species_count(), &totals),
    );
    let convergence = search.convergence();
    task.results.put(&CONVERGED, &[], &[f64::from(!convergence.missed)]);
    task.results.put(&RESIDUAL, &[], &[convergence.residual]);
    if convergence.missed {
        task.results.warn(format!(
            "the ODE did not converge (residual {:.1e}); raise ode.max_iterations or ode.tolerance",
            convergence.residual
        ));
    }
    Ok(())
}

fn declare_course(case: &Case, schema: &mut Schema) {
    let Course { series, snapshots, .. } = course(case);
    if !series.is_empty() {
        schema.grow(dimension::MOMENT, series.len());
        schema.add(&SERIES_TIME);
        schema.add(&REGIONAL_SERIES);
    }
    if !snapshots.is_empty() {
        schema.grow(dimension::SNAPSHOT, snapshots.len());
        schema.add(&SNAPSHOT_TIME);
        schema.add(&SNAPSHOT);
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

fn follow_course(task: &mut Task) -> Result<()> {
    let (web, course) = (task.web(), course(task.case));
    let kinetics = Kinetics::new(&web, table(task.case).closure)?;
    let mut trajectory = Trajectory::new(task.model(&web), &kinetics, course);
    task.drive(&mut trajectory)?;
    trajectory.release_scratch();
    put_series(task, &SERIES_TIME, &REGIONAL_SERIES, &[], &course.series, trajectory.series());
    if !course.snapshots.is_empty() {
        task.results.put(&SNAPSHOT_TIME, &[], &course.snapshots);
    }
    for block in 0..task.habitat.blocks.len() {
        for snapshot in 0..course.snapshots.len() {
            for (species, row) in trajectory.snapshot(block, snapshot).iter().enumerate() {
                task.results.put_block(block, &SNAPSHOT, &[snapshot, task.species[species]], row);
            }
        }
    }
    Ok(())
}

/// Stores regional means, given by time and species.
pub fn put_series(
    task: &mut Task,
    of_times: &Variable,
    of_means: &Variable,
    index: &[usize],
    times: &[f64],
    series: &[Vec<f64>],
) {
    if times.is_empty() {
        return;
    }
    task.results.put(of_times, &[], times);
    for (species, slot) in task.species.clone().into_iter().enumerate() {
        let row: Vec<f64> = series.iter().map(|means| means[species]).collect();
        task.results.put(of_means, &[index, &[slot]].concat(), &row);
    }
}
