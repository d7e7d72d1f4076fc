//! The flow of biomass between patches.
//!
//! A population B loses `leaving`·B, and each route takes its weight times `sending`·B to another
//! patch. Destroyed patches take no part.

use super::elementary::exponentiate;
use super::feeding::{Feeding, Presence};
use super::lanes::{Lanes, Layout};
use super::model::{Model, Movement};
use super::routes::Routes;
use crate::engine::krylov::add_scaled;
use crate::habitat::spread::Spread;
use crate::habitat::{Habitat, Space};
use crate::peers::{Peers, pack, unpack};
use crate::simd::vectorized;
use std::collections::BTreeMap;

/// Up to this many patches, routes are the quickest way and their matrices can be factorized.
const FEW_PATCHES: u64 = 128;
/// In mixed space beyond this size, it is quicker to let one total serve all patches.
const FEW_MIXED_PATCHES: u64 = 16;
/// On a larger graph that still fits the cache, they pay if half of a vector is filled.
const CACHED_PATCHES: u64 = 2000;
const MANY_MOVERS: usize = 6;

pub struct Dispersal<'a> {
    layout: Layout,
    pub spread: Spread<'a>,
    pub routes: Option<Routes<'a>>,
    /// The mobility and the layer of each component.
    mobilities: Vec<(f64, usize)>,
    /// The species that move and are not absent.
    pub movers: Vec<usize>,
    pub leaving: Vec<Lanes>,
    pub sending: Vec<Lanes>,
    /// Of emigration. `None` for diffusion, whose rates are constant.
    pub steepness: Option<f64>,
    /// For emigration, `sending` over `leaving`.
    shares: Vec<Lanes>,
    /// Gershgorin's bound on the fastest rate at which dispersal evens biomass out.
    pub fastest_rate: f64,
    arrived: Vec<f64>,
}

