//! The rates of change of all populations on this rank.

use super::dispersal::Dispersal;
use super::feeding::{Feeding, Presence};
use super::lanes::{Lanes, Layout, largest};
use super::lifts::Lifts;
use super::model::Model;
use crate::habitat::Habitat;
use crate::peers::{Combine, Peers};
use crate::simd::vectorized;

pub struct Equations<'a> {
    pub layout: Layout,
    pub species_count: usize,
    pub feeding: Feeding,
    pub dispersal: Dispersal<'a>,
    pub lifts: Lifts,
    presence: Vec<Presence>,
    sent: Vec<Lanes>,
}

impl<'a> Equations<'a> {
    pub fn new(model: &Model, habitat: &'a Habitat, peers: &'a dyn Peers) -> Equations<'a> {
        let layout = Layout::new(model.components.len(), habitat.own_patches());
        Equations {
            layout,
            species_count: model.species_count,
            feeding: Feeding::new(model, habitat),
            dispersal: Dispersal::new(model, habitat, peers),
            lifts: Lifts::new(layout),
            presence: vec![Presence::Abundant; layout.species],
            sent: layout.zeros(),
        }
    }

    pub fn habitat(&self) -> &'a Habitat {
        self.dispersal.spread.habitat
    }

    pub fn peers(&self) -> &'a dyn Peers {
        self.dispersal.spread.peers
    }

    /// About how many operations on rows one evaluation takes for one tile.
    pub fn operations(&self) -> usize {
        self.feeding.operations() + self.dispersal.operations() + 4 * self.layout.species
    }

    pub fn presence(&self) -> &[Presence] {
        &self.presence
    }

    /// Leaves out the work that could change no result.
    pub fn focus(&mut self, presence: &[Presence]) {
        if presence != self.presence {
            self.presence = presence.to_vec();
            self.feeding.focus(presence);
            self.dispersal.focus(presence);
        }
    }

    /// The same, with the species that are below `least` everywhere taken as negligible. All
    /// ranks must call it together.
    pub fn focus_above(&mut self, biomass: &[Lanes], least: f64) {
        let sizes = |species| {
            let stored = &biomass[self.layout.rows(species)];
            let units = &self.lifts.units[self.layout.rows(species)];
            let tiles = stored.len();
            [largest(tiles, |tile| stored[tile]), largest(tiles, |tile| stored[tile] * units[tile])]
        };
        let mut sizes: Vec<[f64; 2]> = (0..self.species_count).map(sizes).collect();
        self.peers().combine(sizes.as_flattened_mut(), Combine::Max);
        let judge = |[stored, size]: [f64; 2]| match size < least {
            true if stored == 0.0 => Presence::Absent,
            true => Presence::Negligible,
            false => Presence::Abundant,
        };
        let mut presence: Vec<Presence> = sizes.into_iter().map(judge).collect();
        presence.resize(self.layout.species, Presence::Abundant);
        self.focus(&presence);
    }

    /// Sets `rates` to dB/dt. All ranks must call it together.
    pub fn rates(&mut self, biomass: &[Lanes], rates: &mut [Lanes]) {
        let Equations { layout, feeding, dispersal, lifts, presence, sent, .. } = self;
        feeding.raise(biomass, |logs| lifts.read_logs(biomass, logs));
        feeding.growth(biomass, rates);
        dispersal.adapt(rates, feeding);
        vectorized(
            #[inline(always)]
            || {
                for (component, &presence) in presence.iter().enumerate() {
                    if presence == Presence::Absent {
                        rates[layout.rows(component)].fill(Lanes::ZERO);
                        continue;
                    }
                    for (tile, row) in layout.rows(component).enumerate() {
                        let net = rates[row] - dispersal.leaving[row];
                        rates[row] = biomass[row] * net + feeding.terms(component, tile).inflow;
                        sent[row] = biomass[row] * dispersal.sending[row];
                    }
                }
            },
        );
        dispersal.add_arrivals(sent, rates);
    }
}
