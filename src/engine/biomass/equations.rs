//! The rates of change of all populations on this rank.

use super::dispersal::Dispersal;
use super::feeding::{Feeding, Presence};
use super::lanes::{Lanes, Layout};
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
        self.feeding.operations() + self.dispersal.operations() + 4 * self.present_count()
    }

    pub fn present_count(&self) -> usize {
        self.feeding.present().len()
    }

    pub fn presence(&self) -> &[Presence] {
        &self.presence
    }

    /// Leaves out the work that could change no result. Returns whether that is other work now.
    pub fn focus(&mut self, presence: &[Presence]) -> bool {
        if presence == self.presence {
            return false;
        }
        self.presence = presence.to_vec();
        self.feeding.focus(presence);
        self.dispersal.focus(presence);
        true
    }

    /// Takes the species that are nowhere above `least` as negligible, and those that are nowhere
    /// above `none` as absent. All ranks must call it together.
    pub fn judge_presence(&self, values: &[Lanes], [none, least]: [f64; 2]) -> Vec<Presence> {
        let mut tops = vec![none; self.layout.species];
        self.layout.greatest(values, self.feeding.present(), &mut tops);
        self.peers().combine(&mut tops, Combine::Max);
        let judge = |top: &f64| match *top {
            top if top <= none => Presence::Absent,
            top if top <= least => Presence::Negligible,
            _ => Presence::Abundant,
        };
        let mut presence: Vec<Presence> = tops[..self.species_count].iter().map(judge).collect();
        presence.resize(self.layout.species, Presence::Abundant);
        presence
    }

    /// Sets `rates` to dB/dt, but for absent species. All ranks must call it together.
    pub fn rates(&mut self, biomass: &[Lanes], rates: &mut [Lanes]) {
        let Equations { layout, feeding, dispersal, lifts, sent, .. } = self;
        feeding.raise(biomass, |rows, logs| lifts.read_some_logs(rows, biomass, logs));
        feeding.growth(biomass, rates);
        dispersal.adapt(rates, feeding);
        vectorized(
            #[inline(always)]
            || {
                for component in feeding.present() {
                    for (tile, row) in layout.rows(component).enumerate() {
                        let net = rates[row] - dispersal.leaving[row];
                        rates[row] =
                            biomass[row].mul_add(net, feeding.terms(component, tile).inflow);
                        sent[row] = biomass[row] * dispersal.sending[row];
                    }
                }
            },
        );
        dispersal.add_arrivals(sent, rates);
    }
}
