//! [`Web::settle`] on sets of bits, for a web with too many chains to tabulate.
//!
//! Consumers must not coexist, and no rate may be conditional. A cell holds the seats of its chain,
//! and then those that it would accept, which turns most colonists away by one bit.
//!
//! A [`Splice`] changes most chains. Without one they are settled from the bottom, and the seats
//! go by strength, so the strongest consumer of a prey is mostly the lowest bit of a set.

use super::action::Action;
use super::cells::RESERVED;
use super::community::{Bits, Bounds, Community};
use super::narrow_chain::NarrowChain;
use super::rule::{Flag, ListedCost, Measures, count_members, count_one};
use super::seats::{living_ranking, strongest_first};
use super::sets::{holds, insert, members, words_for};
use super::splice::Splice;
use super::words::{ByEights, only};
use crate::simd::vectorized;
use crate::web::{Link, Web};
use std::hint::select_unpredictable;

/// Stands for the consumer of a resource that has none in the patch.
const NOBODY: usize = usize::MAX;
/// A web of up to so many words turns seats into species eight at a time.
const FEW_WORDS: usize = 4;

pub struct LocalChain<'a> {
    web: &'a Web,
    seat_words: usize,
    /// The species of each seat, with the lost ones last, and the seat of each species.
    seated: Vec<usize>,
    seats: Vec<usize>,
    living: usize,
    species_by_seats: Option<ByEights<FEW_WORDS>>,
    /// For the bare habitat and then for each seat: the set of its consumers' seats.
    consumers: Vec<u64>,
    /// The same as a ranking. It is empty where the lower seat always wins, as it mostly does.
    odd_rankings: Vec<Vec<usize>>,
    /// By seat.
    bounds: Vec<Bounds>,
    /// Whether it has one rate of extinction, and one top-down rate from all eaters.
    leaves_evenly: Vec<bool>,
    /// The most living species that can be below it in a chain.
    rungs: Vec<usize>,
    splice: Option<Box<Splice>>,
    /// The seats that are being settled.
    present: Vec<u64>,
}

