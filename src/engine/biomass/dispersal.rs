//! The flow of one species between patches: d (Σ_j A_ij B_j − B_i Σ_j A_ji).
//!
//! What leaves one patch arrives in another, on a directed habitat too. Destroyed patches take
//! no part.

use super::allometry::Model;
use super::lanes::{Lanes, Layout, WIDTH};
use crate::habitat::spread::Spread;
use crate::habitat::{Habitat, Space};
use crate::peers::{Peers, pack, unpack};
use std::collections::BTreeMap;

/// Up to this many patches, a full matrix is quicker than neighbour lists.
const DENSE_PATCHES: u64 = 3 * WIDTH as u64;

pub struct Dispersal<'a> {
    pub spread: Spread<'a>,
    /// The rate and the layer of each species.
    pub movers: Vec<(f64, usize)>,
    /// A field of out-degrees for each layer.
    out_degrees: Vec<Vec<f64>>,
    /// On a small whole habitat, each species' matrix by tile and source. It is empty for a
    /// species that stays.
    pub matrices: Option<Vec<Vec<Lanes>>>,
    /// Gershgorin's bound on the fastest rate at which dispersal evens biomass out.
    pub fastest_rate: f64,
}

impl<'a> Dispersal<'a> {
    pub fn new(model: &Model, habitat: &'a Habitat, peers: &'a dyn Peers) -> Dispersal<'a> {
        let mut spread = Spread::new(habitat, peers);
        let out_degrees: Vec<_> =
            (0..habitat.layers()).map(|layer| out_degrees(&mut spread, layer)).collect();
        let movers: Vec<_> = model.species.iter().map(|s| (s.dispersal, s.layer)).collect();
        let busiest: Vec<f64> =
            out_degrees.iter().map(|field| field.iter().copied().fold(0.0, f64::max)).collect();
        let bounds = movers.iter().map(|&(rate, layer)| 2.0 * rate * busiest[layer]);
        let fastest_rate = peers.max(bounds.fold(0.0, f64::max));
        let mut dispersal = Dispersal { spread, movers, out_degrees, matrices: None, fastest_rate };
        if habitat.cut.block_count() == 1 && habitat.patches <= DENSE_PATCHES {
            let matrices = (0..model.species.len()).map(|species| dispersal.matrix(species));
            dispersal.matrices = Some(matrices.collect());
        }
        dispersal
    }

    /// Sets `flow` to the net gain of each patch. All ranks must call it together.
    pub fn flow(&mut self, species: usize, biomass: &[f64], flow: &mut [f64]) {
        let (rate, layer) = self.movers[species];
        if rate == 0.0 {
            return flow.fill(0.0);
        }
        self.spread.sum(layer, biomass, flow);
        for ((flow, own), out) in flow.iter_mut().zip(biomass).zip(&self.out_degrees[layer]) {
            *flow = rate * (*flow - out * own);
        }
        if let Some(destroyed) = &self.spread.habitat.destroyed {
            flow.iter_mut().zip(destroyed).filter(|pair| *pair.1).for_each(|pair| *pair.0 = 0.0);
        }
    }

    fn matrix(&mut self, species: usize) -> Vec<Lanes> {
        if self.movers[species].0 == 0.0 {
            return Vec::new();
        }
        let habitat = self.spread.habitat;
        let layout = Layout::new(1, habitat.own_patches());
        let mut matrix = vec![Lanes::ZERO; layout.tiles * layout.patches];
        for source in 0..habitat.patches as usize {
            let living = |place| f64::from(place == source && !habitat.is_destroyed(place));
            let unit: Vec<f64> = (0..layout.patches).map(living).collect();
            let mut column = layout.zeros();
            self.flow(species, &unit, layout.field_mut(&mut column, 0));
            for (tile, lanes) in column.into_iter().enumerate().take(matrix.len()) {
                matrix[tile * layout.patches + source] = lanes;
            }
        }
        matrix
    }
}

/// The weight of the arcs from each patch to living ones.
fn out_degrees(spread: &mut Spread, layer: usize) -> Vec<f64> {
    let (habitat, peers) = (spread.habitat, spread.peers);
    let alive: Vec<f64> =
        (0..habitat.own_patches()).map(|place| f64::from(!habitat.is_destroyed(place))).collect();
    let mut degrees = vec![0.0; alive.len()];
    let graph = match &habitat.space {
        Space::Graph(graph) if !graph.symmetric => graph,
        _ => {
            spread.sum(layer, &alive, &mut degrees);
            return degrees;
        }
    };
    // An arc is stored with its target, so its source's owner is told: (block, index, weight).
    let mut notes: BTreeMap<usize, Vec<[f64; 3]>> =
        habitat.neighbour_ranks.iter().map(|&rank| (rank, Vec::new())).collect();
    for (block, arcs) in habitat.blocks.iter().zip(&graph.arcs) {
        let place = |index: u32| block.field.start + index as usize;
        for (source, target, weight) in arcs[layer].inner() {
            degrees[place(source)] += weight * alive[place(target)];
        }
        for arc in &arcs[layer].crossings {
            let weight = arc.weight * alive[place(arc.target)];
            let note = [arc.source.block.into(), arc.source.index.into(), weight];
            notes.entry(habitat.cut.owner(arc.source.block as usize)).or_default().push(note);
        }
    }
    habitat.neighbour_ranks.iter().for_each(|rank| peers.send(*rank, pack(&notes[rank])));
    for &rank in &habitat.neighbour_ranks {
        notes.insert(rank, unpack(&peers.receive(rank)).collect());
    }
    // Ranks own blocks in order, so the weights are added by target block on any rank count.
    for [block, index, weight] in notes.into_values().flatten() {
        let own = habitat.cut.own_index(block as usize).expect("sent to the owner");
        degrees[habitat.blocks[own].field.start + index as usize] += weight;
    }
    degrees
}
