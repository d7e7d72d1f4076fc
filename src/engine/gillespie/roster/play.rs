//! The loop over the candidates of a round.

use super::draws::Draws;
use super::lists::{EVERYWHERE, Holding, List, Listing, Lists, write_tickets};
use super::roll::Roll;
use crate::engine::gillespie::candidates::Shape;
use crate::engine::gillespie::kernel::{Candidate, Job, Kernel, Progress};
use crate::engine::gillespie::lanes::BATCH;
use crate::engine::gillespie::rule::uniform;
use crate::simd::{BitInstructions, with_bit_instructions};
use std::hint::select_unpredictable;
use std::ops::Range;

/// It ends early where a kernel leaves a candidate alone, or once the lists need other places.
pub struct Play<'a, W> {
    pub lists: &'a mut Lists,
    pub draws: &'a Draws,
    pub due: Range<usize>,
    pub words: &'a mut [W],
    pub shape: &'a Shape,
    /// The cell after those of the block.
    pub void: u32,
    pub is_out_of_balance: &'a mut bool,
}

/// What the loop reads and writes, each part by itself.
struct Board<'a, W, K> {
    kernel: K,
    words: &'a mut [W],
    shape: &'a Shape,
    lists: &'a mut [List],
    listings: &'a [Listing],
    places: &'a mut [u32],
    holdings: &'a mut [Holding],
    /// The cell after those of the block.
    void: u32,
    changes: u64,
    is_in_balance: bool,
}

impl<W> Job<W> for &mut Play<'_, W> {
    fn run(self, kernel: impl Kernel<W>) -> Progress {
        with_bit_instructions(
            #[inline(always)]
            move |bits| {
                let Play { draws, shape, void, .. } = *self;
                let Lists { lists, listings, places, holdings } = self.lists;
                let words = &mut *self.words;
                let mut board = Board {
                    kernel,
                    words,
                    shape,
                    lists,
                    listings,
                    places,
                    holdings,
                    void,
                    changes: 0,
                    is_in_balance: true,
                };
                let end = self.due.end.min(BATCH);
                let mut next = self.due.start;
                while next < end && board.is_in_balance && board.play(draws, next, bits).is_some() {
                    next += 1;
                }
                *self.is_out_of_balance = !board.is_in_balance;
                Progress { next, changes: board.changes }
            },
        )
    }
}

impl<W, K: Kernel<W>> Board<'_, W, K> {
    /// `None`, with nothing changed, if the kernel leaves the candidate alone.
    #[inline(always)]
    fn play(&mut self, draws: &Draws, index: usize, bits: BitInstructions) -> Option<()> {
        let (list, place) = draws.position(index);
        let fine = draws.fines[index];
        if list == EVERYWHERE {
            let target = draws.targets[index];
            return self.act(Candidate {
                index,
                class: draws.classes[index],
                fine,
                source: target,
                target,
            });
        }
        let List { end, roll, ceiling, .. } = self.lists[list];
        if place >= end as usize {
            return Some(());
        }
        let Listing { roll: classes, fan } = &self.listings[roll as usize];
        let own = self.places[place];
        let spot = fan.spot(own);
        let [for_class, for_neighbour] = draws.words(index);
        let coin = uniform(for_class as u32) * ceiling;
        // The sooner a branch is settled, the less it costs to have guessed it wrong.
        if coin >= classes.most_rate * spot.weight {
            return Some(());
        }
        let holding = own as usize * self.listings.len() + roll as usize;
        let rank = (u128::from(for_class) * u128::from(self.holdings[holding].tickets)) >> 64;
        let bit = bits.place_of_rank(self.raised(classes, own), rank as u32);
        let (class, rate) = classes.members[bit as usize];
        if coin < rate * spot.weight {
            let other = fan.draw(self.shape, own, spot, for_neighbour).min(self.void);
            let source =
                select_unpredictable(classes.outward.wrapping_shr(bit) & 1 == 1, own, other);
            self.act(Candidate { index, class, fine, source, target: source ^ own ^ other })?;
        }
        let is_spent =
            u32::from(self.holdings[holding].tickets) > self.raised(classes, own).count_ones();
        self.holdings[holding].tickets -= u16::from(is_spent);
        self.drop_if(is_spent, list, place);
        Some(())
    }

    #[inline(always)]
    fn raised(&self, roll: &Roll, cell: u32) -> u64 {
        let cell = self.kernel.cell(self.words, cell);
        roll.raised(|word| self.kernel.flags(cell, word))
    }

    #[inline(always)]
    fn act(&mut self, candidate: Candidate) -> Option<()> {
        if self.kernel.act(candidate, self.words)? {
            self.changes += 1;
            self.top_up(candidate.target);
        }
        Some(())
    }

    /// Adds the tickets that a cell lacks.
    #[inline(always)]
    fn top_up(&mut self, cell: u32) {
        let first = cell as usize * self.listings.len();
        for (holding, listing) in (first..).zip(self.listings) {
            let wanted = self.raised(&listing.roll, cell).count_ones();
            let holding = &mut self.holdings[holding];
            // The compiler would make a branch of a saturating subtraction.
            let difference = wanted.wrapping_sub(holding.tickets.into());
            let lacking = difference & !(difference >> 8) & 0xff;
            holding.tickets += lacking as u16;
            let list = &mut self.lists[usize::from(holding.list)];
            write_tickets(&mut self.places[list.end as usize..], lacking as usize, cell);
            list.end += lacking;
            self.is_in_balance &= list.end <= list.limit;
        }
    }

    /// The first place of all belongs to the list that stays empty.
    #[inline(always)]
    fn drop_if(&mut self, is_spent: bool, list: usize, place: usize) {
        let list = &mut self.lists[list];
        self.places[select_unpredictable(is_spent, place, 0)] = self.places[list.end as usize - 1];
        list.end -= u32::from(is_spent);
        self.is_in_balance &= list.end >= list.least;
    }
}
