//! Changes a chain by one species in a time that does not depend on its length.
//!
//! A chain is the set of its seats in one word, with every prey below its consumers. A change
//! keeps the chain's lower part, and joins an upper part to it if that can feed there.

use super::cells::RESERVED;
use super::seats::{living_ranking, strongest_first};
use crate::web::Web;
use std::hint::select_unpredictable;

const MOST_SEATS: usize = 64 - RESERVED;
/// Follows the top of every chain, and is weaker than any species.
const NOBODY: u64 = 1 << 63;
/// The seats whose vacancies are worked out side by side.
const ABREAST: usize = 4;

/// A *resource* is the bare habitat, at 0, or a seat, at one more than its own number.
#[derive(Clone)]
pub struct Splice {
    seats: usize,
    /// By seat: the resources that it eats, and the seats that lose a prey to it.
    diets: [u64; 64],
    weaker: [u64; 64],
    /// By resource.
    consumers: [u64; 64],
}

impl Splice {
    /// For species seated in an order of feeding. `None` if they are too many, or if one order of
    /// strength does not hold on all prey.
    pub fn new(web: &Web, is_living: &[bool], seated: &[usize]) -> Option<Box<Splice>> {
        (seated.len() <= MOST_SEATS).then_some(())?;
        let mut seats = vec![0; web.species_count()];
        seated.iter().enumerate().for_each(|(seat, &species)| seats[species] = seat);
        let mut splice =
            Splice { seats: seated.len(), diets: [0; 64], weaker: [0; 64], consumers: [0; 64] };
        let mut weaker = NOBODY;
        for species in strongest_first(web, is_living).into_iter().rev() {
            splice.weaker[seats[species]] = weaker;
            weaker |= 1 << seats[species];
        }
        let resources = [None].into_iter().chain(seated.iter().copied().map(Some));
        for (resource, prey) in resources.enumerate() {
            for seat in living_ranking(web, prey, is_living).map(|species| seats[species]) {
                (splice.consumers[resource] & splice.weaker[seat] == 0).then_some(())?;
                splice.consumers[resource] |= 1 << seat;
                splice.diets[seat] |= 1 << resource;
            }
        }
        Some(Box::new(splice))
    }

    /// Lets a seat that has a vacancy come, or one that is taken leave. Returns the new chain, and
    /// its vacancies as they differ from those of a bare patch.
    #[inline(always)]
    pub fn toggled(&self, chain: u64, seat: usize) -> [u64; 2] {
        let chain = self.joined(chain, seat % 64);
        [chain, self.vacancies(chain) ^ self.consumers[0]]
    }

    /// Whether any member of a chain could eat a seat.
    #[inline(always)]
    pub fn eats(&self, chain: u64, seat: usize) -> bool {
        self.consumers[(seat + 1) % 64] & chain != 0
    }

    /// Those that eat in a chain where a seat could, and would lose their prey to it.
    #[inline(always)]
    fn rivals(diet: u64, weaker: u64, chain: u64) -> u64 {
        // The carry takes the bit of each resource up to the next member.
        let members = chain | NOBODY;
        (!members).wrapping_add(diet & (chain << 1 | 1)) & members & weaker
    }

    #[inline(always)]
    fn joined(&self, chain: u64, seat: usize) -> u64 {
        let own = 1 << seat;
        let newcomer = own & !chain;
        let rivals = Splice::rivals(self.diets[seat], self.weaker[seat], chain);
        let ousted = select_unpredictable(newcomer != 0, rivals, own);
        let lower = chain & !ousted & ousted.wrapping_sub(1) | newcomer;
        let top = (u64::BITS - lower.leading_zeros()) as usize;
        let mut eaters = self.consumers[top % 64] & chain & !own;
        loop {
            let lowest = eaters & eaters.wrapping_neg();
            eaters &= !lowest & !self.weaker[lowest.trailing_zeros() as usize % 64];
            if eaters == 0 {
                return lower | chain & lowest.wrapping_neg();
            }
        }
    }

    #[inline(always)]
    fn vacancies(&self, chain: u64) -> u64 {
        let mut found = [0; ABREAST];
        let mut bits: [u64; ABREAST] = std::array::from_fn(|lane| 1 << lane);
        let groups = self.diets.as_chunks::<ABREAST>().0.iter();
        let groups = groups.zip(self.weaker.as_chunks::<ABREAST>().0);
        for (diets, weaker) in groups.take(self.seats.div_ceil(ABREAST)) {
            for lane in 0..ABREAST {
                let wins = Splice::rivals(diets[lane], weaker[lane], chain) != 0;
                found[lane] |= if wins { bits[lane] } else { 0 };
                bits[lane] <<= ABREAST;
            }
        }
        found.into_iter().fold(0, |all, lane| all | lane)
    }
}
