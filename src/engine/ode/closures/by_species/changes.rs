//! The rates at which species arrive, leave, lose their last prey and find prey again.
//!
//! With a for a species' arrivals, f and u for the chances that it is present and fed or unfed,
//! and q for the chance of some prey,
//!
//! ```text
//! df/dt = a (q − f)     − (own rate + ε) f + γ u
//! du/dt = a (1 − q − u) − (own rate + starvation + γ) u + ε f
//! ```
//!
//! γ is the rate at which any prey arrives. ε is the rate of losing the last prey: the flow out of
//! each prey j, times the chance (1 − q) / (1 − p_j) that no other is there, over q. Without a
//! starvation rate there is no u, and ε f is part of the species' own flow out.

use super::chances::{Chances, Member, chances};
use super::groups::feeding_groups;
use crate::engine::ode::closures::kinetics::{Draft, Terms, by_name};
use crate::engine::ode::formula::{Formula, ONE, Register};
use crate::web::Web;
use crate::web::any_prey::{AnyPrey, Partner};

/// Around a feeding cycle each ε depends on the others, and they are found by sweeps. These may
/// cost about this many operations, but their number stays within the bounds below.
const CYCLE_OPERATIONS: usize = 1500;
const LEAST_SWEEPS: usize = 8;
const MOST_SWEEPS: usize = 60;

/// What is known of a species, when the chance that a partner is there is asked.
#[derive(Clone, Copy)]
struct Situation {
    is_present: bool,
    is_fed: bool,
}

struct Writer<'a> {
    formula: &'a mut Formula,
    terms: Terms,
    web: &'a Web,
    rule: &'a AnyPrey,
    members: &'a [Member],
    chances: Vec<Chances>,
    /// By species: the flows into and out of presence, over the chance of absence.
    entries: Vec<Register>,
    exits: Vec<Register>,
}

pub fn add(draft: &mut Draft, web: &Web, rule: &AnyPrey, members: &[Member]) {
    let formula = &mut draft.change;
    let chances = chances(formula, members);
    let terms = draft.terms;
    let mut writer =
        Writer { formula, terms, web, rule, members, chances, entries: vec![], exits: vec![] };
    (0..members.len()).for_each(|species| writer.arrive_and_leave(species));
    if rule.starvation.is_some() {
        (0..members.len()).for_each(|species| writer.starve_and_recover(species));
        return;
    }
    for group in feeding_groups(rule) {
        writer.cascade(&by_name(web, group));
    }
}

