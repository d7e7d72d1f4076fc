//! The rules that turn the edges of any graph file into a habitat.

use super::dialect::Repeats;
use super::limits::{MAGNITUDES, MAX_LINKS};
use super::names::require_printable;
use super::numeral::whole_number;
use super::{Notes, counted, listed, quoted};
use crate::error::{Result, bad_input, require};
use crate::habitat::network::{Link, Network};

/// An edge as a file gives it. Its weight is not negative.
#[derive(Clone, Copy)]
pub struct Edge {
    pub source: usize,
    pub target: usize,
    pub weight: f64,
    pub line: usize,
}

/// Sorts the ids if all are integers, and returns the new number of each.
pub fn sort_integer_ids(ids: &mut Vec<String>) -> Vec<usize> {
    let Some(integers) = ids.iter().map(|id| whole_number(id)).collect::<Option<Vec<_>>>() else {
        return (0..ids.len()).collect();
    };
    let mut sorted = integers.clone();
    sorted.sort_unstable();
    sorted.dedup();
    *ids = sorted.iter().map(i128::to_string).collect();
    integers.iter().map(|integer| sorted.partition_point(|other| other < integer)).collect()
}

/// The same, for the ids that the ends of some edges count.
pub fn renumber(mut ids: Vec<String>, edges: &mut [Edge]) -> Vec<String> {
    let numbers = sort_integer_ids(&mut ids);
    for edge in edges {
        edge.source = numbers[edge.source];
        edge.target = numbers[edge.target];
    }
    ids
}

/// Drops self-loops and zero weights, and keeps one of each repeated edge.
pub fn assemble(
    patches: usize,
    ids: Option<Vec<String>>,
    mut edges: Vec<Edge>,
    directed: bool,
    repeats: Option<Repeats>,
    notes: &Notes,
) -> Result<Network> {
    require!(edges.len() <= MAX_LINKS, "the graph passes the limit of {MAX_LINKS} links; thin it");
    require_printable(ids.as_deref().unwrap_or_default())?;
    if let Some(heaviest) = edges.iter().max_by(|a, b| a.weight.total_cmp(&b.weight)) {
        require!(
            heaviest.weight == 0.0 || MAGNITUDES.contains(&heaviest.weight),
            "line {}: the largest weight is {:e}, outside the limits of {MAGNITUDES:?}; rescale the \
             weights",
            heaviest.line,
            heaviest.weight
        );
    }
    let drop_where = |edges: &mut Vec<Edge>, noun: &str, unwanted: fn(&Edge) -> bool| {
        let before = edges.len();
        let first = edges.iter().copied().find(unwanted);
        edges.retain(|edge| !unwanted(edge));
        if let Some(Edge { line, .. }) = first {
            let dropped = counted(before - edges.len(), noun);
            notes.add(format!("dropped {dropped}, the first on line {line}"));
        }
    };
    drop_where(&mut edges, "self-loop", |edge| edge.source == edge.target);
    drop_where(&mut edges, "zero-weight edge", |edge| edge.weight == 0.0);
    let link = |Edge { source, target, weight, .. }| Link {
        source: source as u32,
        target: target as u32,
        weight,
    };
    let links = one_of_each(edges, ids.as_deref(), directed, repeats, notes)?
        .into_iter()
        .map(link)
        .collect();
    let network = Network { patches, links, directed, ids, ..Network::default() };
    note_components(&network, notes);
    Ok(network)
}

/// The edges in order of source and target, each once. Repeats must agree in weight unless the
/// study says how they combine, since a sum, a mean and a choice would each be a guess.
pub fn one_of_each(
    mut edges: Vec<Edge>,
    ids: Option<&[String]>,
    directed: bool,
    repeats: Option<Repeats>,
    notes: &Notes,
) -> Result<Vec<Edge>> {
    require!(
        repeats != Some(Repeats::Keep),
        "a pair has one link; set `repeats` = \"sum\" to count all"
    );
    for edge in edges.iter_mut().filter(|edge| !directed && edge.source > edge.target) {
        std::mem::swap(&mut edge.source, &mut edge.target);
    }
    edges.sort_unstable_by_key(|edge| (edge.source, edge.target, edge.line));
    let mut single = Vec::new();
    let mut first_repeat = usize::MAX;
    for alike in edges.chunk_by(|a, b| (a.source, a.target) == (b.source, b.target)) {
        let Edge { source, target, weight, line } = alike[0];
        if let Some(other) =
            alike.iter().find(|other| repeats.is_none() && !agree(other.weight, weight))
        {
            let [source, target] = [source, target].map(|patch| quoted(&id_of(ids, patch)));
            return Err(bad_input!(
                "the edge between {source} and {target} has weight {weight} on line {line} and {} \
                 on line {}; keep one, or set `repeats` = \"sum\", \"mean\", \"min\" or \"max\"{}",
                other.weight,
                other.line,
                if directed { "" } else { ", or set `directed` = true if each is one way" }
            ));
        }
        first_repeat = alike.get(1).map_or(first_repeat, |edge| edge.line.min(first_repeat));
        let combined = repeats.and_then(|how| how.combine(alike.iter().map(|edge| edge.weight)));
        single.push(Edge { weight: combined.unwrap_or(weight), ..alike[0] });
    }
    if single.len() < edges.len() {
        let verb = if repeats.is_some() { "merged" } else { "dropped" };
        let count = counted(edges.len() - single.len(), "repeated edge");
        notes.add(format!("{verb} {count}, the first on line {first_repeat}"));
    }
    Ok(single)
}

/// Whether two numbers differ by no more than the rounding of a saved file.
pub fn agree(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-6 * a.max(b)
}

fn id_of(ids: Option<&[String]>, patch: usize) -> String {
    ids.map_or_else(|| patch.to_string(), |ids| ids[patch].clone())
}

/// Notes isolated patches and components, whichever way the links point.
pub fn note_components(network: &Network, notes: &Notes) {
    fn root(parents: &mut [u32], mut patch: u32) -> u32 {
        while parents[patch as usize] != patch {
            parents[patch as usize] = parents[parents[patch as usize] as usize];
            patch = parents[patch as usize];
        }
        patch
    }
    let mut parents: Vec<_> = (0..network.patches as u32).collect();
    for link in &network.links {
        let (a, b) = (root(&mut parents, link.source), root(&mut parents, link.target));
        parents[a.max(b) as usize] = a.min(b);
    }
    let mut sizes = vec![0u32; network.patches];
    for patch in 0..network.patches as u32 {
        sizes[root(&mut parents, patch) as usize] += 1;
    }
    let components = sizes.iter().filter(|&&size| size > 0).count();
    if let Some(largest) = sizes.iter().max().filter(|_| components > 1) {
        let patches = network.patches;
        notes.add(format!(
            "{components} components; the largest has {largest} of {patches} patches"
        ));
    }
    let isolated = || (0..network.patches).filter(|&patch| sizes[patch] == 1);
    if isolated().next().is_some() {
        let ids = listed(isolated().map(|patch| id_of(network.ids.as_deref(), patch)));
        notes.add(format!("{}: {ids}", counted(isolated().count(), "isolated patch")));
    }
}
