//! [`Web::settle`] on sets of bits, for a web with too many chains to tabulate.
//!
//! A cell holds the chain's species, and then those that it would accept, so most colonists are
//! turned away by one bit. Consumers must not coexist, and no rate may be conditional.

use super::cells::RESERVED;
use super::community::{Bounds, Community, Vacancy};
use super::rule::Measures;
use super::sets::{holds, insert, remove, words_for};
use crate::web::{Link, Web, resource};
use std::hint::select_unpredictable;

/// Stands for the consumer of a resource that has none in the patch.
const NOBODY: usize = usize::MAX;

pub struct LocalChain<'a> {
    web: &'a Web,
    /// The words of a set.
    words: usize,
    /// By resource: the set of its consumers.
    consumers: Vec<u64>,
    /// By resource: whether the consumer with the lower number always wins it, as by default.
    is_ranked_by_number: Vec<bool>,
    bounds: Vec<Bounds>,
    /// By species: whether it sends colonists at one rate, whatever it eats.
    sends_at_bound: Vec<bool>,
    /// By species: whether it always displaces a weaker resident.
    always_displaces: Vec<bool>,
    /// The species that are being settled.
    present: Vec<u64>,
}

impl<'a> LocalChain<'a> {
    /// `None` unless every link is plain.
    pub fn new(web: &'a Web) -> Option<LocalChain<'a>> {
        web.links.iter().all(Link::is_plain).then_some(())?;
        let species = web.species_count();
        let words = words_for(species);
        let mut consumers = vec![0; (species + 1) * words];
        let mut diets = vec![Vec::new(); species];
        for link in &web.links {
            insert(&mut consumers[resource(link.prey) * words..], link.consumer);
            diets[link.consumer].push(link);
        }
        let is_by_number = |prey| web.ranking(prey).is_sorted_by_key(|&l| web.links[l].consumer);
        let bounds: Vec<Bounds> = (0..species).map(|s| bounds_of(web, s, &diets[s])).collect();
        let at_bound = |(diet, bounds): (&Vec<&Link>, &Bounds)| {
            diet.iter().all(|link| link.rates.colonization == bounds.colonization)
        };
        let displaces = |diet: &Vec<&Link>| diet.iter().all(|link| link.displacement == 1.0);
        Some(LocalChain {
            web,
            words,
            consumers,
            is_ranked_by_number: [None]
                .into_iter()
                .chain((0..species).map(Some))
                .map(is_by_number)
                .collect(),
            sends_at_bound: diets.iter().zip(&bounds).map(at_bound).collect(),
            always_displaces: diets.iter().map(displaces).collect(),
            bounds,
            present: vec![0; words],
        })
    }

    /// The link of the strongest consumer of a prey, among a set and one more species.
    fn winner(&self, prey: Option<usize>, set: &[u64], colonist: usize) -> Option<usize> {
        let is_present = |&link: &usize| {
            let consumer = self.web.links[link].consumer;
            consumer == colonist || holds(set, consumer)
        };
        self.web.ranking(prey).iter().copied().find(is_present)
    }

    /// The links of the chain that settles from a set and one more species, from the bottom up.
    fn links(&self, set: &[u64], colonist: usize) -> impl Iterator<Item = usize> {
        let above =
            move |&link: &usize| self.winner(Some(self.web.links[link].consumer), set, colonist);
        std::iter::successors(self.winner(None, set, colonist), above)
    }

    fn link_of(&self, species: usize, set: &[u64]) -> &Link {
        let mut links = self.links(set, species).map(|link| &self.web.links[link]);
        links.find(|link| link.consumer == species).expect("it is in the chain or has a vacancy")
    }

    /// Settles a cell whose sets have this many words, which the compiler should know.
    #[inline(always)]
    fn climb(&mut self, cell: &mut [u64], words: usize) {
        let (set, accepted) = cell[..2 * words].split_at_mut(words);
        let present = &mut self.present[..words];
        present.copy_from_slice(set);
        set.fill(0);
        accepted.fill(0);
        let mut prey = None;
        loop {
            let consumers = &self.consumers[resource(prey) * words..][..words];
            let strongest = match self.is_ranked_by_number[resource(prey)] {
                true => lowest_consumer(consumers, present, accepted),
                false => first_in_ranking(self.web, prey, present, accepted),
            };
            if strongest == NOBODY {
                break;
            }
            insert(set, strongest);
            prey = Some(strongest);
        }
        // A bare patch accepts the basal species, and must be all zeros.
        accepted.iter_mut().zip(&self.consumers).for_each(|(word, basal)| *word ^= basal);
    }
}

fn bounds_of(web: &Web, species: usize, diet: &[&Link]) -> Bounds {
    let most = |rate: fn(&Link) -> f64| diet.iter().map(|link| rate(link)).fold(0.0, f64::max);
    let extinction = most(|link| link.rates.extinction);
    let eaters = web.ranking(Some(species)).iter().map(|&link| web.links[link].rates.top_down);
    let top_down = eaters.fold(0.0, f64::max);
    Bounds {
        colonization: most(|link| link.rates.colonization),
        establishment: 1.0,
        leaving: extinction + top_down,
        extinction,
        leaves_at_bound: top_down == 0.0 && diet.iter().all(|l| l.rates.extinction == extinction),
    }
}

/// The present consumer with the lowest number. Those below it are added to the accepted ones.
#[inline(always)]
fn lowest_consumer(consumers: &[u64], present: &[u64], accepted: &mut [u64]) -> usize {
    let mut lowest = NOBODY;
    for word in 0..consumers.len() {
        let rivals = consumers[word] & present[word];
        let is_open = lowest == NOBODY;
        let stronger = consumers[word] & !rivals & rivals.wrapping_sub(1);
        accepted[word] |= select_unpredictable(is_open, stronger, 0);
        let first = 64 * word + rivals.trailing_zeros() as usize;
        lowest = select_unpredictable(is_open & (rivals != 0), first, lowest);
    }
    lowest
}

/// The same by any ranking.
fn first_in_ranking(
    web: &Web,
    prey: Option<usize>,
    present: &[u64],
    accepted: &mut [u64],
) -> usize {
    for consumer in web.ranking(prey).iter().map(|&link| web.links[link].consumer) {
        if holds(present, consumer) {
            return consumer;
        }
        insert(accepted, consumer);
    }
    NOBODY
}

impl Community for LocalChain<'_> {
    const CANDIDATES_PER_SAMPLE: f64 = 8.0;

