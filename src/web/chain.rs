//! The rule that settles a patch, and the two events that follow from it.

use super::Web;

/// A species on a patch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Member {
    pub species: usize,
    /// The link by which it feeds.
    pub link: usize,
    /// Its height in the chain, from 0. Only consumers that coexist share a level.
    pub level: usize,
    /// The rate at which it sends colonists to each neighbour.
    pub colonization: f64,
    /// The rate at which it leaves: its own, plus the top-down rate of what eats it.
    pub loss: f64,
}

/// What lives on one patch, from the bottom up.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Chain {
    pub members: Vec<Member>,
}

impl Chain {
    pub fn species(&self) -> impl Iterator<Item = usize> + '_ {
        self.members.iter().map(|member| member.species)
    }

    pub fn holds(&self, species: usize) -> bool {
        self.species().any(|member| member == species)
    }

    pub fn level(&self, level: usize) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(move |member| member.level == level)
    }
}

impl Web {
    /// Starts at the bare habitat and keeps taking the strongest present consumer of the species
    /// taken last, together with any that coexist with it. Whatever is left over dies.
    ///
    /// Coexisting consumers act as one link of the chain (Pillai et al. 2010, Fig. 3a): the next
    /// level feeds on the strongest of them that has a consumer present.
    pub fn settle(&self, present: &[usize]) -> Chain {
        let mut chain = Chain::default();
        let mut taken_last = vec![None];
        let mut unplaced = vec![false; self.species_count()];
        present.iter().for_each(|&species| unplaced[species] = true);
        for level in 0.. {
            let waiting = |link: &usize| unplaced[self.links[*link].consumer];
            let eaten = taken_last.iter().find(|&&prey| self.ranking(prey).iter().any(waiting));
            let Some(&prey) = eaten else { break };
            let mut links: Vec<usize> =
                self.ranking(prey).iter().copied().filter(waiting).collect();
            let (strongest, guild) = (links[0], self.links[links[0]].guild);
            links.retain(|&link| {
                link == strongest || guild.is_some() && self.links[link].guild == guild
            });
            taken_last = links.iter().map(|&link| Some(self.links[link].consumer)).collect();
            for link in links {
                let species = self.links[link].consumer;
                unplaced[species] = false;
                chain.members.push(Member { species, link, level, colonization: 0.0, loss: 0.0 });
            }
        }
        self.assign_rates(&mut chain);
        chain
    }

    fn assign_rates(&self, chain: &mut Chain) {
        for index in 0..chain.members.len() {
            let Member { link, level, .. } = chain.members[index];
            let link = &self.links[link];
            let is_above =
                |species| chain.members.iter().any(|m| m.species == species && m.level > level);
            let condition = link.conditional.iter().find(|(species, _)| is_above(*species));
            let rates = condition.map_or(link.rates, |(_, rates)| *rates);
            chain.members[index].colonization = rates.colonization;
            chain.members[index].loss = rates.extinction;
            if let Some(prey) = chain.members.iter_mut().find(|m| Some(m.species) == link.prey) {
                prey.loss += rates.top_down;
            }
        }
    }

    /// The patch after one of its species has left.
    pub fn without(&self, chain: &Chain, species: usize) -> Chain {
        self.settle(&chain.species().filter(|&member| member != species).collect::<Vec<_>>())
    }

    /// The patch after a colonist has arrived, and the probability that it comes to that.
    /// `None` if the colonist changes nothing.
    pub fn colonized(&self, chain: &Chain, colonist: usize) -> Option<(Chain, f64)> {
        if chain.holds(colonist) {
            return None;
        }
        let next = self.settle(&chain.species().chain([colonist]).collect::<Vec<_>>());
        let &Member { link, level, .. } = next.members.iter().find(|m| m.species == colonist)?;
        let keeps_its_place =
            |old: &Member| next.level(level).any(|new| new.species == old.species);
        let unopposed = chain.level(level).all(keeps_its_place);
        let probability = if unopposed { 1.0 } else { self.links[link].displacement };
        (probability > 0.0).then_some((next, probability))
    }
}

#[cfg(test)]
mod tests {
    use crate::random::Key;
    use crate::web::samples::{omnivory, random};

    #[test]
    fn the_omnivore_switches_prey_and_is_displaced() {
        // The chain 0, 1, 2, with 3 eating 0 and 1.
        let mut web = omnivory();
        let species = |chain: super::Chain| chain.species().collect::<Vec<_>>();
        let on_basal = web.settle(&[3, 0]);
        let on_middle = web.colonized(&on_basal, 1).unwrap().0;
        assert_eq!(species(on_middle.clone()), [0, 1, 3]);
        assert_eq!(web.without(&on_middle, 1), on_basal);
        assert!(web.without(&on_middle, 0).members.is_empty());
        assert_eq!(species(web.colonized(&on_middle, 2).unwrap().0), [0, 1, 2]);
        assert_eq!(web.colonized(&web.settle(&[0, 1, 2]), 3), None);
        web.rank(Some(0), &[3]);
        assert_eq!(species(web.settle(&[0, 1, 2, 3])), [0, 3]);
    }

    #[test]
    fn settling_twice_or_without_the_top_changes_nothing_else() {
        for seed in 0..200 {
            let web = random(7, true, seed);
            let present: Vec<usize> =
                (0..7).filter(|&s| Key::new(seed).with(s as u64).uniform() < 0.8).collect();
            let chain = web.settle(&present);
            let mut species: Vec<usize> = chain.species().collect();
            assert_eq!(web.settle(&species), chain);
            species.pop();
            assert_eq!(web.settle(&species).species().collect::<Vec<_>>(), species);
        }
    }
}
