//! What a patch is likely to hold, if the prey of each consumer are independent.

use crate::engine::ode::closures::kinetics::by_name;
use crate::engine::ode::formula::{Formula, ONE, Register};
use crate::web::Web;
use crate::web::any_prey::AnyPrey;

/// Keeps the chance of absence above zero, so that it can be divided out of a product.
const SLACK: f64 = 1e-12;

/// The unknowns of a species, and its prey.
pub struct Member {
    /// It is present and fed.
    pub fed: usize,
    /// It is present and starving. Only consumers have this, and only with a starvation rate.
    pub unfed: Option<usize>,
    /// In the order of their names.
    pub prey: Vec<usize>,
}

/// By species. The unknowns are numbered in the given order.
pub fn members(web: &Web, rule: &AnyPrey, order: &[usize]) -> Vec<Member> {
    let mut next = 0..;
    let mut numbered: Vec<(usize, Member)> = Vec::new();
    for &species in order {
        let prey = by_name(web, rule.species[species].prey.iter().copied());
        let fed = next.next().expect("numbers do not run out");
        let can_starve = rule.starvation.is_some() && !prey.is_empty();
        let unfed = if can_starve { next.next() } else { None };
        numbered.push((species, Member { fed, unfed, prey }));
    }
    numbered.sort_by_key(|(species, _)| *species);
    numbered.into_iter().map(|(_, member)| member).collect()
}

/// The registers of one species in a formula.
#[derive(Clone, Copy)]
pub struct Chances {
    /// p
    pub present: Register,
    /// 1 − p
    pub absent: Register,
    /// q, the chance that some prey is present. 1 for a basal species.
    pub some_prey: Register,
    /// 1 − q
    pub no_prey: Register,
    /// The chance that it is present, given that some prey is.
    pub given_prey: Register,
}

pub fn chances(formula: &mut Formula, members: &[Member]) -> Vec<Chances> {
    let presence = |member: &Member| {
        let fed = formula.input(member.fed);
        let present = member.unfed.map_or(fed, |unfed| formula.sum(fed, 1.0, formula.input(unfed)));
        (present, formula.sum(ONE, SLACK - 1.0, present))
    };
    let presences: Vec<(Register, Register)> = members.iter().map(presence).collect();
    let complete = |(member, &(present, absent)): (&Member, &(Register, Register))| {
        if member.prey.is_empty() {
            let no_prey = formula.zero();
            return Chances { present, absent, some_prey: ONE, no_prey, given_prey: present };
        }
        let (some_prey, no_prey) = any_of(formula, member.prey.iter().map(|&prey| presences[prey]));
        let given_prey = formula.ratio(formula.input(member.fed), some_prey);
        Chances { present, absent, some_prey, no_prey, given_prey }
    };
    members.iter().zip(&presences).map(complete).collect()
}

/// The chances that some and that none of independent species are present, given each one's
/// presence and absence. It never subtracts, so rare species keep their digits.
pub fn any_of(
    formula: &mut Formula,
    species: impl Iterator<Item = (Register, Register)>,
) -> (Register, Register) {
    let some = formula.zero();
    let none = formula.product(1.0, ONE, ONE);
    for (present, absent) in species {
        formula.add(some, 1.0, none, present);
        formula.set(none, none, absent);
    }
    (some, none)
}
