//! Feeding cycles: finding them, breaking them, and ordering a web that has none.

use super::diet::Diets;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

impl Diets {
    /// The species with all prey before their consumers, and otherwise the lowest index first.
    /// A web with a cycle or a cannibal has no such order.
    pub fn feeding_order(&self) -> Option<Vec<usize>> {
        Some(self.order_below_cycles()).filter(|order| order.len() == self.species_count())
    }

    /// A cycle in which each species eats the next, and the last eats the first.
    pub fn find_cycle(&self) -> Option<Vec<usize>> {
        let mut stuck = vec![true; self.species_count()];
        for species in self.order_below_cycles() {
            stuck[species] = false;
        }
        // Each species that could not be ordered eats another such, so the walk must close.
        let mut species = stuck.iter().position(|&stuck| stuck)?;
        let (mut walk, mut visited_at) = (Vec::new(), vec![None; stuck.len()]);
        while visited_at[species].is_none() {
            visited_at[species] = Some(walk.len());
            walk.push(species);
            species = self.prey[species].iter().copied().find(|&prey| stuck[prey])?;
        }
        Some(walk.split_off(visited_at[species]?))
    }

    /// Marks the species that draw on nothing which does not draw on them in turn: the basal ones,
    /// and the members of a cycle that eats nothing outside itself.
    pub fn sources(&self) -> Vec<bool> {
        let count = self.species_count();
        let is_basal: Vec<bool> = (0..count).map(|species| self.is_basal(species)).collect();
        let mut is_fed = is_basal.clone();
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (prey, consumer) in self.links() {
                has_changed |= is_fed[prey] && !is_fed[consumer];
                is_fed[consumer] |= is_fed[prey];
            }
        }
        if !is_fed.contains(&false) {
            return is_basal;
        }
        let paths = Paths::new(count, self.links());
        let is_source = |species| {
            (0..count).all(|other| !paths.lead(other, species) || paths.lead(species, other))
        };
        (0..count).map(is_source).collect()
    }

    /// Drops links until no cycle is left, and returns them as sorted pairs of prey and consumer.
    ///
    /// The fewest such links are NP-hard to find. This ranks the species greedily, drops the links
    /// that run against the ranking, and restores each that closes no cycle after all. Ties go by
    /// name, so the order of the species plays no part.
    pub fn break_cycles(&mut self) -> Vec<(usize, usize)> {
        if self.feeding_order().is_some() {
            return Vec::new();
        }
        let count = self.species_count();
        let paths = Paths::new(count, self.links());
        let (cyclic, safe): (Vec<_>, Vec<_>) = self
            .links()
            .filter(|(prey, consumer)| prey != consumer)
            .partition(|&(prey, consumer)| paths.lead(consumer, prey));
        let ranks = self.rank(&cyclic, &safe);
        let (kept, mut dropped): (Vec<_>, Vec<_>) =
            cyclic.into_iter().partition(|&(prey, consumer)| ranks[prey] < ranks[consumer]);

        let mut paths = Paths::new(count, kept.into_iter());
        dropped.sort_by_key(|&(prey, consumer)| (&self.names[prey], &self.names[consumer]));
        dropped.retain(|&(prey, consumer)| {
            let closes_cycle = paths.lead(consumer, prey);
            if !closes_cycle {
                paths.add(prey, consumer);
            }
            closes_cycle
        });
        dropped.extend(self.links().filter(|(prey, consumer)| prey == consumer));
        dropped.sort_unstable();
        for (consumer, diet) in self.prey.iter_mut().enumerate() {
            diet.retain(|&prey| dropped.binary_search(&(prey, consumer)).is_err());
        }
        dropped
    }

    /// Ranks the species so that few of the `cyclic` links lead downwards.
    ///
    /// A species is ranked only once it is sure to keep a prey, so that none turns basal. The one
    /// exception is the first of a group that eats nothing outside itself.
    fn rank(&self, cyclic: &[(usize, usize)], safe: &[(usize, usize)]) -> Vec<usize> {
        let count = self.species_count();
        let (mut prey_of, mut consumers_of) = (vec![Vec::new(); count], vec![Vec::new(); count]);
        for &(prey, consumer) in cyclic {
            prey_of[consumer].push(prey);
            consumers_of[prey].push(consumer);
        }
        // The links that ranking a species next would drop, and those that it would keep.
        let mut lost: Vec<_> = prey_of.iter().map(Vec::len).collect();
        let mut won: Vec<_> = consumers_of.iter().map(Vec::len).collect();
        let mut fed = vec![false; count];
        safe.iter().for_each(|&(_, consumer)| fed[consumer] = true);

        let mut ranks = vec![usize::MAX; count];
        for rank in 0..count {
            let merit = |species: usize| (won[species] as f64) / (lost[species] as f64);
            let waiting = (0..count).filter(|&species| ranks[species] == usize::MAX);
            let Some(next) = waiting.max_by(|&a, &b| {
                let (first, second) = ((lost[a] == 0, fed[a]), (lost[b] == 0, fed[b]));
                let by_merit =
                    if lost[a] == 0 { won[a].cmp(&won[b]) } else { merit(a).total_cmp(&merit(b)) };
                first.cmp(&second).then(by_merit).then_with(|| self.names[b].cmp(&self.names[a]))
            }) else {
                break;
            };
            ranks[next] = rank;
            prey_of[next].iter().for_each(|&prey| won[prey] -= 1);
            for &consumer in &consumers_of[next] {
                lost[consumer] -= 1;
                fed[consumer] = true;
            }
        }
        ranks
    }

    /// The feeding order of the species that depend on no cycle.
    fn order_below_cycles(&self) -> Vec<usize> {
        let mut consumers = vec![Vec::new(); self.species_count()];
        self.links().for_each(|(prey, consumer)| consumers[prey].push(consumer));
        let mut awaited: Vec<_> = self.prey.iter().map(Vec::len).collect();
        let mut ready: BinaryHeap<_> =
            (0..awaited.len()).filter(|&species| awaited[species] == 0).map(Reverse).collect();
        let mut order = Vec::new();
        while let Some(Reverse(species)) = ready.pop() {
            order.push(species);
            for &consumer in &consumers[species] {
                awaited[consumer] -= 1;
                if awaited[consumer] == 0 {
                    ready.push(Reverse(consumer));
                }
            }
        }
        order
    }
}

