//! Both closures, derived by applying the settle rule to every chain of a web.
//!
//! The chains form a tree, level by level, and the unknowns are the probabilities of its edges.
//! That is the state closure. The link closure merges the nodes that have the same species and
//! can go on in the same ways, and takes a chain's probability as a product along its path. Where
//! an omnivore outranks a species below it, some nodes of one species stay apart, so that no path
//! stands for an impossible chain (Pillai et al. 2010, Appendix C).

use super::kinetics::{Closure, Draft, Kinetics, MOST_STATES, Unknown};
use crate::engine::ode::formula::{Formula, ONE, Register};
use crate::error::{Result, bad_input};
use crate::web::Web;
use crate::web::chain::Chain;
use crate::web::chains::Chains;
use std::collections::{BTreeSet, HashMap};

struct Paths {
    /// For each chain, the chain without its top level.
    parents: Vec<usize>,
    /// For each chain, its edges from the bottom up.
    edges: Vec<Vec<usize>>,
    /// For each edge, the node that it ends in.
    heads: Vec<usize>,
}

fn top_level(chain: &Chain) -> Vec<usize> {
    let top = chain.members.last().map(|member| member.level);
    chain.members.iter().filter(|m| Some(m.level) == top).map(|member| member.species).collect()
}

impl Paths {
    fn new(chains: &Chains, closure: Closure) -> Paths {
        let parent = |chain: &Chain| {
            let below: Vec<usize> =
                chain.species().take(chain.members.len() - top_level(chain).len()).collect();
            chains.find(&below).expect("the lower part of a chain is a chain") as usize
        };
        let parents: Vec<usize> = chains.iter().map(parent).collect();
        let mut nodes: Vec<usize> = (0..chains.len()).collect();
        if closure == Closure::Links {
            let mut children = vec![BTreeSet::new(); chains.len()];
            let mut known = HashMap::new();
            for chain in (1..chains.len()).rev() {
                let future =
                    (top_level(chains.get(chain as u32)), std::mem::take(&mut children[chain]));
                nodes[chain] = *known.entry(future).or_insert(chain);
                children[parents[chain]].insert(nodes[chain]);
            }
        }
        let mut edges = vec![Vec::new()];
        let mut heads = Vec::new();
        let mut known = HashMap::new();
        for chain in 1..chains.len() {
            let edge = *known.entry((nodes[parents[chain]], nodes[chain])).or_insert_with(|| {
                heads.push(nodes[chain]);
                heads.len() - 1
            });
            edges.push([&edges[parents[chain]][..], &[edge]].concat());
        }
        Paths { parents, edges, heads }
    }

    /// An edge needs the species that all chains which end in it have in common.
    fn unknowns(&self, chains: &Chains) -> Vec<Unknown> {
        let mut unknowns: Vec<Unknown> = Vec::new();
        for (chain, path) in chains.iter().zip(&self.edges).skip(1) {
            match unknowns.get_mut(path[path.len() - 1]) {
                Some(known) => known.needs.retain(|&species| chain.holds(species)),
                None => unknowns.push(Unknown::of(top_level(chain)[0], chain.species().collect())),
            }
        }
        unknowns
    }

    /// Gives the edges from the occupancies of species and links, with each chain as a product.
    fn products(&self, web: &Web, chains: &Chains) -> impl Fn(&[f64], &[f64]) -> Vec<f64> + use<> {
        let step = |((chain, path), &parent): ((&Chain, &Vec<usize>), &usize)| {
            let link = chain.members.last()?.link;
            Some((parent, link, web.links[link].prey, *path.last()?))
        };
        let steps: Vec<_> =
            chains.iter().zip(&self.edges).zip(&self.parents).filter_map(step).collect();
        let count = self.heads.len();
        move |species, links| {
            let mut edges = vec![0.0; count];
            let mut as_start = vec![1.0];
            for &(parent, link, prey, edge) in &steps {
                let room = prey.map_or(1.0, |prey| species[prey]);
                let share = if room > 0.0 { links[link] / room } else { 0.0 };
                as_start.push(as_start[parent] * share);
                edges[edge] += as_start[parent] * share;
            }
            edges
        }
    }

