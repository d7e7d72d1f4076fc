//! The rule for a web with few chains: every outcome is looked up in one table.
//!
//! A source rarely has more than one species that the target would accept. Candidates therefore
//! stand for "the first acceptable colonist", "the second" and so on, not for a species, and a
//! chain of any length needs only one class of them.

use super::rule::{Class, Mark, PENDING, Rule, SPARE, VOID};
use crate::web::Web;
use crate::web::chain::Chain;
use crate::web::chains::Chains;

/// A larger table would take longer to fill than a short run takes, and falls out of the cache.
const MOST_ENTRIES: usize = 1 << 20;

pub struct TableRule {
    chains: Chains,
    classes: Vec<Class>,
    /// The next chain, by class, source and target.
    table: Vec<u8>,
    /// The number of chains.
    side: usize,
}

/// The rate and result of each thing that can happen to a target, the fastest first.
type Outcomes = Vec<(f64, u8)>;

impl TableRule {
    /// `None` if the web has too many chains or distinct rates.
    pub fn new(web: &Web, layers: usize) -> Option<TableRule> {
        let chains = Chains::all(web, SPARE, 256)?;
        let side = chains.len();
        let mut rule = TableRule { chains, classes: Vec::new(), table: Vec::new(), side };
        let arrival = |target: &Chain, colonist| {
            web.colonized(target, colonist)
                .map(|(next, chance)| (chance, rule.chains.known(&next) as u8))
        };
        let arrivals: Vec<Vec<_>> = (rule.chains.iter())
            .map(|target| (0..web.species_count()).map(|s| arrival(target, s)).collect())
            .collect();
        let losses = |chain: &Chain| -> Outcomes {
            let next = |species| rule.chains.known(&web.without(chain, species)) as u8;
            chain.members.iter().map(|member| (member.loss, next(member.species))).collect()
        };
        let losses: Vec<Outcomes> = rule.chains.iter().map(losses).collect();
        rule.add_classes(None, |_, target| losses[target].clone())?;
        for layer in 0..layers {
            rule.add_classes(Some(layer), |source, target| {
                let colonists = source.members.iter().filter(|m| web.layers[m.species] == layer);
                let accepted = colonists.filter_map(|colonist| {
                    let (chance, next) = arrivals[target][colonist.species]?;
                    Some((colonist.colonization * chance, next))
                });
                accepted.collect()
            })?;
        }
        Some(rule)
    }

    /// The k-th fastest outcomes of all pairs share one slot, which is cut into a class at each
    /// distinct rate. An outcome happens in the classes up to its own rate.
    fn add_classes(
        &mut self,
        layer: Option<usize>,
        outcomes: impl Fn(&Chain, usize) -> Outcomes,
    ) -> Option<()> {
        let mut pairs = Vec::new();
        for (source, chain) in self.chains.iter().enumerate() {
            for target in
                (0..self.chains.len()).filter(|&t| t != VOID as usize && t != PENDING as usize)
            {
                let mut list = outcomes(chain, target);
                list.retain(|outcome| outcome.0 > 0.0);
                list.sort_by(|a, b| b.0.total_cmp(&a.0));
                pairs.push((source, target, list));
            }
        }
        let side = self.side;
        for slot in 0..pairs.iter().map(|pair| pair.2.len()).max().unwrap_or(0) {
            let mut rates: Vec<f64> =
                pairs.iter().filter_map(|pair| Some(pair.2.get(slot)?.0)).collect();
            rates.sort_by(f64::total_cmp);
            rates.dedup();
            for (index, &rate) in rates.iter().enumerate() {
                let start = self.table.len();
                if start + side * side > MOST_ENTRIES {
                    return None;
                }
                let slower = index.checked_sub(1).map_or(0.0, |slower| rates[slower]);
                self.classes.push(Class { layer, rate: rate - slower });
                self.table.extend((0..side * side).map(|entry| (entry % side) as u8));
                for (source, target, list) in &pairs {
                    let Some(&(_, next)) = list.get(slot).filter(|outcome| outcome.0 >= rate)
                    else {
                        continue;
                    };
                    self.table[start + source * side + target] = next;
                    if layer.is_some() {
                        self.table[start + PENDING as usize * side + target] = PENDING as u8;
                    }
                }
            }
        }
        Some(())
    }
}

impl Rule for TableRule {
    type Cell = u8;
    const NEEDS_FINE: bool = false;

    fn classes(&self) -> &[Class] {
        &self.classes
    }

    #[inline(always)]
    unsafe fn apply(&mut self, mark: Mark, source: u8, target: u8) -> u8 {
        let row = mark.class as usize * self.side + usize::from(source);
        // SAFETY: the table has a row for each class and chain, with an entry for each chain. By the
        // caller's promise the class exists, and both cells number chains.
        unsafe { *self.table.get_unchecked(row * self.side + usize::from(target)) }
    }

    fn chains(&self) -> &Chains {
        &self.chains
    }

    fn cell(&mut self, chain: Chain) -> u8 {
        self.chains.known(&chain) as u8
    }

    fn write(&self, cell: u8, message: &mut Vec<u8>) {
        message.push(cell);
    }

    fn read(&mut self, message: &mut &[u8]) -> u8 {
        let cell = *message.split_off_first().expect("a whole message");
        assert!(usize::from(cell) < self.chains.len(), "ranks share one web");
        cell
    }
}
