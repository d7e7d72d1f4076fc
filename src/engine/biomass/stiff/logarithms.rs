//! The equations for u = ln B.
//!
//! A species that dies out has a straight line for its course here, and so does not shorten the
//! steps. Empty populations stay empty.

use crate::engine::biomass::elementary::exponentiate;
use crate::engine::biomass::equations::Equations;
use crate::engine::biomass::lanes::{Lanes, Layout, largest, update};
use crate::engine::biomass::lifts::NO_LOG;
use crate::peers::Combine;

/// Nothing is divided by a smaller share of a species' largest population.
const LEAST_SHARE: f64 = 1e-300;

/// The state at which the rates were last evaluated.
pub struct Logarithms {
    /// 1 for a population that is not empty, and else 0.
    pub occupied: Vec<Lanes>,
    pub biomass: Vec<Lanes>,
    /// The largest u of each species that moves.
    pub tops: Vec<Option<f64>>,
    /// The biomass over e^top, which does not underflow as a species vanishes.
    shares: Vec<Lanes>,
    /// `occupied` over `shares`.
    pub inverse_shares: Vec<Lanes>,
    /// What each population sends, and what flows into it, in the unit of `shares`.
    pub sent: Vec<Lanes>,
    pub arrivals: Vec<Lanes>,
}

impl Logarithms {
    pub fn new(layout: Layout) -> Logarithms {
        Logarithms {
            occupied: layout.zeros(),
            biomass: layout.zeros(),
            tops: vec![None; layout.species],
            shares: layout.zeros(),
            inverse_shares: layout.zeros(),
            sent: layout.zeros(),
            arrivals: layout.zeros(),
        }
    }

    /// Notes which populations are empty.
    pub fn begin(&mut self, logs: &[Lanes]) {
        update(&mut self.occupied, |row, _| {
            logs[row].with(logs[row], |log, _| f64::from(log > NO_LOG))
        });
    }

    /// Sets `rates` to du/dt. All ranks must call it together.
    pub fn rates(&mut self, equations: &mut Equations, logs: &[Lanes], rates: &mut [Lanes]) {
        let layout = equations.layout;
        self.tops = tops(equations, logs);
        for (component, top) in self.tops.iter().enumerate() {
            let logs = &logs[layout.rows(component)];
            update(&mut self.shares[layout.rows(component)], |tile, _| {
                logs[tile] - top.unwrap_or(0.0)
            });
        }
        exponentiate(&mut self.shares);
        let Equations { feeding, dispersal, .. } = equations;
        for (component, top) in self.tops.iter().enumerate() {
            let unit = top.map_or(1.0, libm::exp);
            for (tile, row) in layout.rows(component).enumerate() {
                self.biomass[row] = self.shares[row] * unit;
                self.arrivals[row] = feeding.terms(component, tile).inflow;
            }
        }
        feeding.raise(&self.biomass, |copy| copy.copy_from_slice(logs));
        rates.fill(Lanes::ZERO);
        feeding.growth(&self.biomass, rates);
        dispersal.adapt(rates, feeding);
        update(&mut self.sent, |row, _| self.shares[row] * dispersal.sending[row]);
        dispersal.add_arrivals(&self.sent, &mut self.arrivals);
        update(&mut self.inverse_shares, |row, _| {
            self.occupied[row] / self.shares[row].max(Lanes::all(LEAST_SHARE))
        });
        update(rates, |row, growth| {
            let flow = self.arrivals[row] * self.inverse_shares[row] - dispersal.leaving[row];
            (growth + flow) * self.occupied[row]
        });
    }

    /// Takes out of `rates` what diffusion seems to add to a species as a whole. That is rounding,
    /// and where diffusion is very fast it would swamp the growth.
    pub fn conserve(&self, equations: &Equations, rates: &mut [Lanes]) {
        let Equations { layout, dispersal, .. } = equations;
        for &species in &dispersal.movers {
            let field = |rows| layout.field(rows, species);
            let total = |value: &dyn Fn(usize) -> f64| {
                equations.habitat().sum_blocks(equations.peers(), |places| places.map(value).sum())
            };
            let shares = field(&self.shares);
            let flow = |place: usize| {
                field(&self.arrivals)[place] * field(&self.inverse_shares)[place]
                    - field(&dispersal.leaving)[place]
            };
            let excess =
                total(&|place| flow(place) * shares[place]) / total(&|place| shares[place]);
            let occupied = &self.occupied[layout.rows(species)];
            update(&mut rates[layout.rows(species)], |tile, rate| rate - occupied[tile] * excess);
        }
    }

    /// The most that flows into an empty population of a component on this rank, in the unit of
    /// `shares`.
    pub fn leak(&self, layout: Layout, component: usize) -> f64 {
        let arrivals = &self.arrivals[layout.rows(component)];
        let occupied = &self.occupied[layout.rows(component)];
        largest(layout.tiles, |tile| arrivals[tile] * (Lanes::all(1.0) - occupied[tile]))
    }
}

/// The largest logarithm of each species that moves and is not absent. All ranks must call it.
pub fn tops(equations: &Equations, logs: &[Lanes]) -> Vec<Option<f64>> {
    let Equations { layout, dispersal, .. } = equations;
    let top = |&species: &usize| {
        let rows = logs[layout.rows(species)].iter();
        rows.fold(Lanes::all(NO_LOG), |top, &row| row.max(top)).0.into_iter().fold(NO_LOG, f64::max)
    };
    let mut found: Vec<f64> = dispersal.movers.iter().map(top).collect();
    equations.peers().combine(&mut found, Combine::Max);
    let mut tops = vec![None; layout.species];
    for (&species, top) in dispersal.movers.iter().zip(found) {
        tops[species] = Some(top).filter(|&top| top > NO_LOG);
    }
    tops
}