    /// Registers with the probability that a patch holds exactly each chain.
    fn probabilities(&self, formula: &mut Formula) -> Vec<Register> {
        let mut into_node: HashMap<usize, Register> = HashMap::new();
        for (edge, &head) in self.heads.iter().enumerate() {
            let sum = *into_node.entry(head).or_insert_with(|| formula.zero());
            formula.add(sum, 1.0, formula.input(edge), ONE);
        }
        let paths_into = |node| {
            self.edges
                .iter()
                .filter(|path| path.last().is_some_and(|&e| self.heads[e] == node))
                .count()
        };
        let is_merged =
            self.heads.len() + 1 < self.edges.len() || into_node.len() < self.heads.len();
        let mut shares: HashMap<usize, Option<Register>> = HashMap::new();
        // The probability that a patch holds a chain as its lower part.
        let mut as_start = vec![ONE];
        let mut exactly = vec![formula.product(1.0, ONE, ONE)];
        for (path, &parent) in self.edges.iter().zip(&self.parents).skip(1) {
            let share = *shares.entry(parent).or_insert_with(|| {
                let node = self.heads[*self.edges[parent].last()?];
                (is_merged && paths_into(node) > 1)
                    .then(|| formula.ratio(as_start[parent], into_node[&node]))
            });
            let edge = formula.input(path[path.len() - 1]);
            as_start.push(share.map_or(edge, |share| formula.product(1.0, share, edge)));
            exactly.push(formula.product(1.0, as_start[as_start.len() - 1], ONE));
            formula.add(exactly[parent], -1.0, as_start[as_start.len() - 1], ONE);
        }
        exactly
    }
}

pub fn kinetics(web: &Web, closure: Closure) -> Result<Kinetics> {
    let chains = Chains::all(web, 0, MOST_STATES).ok_or_else(|| match closure {
        Closure::States => bad_input!(
            "ode.closure = \"states\" takes webs with at most {MOST_STATES} different chains, and this \
             one has more; use \"links\""
        ),
        Closure::Links => bad_input!(
            "the web has more than {MOST_STATES} different chains, and the ODE takes so many only if no \
             consumer outranks a species below it in the web, none coexist and no link has a `when`; list \
             or rank every prey before its consumers, or use [gillespie]"
        ),
    })?;
    let paths = Paths::new(&chains, closure);
    let mut draft = Draft::new(web, paths.unknowns(&chains));
    let Draft { emission, reading, outputs, .. } = &mut draft;
    let sending = paths.probabilities(emission);
    let seen = paths.probabilities(reading);
    for (number, chain) in chains.iter().enumerate() {
        for member in &chain.members {
            let sent = emission.output(member.species);
            emission.add(sent, member.colonization, sending[number], ONE);
            reading.add(outputs.species + member.species, 1.0, seen[number], ONE);
            reading.add(outputs.links + member.link, 1.0, seen[number], ONE);
        }
    }
    draft.add_up_chains(web);
    add_changes(&mut draft, web, &chains, &paths);
    let from_occupancies = paths.products(web, &chains);
    let edges: HashMap<Vec<usize>, Vec<usize>> =
        chains.iter().map(|chain| chain.species().collect()).zip(paths.edges).collect();
    Ok(draft.finish(move |chain| edges[chain].clone(), from_occupancies))
}

/// Each event takes a chain to another. The edges that differ between the two lose and gain.
fn add_changes(draft: &mut Draft, web: &Web, chains: &Chains, paths: &Paths) {
    let Draft { change, terms, .. } = draft;
    let probabilities = paths.probabilities(change);
    for ((chain, before), probability) in chains.iter().zip(&paths.edges).zip(probabilities) {
        let losses = chain
            .members
            .iter()
            .map(|m| (web.without(chain, m.species), m.loss, terms.extinction_factor));
        let arrivals = (0..web.species_count()).filter_map(|colonist| {
            web.colonized(chain, colonist)
                .map(|(next, chance)| (next, chance, terms.arrivals + colonist))
        });
        for (next, factor, rate) in losses.chain(arrivals) {
            let after = &paths.edges[chains.known(&next) as usize];
            for edge in before.iter().filter(|edge| !after.contains(edge)) {
                change.add(terms.losses + edge, factor, rate, probability);
            }
            for edge in after.iter().filter(|edge| !before.contains(edge)) {
                change.add(terms.gains + edge, factor, rate, probability);
            }
        }
    }
}
