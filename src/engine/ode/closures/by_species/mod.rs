//! The closure of the any-prey rule at a cost that goes with the links (Gravel et al. 2011).
//!
//! The prey of a consumer are taken as independent, and the consumer as independent of which of
//! them feed it. That is exact on a plain chain.

mod chances;
mod changes;
mod groups;

use super::kinetics::{Draft, Kinetics, Unknown, by_name, chance_of_prey};
use crate::engine::ode::formula::ONE;
use crate::web::Web;
use crate::web::any_prey::AnyPrey;
use chances::{Member, any_of, chances, members};
use std::collections::BTreeMap;
use std::rc::Rc;

pub fn kinetics(web: &Web, rule: &AnyPrey) -> Kinetics {
    let order = by_name(web, 0..web.species_count());
    let members = members(web, rule, &order);
    let mut unknowns = Vec::new();
    for &species in &order {
        let alone = || Unknown::of(species, vec![species]);
        unknowns.push(Unknown { needs_one_of: members[species].prey.clone(), ..alone() });
        unknowns.extend(members[species].unfed.map(|_| alone()));
    }
    let mut draft = Draft::new(web, unknowns);
    for (species, member) in members.iter().enumerate() {
        let emission = &mut draft.emission;
        for unknown in member.unfed.into_iter().chain([member.fed]) {
            let rate = rule.species[species].colonization;
            emission.add(emission.output(species), rate, emission.input(unknown), ONE);
        }
    }
    add_readings(&mut draft, web, rule, &members, &order);
    changes::add(&mut draft, web, rule, &members);
    let members = Rc::new(members);
    let shared = members.clone();
    let mut kinetics = draft
        .finish(move |set| unknowns_of(&members, set), move |species, _| split(&shared, species));
    // This takes out the terms that only other features of the rule would use.
    let Kinetics { formulas, unknowns, .. } = &mut kinetics;
    *formulas = formulas.restricted(&formulas.unknowns, unknowns, web);
    kinetics
}

fn unknowns_of(members: &[Member], set: &[usize]) -> Vec<usize> {
    let mut present = vec![false; members.len()];
    set.iter().for_each(|&species| present[species] = true);
    let unknown = |member: &Member| match member.unfed {
        Some(unfed) if !member.prey.iter().any(|&prey| present[prey]) => unfed,
        _ => member.fed,
    };
    set.iter().map(|&species| unknown(&members[species])).collect()
}

/// Splits each occupancy into the fed and the unfed.
fn split(members: &[Member], occupancy: &[f64]) -> Vec<f64> {
    let count = members.len() + members.iter().filter(|member| member.unfed.is_some()).count();
    let mut unknowns = vec![0.0; count];
    for (member, &held) in members.iter().zip(occupancy) {
        let fed = chance_of_prey(&member.prey, occupancy);
        unknowns[member.fed] = held.min(fed);
        if let Some(unfed) = member.unfed {
            unknowns[member.fed] = held * fed;
            unknowns[unfed] = held * (1.0 - fed);
        }
    }
    unknowns
}

fn add_readings(draft: &mut Draft, web: &Web, rule: &AnyPrey, members: &[Member], order: &[usize]) {
    let Draft { reading, outputs, .. } = draft;
    let chances = chances(reading, members);
    let mut levels: BTreeMap<usize, Vec<_>> = BTreeMap::new();
    for &species in order {
        let own = chances[species];
        reading.set(outputs.species + species, own.present, ONE);
        reading.add(outputs.richness, 1.0, own.present, ONE);
        for &prey in &members[species].prey {
            reading.add(outputs.local_links, 1.0, own.given_prey, chances[prey].present);
        }
        levels.entry(rule.species[species].level).or_default().push((own.present, own.absent));
    }
    for level in levels.into_values() {
        let (is_held, _) = any_of(reading, level.into_iter());
        reading.add(outputs.chain_length, 1.0, is_held, ONE);
    }
    for (index, link) in web.links.iter().enumerate() {
        let prey = link.prey.map_or(ONE, |prey| chances[prey].present);
        reading.set(outputs.links + index, chances[link.consumer].given_prey, prey);
    }
}
