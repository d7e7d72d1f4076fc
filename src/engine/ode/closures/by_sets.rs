//! The exact mean field of the any-prey rule: a probability for each local web.

use super::kinetics::{Draft, Kinetics, MOST_STATES, Unknown, by_name, chance_of_prey};
use crate::engine::ode::formula::{ONE, Register};
use crate::error::{Result, require};
use crate::web::Web;
use crate::web::any_prey::AnyPrey;
use std::collections::HashMap;

/// Every local web but the empty one, and the number of each.
struct LocalWebs {
    list: Vec<Vec<bool>>,
    numbers: HashMap<Vec<bool>, usize>,
}

impl LocalWebs {
    /// Each can be reached from the whole web by taking out one species after another.
    fn new(rule: &AnyPrey, order: &[usize]) -> Result<LocalWebs> {
        let whole = vec![true; order.len()];
        let mut list = vec![whole.clone()];
        let mut numbers = HashMap::from([(whole, 0)]);
        let mut next = 0;
        while let Some(present) = list.get(next).cloned() {
            for &species in order.iter().filter(|&&species| present[species]) {
                let left = rule.without(&present, species);
                if left.contains(&true) && !numbers.contains_key(&left) {
                    numbers.insert(left.clone(), list.len());
                    list.push(left);
                }
            }
            require!(
                list.len() <= MOST_STATES,
                "ode.closure = \"states\" takes webs with at most {MOST_STATES} different local \
                 webs, which is about 14 species, and this one has more; use \"links\""
            );
            next += 1;
        }
        Ok(LocalWebs { list, numbers })
    }
}

pub fn kinetics(web: &Web, rule: &AnyPrey) -> Result<Kinetics> {
    let order = by_name(web, 0..web.species_count());
    let locals = LocalWebs::new(rule, &order)?;
    let unknown = |present: &Vec<bool>| {
        let members: Vec<usize> = order.iter().copied().filter(|&s| present[s]).collect();
        Unknown::of(members[0], members)
    };
    let mut draft = Draft::new(web, locals.list.iter().map(unknown).collect());
    let bare = draft.change.product(1.0, ONE, ONE);
    for (number, present) in locals.list.iter().enumerate() {
        let own = draft.change.input(number);
        draft.change.add(bare, -1.0, own, ONE);
        add_readings(&mut draft, web, rule, present, own);
        add_changes(&mut draft, rule, &locals, &order, present, own);
    }
    let nobody = vec![false; order.len()];
    add_changes(&mut draft, rule, &locals, &order, &nobody, bare);
    let LocalWebs { list, numbers } = locals;
    let unknowns_of = move |species: &[usize]| {
        let mut present = nobody.clone();
        species.iter().for_each(|&member| present[member] = true);
        numbers.get(&present).copied().into_iter().collect()
    };
    let rule = rule.clone();
    Ok(draft.finish(unknowns_of, move |species, _| independent(&rule, &list, species)))
}

/// The probability of each local web, if each species that can stay is there on its own chance.
fn independent(rule: &AnyPrey, locals: &[Vec<bool>], occupancy: &[f64]) -> Vec<f64> {
    let can_stay =
        |species, present: &[bool]| rule.starvation.is_some() || rule.is_fed(species, present);
    let chance = |(species, &held): (usize, &f64)| match rule.starvation {
        None if held > 0.0 => {
            (held / chance_of_prey(&rule.species[species].prey, occupancy)).min(1.0)
        }
        _ => held,
    };
    let chances: Vec<f64> = occupancy.iter().enumerate().map(chance).collect();
    let weight = |present: &Vec<bool>| -> f64 {
        let free = (0..present.len()).filter(|&species| can_stay(species, present));
        free.map(|s| if present[s] { chances[s] } else { 1.0 - chances[s] }).product()
    };
    let weights: Vec<f64> = locals.iter().map(weight).collect();
    // A cycle that feeds itself takes the sum above 1.
    let total = weight(&vec![false; occupancy.len()]) + weights.iter().sum::<f64>();
    weights.iter().map(|weight| weight / total).collect()
}

/// What a local web with the probability `own` sends and shows.
fn add_readings(draft: &mut Draft, web: &Web, rule: &AnyPrey, present: &[bool], own: Register) {
    let Draft { emission, reading, outputs, .. } = draft;
    let members = (0..present.len()).filter(|&species| present[species]);
    for species in members.clone() {
        emission.add(emission.output(species), rule.species[species].colonization, own, ONE);
        reading.add(outputs.species + species, 1.0, own, ONE);
    }
    for (index, link) in web.links.iter().enumerate() {
        if present[link.consumer] && link.prey.is_none_or(|prey| present[prey]) {
            reading.add(outputs.links + index, 1.0, own, ONE);
        }
    }
    reading.add(outputs.richness, members.count() as f64, own, ONE);
    reading.add(outputs.chain_length, rule.chain_length(present) as f64, own, ONE);
    reading.add(outputs.local_links, rule.local_links(present) as f64, own, ONE);
}

/// The events that lead away from a local web with the probability `own`.
fn add_changes(
    draft: &mut Draft,
    rule: &AnyPrey,
    locals: &LocalWebs,
    order: &[usize],
    present: &[bool],
    own: Register,
) {
    let Draft { change, terms, .. } = draft;
    let before = locals.numbers.get(present);
    for &species in order {
        let (factor, rate, next) = if present[species] {
            let left = rule.without(present, species);
            (rule.leaving(species, present), terms.extinction_factor, left)
        } else {
            let mut joined = present.to_vec();
            joined[species] = true;
            (rule.establishment(species, present), terms.arrivals + species, joined)
        };
        if let Some(before) = before {
            change.add(terms.losses + before, factor, rate, own);
        }
        if let Some(after) = locals.numbers.get(&next) {
            change.add(terms.gains + after, factor, rate, own);
        }
    }
}
