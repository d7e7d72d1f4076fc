//! The any-prey rule: a cell is a set of species, and each class of candidates is one species'.

use super::cells::{RESERVED, Word, is_pending, is_void};
use super::local_web::LocalWeb;
use super::rule::{Cause, Class, Mark, Measures, Pace, ROUNDING, Rule};
use super::sets::{holds, insert, words_for};
use crate::simd::vectorized;
use crate::web::Web;
use crate::web::any_prey::AnyPrey;

/// What a class does.
#[derive(Clone, Copy)]
struct Action {
    species: u32,
    arrives: bool,
    /// Whether it takes no source that holds the species.
    is_local: bool,
    /// The most that the factor on its arrivals, or its rate of leaving, can be.
    bound: f64,
}

pub struct SetRule<'a> {
    web: &'a Web,
    local: LocalWeb,
    classes: Vec<Class>,
    actions: Vec<Action>,
    pace: Pace,
    /// The set without species.
    nobody: Vec<u64>,
    has_exceeded_a_bound: bool,
}

/// For each set of eight species, a byte of 1 for each member.
const SPREAD: [u64; 256] = {
    let mut table = [0; 256];
    let mut set = 1;
    while set < 256 {
        table[set] = table[set >> 1] << 8 | set as u64 & 1;
        set += 1;
    }
    table
};

impl<'a> SetRule<'a> {
    /// `degrees` are the mean weights into a patch, by layer.
    pub fn new(web: &'a Web, rule: &AnyPrey, is_living: &[bool], degrees: &[f64]) -> Self {
        let mut all = Vec::new();
        // The rates of candidates on a patch, and what they would be if species ignored each other.
        let mut bounded = 0.0;
        let mut plain = 0.0;
        for (species, own) in rule.species.iter().enumerate().filter(|(s, _)| is_living[*s]) {
            let leaving = rule.most_leaving(species);
            let factor = rule.most_establishment(species);
            let arrivals = own.immigration + own.colonization * degrees[own.layer];
            bounded += leaving + arrivals * factor;
            plain += own.extinction + arrivals;
            for (cause, rate, bound) in [
                (Cause::Extinction, 1.0, leaving),
                (Cause::Immigration, own.immigration, factor),
                (Cause::Colonization(own.layer), own.colonization, factor),
            ] {
                let arrives = cause != Cause::Extinction;
                let is_local = cause.layer().is_none();
                let action = Action { species: species as u32, arrives, is_local, bound };
                all.push((Class { cause, rate: rate * bound }, action));
            }
        }
        all.retain(|(class, _)| class.rate > 0.0);
        all.sort_by_key(|(class, _)| class.cause);
        let (classes, actions) = all.into_iter().unzip();
        let living = is_living.iter().filter(|&&is| is).count().max(1) as f64;
        let partners: usize = rule.species.iter().map(|own| own.partners.len()).sum();
        let pace = Pace {
            candidates_per_sample: 2.0 * living * if plain > 0.0 { bounded / plain } else { 1.0 },
            cost: 8.0 + (web.links.len() + partners) as f64 / web.species_count() as f64 / 2.0,
        };
        SetRule {
            web,
            local: LocalWeb::new(rule),
            classes,
            actions,
            pace,
            nobody: vec![0; words_for(web.species_count())],
            has_exceeded_a_bound: false,
        }
    }

    /// Whether a candidate is among the share of its class that the true rate makes up.
    #[inline(always)]
    fn accepts(&mut self, rate: f64, action: Action, mark: Mark) -> bool {
        if rate > action.bound * (1.0 + ROUNDING) {
            self.has_exceeded_a_bound = true;
        }
        mark.uniform() * action.bound < rate
    }

    #[inline(always)]
    fn arrive(&mut self, action: Action, mark: Mark, set: &mut [u64]) -> bool {
        let species = action.species as usize;
        let mut factor = self.local.establishment(species, set);
        if let Some(suitability) = &self.web.suitability {
            factor *= suitability.at(species, mark.place as usize);
        }
        let settles = self.accepts(factor, action, mark);
        if settles {
            insert(set, species);
        }
        settles
    }

    #[inline(always)]
    fn leave(&mut self, action: Action, mark: Mark, set: &mut [u64]) -> bool {
        let species = action.species as usize;
        let leaves = self.accepts(self.local.leaving(species, set), action, mark);
        if leaves {
            self.local.remove(species, set);
        }
        leaves
    }

    #[cfg(test)]
    pub fn lower_bounds(&mut self) {
        self.actions.iter_mut().for_each(|action| action.bound *= 0.9);
    }
}

impl Rule for SetRule<'_> {
    type Word = u64;
    const NEEDS_FINE: bool = true;

    fn width(&self) -> usize {
        words_for(self.web.species_count() + RESERVED)
    }

    fn classes(&self) -> &[Class] {
        &self.classes
    }

    fn pace(&self) -> Pace {
        self.pace
    }

    /// 1 if the source sets the event off, and 0 if not.
    #[inline(always)]
    fn offer(&self, mark: Mark, source: &[u64]) -> u64 {
        let action = self.actions[mark.class as usize];
        if is_pending(source) && !action.is_local {
            return u64::PENDING;
        }
        u64::from(holds(source, action.species as usize) | action.is_local)
    }

    #[inline(always)]
    fn apply(&mut self, mark: Mark, offer: u64, target: &mut [u64]) -> Option<bool> {
        if is_pending(target) {
            return None;
        }
        let action = self.actions[mark.class as usize];
        let can_happen = holds(target, action.species as usize) != action.arrives;
        if !(can_happen & (offer != 0) & !is_void(target)) {
            return Some(false);
        }
        match action.arrives {
            _ if offer == u64::PENDING => None,
            true => Some(self.arrive(action, mark, target)),
            false => Some(self.leave(action, mark, target)),
        }
    }

    fn has_exceeded_a_bound(&self) -> bool {
        self.has_exceeded_a_bound
    }

    #[inline(always)]
    fn species<'s>(&'s self, cell: &'s [u64]) -> &'s [u64] {
        if is_void(cell) || is_pending(cell) { &self.nobody } else { &cell[..self.nobody.len()] }
    }

    fn store(&mut self, species: &[u64], cell: &mut [u64]) {
        cell.fill(0);
        cell[..species.len()].copy_from_slice(species);
        self.local.settle(cell);
    }

    #[inline]
    fn count_species(&self, cell: &[u64], counters: &mut [u64]) {
        for (word, counters) in self.species(cell).iter().zip(counters.chunks_mut(8)) {
            for (byte, counter) in word.to_le_bytes().into_iter().zip(counters) {
                *counter += SPREAD[usize::from(byte)];
            }
        }
    }

    fn for_each_link(&self, cell: &[u64], mut visit: impl FnMut(usize)) {
        let set = self.species(cell);
        for (number, link) in self.web.links.iter().enumerate() {
            if holds(set, link.consumer) && link.prey.is_none_or(|prey| holds(set, prey)) {
                visit(number);
            }
        }
    }

    fn measure(&self, cell: &[u64]) -> Measures {
        // The baseline CPU has no instruction that counts bits.
        vectorized(
            #[inline(always)]
            || self.local.measure(self.species(cell)),
        )
    }
}
