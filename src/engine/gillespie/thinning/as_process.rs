//! What a run or a stepper can ask of it.

use super::Thinning;
use crate::engine::Model;
use crate::engine::gillespie::arena::Arena;
use crate::engine::gillespie::cells::Cells;
use crate::engine::gillespie::census::count;
use crate::engine::gillespie::layout::Layout;
use crate::engine::gillespie::losses::Losses;
use crate::engine::gillespie::process::Process;
use crate::engine::gillespie::rule::Rule;
use crate::engine::gillespie::sets::{Configuration, insert, set_of};
use crate::engine::gillespie::settings::Quantity;
use crate::engine::gillespie::tally::Tally;
use crate::engine::start::Sets;
use crate::error::{Error, Result};
use crate::peers::Combine;
use crate::random::Key;
use crate::simd::with_bit_instructions;
use std::ops::Range;

impl<R: Rule> Process for Thinning<'_, R> {
    fn bound_rate(&self) -> f64 {
        self.bound_rate
    }

    fn most_cost(&self) -> f64 {
        self.most_cost
    }

    fn sample_spacing(&self) -> f64 {
        self.sample_spacing
    }

    fn layout(&self, block: usize) -> &Layout {
        &self.arenas[block].layout
    }

    fn place(&mut self, start: &Sets) {
        let Model { web, habitat, .. } = self.model;
        let rule = &mut self.context.referee.rule;
        let mut palette = Cells::void(start.sets.len(), rule.width());
        for (index, set) in start.sets.iter().enumerate() {
            rule.store(&set_of(set.iter().copied(), web.species_count()), palette.get_mut(index));
        }
        for (arena, block) in self.arenas.iter_mut().zip(&habitat.blocks) {
            for (cell, place) in arena.layout.patch_cells().zip(block.field.clone()) {
                if !habitat.is_destroyed(place) {
                    let founder = palette.get(start.field[place] as usize);
                    arena.cells.get_mut(cell).copy_from_slice(founder);
                }
            }
        }
        self.take_census();
    }

    fn configuration(&self, block: usize) -> Configuration {
        let Arena { layout, cells, .. } = &self.arenas[block];
        let mut all = Configuration::bare(layout.patches(), self.model.web.species_count());
        for (set, cell) in all.sets_mut().zip(layout.patch_cells()) {
            self.rule().species(cells.get(cell)).for_each(|species| insert(set, species));
        }
        all
    }

    fn set_configuration(&mut self, block: usize, configuration: &Configuration) {
        let habitat = self.model.habitat;
        let Arena { layout, cells, .. } = &mut self.arenas[block];
        let patches = layout.patch_cells().zip(habitat.blocks[block].field.clone());
        for ((cell, place), set) in patches.zip(configuration.sets()) {
            if !habitat.is_destroyed(place) {
                self.context.referee.rule.store(set, cells.get_mut(cell));
            }
        }
    }

    fn copy_cells(&self, bytes: &mut Vec<u8>) {
        bytes.clear();
        for arena in &self.arenas {
            bytes.extend_from_slice(bytemuck::cast_slice(&arena.cells.words));
        }
    }

    fn set_cells(&mut self, mut bytes: &[u8]) {
        for arena in &mut self.arenas {
            let cells: &mut [u8] = bytemuck::cast_slice_mut(&mut arena.cells.words);
            cells.copy_from_slice(bytes.split_off(..cells.len()).expect("a copy of these cells"));
        }
    }

    fn take_census(&mut self) {
        self.census_with([]);
    }

    fn counts(&self) -> &[f64] {
        &self.counts
    }

    /// Between blocks, watching slows every candidate.
    fn can_watch(&self) -> bool {
        R::WATCHES && self.model.habitat.cut.block_count() == 1
    }

    fn remember(&mut self, endangered: &[usize]) {
        self.context.referee.rule.tidy(self.arenas.iter_mut().flat_map(|a| &mut a.cells.words));
        self.remembered.clear();
        self.remembered.extend(self.arenas.iter().map(|arena| arena.cells.clone()));
        self.context.referee.losses = (!endangered.is_empty())
            .then(|| Losses::new(self.rule(), endangered, self.model.web.species_count()));
    }

    fn begin_epoch(&mut self, key: Key, age: f64) -> f64 {
        let (shortcut, bid) = self.cheapest(age);
        self.epoch.key = key;
        self.epoch.shortcut = shortcut;
        self.epoch.budget = bid.budget;
        self.epoch.intervals.clear();
        self.context.referee.changes = 0;
        self.restart_streams();
        bid.stride
    }

    fn advance(&mut self, interval: Range<f64>) {
        self.epoch.intervals.push(interval.clone());
        self.epoch.budget -= 1.0 + self.play(interval);
    }

    fn is_spent(&self) -> bool {
        let is_empty = match self.occupied() {
            Some(occupied) => occupied.is_empty(),
            None => self.may_end_early && self.arenas[0].cells.populated().next().is_none(),
        };
        self.epoch.budget <= 0.0 || is_empty
    }

    fn end_epoch(&mut self) -> Result<u64> {
        let own = [self.context.referee.changes as f64, self.rule().has_exceeded_a_bound().into()];
        let [changes, excesses] = self.census_with(own);
        if excesses > 0.0 {
            return Err(Error::Failure(
                "a rate exceeded its bound in the stochastic engine, which would lose events; \
                 this is a fault of the program, so please report it with the study"
                    .into(),
            ));
        }
        Ok(changes as u64)
    }

    fn loss_times(&mut self, gone: &[usize]) -> Vec<f64> {
        let watched = self.context.referee.losses.take();
        let known = watched.filter(|losses| gone.iter().all(|&s| losses.species.contains(&s)));
        let mut times = known.unwrap_or_else(|| self.replay(gone)).latest;
        self.model.peers.combine(&mut times, Combine::Max);
        times
    }

    fn sample(&self, block: usize, tally: &mut Tally) {
        let Arena { layout, cells, .. } = &self.arenas[block];
        match self.occupied() {
            Some(occupied) => {
                tally.sample(self.rule(), occupied.iter().map(|&c| c as usize), cells)
            }
            None => tally.sample_all(self.rule(), layout, cells),
        }
    }

    fn count(&self, block: usize, counts: &mut [u32]) {
        let cells = &self.arenas[block].cells;
        count(self.rule(), cells, counts.len(), |s, count| counts[s] += u32::from(count));
    }

    fn add_values(&self, block: usize, quantity: Quantity, weight: f64, sums: &mut [f64]) {
        let Arena { layout, cells, .. } = &self.arenas[block];
        with_bit_instructions(
            #[inline(always)]
            |_| {
                for (sum, cell) in sums.iter_mut().zip(layout.patch_cells()) {
                    *sum += weight * f64::from(value_of(self.rule(), quantity, cells.get(cell)));
                }
            },
        )
    }
}

#[inline(always)]
fn value_of<R: Rule>(rule: &R, quantity: Quantity, cell: &[R::Word]) -> u32 {
    match quantity {
        Quantity::Species(species) => rule.species(cell).any(|s| s == species).into(),
        Quantity::Link(wanted) => {
            let mut found = 0;
            rule.for_each_link(cell, |link| found += u32::from(link == wanted));
            found
        }
        Quantity::Richness => rule.measure(cell).richness,
        Quantity::ChainLength => rule.measure(cell).chain_length,
        Quantity::LocalLinks => rule.measure(cell).local_links,
    }
}
