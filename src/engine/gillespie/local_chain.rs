//! [`Web::settle`] on sets of bits, for a web with too many chains to tabulate.
//!
//! Consumers must not coexist, and no rate may be conditional. The living species get *seats* in
//! the order of their strength, so the strongest consumer of a prey is the lowest bit of a set.
//! A cell holds the chain's species, then their seats, and then the seats of those that it would
//! accept, which turns most colonists away by one bit.

use super::cells::RESERVED;
use super::community::{Bits, Bounds, Community};
use super::rule::{Flag, Measures};
use super::seats::{living_ranking, strongest_first};
use super::sets::{holds, insert, members, words_for};
use crate::web::{Link, Web};
use std::hint::select_unpredictable;

/// Stands for the consumer of a resource that has none in the patch.
const NOBODY: usize = usize::MAX;

/// The same among the bits of one word, where it also stands for the bare habitat.
const LAST_SEAT: usize = 63;

/// The most words of a set of species that a climb keeps in registers.
const SET_WORDS: usize = 4;

/// By seat: all that a climb reads of it.
struct Steps {
    /// Their seats, and the last one.
    consumers: [u64; 64],
    /// The set of its species alone.
    sets: [[u64; SET_WORDS]; 64],
}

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
    /// By species: whether it has one rate of extinction, and one top-down rate from all eaters.
    leaves_evenly: Vec<bool>,
    /// For seats that fit one word and always rank in their order.
    steps: Option<Box<Steps>>,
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
        let fits = seat_words == 1 && words_for(species) <= SET_WORDS;
        let is_simple = fits && odd_rankings.iter().all(Vec::is_empty);
        Some(LocalChain {
            steps: is_simple.then(|| steps_of(&seated, &consumers)),
            leaves_evenly: (0..species).map(|s| leaves_evenly(web, s, &diets[s])).collect(),
            web,
            set_words: words_for(species),
            seat_words,
            seated,
            seats,
            consumers,
            odd_rankings,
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
        match &self.steps {
            Some(steps) => climb_in_one_word(steps, cell),
            None => self.climb_in_any_order(cell),
        }
    }

    fn climb_in_any_order(&mut self, cell: &mut [u64]) {
        let LocalChain { set_words, seat_words: words, .. } = *self;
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

fn steps_of(seated: &[usize], consumers: &[u64]) -> Box<Steps> {
    let mut steps = Steps { consumers: [1 << LAST_SEAT; 64], sets: [[0; SET_WORDS]; 64] };
    steps.consumers[LAST_SEAT] |= consumers[0];
    for (seat, &species) in seated.iter().enumerate() {
        steps.consumers[seat] |= consumers[seat + 1];
        insert(&mut steps.sets[seat], species);
    }
    Box::new(steps)
}

/// Each level waits for one look-up only.
#[inline(always)]
fn climb_in_one_word(steps: &Steps, cell: &mut [u64]) {
    let [set @ .., chain_word, accepted_word] = cell else { unreachable!("a word for each") };
    let present = *chain_word | 1 << LAST_SEAT;
    let mut consumers = steps.consumers[LAST_SEAT];
    let mut species = [0; SET_WORDS];
    let mut chain = 0;
    let mut accepted = 0;
    loop {
        let rivals = consumers & present;
        accepted |= consumers & !rivals & rivals.wrapping_sub(1);
        let seat = rivals.trailing_zeros() as usize;
        if seat >= LAST_SEAT {
            break;
        }
        consumers = steps.consumers[seat];
        chain |= 1 << seat;
        (0..SET_WORDS).for_each(|word| species[word] |= steps.sets[seat][word]);
    }
    for (word, species) in species.into_iter().enumerate() {
        if let Some(own) = set.get_mut(word) {
            *own = species;
        }
    }
    *chain_word = chain;
    *accepted_word = accepted ^ steps.consumers[LAST_SEAT] & !(1 << LAST_SEAT);
}

fn leaves_evenly(web: &Web, species: usize, diet: &[&Link]) -> bool {
    let eaters = web.ranking(Some(species));
    let top_down = |link: usize| web.links[link].rates.top_down;
    diet.iter().all(|link| link.rates.extinction == diet[0].rates.extinction)
        && eaters.iter().all(|&link| top_down(link) == top_down(eaters[0]))
}

fn bounds_of(web: &Web, species: usize, diet: &[&Link]) -> Bounds {
    let most = |rate: fn(&Link) -> f64| diet.iter().map(|link| rate(link)).fold(0.0, f64::max);
    let extinction = most(|link| link.rates.extinction);
    let eaters = web.ranking(Some(species)).iter().map(|&link| web.links[link].rates.top_down);
    let top_down = eaters.fold(0.0, f64::max);
    let colonization = most(|link| link.rates.colonization);
    let is_at_bound =
        |link: &&Link| link.rates.colonization == colonization && link.displacement == 1.0;
    Bounds {
        colonization,
        establishment: 1.0,
        leaving: extinction + top_down,
        extinction,
        arrives_at_bound: diet.iter().all(is_at_bound),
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
    const LISTED_CHANGE_COST: f64 = 9.0;

    fn width(&self) -> usize {
        self.set_words + 2 * self.seat_words
    }

    fn bounds(&self, species: usize) -> Bounds {
        self.bounds[species]
    }

    fn bits(&self, species: usize) -> Bits {
        let seat = self.seats[species];
        let presence = Flag::at(64 * self.set_words + seat);
        let vacancy = Flag { word: presence.word + self.seat_words, ..presence };
        let is_basal = holds(&self.consumers, seat);
        Bits { presence, vacancy: if is_basal { vacancy.inverse() } else { vacancy } }
    }

    #[inline(always)]
    fn sending(&self, species: usize, cell: &[u64]) -> f64 {
        match self.bounds[species].arrives_at_bound {
            true => 1.0,
            false => {
                self.link_of(species, cell).rates.colonization / self.bounds[species].colonization
            }
        }
    }

    #[inline(always)]
    fn establishment(&self, species: usize, cell: &[u64]) -> f64 {
        if self.bounds[species].arrives_at_bound {
            return 1.0;
        }
        let link = self.link_of(species, cell);
        if self.winner(link.prey, cell, NOBODY).is_some() { link.displacement } else { 1.0 }
    }

    #[inline(always)]
    fn leaving(&self, species: usize, cell: &[u64]) -> f64 {
        if self.leaves_evenly[species] {
            let Bounds { leaving, extinction, .. } = self.bounds[species];
            let eaters = &self.consumers[(self.seats[species] + 1) * self.seat_words..];
            let chain = &cell[self.set_words..][..self.seat_words];
            let eaten =
                chain.iter().zip(eaters).fold(0, |any, (chain, eaters)| any | chain & eaters);
            return select_unpredictable(eaten != 0, leaving, extinction);
        }
        let eater = self.winner(Some(species), cell, NOBODY);
        let top_down = eater.map_or(0.0, |link| self.web.links[link].rates.top_down);
        self.link_of(species, cell).rates.extinction + top_down
    }

    #[inline(always)]
    fn toggle(&mut self, species: usize, _: bool, cell: &mut [u64]) {
        let seat = self.seats[species];
        cell[self.set_words + seat / 64] ^= 1 << (seat % 64);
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
                let vacancy = fast.bits(species).vacancy;
                let is_vacant = vacancy.is_up(cell[vacancy.word]);
                let chance = is_vacant.then(|| fast.establishment(species, &cell));
                assert_eq!(chance, web.colonized(&chain, species).map(|(_, chance)| chance));
            }
        }
    }
}
