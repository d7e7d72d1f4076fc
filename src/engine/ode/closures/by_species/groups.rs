//! The groups of species that feed on each other, by Kosaraju's two searches.

use crate::web::any_prey::AnyPrey;

/// Each group comes after those that it feeds on. A species in no cycle is a group by itself.
pub fn feeding_groups(rule: &AnyPrey) -> Vec<Vec<usize>> {
    let mut is_grouped = vec![false; rule.species.len()];
    let mut groups = Vec::new();
    for first in consumers_first(rule).into_iter().rev() {
        if std::mem::replace(&mut is_grouped[first], true) {
            continue;
        }
        let mut group = vec![first];
        let mut next = 0;
        while let Some(&member) = group.get(next) {
            let prey = rule.species[member].prey.iter().copied();
            group.extend(prey.filter(|&prey| !std::mem::replace(&mut is_grouped[prey], true)));
            next += 1;
        }
        groups.push(group);
    }
    groups
}

/// The species in the order in which a depth-first search up the links is done with them.
fn consumers_first(rule: &AnyPrey) -> Vec<usize> {
    let mut is_seen = vec![false; rule.species.len()];
    let mut done = Vec::new();
    for root in 0..rule.species.len() {
        if std::mem::replace(&mut is_seen[root], true) {
            continue;
        }
        let mut path = vec![(root, rule.species[root].predators.iter())];
        while let Some((species, predators)) = path.last_mut() {
            match predators.map(|predator| predator.species).find(|&above| !is_seen[above]) {
                Some(above) => {
                    is_seen[above] = true;
                    path.push((above, rule.species[above].predators.iter()));
                }
                None => {
                    done.push(*species);
                    path.pop();
                }
            }
        }
    }
    done
}
