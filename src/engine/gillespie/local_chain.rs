//! [`Web::settle`] on sets of bits, for a web with too many chains to tabulate.
//!
//! Consumers must not coexist, and no rate may be conditional. The living species get *seats* in
//! the order of their strength, so the strongest consumer of a prey is the lowest bit of a set.
//! A cell holds the chain's species, then their seats, and then the seats of those that it would
//! accept, which turns most colonists away by one bit.

use super::cells::RESERVED;
use super::community::{Bits, Bounds, Community};
use super::rule::Measures;
use super::seats::{living_ranking, strongest_first};
use super::sets::{holds, insert, members, remove, words_for};
use crate::web::{Link, Web};
use std::hint::select_unpredictable;

/// Stands for the consumer of a resource that has none in the patch.
const NOBODY: usize = usize::MAX;

pub struct LocalChain<'a> {
    web: &'a Web,
    /// The words of a set of species, and of a set of seats.
    set_words: usize,
    seat_words: usize,
    /// The species of each seat, and the seat of each living species.
    seated: Vec<usize>,
    seats: Vec<usize>,
    /// For the bare habitat and then for each seat: the set of its consumers' seats.
    consumers: Vec<u64>,
    /// The same as a ranking. It is empty where the lower seat always wins, as it mostly does.
    odd_rankings: Vec<Vec<usize>>,
    bounds: Vec<Bounds>,
    /// By species: whether it sends colonists at one rate, whatever it eats.
    sends_at_bound: Vec<bool>,
    /// By species: whether it always displaces a weaker resident.
    always_displaces: Vec<bool>,
    /// The seats that are being settled.
    present: Vec<u64>,
}

