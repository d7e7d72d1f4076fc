//! Keeps an entry for every patch that has the flag of a listed class.
//!
//! An entry outlasts its flag until a candidate falls on it, so no patch is ever searched for.

use super::plan::Origin;
use super::tiers::{Entry, Tiers};
use crate::engine::gillespie::arena::Arena;
use crate::engine::gillespie::candidates::Shape;
use crate::engine::gillespie::cells::{Cells, is_void};
use crate::engine::gillespie::fan::Fan;
use crate::engine::gillespie::lanes::Pool;
use crate::engine::gillespie::neighbours::Neighbours;
use crate::engine::gillespie::rule::{Flag, Rule};
use crate::random::Key;
use std::hint::select_unpredictable;
use std::rc::Rc;

/// Listed classes whose flags are different bits of one word.
struct Watch {
    word: usize,
    bits: u64,
    inverted: u64,
    /// By bit: the number of the class.
    classes: [u32; 64],
}

/// How a class is listed.
struct Listing {
    flag: Flag,
    watch: usize,
    /// Whether the listed patch is the source, and not the target.
    is_outward: bool,
    rate: f64,
    fan: Rc<Fan>,
}

pub struct Lists {
    pub tiers: Tiers,
    watches: Vec<Watch>,
    /// By class. One that falls everywhere has the rate 0, and no watch.
    listings: Vec<Listing>,
    /// By cell and watch: the bits of the classes for which it has an entry.
    listed: Vec<u64>,
    pool: Pool,
}

impl Lists {
    pub fn new() -> Lists {
        Lists {
            tiers: Tiers::default(),
            watches: Vec::new(),
            listings: Vec::new(),
            listed: Vec::new(),
            pool: Pool::new(Key::new(0).stream()),
        }
    }

    pub fn start<R: Rule>(
        &mut self,
        origins: &[Origin],
        arena: &Arena<R::Word>,
        rule: &R,
        neighbours: &Neighbours,
    ) {
        let Arena { cells, layout, candidates, streams, .. } = arena;
        self.forget();
        self.pool = Pool::new(streams.scalar.clone());
        for (number, (class, &origin)) in rule.classes().iter().zip(origins).enumerate() {
            let needs = rule.needs(number);
            let is_listed = origin != Origin::Everywhere;
            let is_outward = origin == Origin::Sources;
            let flag = needs.source.filter(|_| is_outward).unwrap_or(needs.target);
            let listing = Listing {
                flag,
                watch: if is_listed { self.watch(flag, number) } else { 0 },
                is_outward,
                rate: if is_listed { class.rate } else { 0.0 },
                fan: neighbours.fan(class.cause, is_outward, &candidates.shape),
            };
            self.listings.push(listing);
        }
        let span = |listing: &Listing| {
            let [least, most] = listing.fan.weight_span().map(|weight| weight * listing.rate);
            (most > 0.0).then_some(least..=most)
        };
        self.tiers.reset(&Vec::from_iter(self.listings.iter().filter_map(span)));
        if self.listed.len() < layout.cells * self.watches.len() {
            self.listed = vec![0; layout.cells * self.watches.len()];
        }
        let bare = vec![R::Word::default(); rule.width()];
        let lists_bare = self.watches.iter().any(|watch| watch.raised(&bare, rule) != 0);
        let stretches: Vec<_> = match lists_bare {
            true => layout.stretches.clone(),
            false => cells.populated().collect(),
        };
        for index in stretches.into_iter().flatten().filter(|&i| !is_void(cells.get(i))) {
            self.enter(index as u32, cells.get(index), rule, &candidates.shape);
        }
    }

    /// Takes as long as there are entries, however large the habitat.
    fn forget(&mut self) {
        for entry in self.tiers.entries() {
            let listing = &self.listings[entry.class as usize];
            let cell = listing.own_end(entry) as usize;
            self.listed[cell * self.watches.len() + listing.watch] = 0;
        }
        self.watches.clear();
        self.listings.clear();
    }

    /// Gives a class its bit in a watch, and returns the index of that.
    fn watch(&mut self, flag: Flag, class: usize) -> usize {
        let has_room = |watch: &Watch| watch.word == flag.word && watch.bits & flag.bit == 0;
        let index = self.watches.iter().position(has_room).unwrap_or_else(|| {
            self.watches.push(Watch { word: flag.word, bits: 0, inverted: 0, classes: [0; 64] });
            self.watches.len() - 1
        });
        let watch = &mut self.watches[index];
        watch.bits |= flag.bit;
        watch.inverted |= flag.inverted;
        watch.classes[flag.bit.trailing_zeros() as usize] = class as u32;
        index
    }

    /// Adds the entries that a cell lacks.
    #[inline(always)]
    pub fn enter<R: Rule>(&mut self, index: u32, cell: &[R::Word], rule: &R, shape: &Shape) {
        let listed = &mut self.listed[index as usize * self.watches.len()..];
        for (watch, listed) in self.watches.iter().zip(listed) {
            let mut lacking = watch.raised(cell, rule) & !*listed;
            while lacking != 0 {
                let class = watch.classes[lacking.trailing_zeros() as usize];
                let listing = &self.listings[class as usize];
                lacking &= lacking - 1;
                let spot = listing.fan.spot(index);
                let rate = listing.rate * spot.weight;
                if rate > 0.0 {
                    let other = listing.fan.draw(shape, index, spot, self.pool.take());
                    let [source, target] = listing.ends(index, other);
                    self.tiers.add(source, target, class, rate);
                    *listed |= listing.flag.bit;
                }
            }
        }
    }

    /// Gives an entry that has had its candidate a new neighbour, or drops it with its flag.
    #[inline(always)]
    pub fn renew<R: Rule>(
        &mut self,
        entry: Entry,
        tier: usize,
        place: usize,
        cells: &Cells<R::Word>,
        rule: &R,
        shape: &Shape,
    ) {
        let listing = &self.listings[entry.class as usize];
        let Listing { flag, watch, fan, .. } = listing;
        let own = listing.own_end(&entry);
        if flag.is_up(rule.flags(cells.get(own as usize), flag.word)) {
            let other = fan.draw(shape, own, fan.spot(own), self.pool.take());
            let entry = self.tiers.entry_mut(tier, place);
            [entry.source, entry.target] = listing.ends(own, other);
        } else {
            self.listed[own as usize * self.watches.len() + watch] &= !flag.bit;
            self.tiers.remove(tier, place);
        }
    }
}

impl Listing {
    #[inline(always)]
    fn own_end(&self, entry: &Entry) -> u32 {
        select_unpredictable(self.is_outward, entry.source, entry.target)
    }

    /// The source and the target.
    #[inline(always)]
    fn ends(&self, own: u32, other: u32) -> [u32; 2] {
        let source = select_unpredictable(self.is_outward, own, other);
        [source, source ^ own ^ other]
    }
}

impl Watch {
    #[inline(always)]
    fn raised<R: Rule>(&self, cell: &[R::Word], rule: &R) -> u64 {
        (rule.flags(cell, self.word) ^ self.inverted) & self.bits
    }
}