    fn width(&self) -> usize {
        self.words + words_for(self.web.species_count() + RESERVED)
    }

    fn bounds(&self, species: usize) -> Bounds {
        self.bounds[species]
    }

    fn vacancy(&self, species: usize) -> Vacancy {
        Vacancy { word: self.words + species / 64, is_inverted: holds(&self.consumers, species) }
    }

    #[inline(always)]
    fn sending(&self, species: usize, cell: &[u64]) -> f64 {
        match self.sends_at_bound[species] {
            true => 1.0,
            false => {
                self.link_of(species, cell).rates.colonization / self.bounds[species].colonization
            }
        }
    }

    #[inline(always)]
    fn establishment(&self, species: usize, cell: &[u64]) -> f64 {
        if self.always_displaces[species] {
            return 1.0;
        }
        let link = self.link_of(species, cell);
        if self.winner(link.prey, cell, NOBODY).is_some() { link.displacement } else { 1.0 }
    }

    fn leaving(&self, species: usize, cell: &[u64]) -> f64 {
        let eater = self.winner(Some(species), cell, NOBODY);
        let top_down = eater.map_or(0.0, |link| self.web.links[link].rates.top_down);
        self.link_of(species, cell).rates.extinction + top_down
    }

    #[inline(always)]
    fn add(&mut self, species: usize, cell: &mut [u64]) {
        insert(cell, species);
        self.settle(cell);
    }

    #[inline(always)]
    fn remove(&mut self, species: usize, cell: &mut [u64]) {
        remove(cell, species);
        self.settle(cell);
    }

    #[inline(never)]
    fn settle(&mut self, cell: &mut [u64]) {
        match self.words {
            1 => self.climb(cell, 1),
            2 => self.climb(cell, 2),
            3 => self.climb(cell, 3),
            words => self.climb(cell, words),
        }
    }

    fn for_each_link(&self, set: &[u64], visit: impl FnMut(usize)) {
        self.links(set, NOBODY).for_each(visit)
    }

    #[inline(always)]
    fn measure(&self, set: &[u64]) -> Measures {
        let richness: u32 = set.iter().map(|word| word.count_ones()).sum();
        Measures { richness, chain_length: richness, local_links: richness.saturating_sub(1) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::gillespie::sets::set_of;
    use crate::random::Key;
    use crate::web::samples;

    #[test]
    fn sets_of_any_width_follow_the_readable_rule() {
        for (seed, count) in (0..).zip([5, 62, 63, 64, 100, 150, 200]) {
            let mut web = samples::random(count, false, seed);
            let key = Key::new(seed);
            for prey in (0..count).step_by(3) {
                web.rank(Some(prey), &Vec::from_iter((0..count).rev().step_by(2)));
            }
            let mut fast = LocalChain::new(&web).unwrap();
            let is_present = |&s: &usize| s == 0 || key.with(s as u64).uniform() < 0.3;
            let present: Vec<usize> = (0..count).filter(is_present).collect();
            let chain = web.settle(&present);
            let mut cell = set_of(present, count);
            cell.resize(fast.width(), 0);
            fast.settle(&mut cell);
            assert_eq!(cell[..fast.words], set_of(chain.species(), count));
            for member in &chain.members {
                let sent =
                    fast.sending(member.species, &cell) * fast.bounds(member.species).colonization;
                assert!((sent - member.colonization).abs() < 1e-12);
                assert_eq!(fast.leaving(member.species, &cell), member.loss);
            }
            for species in 0..count {
                let Vacancy { word, is_inverted } = fast.vacancy(species);
                let is_vacant = holds(&cell[word..], species % 64) != is_inverted;
                let chance = is_vacant.then(|| fast.establishment(species, &cell));
                assert_eq!(chance, web.colonized(&chain, species).map(|(_, chance)| chance));
            }
        }
    }
}
