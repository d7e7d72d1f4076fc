//! The rule for a web of any size: patches are settled as events happen.

use super::rule::{Class, Mark, PENDING, Rule, SPARE, VOID};
use crate::peers::unpack;
use crate::web::chain::{Chain, Member};
use crate::web::chains::{BARE, Chains};
use crate::web::{Link, Web, resource};
use std::collections::HashMap;

/// How many recent outcomes are remembered.
const MEMORY: usize = 1 << 14;
/// Unused chains are forgotten only once there are this many.
const FEW_CHAINS: usize = 1 << 16;

pub struct LazyRule {
    web: Web,
    chains: Chains,
    /// One for extinction and one for each layer, at the most that any chain's rates add up to.
    classes: Vec<Class>,
    recent: Vec<Outcome>,
    tidy_above: usize,
}

/// What becomes of a chain when a species leaves it, if it is a member, or else arrives.
#[derive(Clone, Copy)]
struct Outcome {
    cause: (u32, usize, bool),
    next: u32,
    chance: f64,
}

const UNKNOWN: Outcome = Outcome { cause: (VOID, 0, false), next: VOID, chance: 0.0 };

impl LazyRule {
    pub fn new(web: &Web, layers: usize) -> LazyRule {
        let highest = |link: &Link, rate: fn(&crate::web::Rates) -> f64| {
            link.all_rates().map(rate).fold(0.0, f64::max)
        };
        let loss =
            heaviest_chain(web, |link| highest(link, |rates| rates.extinction + rates.top_down));
        let mut classes = vec![Class { layer: None, rate: loss }];
        for layer in 0..layers {
            let rate = heaviest_chain(web, |link| match web.layers[link.consumer] == layer {
                true => highest(link, |rates| rates.colonization),
                false => 0.0,
            });
            classes.push(Class { layer: Some(layer), rate });
        }
        let (chains, recent) = (Chains::new(SPARE), vec![UNKNOWN; MEMORY]);
        LazyRule { web: web.clone(), chains, classes, recent, tidy_above: FEW_CHAINS }
    }

    fn outcome(&mut self, chain: u32, species: usize, arrives: bool) -> Outcome {
        let cause = (chain, species, arrives);
        let slot =
            ((chain as usize).wrapping_mul(0x9e37_79b1) + 2 * species + usize::from(arrives))
                % MEMORY;
        if self.recent[slot].cause != cause {
            let before = self.chains.get(chain);
            let after = match arrives {
                true => self.web.colonized(before, species),
                false => Some((self.web.without(before, species), 1.0)),
            };
            let (next, chance) =
                after.map_or((chain, 0.0), |(next, p)| (self.chains.number(next), p));
            self.recent[slot] = Outcome { cause, next, chance };
        }
        self.recent[slot]
    }
}

/// The largest sum of link weights along any chain.
fn heaviest_chain(web: &Web, weight: impl Fn(&Link) -> f64) -> f64 {
    let mut above = vec![0.0f64; web.species_count() + 1];
    for prey in web.order.iter().rev().copied().map(Some).chain([None]) {
        let links = || web.ranking(prey).iter().map(|&link| &web.links[link]);
        for link in links() {
            let level: f64 = match link.guild {
                Some(_) => links().filter(|mate| mate.guild == link.guild).map(&weight).sum(),
                None => weight(link),
            };
            above[resource(prey)] = above[resource(prey)].max(level + above[link.consumer + 1]);
        }
    }
    above[0]
}

impl Rule for LazyRule {
    type Cell = u32;
    const NEEDS_FINE: bool = true;

    fn classes(&self) -> &[Class] {
        &self.classes
    }

    #[inline]
    unsafe fn apply(&mut self, mark: Mark, source: u32, target: u32) -> u32 {
        let Class { layer, rate: bound } = self.classes[mark.class as usize];
        if target == VOID || target == PENDING {
            return target;
        }
        if layer.is_some() && source == PENDING {
            return PENDING;
        }
        let rate = |member: &Member| match layer {
            None => member.loss,
            Some(layer) if self.web.layers[member.species] == layer => member.colonization,
            Some(_) => 0.0,
        };
        let mut point = (f64::from(mark.fine) + 0.5) / (1u64 << 32) as f64 * bound;
        for member in &self.chains.get(if layer.is_some() { source } else { target }).members {
            let rate = rate(member);
            if point < rate {
                let outcome = self.outcome(target, member.species, layer.is_some());
                return if point < rate * outcome.chance { outcome.next } else { target };
            }
            point -= rate;
        }
        target
    }

    fn chains(&self) -> &Chains {
        &self.chains
    }

    fn cell(&mut self, chain: Chain) -> u32 {
        self.chains.number(chain)
    }

    fn write(&self, cell: u32, message: &mut Vec<u8>) {
        let chain = self.chains.get(cell);
        let words = [chain.members.len()].into_iter().chain(chain.species());
        message.extend(words.flat_map(|word| (word as u16).to_ne_bytes()));
    }

    fn read(&mut self, message: &mut &[u8]) -> u32 {
        let mut words = |count: usize| {
            unpack::<u16>(message.split_off(..2 * count).expect("a whole message")).map(usize::from)
        };
        let length = words(1).sum();
        let species: Vec<usize> = words(length).collect();
        self.chains.find(&species).unwrap_or_else(|| self.cell(self.web.settle(&species)))
    }

    fn tidy<'a>(&mut self, cells: impl Iterator<Item = &'a mut u32>) -> bool {
        if self.chains.len() <= self.tidy_above {
            return false;
        }
        let old = std::mem::replace(&mut self.chains, Chains::new(SPARE));
        let mut numbers = HashMap::from([(BARE, BARE), (VOID, VOID)]);
        for cell in cells {
            *cell =
                *numbers.entry(*cell).or_insert_with(|| self.chains.number(old.get(*cell).clone()));
        }
        self.recent.fill(UNKNOWN);
        self.tidy_above = FEW_CHAINS.max(2 * self.chains.len());
        true
    }
}
