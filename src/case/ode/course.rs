//! The task that follows the mean field through time.

use super::settings::{closure_size, fastest_rates, put_series, table};
use crate::case::patch_model::{AwaitedStart, PatchModel};
use crate::case::schema::Schema;
use crate::case::size::{Demand, Size};
use crate::case::task::Task;
use crate::case::variable::Variable;
use crate::case::{Case, Kind, dimension};
use crate::engine::ode::Equilibrium;
use crate::engine::ode::trajectory::{Course, Trajectory};
use crate::error::Result;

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

pub const COURSE: Kind = Kind {
    code: 2,
    name: "ode_course",
    stage: 0,
    count: |case| case.ode.as_ref().is_some_and(|ode| ode.course.is_some()).into(),
    declare: declare_course,
    demand: course_demand,
    run: follow_course,
};

fn course(case: &Case) -> &Course {
    table(case).course.as_ref().expect("the case has ode.time")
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
    let Course { series, snapshots, .. } = course(case);
    let (unknowns, sums) = closure_size(case, size)?;
    let [colonization, extinction] = fastest_rates(case, size);
    let end = course(case).end();
    let kept = snapshots.iter().filter(|&&time| time < end).count() as f64;
    let steps = series.len() as f64 + (end * (colonization + size.species * extinction)).max(100.0);
    Ok(size.of_fields(2.0 * unknowns + (1.0 + kept) * size.species + 1.0, 3.0 * steps * sums))
}

/// The model's start has the equilibrium's occupancies only, and a closure may track more.
fn starts_at_own_equilibrium(case: &Case) -> bool {
    let awaits = |model: &PatchModel| matches!(model.awaited, Some(AwaitedStart::Equilibrium));
    case.patch_model.as_ref().is_some_and(awaits) && case.events.held_back.is_empty()
}

fn follow_course(task: &mut Task) -> Result<()> {
    let course = course(task.case);
    let closure = table(task.case).closure;
    let mut phases = task.phases(course.end())?;
    while let Some(phase) = phases.next()? {
        let web = phase.web();
        let mut trajectory = Trajectory::new(phase.model(&web), closure, course)?;
        if phase.start == 0.0 && starts_at_own_equilibrium(task.case) {
            let given = task.web();
            let stop = || task.interrupt.check();
            let settings = &table(task.case).settings;
            trajectory.start_at(&Equilibrium::find(task.model(&given), closure, settings, &stop)?);
        }
        phase.drive(task, &mut trajectory)?;
        if phase.is_last() {
            put_course(task, trajectory);
        }
    }
    Ok(())
}

fn put_course(task: &mut Task, mut trajectory: Trajectory) {
    let course = course(task.case);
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
}
