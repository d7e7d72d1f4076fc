//! Sudden removals and introductions of species.
//!
//! Each is an event that the closures already know, an extinction or an arrival, only certain. So
//! one Euler step of length 1, under equations in which that event alone has the rate 1, carries
//! it out, with all the cascades and switches of prey that follow.

use super::closures::{self, kinetics::Closure};
use super::field_equations::change_machine;
use super::machine::tiles;
use crate::engine::events::{Change, Edit};
use crate::error::Result;
use crate::web::{Needs, Rates, Rule, Web};

/// What is left of an unknown below this share is a rounding error, which must not grow back.
const ROUNDING: f64 = 1e-10;

/// Edits a state of all unknowns. Several species come or go one after another.
pub fn apply(web: &Web, closure: Closure, edit: &Edit, state: &mut [f64]) -> Result<()> {
    let marks = &edit.patches;
    let listed = web.order.iter().copied().filter(|species| edit.species.contains(species));
    if edit.change != Change::Remove {
        let still = Jump::new(&still(web), closure, marks)?;
        listed.for_each(|species| _ = still.take(state, |other| other == species, |change| change));
        return Ok(());
    }
    if listed.clone().count() == web.species_count() {
        for (value, &is_marked) in state.iter_mut().zip(marks.iter().cycle()) {
            *value = if is_marked { 0.0 } else { *value };
        }
        return Ok(());
    }
    for species in listed.rev() {
        let mut dying = still(web);
        let own = dying.links.iter_mut().filter(|link| link.consumer == species);
        own.for_each(|link| link.rates.extinction = 1.0);
        Jump::new(&dying, closure, marks)?.take(state, |_| false, |change| change);
    }
    // With independent prey, a cascade misses a consumer that loses several of them at once. An
    // arrival would fill the room that its prey leave, so it is negative by just the excess.
    let starves_at_once = matches!(&web.rule, Rule::AnyPrey(needs) if needs.starvation.is_none());
    if starves_at_once && closure == Closure::Links {
        let still = Jump::new(&still(web), closure, marks)?;
        for _ in 0..web.species_count() {
            if !still.take(state, |_| true, |change| change.min(0.0)) {
                break;
            }
        }
    }
    Ok(())
}

/// The web with the same unknowns, in which nothing leaves and every arrival that can settle does.
fn still(web: &Web) -> Web {
    let mut still = web.clone();
    let none = Rates { colonization: 0.0, extinction: 0.0, top_down: 0.0 };
    for link in &mut still.links {
        link.rates = none;
        link.displacement = 1.0;
        link.conditional.iter_mut().for_each(|(condition, _)| *condition = usize::MAX);
    }
    if let Rule::AnyPrey(needs) = &mut still.rule {
        *needs = Needs { starvation: needs.starvation.map(|_| 0.0), ..Needs::default() };
    }
    still
}

/// An Euler step of length 1 on some patches.
struct Jump<'a> {
    formulas: closures::kinetics::Formulas,
    marks: &'a [bool],
}

impl<'a> Jump<'a> {
    fn new(web: &Web, closure: Closure, marks: &'a [bool]) -> Result<Self> {
        Ok(Jump { formulas: closures::kinetics(web, closure)?.formulas, marks })
    }

    /// `taken` tells how much of a change is made. Returns whether any unknown has changed.
    fn take(
        &self,
        state: &mut [f64],
        arrives: impl Fn(usize) -> bool,
        taken: fn(f64) -> f64,
    ) -> bool {
        let patches = self.marks.len();
        let count = self.formulas.unknowns.len();
        let mut machine = change_machine(&self.formulas);
        for &species in &self.formulas.species {
            machine.set(count + species, arrives(species).into());
        }
        let mut has_changed = false;
        for tile in tiles(patches).filter(|tile| self.marks[tile.clone()].contains(&true)) {
            machine.load(0, state, patches, &tile);
            machine.run();
            for (unknown, field) in state.chunks_mut(patches).enumerate() {
                for place in tile.clone().filter(|&place| self.marks[place]) {
                    let lane = place - tile.start;
                    let change =
                        machine.value(unknown)[lane] - machine.value(count + unknown)[lane];
                    let next = field[place] + taken(change);
                    has_changed |= next != field[place];
                    field[place] = if next < ROUNDING * field[place] { 0.0 } else { next };
                }
            }
        }
        has_changed
    }
}
