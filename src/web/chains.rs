//! Numbers the chains of a web as they turn up, since a large web has too many to list.

use super::Web;
use super::chain::Chain;
use std::collections::HashMap;

/// The chain without species.
pub const BARE: u32 = 0;

pub struct Chains {
    chains: Vec<Chain>,
    numbers: HashMap<Vec<usize>, u32>,
}

impl Chains {
    /// Holds the bare patch, followed by `spare` empty chains for an engine's own use.
    pub fn new(spare: usize) -> Chains {
        let chains = vec![Chain::default(); 1 + spare];
        Chains { chains, numbers: HashMap::from([(Vec::new(), BARE)]) }
    }

    /// Every chain that a patch can hold, each after the one without its last member. `None` if
    /// there are more than `limit`, spare ones included.
    pub fn all(web: &Web, spare: usize, limit: usize) -> Option<Chains> {
        Chains::among(web, &vec![true; web.species_count()], spare, limit)
    }

    /// The same for the chains that hold living species only.
    pub fn among(web: &Web, is_living: &[bool], spare: usize, limit: usize) -> Option<Chains> {
        let mut chains = Chains::new(spare);
        let mut next = 0;
        while next < chains.len() {
            let members: Vec<usize> = chains.chains[next].species().collect();
            let links = extensions(web, &chains.chains[next]).into_iter();
            for link in links.filter(|&link| is_living[web.links[link].consumer]) {
                let longer = [&members[..], &[web.links[link].consumer]].concat();
                let chain = web.settle(&longer);
                if chain.species().eq(longer) {
                    chains.number(chain);
                }
            }
            if chains.len() > limit {
                return None;
            }
            next += 1;
        }
        Some(chains)
    }

    pub fn len(&self) -> usize {
        self.chains.len()
    }

    pub fn get(&self, number: u32) -> &Chain {
        &self.chains[number as usize]
    }

    pub fn iter(&self) -> std::slice::Iter<'_, Chain> {
        self.chains.iter()
    }

    /// The number of a settled chain, which is added if it is new.
    pub fn number(&mut self, chain: Chain) -> u32 {
        *self.numbers.entry(chain.species().collect()).or_insert_with(|| {
            self.chains.push(chain);
            self.chains.len() as u32 - 1
        })
    }

    /// The number of the chain with these species from the bottom up, if it has one.
    pub fn find(&self, species: &[usize]) -> Option<u32> {
        self.numbers.get(species).copied()
    }

    /// The number of a chain in a list of all chains.
    pub fn known(&self, chain: &Chain) -> u32 {
        self.find(&chain.species().collect::<Vec<_>>()).expect("all chains are listed")
    }
}

/// The links by which a chain may gain a last member: on its top level, or beside it.
fn extensions(web: &Web, chain: &Chain) -> Vec<usize> {
    let Some(last) = chain.members.last() else { return web.ranking(None).to_vec() };
    let own = &web.links[last.link];
    let beside = web.ranking(own.prey).iter().filter(|_| own.guild.is_some());
    let above = chain.level(last.level).flat_map(|member| web.ranking(Some(member.species)));
    beside.chain(above).copied().collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::web::samples::random;
    use std::collections::HashSet;

    #[test]
    fn the_list_holds_what_settles_from_any_set_of_species() {
        for seed in 0..100 {
            let web = random(7, true, seed);
            let chains = Chains::all(&web, 0, 1000).unwrap();
            let subset = |bits: usize| (0..7).filter(|s| bits >> s & 1 == 1).collect::<Vec<_>>();
            let settled: HashSet<u32> =
                (0..128).map(|bits| chains.known(&web.settle(&subset(bits)))).collect();
            assert_eq!(settled.len(), chains.len());
        }
    }
}