impl<'a> LocalChain<'a> {
    /// `None` unless every link is plain.
    pub fn new(web: &'a Web, is_living: &[bool]) -> Option<LocalChain<'a>> {
        web.links.iter().all(Link::is_plain).then_some(())?;
        let species = web.species_count();
        let mut seated = Vec::from_iter(web.order.iter().copied().filter(|&s| is_living[s]));
        let splice = Splice::new(web, is_living, &seated);
        if splice.is_none() {
            seated = strongest_first(web, is_living);
        }
        let living = seated.len();
        seated.extend((0..species).filter(|&s| !is_living[s]));
        let mut seats = vec![0; species];
        seated.iter().enumerate().for_each(|(seat, &species)| seats[species] = seat);
        let seat_words = words_for(living + RESERVED);
        let mut consumers = vec![0; (living + 1) * seat_words];
        let mut odd_rankings = Vec::new();
        let resources = [None].into_iter().chain(seated.iter().copied().map(Some));
        for (prey, consumers) in resources.zip(consumers.chunks_mut(seat_words)) {
            let ranking = Vec::from_iter(living_ranking(web, prey, is_living).map(|s| seats[s]));
            ranking.iter().for_each(|&seat| insert(consumers, seat));
            odd_rankings.push(if ranking.is_sorted() { Vec::new() } else { ranking });
        }
        let mut diets = vec![Vec::new(); species];
        web.links.iter().for_each(|link| diets[link.consumer].push(link));
        let mut rungs = vec![0; species];
        for &consumer in &web.order {
            let prey =
                diets[consumer].iter().filter_map(|link| link.prey).filter(|&s| is_living[s]);
            rungs[seats[consumer]] = prey.map(|prey| rungs[seats[prey]] + 1).max().unwrap_or(0);
        }
        let own_sets = || Vec::from_iter(seated[..living].iter().copied().map(only));
        Some(LocalChain {
            species_by_seats: (species <= 64 * FEW_WORDS).then(|| ByEights::new(&own_sets())),
            rungs,
            bounds: seated.iter().map(|&s| bounds_of(web, s, &diets[s])).collect(),
            leaves_evenly: seated.iter().map(|&s| leaves_evenly(web, s, &diets[s])).collect(),
            splice,
            web,
            living,
            seat_words,
            seated,
            seats,
            consumers,
            odd_rankings,
            present: vec![0; seat_words],
        })
    }

    /// The link of the strongest consumer of a prey, among a set of seats and one more.
    fn winner(&self, prey: Option<usize>, set: &[u64], colonist: usize) -> Option<usize> {
        let is_present = |&link: &usize| {
            let seat = self.seats[self.web.links[link].consumer];
            seat == colonist || seat < self.living && holds(set, seat)
        };
        self.web.ranking(prey).iter().copied().find(is_present)
    }

    /// The links of the chain that settles from those seats, from the bottom up.
    fn links(&self, set: &[u64], colonist: usize) -> impl Iterator<Item = usize> {
        let above =
            move |&link: &usize| self.winner(Some(self.web.links[link].consumer), set, colonist);
        std::iter::successors(self.winner(None, set, colonist), above)
    }

    fn link_of(&self, seat: usize, set: &[u64]) -> &Link {
        let species = self.seated[seat];
        let mut links = self.links(set, seat).map(|link| &self.web.links[link]);
        links.find(|link| link.consumer == species).expect("it is in the chain or has a vacancy")
    }

    /// Settles the seats of a cell, and makes the rest of it follow.
    #[inline(never)]
    fn climb(&mut self, cell: &mut [u64]) {
        // The commonest width gets loops of its own.
        match self.seat_words {
            2 => self.climb_by(2, cell),
            words => self.climb_by(words, cell),
        }
    }

    #[inline(always)]
    fn climb_by(&mut self, words: usize, cell: &mut [u64]) {
        let cell = &mut cell[..2 * words];
        let present = &mut self.present[..words];
        present.copy_from_slice(&cell[..words]);
        cell.fill(0);
        let (chain, accepted) = cell.split_at_mut(words);
        let mut resource = 0;
        loop {
            let strongest = match &self.odd_rankings[resource][..] {
                [] => lowest_seat(&self.consumers[resource * words..][..words], present, accepted),
                ranking => first_seat(ranking, present, accepted),
            };
            if strongest == NOBODY {
                break;
            }
            insert(chain, strongest);
            resource = strongest + 1;
        }
        // A bare patch accepts the basal species, and must be all zeros.
        accepted.iter_mut().zip(&self.consumers).for_each(|(word, basal)| *word ^= basal);
    }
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
    type Narrow = NarrowChain;

    const CANDIDATES_PER_SAMPLE: f64 = 8.0;
    const LISTED_COST: ListedCost = ListedCost { candidate: 7.0, change: 3.0 };

    fn width(&self) -> usize {
        2 * self.seat_words
    }

    fn seat_words(&self) -> usize {
        self.seat_words
    }

    fn seat_of(&self, species: usize) -> usize {
        self.seats[species]
    }

    fn species_at(&self, seat: usize) -> usize {
        self.seated[seat]
    }

    fn rung(&self, seat: usize) -> usize {
        self.rungs[seat]
    }

    fn bounds(&self, seat: usize) -> Bounds {
        self.bounds[seat]
    }

    fn bits(&self, seat: usize) -> Bits {
        let presence = Flag::at(seat);
        let vacancy = Flag { word: presence.word + self.seat_words, ..presence };
        let is_basal = holds(&self.consumers, seat);
        Bits { presence, vacancy: if is_basal { vacancy.inverse() } else { vacancy } }
    }

    #[inline(never)]
    fn sending(&self, seat: usize, cell: &[u64]) -> f64 {
        match self.bounds[seat].arrives_at_bound {
            true => 1.0,
            false => self.link_of(seat, cell).rates.colonization / self.bounds[seat].colonization,
        }
    }

    #[inline(never)]
    fn establishment(&self, seat: usize, cell: &[u64]) -> f64 {
        if self.bounds[seat].arrives_at_bound {
            return 1.0;
        }
        let link = self.link_of(seat, cell);
        if self.winner(link.prey, cell, NOBODY).is_some() { link.displacement } else { 1.0 }
    }

    #[inline(always)]
    fn leaving(&self, seat: usize, cell: &[u64]) -> f64 {
        if self.leaves_evenly[seat] {
            let Bounds { leaving, extinction, .. } = self.bounds[seat];
            let words = self.seat_words;
            let eaters = &self.consumers[(seat + 1) * words..][..words];
            let eaten =
                cell.iter().zip(eaters).fold(0, |any, (chain, eaters)| any | chain & eaters);
            return select_unpredictable(eaten != 0, leaving, extinction);
        }
        let eater = self.winner(Some(self.seated[seat]), cell, NOBODY);
        let top_down = eater.map_or(0.0, |link| self.web.links[link].rates.top_down);
        self.link_of(seat, cell).rates.extinction + top_down
    }

    fn narrow(&self, actions: &[Action], is_cut: bool) -> Option<NarrowChain> {
        let is_even = self.leaves_evenly[..self.living].iter().all(|&is| is);
        Some(NarrowChain::new(
            self.splice.as_ref().filter(|_| is_even)?,
            actions,
            &self.bounds,
            is_cut,
        ))
    }

    #[inline(never)]
    fn toggle(&mut self, seat: usize, _: bool, cell: &mut [u64]) {
        if let (Some(splice), [chain, accepted]) = (&self.splice, &mut *cell) {
            [*chain, *accepted] = vectorized(
                #[inline(always)]
                || splice.toggled(*chain, seat),
            );
            return;
        }
        cell[seat / 64] ^= 1 << (seat % 64);
        self.climb(cell);
    }

    fn settle(&mut self, species: &[u64], cell: &mut [u64]) {
        members(species).for_each(|species| insert(cell, self.seats[species]));
        self.climb(cell);
    }

    #[inline(always)]
    fn count_species(&self, set: &[u64], counters: &mut [u64]) {
        match &self.species_by_seats {
            Some(species) => count_members(&species.joined(set), counters),
            None => members(set).for_each(|seat| count_one(counters, self.seated[seat])),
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
    use crate::web::chain::Chain;
    use crate::web::samples;
    use rand::seq::SliceRandom;

    fn assert_same(fast: &LocalChain, cell: &[u64], chain: &Chain) {
        let seats = chain.species().map(|species| fast.seat_of(species));
        assert_eq!(cell[..fast.seat_words], set_of(seats, 64 * fast.seat_words));
        for member in &chain.members {
            let seat = fast.seat_of(member.species);
            let sent = fast.sending(seat, cell) * fast.bounds(seat).colonization;
            assert!((sent - member.colonization).abs() < 1e-12);
            assert_eq!(fast.leaving(seat, cell), member.loss);
        }
        for seat in 0..fast.living {
            let vacancy = fast.bits(seat).vacancy;
            let is_vacant = cell[vacancy.word] & vacancy.bit != vacancy.inverted;
            let chance = is_vacant.then(|| fast.establishment(seat, cell));
            let colonized = fast.web.colonized(chain, fast.species_at(seat));
            assert_eq!(chance, colonized.map(|(_, chance)| chance));
        }
    }

    #[test]
    fn sets_of_any_width_follow_the_readable_rule_through_random_changes() {
        let counts = [5, 20, 40, 62, 63, 64, 68, 150];
        let mut spliced = 0;
        for (seed, count) in (0..).zip(counts.into_iter().flat_map(|count| [count; 2])) {
            let mut web = samples::random(count, false, seed);
            let key = Key::new(seed);
            let mut order = Vec::from_iter(0..count);
            order.shuffle(&mut key.stream());
            // One order for all prey, or orders that contradict each other.
            let resources = [None].into_iter().chain((0..count).map(Some));
            resources.step_by(1 + seed as usize % 2).for_each(|prey| web.rank(prey, &order));
            let is_living = Vec::from_iter((0..count).map(|s| count <= 64 || s % 11 != 10));
            let mut fast = LocalChain::new(&web, &is_living).unwrap();
            spliced += usize::from(fast.splice.is_some());
            let is_present = |&s: &usize| is_living[s] && key.with(s as u64).uniform() < 0.5;
            let present = Vec::from_iter((0..count).filter(is_present));
            let mut chain = web.settle(&present);
            let mut cell = vec![0; fast.width()];
            fast.settle(&set_of(present, count), &mut cell);
            for step in 0..8000 / count as u64 {
                assert_same(&fast, &cell, &chain);
                let draw = key.named("step").with(step).uniform();
                let after = |seat: usize| match fast.species_at(seat) {
                    species if chain.holds(species) => Some((seat, web.without(&chain, species))),
                    species => web.colonized(&chain, species).map(|(next, _)| (seat, next)),
                };
                let mut changes = Vec::from_iter((0..fast.living).filter_map(after));
                let (seat, next) = changes.swap_remove((draw * changes.len() as f64) as usize);
                fast.toggle(seat, false, &mut cell);
                chain = next;
            }
        }
        assert!(spliced >= 5);
    }
}