impl<'a> Dispersal<'a> {
    pub fn new(model: &Model, habitat: &'a Habitat, peers: &'a dyn Peers) -> Dispersal<'a> {
        let layout = Layout::new(model.components.len(), habitat.own_patches());
        let mut dispersal = Dispersal {
            layout,
            spread: Spread::new(habitat, peers),
            routes: routes(model, habitat, peers),
            mobilities: model.components.iter().map(|own| (own.mobility, own.layer)).collect(),
            movers: Vec::new(),
            leaving: layout.zeros(),
            sending: layout.zeros(),
            steepness: None,
            shares: Vec::new(),
            fastest_rate: 0.0,
            arrived: vec![0.0; layout.patches],
        };
        dispersal.focus(&vec![Presence::Abundant; layout.species]);
        dispersal.set_rates(model);
        dispersal
    }

    fn set_rates(&mut self, model: &Model) {
        let layout = self.layout;
        let layers = 0..self.spread.habitat.layers();
        let out_degrees: Vec<_> =
            layers.map(|layer| out_degrees(&mut self.spread, layer)).collect();
        if let Movement::Emigration { steepness, .. } = model.movement {
            self.steepness = Some(steepness);
            self.shares = layout.zeros();
        }
        let mut fastest = 0f64;
        for &species in &self.movers {
            let (mobility, layer) = self.mobilities[species];
            let exits = match (&self.routes, model.transit()) {
                (Some(routes), Some(_)) => &routes.attraction(species),
                _ => &out_degrees[layer],
            };
            if self.steepness.is_some() {
                let shares = layout.field_mut(&mut self.shares, species).iter_mut();
                shares
                    .zip(exits)
                    .for_each(|(share, &sum)| *share = if sum > 0.0 { 1.0 / sum } else { 0.0 });
                fastest = fastest.max(mobility);
            } else {
                layout.field_mut(&mut self.sending, species).fill(mobility);
                for (leaving, exits) in
                    layout.field_mut(&mut self.leaving, species).iter_mut().zip(exits)
                {
                    *leaving = mobility * exits;
                    fastest = fastest.max(*leaving);
                }
            }
        }
        self.fastest_rate = 2.0 * self.spread.peers.max(fastest);
    }

    pub fn focus(&mut self, presence: &[Presence]) {
        let moves = |&species: &usize| self.moves(species) && presence[species] != Presence::Absent;
        self.movers = (0..presence.len()).filter(moves).collect();
        if let Some(routes) = &mut self.routes {
            routes.carry(&self.movers);
        }
    }

    pub fn moves(&self, component: usize) -> bool {
        self.mobilities[component].0 > 0.0
    }

    /// The routes, if they are few enough to be factorized.
    pub fn few_routes(&self) -> Option<&Routes<'a>> {
        let habitat = self.spread.habitat;
        self.routes
            .as_ref()
            .filter(|_| habitat.cut.block_count() == 1 && habitat.patches <= FEW_PATCHES)
    }

    /// About how many operations on rows the flow takes for one tile.
    pub fn operations(&self) -> usize {
        self.movers.len() * if self.steepness.is_some() { 50 } else { 20 }
    }

    /// Makes emigration follow the growth rates.
    pub fn adapt(&mut self, growth: &[Lanes], feeding: &Feeding) {
        let Some(steepness) = self.steepness else { return };
        let Dispersal { layout, movers, mobilities, leaving, sending, shares, .. } = self;
        let [leaving, sending] = [&mut leaving[..], &mut sending[..]];
        vectorized(
            #[inline(always)]
            || {
                for &species in &*movers {
                    for (tile, row) in layout.rows(species).enumerate() {
                        let loss = feeding.terms(species, tile).intrinsic.min(Lanes::ZERO);
                        leaving[row] = (growth[row] - loss) * steepness;
                    }
                }
            },
        );
        for neighbours in movers.chunk_by(|a, b| a + 1 == *b) {
            let first = neighbours[0] * layout.tiles;
            exponentiate(&mut leaving[first..][..neighbours.len() * layout.tiles]);
        }
        vectorized(
            #[inline(always)]
            move || {
                for &species in &*movers {
                    let mobility: Lanes = Lanes::all(mobilities[species].0);
                    for row in layout.rows(species) {
                        leaving[row] = mobility / (leaving[row] + 1.0);
                        sending[row] = leaving[row] * shares[row];
                    }
                }
            },
        )
    }

    /// ∂ ln `leaving` / ∂ growth rate, in one row of a species that moves.
    #[inline(always)]
    pub fn elasticity(&self, species: usize, row: usize) -> Lanes {
        (self.leaving[row] / self.mobilities[species].0 - 1.0) * self.steepness.unwrap_or(0.0)
    }

    /// Adds what arrives in each patch to `sums`. All ranks must call it together.
    pub fn add_arrivals(&mut self, sent: &[Lanes], sums: &mut [Lanes]) {
        let habitat = self.spread.habitat;
        let is_summed =
            matches!(habitat.space, Space::Mixed) && habitat.patches > FEW_MIXED_PATCHES;
        if let Some(routes) = self.routes.as_mut().filter(|_| !is_summed) {
            return routes.add_arrivals(self.layout, sent, sums);
        }
        for &species in &self.movers {
            self.spread.sum(
                self.mobilities[species].1,
                self.layout.field(sent, species),
                &mut self.arrived,
            );
            habitat.clear_destroyed(&mut self.arrived);
            add_scaled(self.layout.field_mut(sums, species), 1.0, &self.arrived);
        }
    }
}

fn routes<'a>(model: &Model, habitat: &'a Habitat, peers: &'a dyn Peers) -> Option<Routes<'a>> {
    if let Some(transit) = model.transit() {
        return Some(Routes::within_range(habitat, peers, transit));
    }
    let movers = model.components.iter().filter(|own| own.mobility > 0.0).count();
    let is_graph = matches!(habitat.space, Space::Graph(_));
    let most = if is_graph && movers >= MANY_MOVERS { CACHED_PATCHES } else { FEW_PATCHES };
    let is_plain = habitat.cut.block_count() == 1 && habitat.layers() == 1;
    (is_plain && movers > 0 && habitat.patches <= most).then(|| Routes::along_arcs(habitat, peers))
}

/// The weight of the arcs from each patch to living ones.
fn out_degrees(spread: &mut Spread, layer: usize) -> Vec<f64> {
    let Spread { habitat, peers, .. } = *spread;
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
