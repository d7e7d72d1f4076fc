//! The right-hand side of Hayes and Anderson's Eq. 1.

use super::allometry::{Coefficients, Model};
use super::dispersal::Dispersal;
use super::lanes::{Lanes, Layout};
use super::lifts::Lifts;
use crate::habitat::Habitat;
use crate::peers::Peers;
use crate::simd::vectorized;

pub struct Equations<'a> {
    pub layout: Layout,
    pub dispersal: Dispersal<'a>,
    pub lifts: Lifts,
    feeding: Feeding,
    /// The evaluations so far, and the work of linear solvers in the same unit.
    pub work: u64,
}

struct Feeding {
    coefficients: Vec<Coefficients>,
    hill: f64,
    /// B^h, unless h = 1.
    powers: Vec<Lanes>,
    /// For each species in one tile: its foragers, and its rate of change before predation.
    partial: Vec<[Lanes; 2]>,
}

impl<'a> Equations<'a> {
    pub fn new(model: &Model, habitat: &'a Habitat, peers: &'a dyn Peers) -> Equations<'a> {
        let layout = Layout::new(model.species.len(), habitat.own_patches());
        let feeding = Feeding {
            coefficients: model.coefficients(),
            hill: model.hill,
            powers: if model.hill == 1.0 { Vec::new() } else { layout.zeros() },
            partial: vec![[Lanes::ZERO; 2]; layout.species],
        };
        let dispersal = Dispersal::new(model, habitat, peers);
        Equations { layout, dispersal, lifts: Lifts::new(layout), feeding, work: 0 }
    }

    pub fn peers(&self) -> &'a dyn Peers {
        self.dispersal.spread.peers
    }

    /// Sets `rates` to dB/dt. All ranks must call it together.
    pub fn rates(&mut self, biomass: &[Lanes], rates: &mut [Lanes]) {
        self.work += 1;
        let layout = self.layout;
        self.feeding.raise(biomass, &self.lifts);
        let Some(matrices) = &self.dispersal.matrices else {
            for species in 0..layout.species {
                let flow = layout.field_mut(rates, species);
                self.dispersal.flow(species, layout.field(biomass, species), flow);
            }
            return self.feeding.add(layout.tiles, biomass, rates, |_, _, flow| flow);
        };
        self.feeding.add(
            layout.tiles,
            biomass,
            rates,
            #[inline(always)]
            |species, tile, _| {
                let columns = matrices[species].get(tile * layout.patches..).unwrap_or_default();
                let mut flow = Lanes::ZERO;
                for (&column, &source) in columns.iter().zip(layout.field(biomass, species)) {
                    flow = flow + column * source;
                }
                flow
            },
        );
    }

    /// Sets `rates` to dB/dt without dispersal.
    pub fn local_rates(&mut self, biomass: &[Lanes], rates: &mut [Lanes]) {
        self.work += 1;
        self.feeding.raise(biomass, &self.lifts);
        self.feeding.add(self.layout.tiles, biomass, rates, |_, _, _| Lanes::ZERO);
    }
}

impl Feeding {
    #[inline]
    fn raise(&mut self, biomass: &[Lanes], lifts: &Lifts) {
        let excess = self.hill - 1.0;
        for (row, (power, &stored)) in self.powers.iter_mut().zip(biomass).enumerate() {
            *power = match excess == 1.0 {
                true => stored * stored * lifts.units[row],
                false => stored.with(lifts.counts[row], |stored, count| {
                    stored * libm::exp(excess * Lifts::log_biomass(stored.abs(), count))
                }),
            };
        }
    }

    /// Sets each row of `rates` to the local terms plus `flow(species, tile, row)`.
    #[inline(always)]
    fn add(
        &mut self,
        tiles: usize,
        biomass: &[Lanes],
        rates: &mut [Lanes],
        flow: impl Fn(usize, usize, Lanes) -> Lanes,
    ) {
        let edible = if self.powers.is_empty() { biomass } else { &self.powers };
        let (coefficients, partial) = (&self.coefficients[..], &mut self.partial[..]);
        vectorized(
            #[inline(always)]
            move || {
                for tile in 0..tiles {
                    let row = |species: usize| species * tiles + tile;
                    for (i, (own, partial)) in coefficients.iter().zip(&mut *partial).enumerate() {
                        let b = biomass[row(i)];
                        let Some((&(first, effort), others)) = own.prey.split_first() else {
                            partial[1] = b * (Lanes::all(own.intrinsic) - b * own.crowding);
                            continue;
                        };
                        let mut food = edible[row(first)] * effort;
                        for &(prey, effort) in others {
                            food = food + edible[row(prey)] * effort;
                        }
                        let foragers = b / (food + own.saturation);
                        *partial = [foragers, food * own.intake * foragers + b * own.intrinsic];
                    }
                    for (i, own) in coefficients.iter().enumerate() {
                        let mut rate = flow(i, tile, rates[row(i)]) + partial[i][1];
                        if let Some((&(first, attack), others)) = own.consumers.split_first() {
                            let mut pressure = partial[first][0] * attack;
                            for &(consumer, attack) in others {
                                pressure = pressure + partial[consumer][0] * attack;
                            }
                            rate = rate - edible[row(i)] * pressure;
                        }
                        rates[row(i)] = rate;
                    }
                }
            },
        )
    }
}