impl<'a> LocalChain<'a> {
    /// `None` unless every link is plain.
    pub fn new(web: &'a Web, is_living: &[bool]) -> Option<LocalChain<'a>> {
        web.links.iter().all(Link::is_plain).then_some(())?;
        let species = web.species_count();
        let seated = strongest_first(web, is_living);
        let mut seats = vec![NOBODY; species];
        seated.iter().enumerate().for_each(|(seat, &species)| seats[species] = seat);
        let seat_words = words_for(seated.len() + RESERVED);
        let mut consumers = vec![0; (seated.len() + 1) * seat_words];
        let mut odd_rankings = Vec::new();
        let resources = [None].into_iter().chain(seated.iter().copied().map(Some));
        for (prey, consumers) in resources.zip(consumers.chunks_mut(seat_words)) {
            let ranking = Vec::from_iter(living_ranking(web, prey, is_living).map(|s| seats[s]));
            ranking.iter().for_each(|&seat| insert(consumers, seat));
            odd_rankings.push(if ranking.is_sorted() { Vec::new() } else { ranking });
        }
        let mut diets = vec![Vec::new(); species];
        web.links.iter().for_each(|link| diets[link.consumer].push(link));
        let bounds: Vec<Bounds> = (0..species).map(|s| bounds_of(web, s, &diets[s])).collect();
        let at_bound = |(diet, bounds): (&Vec<&Link>, &Bounds)| {
            diet.iter().all(|link| link.rates.colonization == bounds.colonization)
        };
        let displaces = |diet: &Vec<&Link>| diet.iter().all(|link| link.displacement == 1.0);
        Some(LocalChain {
            web,
            set_words: words_for(species),
            seat_words,
            seated,
            seats,
            consumers,
            odd_rankings,
            sends_at_bound: diets.iter().zip(&bounds).map(at_bound).collect(),
            always_displaces: diets.iter().map(displaces).collect(),
            bounds,
            present: vec![0; seat_words],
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

    /// Settles the seats of a cell, and makes the rest of it follow.
    #[inline(never)]
    fn climb(&mut self, cell: &mut [u64]) {
        // Told the number of words, the compiler keeps them in registers.
        match (self.set_words, self.seat_words) {
            (1, 1) => self.climb_with(cell, 1, 1),
            (2, 1) => self.climb_with(cell, 2, 1),
            (3, 1) => self.climb_with(cell, 3, 1),
            (set_words, seat_words) => self.climb_with(cell, set_words, seat_words),
        }
    }

    #[inline(always)]
    fn climb_with(&mut self, cell: &mut [u64], set_words: usize, words: usize) {
        let cell = &mut cell[..set_words + 2 * words];
        let present = &mut self.present[..words];
        present.copy_from_slice(&cell[set_words..][..words]);
        cell.fill(0);
        let (set, by_seat) = cell.split_at_mut(set_words);
        let (chain, accepted) = by_seat.split_at_mut(words);
        let mut resource = 0;
        loop {
            let strongest = match &self.odd_rankings[resource][..] {
                [] => lowest_seat(&self.consumers[resource * words..][..words], present, accepted),
                ranking => first_seat(ranking, present, accepted),
            };
            let Some(&species) = self.seated.get(strongest) else { break };
            insert(set, species);
            insert(chain, strongest);
            resource = strongest + 1;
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

/// The present consumer with the lowest seat. Those below it are added to the accepted ones.
#[inline(always)]
fn lowest_seat(consumers: &[u64], present: &[u64], accepted: &mut [u64]) -> usize {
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
fn first_seat(ranking: &[usize], present: &[u64], accepted: &mut [u64]) -> usize {
    for &seat in ranking {
        if holds(present, seat) {
            return seat;
        }
        insert(accepted, seat);
    }
    NOBODY
}

impl Community for LocalChain<'_> {
    const CANDIDATES_PER_SAMPLE: f64 = 8.0;

    fn width(&self) -> usize {
        self.set_words + 2 * self.seat_words
    }

    fn bounds(&self, species: usize) -> Bounds {
        self.bounds[species]
    }

    fn bits(&self, species: usize) -> Bits {
        let seat = self.seats[species];
        let presence_word = self.set_words + seat / 64;
        Bits {
            shift: seat % 64,
            presence_word,
            vacancy_word: presence_word + self.seat_words,
            is_vacancy_inverted: holds(&self.consumers, seat),
        }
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
        insert(&mut cell[self.set_words..], self.seats[species]);
        self.climb(cell);
    }

    #[inline(always)]
    fn remove(&mut self, species: usize, cell: &mut [u64]) {
        remove(&mut cell[self.set_words..], self.seats[species]);
        self.climb(cell);
    }

    fn settle(&mut self, cell: &mut [u64]) {
        let (set, by_seat) = cell.split_at_mut(self.set_words);
        members(set).for_each(|species| insert(by_seat, self.seats[species]));
        self.climb(cell);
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
            // One order for all prey, or orders that contradict each other.
            for prey in (0..count).step_by(1 + seed as usize % 2) {
                web.rank(Some(prey), &Vec::from_iter((0..count).rev().step_by(2)));
            }
            let mut fast = LocalChain::new(&web, &vec![true; count]).unwrap();
            let is_present = |&s: &usize| s == 0 || key.with(s as u64).uniform() < 0.3;
            let present: Vec<usize> = (0..count).filter(is_present).collect();
            let chain = web.settle(&present);
            let mut cell = set_of(present, count);
            cell.resize(fast.width(), 0);
            fast.settle(&mut cell);
            assert_eq!(cell[..fast.set_words], set_of(chain.species(), count));
            for member in &chain.members {
                let sent =
                    fast.sending(member.species, &cell) * fast.bounds(member.species).colonization;
                assert!((sent - member.colonization).abs() < 1e-12);
                assert_eq!(fast.leaving(member.species, &cell), member.loss);
            }
            for species in 0..count {
                let bits = fast.bits(species);
                let is_vacant =
                    holds(&cell[bits.vacancy_word..], bits.shift) != bits.is_vacancy_inverted;
                let chance = is_vacant.then(|| fast.establishment(species, &cell));
                assert_eq!(chance, web.colonized(&chain, species).map(|(_, chance)| chance));
            }
        }
    }
}
