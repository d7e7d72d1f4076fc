//! The task that finds the stable state of the mean field.

use super::settings::{closure_size, given_web, link_names, table};
use crate::case::schema::Schema;
use crate::case::size::{Demand, Size};
use crate::case::task::Task;
use crate::case::variable::Variable;
use crate::case::{Case, Kind, dimension};
use crate::engine::krylov::arnoldi;
use crate::engine::ode::{self, Equilibrium, Outcome};
use crate::error::Result;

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
pub const CONVERGED: Variable = Variable::flag(
    "ode_converged",
    &[],
    "1 if a stable equilibrium was found, which no species can invade",
);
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
pub const RICHNESS: Variable = Variable::real(
    "ode_richness",
    &[dimension::PATCH],
    "expected number of species at the mean-field equilibrium",
);
pub const LOCAL_LINKS: Variable = Variable::real(
    "ode_local_links",
    &[dimension::PATCH],
    "expected number of feeding links at the mean-field equilibrium",
);
pub const SURVIVORS: Variable =
    Variable::real("ode_survivors", &[], "number of species left anywhere in the mean field");
pub const CYCLES: Variable = Variable::flag(
    "ode_cycles",
    &[],
    "1 if the mean field cycles; its occupancies are then means over time",
);
pub const CYCLE_MIN: Variable = Variable::real(
    "ode_cycle_min",
    &[dimension::SPECIES],
    "least regional occupancy in a cycle of the mean field",
);
pub const CYCLE_MAX: Variable = Variable::real(
    "ode_cycle_max",
    &[dimension::SPECIES],
    "greatest regional occupancy in a cycle of the mean field",
);

pub const EQUILIBRIUM: Kind = Kind {
    code: 1,
    name: "ode",
    stage: 0,
    count: |case| case.ode.as_ref().is_some_and(|ode| ode.equilibrium).into(),
    declare,
    demand: equilibrium_demand,
    run,
};

fn declare(case: &Case, schema: &mut Schema) {
    let fields = [OCCUPANCY, CHAIN_LENGTH, RICHNESS, LOCAL_LINKS];
    let others = [REGIONAL, SURVIVORS, CONVERGED, RESIDUAL, CYCLES];
    fields.iter().chain(&others).for_each(|variable| schema.add(variable));
    if !ode::is_ladder(given_web(case)) {
        schema.add(&CYCLE_MIN);
        schema.add(&CYCLE_MAX);
    }
    if table(case).links {
        schema.label(dimension::LINK, &link_names(given_web(case)));
        schema.add(&LINK_OCCUPANCY);
    }
}

pub fn equilibrium_demand(case: &Case, size: &Size) -> Result<Demand> {
    if ode::is_ladder(given_web(case)) {
        return Ok(size.of_fields(size.species + 10.0, 30.0 * size.species));
    }
    let (unknowns, sums) = closure_size(case, size)?;
    // Under the one-chain rule, few links of a large web are left for the test of stability.
    let living =
        if given_web(case).is_any_prey() { unknowns } else { unknowns.min(4.0 * size.species) };
    let test = (arnoldi::basis_size(living * size.patches) as f64 + 5.0) * living;
    Ok(size.of_fields(test.max(11.0 * unknowns) + 4.0 * size.species, 500.0 * sums))
}

fn run(task: &mut Task) -> Result<()> {
    let web = task.web();
    let table = table(task.case);
    let interrupt = task.interrupt;
    let stop = || interrupt.check();
    let mut equilibrium =
        Equilibrium::new(task.model(&web), table.closure, &table.settings, &stop)?;
    task.drive(&mut equilibrium)?;
    let regional = put_fields(task, &equilibrium);
    task.results.put_by_species(&REGIONAL, &[], &regional);
    let convergence = equilibrium.convergence();
    let is = |outcome| f64::from(convergence.outcome == outcome);
    task.results.put(&CONVERGED, &[], &[is(Outcome::Stable)]);
    task.results.put(&CYCLES, &[], &[is(Outcome::Cycles)]);
    task.results.put(&RESIDUAL, &[], &[convergence.residual]);
    if convergence.outcome == Outcome::Missed {
        task.results.warn(format!(
            "the ODE did not converge to a stable state (residual {:.1e}); raise \
             ode.max_iterations, or set ode.time to see its course",
            convergence.residual
        ));
        return Ok(());
    }
    let survivors = regional.iter().filter(|&&occupancy| occupancy > 0.0).count();
    task.results.put(&SURVIVORS, &[], &[survivors as f64]);
    if let Some([lows, highs]) = equilibrium.cycle() {
        task.results.put_by_species(&CYCLE_MIN, &[], &lows);
        task.results.put_by_species(&CYCLE_MAX, &[], &highs);
        task.results.warn(
            "the mean field cycles and reaches no stable equilibrium, so ode_occupancy is a mean \
             over time; set ode.time to see the cycle",
        );
    }
    Ok(())
}

/// Returns the regional occupancy of each species.
fn put_fields(task: &mut Task, equilibrium: &Equilibrium) -> Vec<f64> {
    let web = equilibrium.model.web;
    let with_links = table(task.case).links;
    let links = match with_links {
        true => task.schema.slots(dimension::LINK, &link_names(web)),
        false => Vec::new(),
    };
    let mut totals = Vec::new();
    for block in 0..task.habitat.blocks.len() {
        let reading = equilibrium.read(block, with_links);
        for (&slot, row) in task.species.iter().zip(&reading.species) {
            task.results.put_block(block, &OCCUPANCY, &[slot], row);
        }
        for (&slot, row) in links.iter().zip(&reading.links) {
            task.results.put_block(block, &LINK_OCCUPANCY, &[slot], row);
        }
        task.results.put_block(block, &CHAIN_LENGTH, &[], &reading.chain_length);
        task.results.put_block(block, &RICHNESS, &[], &reading.richness);
        task.results.put_block(block, &LOCAL_LINKS, &[], &reading.local_links);
        totals.push(reading.species.iter().map(|row| row.iter().sum()).collect());
    }
    task.habitat.means_of_totals(task.peers, web.species_count(), &totals)
}