/// For each species, a bit set of itself and all that its biomass reaches.
struct Paths(Vec<Vec<u64>>);

impl Paths {
    fn new(count: usize, links: impl Iterator<Item = (usize, usize)>) -> Paths {
        let mut paths = Paths(vec![vec![0; count.div_ceil(64)]; count]);
        for (from, to) in links.chain((0..count).map(|species| (species, species))) {
            paths.0[from][to / 64] |= 1 << (to % 64);
        }
        // Warshall's closure.
        (0..count).for_each(|via| paths.spread(via, via));
        paths
    }

    fn lead(&self, from: usize, to: usize) -> bool {
        self.0[from][to / 64] >> (to % 64) & 1 == 1
    }

    fn add(&mut self, from: usize, to: usize) {
        if !self.lead(from, to) {
            self.spread(from, to);
        }
    }

    /// Lets all that reach `from` reach whatever `to` does.
    fn spread(&mut self, from: usize, to: usize) {
        let onward = self.0[to].clone();
        for species in 0..self.0.len() {
            if self.lead(species, from) {
                self.0[species].iter_mut().zip(&onward).for_each(|(bits, more)| *bits |= more);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;
    use std::collections::BTreeSet;

    #[test]
    fn the_order_takes_the_lowest_species_whose_prey_are_placed() {
        let web = Diets::numbered(vec![vec![2], vec![], vec![1], vec![]]);
        assert_eq!(web.feeding_order(), Some(vec![1, 2, 0, 3]));
        assert_eq!(web.find_cycle(), None);
    }

    #[test]
    fn a_cannibal_is_a_cycle() {
        let mut web = Diets::numbered(vec![vec![2], vec![], vec![1, 2]]);
        assert_eq!((web.find_cycle(), web.feeding_order()), (Some(vec![2]), None));
        assert_eq!(web.break_cycles(), [(2, 2)]);
    }

    #[test]
    fn breaking_is_minimal_keeps_consumers_fed_and_ignores_the_order_of_species() {
        for seed in 0..300 {
            let count = 2 + seed as usize % 12;
            let eats =
                |a: usize, b: usize| Key::new(seed).with(a as u64).with(b as u64).uniform() < 0.2;
            let web = Diets::numbered(
                (0..count).map(|a| (0..count).filter(|&b| eats(a, b)).collect()).collect(),
            );
            if let Some(cycle) = web.find_cycle() {
                assert!(cycle.iter().zip(cycle.iter().cycle().skip(1)).all(|(&a, &b)| eats(a, b)));
            }
            let mut broken = web.clone();
            let dropped = broken.break_cycles();
            assert!(broken.feeding_order().is_some());
            assert_eq!(broken.links().count() + dropped.len(), web.links().count());
            for &(prey, consumer) in &dropped {
                let mut restored = broken.clone();
                restored.prey[consumer].push(prey);
                assert!(restored.find_cycle().is_some());
            }
            let paths = Paths::new(count, web.links());
            for species in (0..count).filter(|&species| !web.is_basal(species)) {
                let rooted = (0..count).any(|base| web.is_basal(base) && paths.lead(base, species));
                assert!(!rooted || !broken.is_basal(species));
            }

            let flip = |species: usize| count - 1 - species;
            let prey = web.prey.iter().rev().map(|diet| diet.iter().copied().map(flip).collect());
            let mut mirror =
                Diets::named(web.names.iter().rev().cloned().collect(), prey.collect());
            let mirrored: BTreeSet<_> =
                mirror.break_cycles().iter().map(|&(a, b)| (flip(a), flip(b))).collect();
            assert_eq!(mirrored, dropped.into_iter().collect());
        }
    }
}
