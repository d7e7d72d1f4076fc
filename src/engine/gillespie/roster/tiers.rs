//! The entries of all lists, grouped by their rates.
//!
//! Within a tier all *places* get candidates at one rate, its ceiling, and thinning makes up the
//! difference. A tier has some more places than entries, so the total rate holds while they come
//! and go.

use std::ops::RangeInclusive;

/// Adding this to a small number leaves the nearest whole one in the low bits of the sum.
pub const ROUNDER: f64 = (3u64 << 51) as f64;

/// A patch that is listed for a class, with the neighbour that its next candidate will have. That
/// is drawn as early as can be, so that nothing has to wait for it to come from memory.
#[derive(Clone, Copy)]
pub struct Entry {
    pub source: u32,
    pub target: u32,
    pub class: u32,
    /// The largest random word with which a candidate is accepted.
    pub most: u32,
}

#[derive(Default)]
struct Tier {
    entries: Vec<Entry>,
    ceiling: f64,
    /// The largest random word over the ceiling.
    words_per_rate: f64,
    /// Whether it has had an entry in this epoch.
    is_used: bool,
    places: usize,
    /// Whether it has so much of the total rate that it must not run empty unnoticed.
    is_dominant: bool,
}

#[derive(Default)]
pub struct Tiers {
    tiers: Vec<Tier>,
    /// The exponent of the rates in the first.
    first: usize,
    /// Whether all entries have places, and the places are still of use.
    pub are_in_balance: bool,
}

fn exponent(rate: f64) -> usize {
    (rate.to_bits() >> 52) as usize
}

impl Tiers {
    /// Makes empty tiers for entries whose rates lie in the given spans, all above zero.
    pub fn reset(&mut self, spans: &[RangeInclusive<f64>]) {
        self.first = spans.iter().map(|span| exponent(*span.start())).min().unwrap_or(0);
        let end = spans.iter().map(|span| exponent(*span.end()) + 1).max().unwrap_or(0);
        self.tiers.resize_with(end - self.first, Tier::default);
        for tier in &mut self.tiers {
            tier.entries.clear();
            *tier = Tier { entries: std::mem::take(&mut tier.entries), ..Tier::default() };
        }
        for span in spans {
            for own in exponent(*span.start())..=exponent(*span.end()) {
                let beyond = f64::from_bits((own as u64 + 1) << 52);
                let tier = &mut self.tiers[own - self.first];
                tier.ceiling = tier.ceiling.max(beyond.min(*span.end()));
                tier.words_per_rate = f64::from(u32::MAX) / tier.ceiling;
            }
        }
    }

    /// Calls `visit(tier, places, ceiling)`. `other_rate` is that of candidates without entries.
    pub fn allot(&mut self, other_rate: f64, mut visit: impl FnMut(usize, usize, f64)) {
        let rate = |tier: &Tier| tier.entries.len() as f64 * tier.ceiling;
        let total = other_rate + self.tiers.iter().map(rate).sum::<f64>();
        for (index, tier) in self.tiers.iter_mut().enumerate().filter(|(_, tier)| tier.is_used) {
            // A length mostly wanders by its square root.
            let spare = (tier.entries.len() as f64).sqrt() + 2.0;
            tier.places = tier.entries.len() + spare.min(total / tier.ceiling) as usize;
            tier.is_dominant = rate(tier) > 0.75 * total;
            visit(index, tier.places, tier.ceiling);
        }
        self.are_in_balance = true;
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.tiers.iter().flat_map(|tier| &tier.entries)
    }

    /// `None` for a spare place.
    #[inline(always)]
    pub fn entry(&self, tier: usize, place: usize) -> Option<&Entry> {
        self.tiers[tier].entries.get(place)
    }

    #[inline(always)]
    pub fn entry_mut(&mut self, tier: usize, place: usize) -> &mut Entry {
        &mut self.tiers[tier].entries[place]
    }

    #[inline(always)]
    pub fn add(&mut self, source: u32, target: u32, class: u32, rate: f64) {
        let tier = &mut self.tiers[exponent(rate) - self.first];
        let most = (rate * tier.words_per_rate + ROUNDER).to_bits() as u32;
        tier.entries.push(Entry { source, target, class, most });
        if tier.entries.len() > tier.places {
            tier.is_used = true;
            self.are_in_balance = false;
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, tier: usize, place: usize) {
        let tier = &mut self.tiers[tier];
        tier.entries.swap_remove(place);
        if tier.entries.is_empty() & tier.is_dominant {
            self.are_in_balance = false;
        }
    }
}