impl Writer<'_> {
    /// Adds the terms that do not follow from another species' coming or going.
    fn arrive_and_leave(&mut self, species: usize) {
        let Member { fed, unfed, .. } = self.members[species];
        let own = self.chances[species];
        let flow_in = self.formula.zero();
        let flow_out = self.formula.zero();
        let parts = [(Some(fed), own.some_prey, true), (unfed, own.no_prey, false)];
        for (unknown, room, is_fed) in parts {
            let Some(unknown) = unknown else { continue };
            let held = self.formula.input(unknown);
            let gain = self.terms.gains + unknown;
            let loss = self.terms.losses + unknown;
            let vacant = self.formula.sum(room, -1.0, held);
            let rate = self.arrival_rate(species, is_fed);
            self.formula.add(gain, 1.0, rate, vacant);
            let rate = self.leaving_rate(species, is_fed);
            self.formula.add(loss, 1.0, rate, held);
            self.formula.add(flow_in, 1.0, gain, ONE);
            self.formula.add(flow_out, 1.0, loss, ONE);
        }
        self.entries.push(self.formula.ratio(flow_in, own.absent));
        self.exits.push(self.formula.ratio(flow_out, own.absent));
    }

    fn arrival_rate(&mut self, species: usize, is_fed: bool) -> Register {
        let rate = self.formula.product(1.0, self.terms.arrivals + species, ONE);
        let situation = Situation { is_present: false, is_fed };
        self.scale_by_partners(rate, species, situation, |partner| partner.establishment_factor);
        rate
    }

    fn leaving_rate(&mut self, species: usize, is_fed: bool) -> Register {
        let own = &self.rule.species[species];
        let rate = self.formula.product(own.extinction, ONE, ONE);
        let situation = Situation { is_present: true, is_fed };
        self.scale_by_partners(rate, species, situation, |partner| partner.extinction_factor);
        let mut predators: Vec<_> = own.predators.iter().filter(|p| p.top_down > 0.0).collect();
        predators.sort_by_key(|predator| &self.web.names[predator.species]);
        for predator in predators {
            let chance = self.chances[predator.species].given_prey;
            self.formula.add(rate, predator.top_down, chance, ONE);
        }
        let prey = &self.members[species].prey;
        if !is_fed {
            let starvation = self.rule.starvation.unwrap_or(0.0);
            self.formula.add(rate, self.rule.diet_loss + starvation, ONE, ONE);
        } else if self.rule.diet_loss > 0.0 && prey.len() > 1 {
            let count = self.formula.zero();
            prey.iter().for_each(|&p| self.formula.add(count, 1.0, self.chances[p].present, ONE));
            let count = self.formula.ratio(count, self.chances[species].some_prey);
            self.formula.add(rate, self.rule.diet_loss, ONE, ONE);
            self.formula.add(rate, -self.rule.diet_loss / prey.len() as f64, count, ONE);
        }
        self.formula.set(rate, rate, self.terms.extinction_factor);
        rate
    }

    fn scale_by_partners(
        &mut self,
        rate: Register,
        species: usize,
        situation: Situation,
        factor_of: fn(&Partner) -> f64,
    ) {
        let partners = self.rule.species[species].partners.iter();
        let mut acting: Vec<_> = partners.filter(|partner| factor_of(partner) != 1.0).collect();
        acting.sort_by_key(|partner| &self.web.names[partner.species]);
        let Writer { formula, rule, chances, .. } = self;
        for partner in acting {
            formula.scope(|formula| {
                let pair = [species, partner.species];
                let chance = partner_chance(formula, rule, chances, pair, situation);
                let mean_factor = formula.sum(ONE, factor_of(partner) - 1.0, chance);
                formula.set(rate, rate, mean_factor);
            });
        }
    }

    /// The sum of the exits of some of a consumer's prey, given that the consumer is there. Its
    /// own top-down effect is then certain, where the exits have its mean.
    fn prey_exits(&mut self, consumer: usize, counts: impl Fn(usize) -> bool) -> Register {
        let sum = self.formula.zero();
        let pressure = self.formula.zero();
        for &prey in &self.members[consumer].prey {
            if counts(prey) {
                self.formula.add(sum, 1.0, self.exits[prey], ONE);
            }
            let link = self.rule.species[prey].predators.iter().find(|p| p.species == consumer);
            if let Some(link) = link.filter(|link| link.top_down > 0.0) {
                let Chances { present, absent, .. } = self.chances[prey];
                self.formula.scope(|formula| {
                    let odds = formula.ratio(present, absent);
                    formula.add(pressure, link.top_down, odds, self.terms.extinction_factor);
                });
            }
        }
        let unexpected = self.formula.sum(ONE, -1.0, self.chances[consumer].given_prey);
        self.formula.add(sum, 1.0, unexpected, pressure);
        sum
    }

    /// f (1 − q) / q, which turns the exits of a consumer's prey into ε f.
    fn exposure(&mut self, consumer: usize) -> Register {
        let Chances { given_prey, no_prey, .. } = self.chances[consumer];
        self.formula.product(1.0, given_prey, no_prey)
    }

    fn starve_and_recover(&mut self, species: usize) {
        let Member { fed, unfed: Some(unfed), ref prey } = self.members[species] else { return };
        let exits = self.prey_exits(species, |_| true);
        let exposure = self.exposure(species);
        self.formula.add(self.terms.losses + fed, 1.0, exposure, exits);
        self.formula.add(self.terms.gains + unfed, 1.0, exposure, exits);
        let entries = self.formula.zero();
        prey.iter().for_each(|&prey| self.formula.add(entries, 1.0, self.entries[prey], ONE));
        let starving = self.formula.input(unfed);
        self.formula.add(self.terms.losses + unfed, 1.0, entries, starving);
        self.formula.add(self.terms.gains + fed, 1.0, entries, starving);
    }

    /// Adds ε f to the losses and the exits of species that feed on each other, or of one species.
    fn cascade(&mut self, group: &[usize]) {
        let mut is_inside = vec![false; self.members.len()];
        group.iter().for_each(|&species| is_inside[species] = true);
        let consumers = group.iter().copied().filter(|&s| !self.members[s].prey.is_empty());
        let consumers: Vec<usize> = consumers.collect();
        let mut steps = Vec::new();
        for species in consumers {
            let inside = self.members[species].prey.iter().filter(|&&prey| is_inside[prey]);
            let inside: Vec<Register> = inside.map(|&prey| self.exits[prey]).collect();
            let outside = self.prey_exits(species, |prey| !is_inside[prey]);
            let exposure = self.exposure(species);
            let loss = self.terms.losses + self.members[species].fed;
            let own_loss = self.formula.product(1.0, loss, ONE);
            let per_absence = self.formula.ratio(ONE, self.chances[species].absent);
            let exit = self.exits[species];
            steps.push(CascadeStep {
                inside,
                outside,
                exposure,
                own_loss,
                loss,
                per_absence,
                exit,
            });
        }
        let sweeps = match steps.iter().map(|step| step.inside.len()).sum() {
            0 => 1,
            links => usize::clamp(CYCLE_OPERATIONS / links, LEAST_SWEEPS, MOST_SWEEPS),
        };
        for step in std::iter::repeat_n(&steps, sweeps).flatten() {
            self.formula.scope(|formula| step.write(formula));
        }
    }
}

/// The registers with which one consumer's loss follows from the exits of its prey.
struct CascadeStep {
    /// The exits of the prey in its own group, and the sum of the others'.
    inside: Vec<Register>,
    outside: Register,
    exposure: Register,
    own_loss: Register,
    per_absence: Register,
    loss: Register,
    exit: Register,
}

impl CascadeStep {
    fn write(&self, formula: &mut Formula) {
        let exits = formula.product(1.0, self.outside, ONE);
        self.inside.iter().for_each(|&exit| formula.add(exits, 1.0, exit, ONE));
        formula.set(self.loss, self.exposure, exits);
        formula.add(self.loss, 1.0, self.own_loss, ONE);
        formula.set(self.exit, self.loss, self.per_absence);
    }
}

/// The chance that a partner is in the patch. Only a feeding link makes it depend on the species.
fn partner_chance(
    formula: &mut Formula,
    rule: &AnyPrey,
    chances: &[Chances],
    [species, partner]: [usize; 2],
    situation: Situation,
) -> Register {
    let eats = |consumer: usize, prey: usize| rule.species[consumer].prey.contains(&prey);
    let [own, other] = [chances[species], chances[partner]];
    if eats(species, partner) {
        return match situation.is_fed {
            true => formula.ratio(other.present, own.some_prey),
            false => formula.zero(),
        };
    }
    if !eats(partner, species) {
        return other.present;
    }
    if situation.is_present {
        return other.given_prey;
    }
    let together = formula.product(1.0, other.given_prey, own.present);
    let alone = formula.sum(other.present, -1.0, together);
    formula.ratio(alone, own.absent)
}
