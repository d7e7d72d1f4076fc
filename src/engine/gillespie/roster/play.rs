//! The loop over the candidates of a round.

use super::draws::Draws;
use super::lists::{EVERYWHERE, Holding, List, Listing, Lists, write_tickets};
use crate::engine::gillespie::candidates::Shape;
use crate::engine::gillespie::kernel::{Candidate, Job, Kernel, Progress};
use crate::engine::gillespie::lanes::BATCH;
use crate::simd::{BitInstructions, prefetch, with_bit_instructions};
use std::hint::select_unpredictable;
use std::ops::Range;

/// So many stay in the first cache.
const FEW_HOLDINGS: usize = 1500;

/// It ends early where a kernel leaves a candidate alone, or once the lists need other places.
pub struct Play<'a, W> {
    pub lists: &'a mut Lists,
    pub draws: &'a Draws,
    pub due: Range<usize>,
    pub words: &'a mut [W],
    pub shape: &'a Shape,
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
    changes: u64,
    /// Negative once a list is too long or too short for its places.
    balance: i64,
}

impl<W> Job<W> for &mut Play<'_, W> {
    fn run(self, kernel: impl Kernel<W>) -> Progress {
        with_bit_instructions(
            #[inline(always)]
            move |bits| {
                let Play { draws, shape, .. } = *self;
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
                    changes: 0,
                    balance: 0,
                };
                let end = self.due.end.min(BATCH);
                let mut next = self.due.start;
                while next < end && board.balance >= 0 && board.play(draws, next, bits).is_some() {
                    next += 1;
                }
                *self.is_out_of_balance = board.balance < 0;
                Progress { next, changes: board.changes }
            },
        )
    }
}

impl<W, K: Kernel<W>> Board<'_, W, K> {
    /// `None`, with nothing changed, if the kernel leaves the candidate alone.
    #[inline(always)]
    fn play(&mut self, draws: &Draws, index: usize, bits: BitInstructions) -> Option<()> {
        if self.holdings.len() > FEW_HOLDINGS {
            self.look_ahead(draws, index);
        }
        let (list, place) = draws.position(index);
        if list == EVERYWHERE {
            let target = draws.targets[index];
            let class = draws.classes[index];
            let fine = draws.fines[index];
            return self.act(Candidate { index, class, fine, source: target, target });
        }
        let List { end, roll, first_holding, .. } = self.lists[list];
        if place >= end as usize {
            return Some(());
        }
        let listing = &self.listings[roll as usize];
        let own = self.places[place];
        let holding = first_holding + own as usize;
        let Holding { raised, tickets, most, neighbour, .. } = self.holdings[holding];
        let open = raised & self.holdings[first_holding + neighbour as usize].answers;
        let [for_class, for_neighbour] = draws.words(index);
        let coin = for_class as u32;
        let rank = ((u128::from(for_class) * u128::from(tickets)) >> 64) as u32;
        // All ones if the coin is too large, which saves a second branch.
        let thinned = (u64::from(most).wrapping_sub(coin.into()) >> 32) as u32;
        if rank | thinned < open.count_ones() {
            let Listing { roll, .. } = listing;
            let bit = bits.place_of_rank(open, rank) % 64;
            let (class, rate) = roll.members[bit as usize];
            if roll.is_even() || f64::from(coin) * roll.most_rate <= f64::from(most) * rate {
                let source =
                    select_unpredictable(roll.gate.outward >> bit & 1 == 1, own, neighbour);
                let target = source ^ own ^ neighbour;
                self.act(Candidate { index, class, fine: draws.fines[index], source, target })?;
            }
        }
        let holding = &mut self.holdings[holding];
        holding.turn(own, &listing.fan, self.shape, for_neighbour);
        let is_spent = u32::from(holding.tickets) > holding.raised.count_ones();
        holding.tickets -= u16::from(is_spent);
        let list = &mut self.lists[list];
        let last = self.places[list.end as usize - 1];
        self.places[place] = select_unpredictable(is_spent, last, own);
        list.end -= u32::from(is_spent);
        self.balance |= i64::from(list.end) - i64::from(list.least);
        Some(())
    }

    /// Fetches what the next candidates will probably read.
    #[inline(always)]
    fn look_ahead(&self, draws: &Draws, index: usize) {
        let ticket = |ahead: usize| {
            let index = (index + ahead) % BATCH;
            let (list, place) = draws.position(index);
            let listed = *self.places.get(place)?;
            let own = select_unpredictable(list == EVERYWHERE, draws.targets[index], listed);
            Some((self.lists.get(list)?.first_holding, own as usize))
        };
        prefetch(self.places, draws.position((index + 8) % BATCH).1);
        if let Some((first, own)) = ticket(4) {
            prefetch(self.words, own * self.kernel.cell(self.words, 0).len());
            prefetch(self.holdings, first + own);
        }
        if let Some((first, own)) = ticket(2) {
            prefetch(self.holdings, first + self.holdings[first + own].neighbour as usize);
        }
    }

    #[inline(always)]
    fn act(&mut self, candidate: Candidate) -> Option<()> {
        if self.kernel.act(candidate, self.words)? {
            self.changes += 1;
            self.top_up(candidate.target);
        }
        Some(())
    }

    /// Notes the flags of a cell that has changed, and adds the tickets that it lacks.
    #[inline(always)]
    fn top_up(&mut self, index: u32) {
        let cell = self.kernel.cell(self.words, index);
        for Listing { roll, first_holding, .. } in self.listings {
            let holding = &mut self.holdings[first_holding + index as usize];
            [holding.raised, holding.answers] =
                roll.gate.flags(|word| self.kernel.flags(cell, word));
            // The compiler would make a branch of a saturating subtraction.
            let difference = holding.raised.count_ones().wrapping_sub(holding.tickets.into());
            let lacking = difference & !(difference >> 8) & 0xff;
            holding.tickets += lacking as u16;
            let list = &mut self.lists[usize::from(holding.list)];
            write_tickets(&mut self.places[list.end as usize..], lacking as usize, index);
            list.end += lacking;
            self.balance |= i64::from(list.limit) - i64::from(list.end);
        }
    }
}
