//! Both closures, derived by applying the settle rule to every chain of a web.
//!
//! The chains form a tree, level by level, and the variables are the probabilities of its edges.
//! That is the state closure. The link closure merges the nodes that have the same species and
//! can go on in the same ways, and takes a chain's probability as a product along its path. Where
//! an omnivore outranks a species below it, some nodes of one species stay apart, so that no path
//! stands for an impossible chain (Pillai et al. 2010, Appendix C).

use super::Closure;
use super::formula::{Formula, ONE, Register};
use super::kinetics::Kinetics;
use crate::error::{Result, bad_input};
use crate::web::Web;
use crate::web::chain::Chain;
use crate::web::chains::Chains;
use std::collections::{BTreeSet, HashMap};

pub const MOST_CHAINS: usize = 20_000;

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
            let (mut children, mut known) = (vec![BTreeSet::new(); chains.len()], HashMap::new());
            for chain in (1..chains.len()).rev() {
                let future =
                    (top_level(chains.get(chain as u32)), std::mem::take(&mut children[chain]));
                nodes[chain] = *known.entry(future).or_insert(chain);
                children[parents[chain]].insert(nodes[chain]);
            }
        }
        let (mut edges, mut heads, mut known) = (vec![Vec::new()], Vec::new(), HashMap::new());
        for chain in 1..chains.len() {
            let edge = *known.entry((nodes[parents[chain]], nodes[chain])).or_insert_with(|| {
                heads.push(nodes[chain]);
                heads.len() - 1
            });
            edges.push([&edges[parents[chain]][..], &[edge]].concat());
        }
        Paths { parents, edges, heads }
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
    let chains = Chains::all(web, 0, MOST_CHAINS).ok_or_else(|| match closure {
        Closure::States => bad_input!(
            "ode.closure = \"states\" takes webs with at most {MOST_CHAINS} different chains, and this \
             one has more; use \"links\""
        ),
        Closure::Links => bad_input!(
            "the web has more than {MOST_CHAINS} different chains, and the ODE takes so many only if no \
             consumer outranks a species below it in the web, none coexist and no link has a `when`; list \
             or rank every prey before its consumers, or use [gillespie]"
        ),
    })?;
    let paths = Paths::new(&chains, closure);
    let consumers = paths.heads.iter().map(|&node| top_level(chains.get(node as u32))[0]).collect();
    let edges: HashMap<Vec<usize>, Vec<usize>> =
        chains.iter().map(|chain| chain.species().collect()).zip(paths.edges.clone()).collect();
    let variables_of =
        Box::new(move |chain: &Chain| edges[&chain.species().collect::<Vec<_>>()].clone());
    let mut kinetics = Kinetics::blank(web, consumers, variables_of);
    let terms = kinetics.terms();
    let Kinetics { emission, occupancy, change, species, .. } = &mut kinetics;
    let [sending, seen, changing] =
        [&mut *emission, occupancy, change].map(|f| paths.probabilities(f));
    for (number, chain) in chains.iter().enumerate() {
        for member in &chain.members {
            emission.add(
                emission.output(member.species),
                member.colonization,
                sending[number],
                ONE,
            );
            occupancy.add(occupancy.output(member.species), 1.0, seen[number], ONE);
            occupancy.add(occupancy.output(*species + member.link), 1.0, seen[number], ONE);
        }
        let losses = chain
            .members
            .iter()
            .map(|m| (web.without(chain, m.species), m.loss, terms.extinction_factor));
        let arrivals = (0..*species).filter_map(|colonist| {
            web.colonized(chain, colonist)
                .map(|(next, chance)| (next, chance, terms.arrivals + colonist))
        });
        for (next, factor, rate) in losses.chain(arrivals) {
            let (before, after) =
                (&paths.edges[number], &paths.edges[chains.known(&next) as usize]);
            for (row, edges, kept) in [(terms.losses, before, after), (terms.gains, after, before)]
            {
                for edge in edges.iter().filter(|edge| !kept.contains(edge)) {
                    change.add(row + edge, factor, rate, changing[number]);
                }
            }
        }
    }
    Ok(kinetics)
}
