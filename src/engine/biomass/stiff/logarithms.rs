//! The equations for u = ln B.
//!
//! A species that dies out has a straight line for its course here, and so does not shorten the
//! steps. Empty populations stay empty.

use crate::engine::biomass::elementary::exponentiate;
use crate::engine::biomass::equations::Equations;
use crate::engine::biomass::lanes::{Lanes, Layout, WIDTH, for_rows, largest, update};
use crate::engine::biomass::lifts::NO_LOG;
use crate::peers::Combine;
use crate::simd::vectorized;

/// Nothing is divided by a smaller share of a species' largest population.
const LEAST_SHARE: f64 = 1e-300;
/// An empty population is left so while less than this share of its species' largest flows in.
const UNSEEN_SHARE: f64 = 1e-140;

/// The state at which the rates were last evaluated.
pub struct Logarithms {
    layout: Layout,
    /// 1 for a population that is not empty, and else 0.
    pub occupied: Vec<Lanes>,
    /// The components that have an empty population on this rank.
    with_gaps: Vec<usize>,
    pub biomass: Vec<Lanes>,
    /// For each component, the logarithm of its unit, and the unit. That of a species that moves
    /// is its largest population, so that its shares do not underflow as it vanishes.
    log_units: Vec<f64>,
    units: Vec<Lanes>,
    /// The biomass in that unit.
    shares: Vec<Lanes>,
    /// `occupied` over `shares`.
    pub inverse_shares: Vec<Lanes>,
    /// What each population sends, and what flows into it, in that unit.
    pub sent: Vec<Lanes>,
    pub arrivals: Vec<Lanes>,
}

impl Logarithms {
    pub fn new(layout: Layout) -> Logarithms {
        Logarithms {
            layout,
            occupied: layout.zeros(),
            with_gaps: Vec::new(),
            biomass: layout.zeros(),
            log_units: Vec::new(),
            units: vec![Lanes::ZERO; layout.species.div_ceil(WIDTH)],
            shares: layout.zeros(),
            inverse_shares: layout.zeros(),
            sent: layout.zeros(),
            arrivals: layout.zeros(),
        }
    }

    /// Notes which populations are empty.
    pub fn begin(&mut self, logs: &[Lanes]) {
        update(&mut self.occupied, |row, _| logs[row].map(|log| f64::from(log > NO_LOG)));
        let has_gap = |&own: &usize| self.layout.field(&self.occupied, own).contains(&0.0);
        self.with_gaps = (0..self.layout.species).filter(has_gap).collect();
        for rows in
            [&mut self.biomass, &mut self.inverse_shares, &mut self.sent, &mut self.arrivals]
        {
            rows.fill(Lanes::ZERO);
        }
    }

    /// Chooses the units for states near this one. All ranks must call it together.
    pub fn choose_units(&mut self, equations: &Equations, logs: &[Lanes]) {
        self.log_units.clear();
        self.log_units.extend(tops(equations, logs).iter().map(|top| top.unwrap_or(0.0)));
        let units: &mut [f64] = bytemuck::cast_slice_mut(&mut self.units);
        units.fill(0.0);
        units[..self.log_units.len()].copy_from_slice(&self.log_units);
        exponentiate(&mut self.units);
    }

    /// Sets `rates` to du/dt, but for absent species. All ranks must call it together.
    pub fn rates(&mut self, equations: &mut Equations, logs: &[Lanes], rates: &mut [Lanes]) {
        let Equations { layout, feeding, dispersal, .. } = equations;
        let layout = *layout;
        let Logarithms { occupied, biomass, shares, inverse_shares, sent, arrivals, .. } = self;
        let [occupied, biomass, shares, inverse_shares, sent, arrivals] =
            [occupied, biomass, shares, inverse_shares, sent, arrivals].map(|rows| &mut rows[..]);
        let units: &[f64] = bytemuck::cast_slice(&self.units);
        vectorized(
            #[inline(always)]
            || {
                for component in feeding.present() {
                    for row in layout.rows(component) {
                        shares[row] = logs[row] - self.log_units[component];
                    }
                }
            },
        );
        feeding.present_rows.iter().for_each(|rows| exponentiate(&mut shares[rows.clone()]));
        vectorized(
            #[inline(always)]
            || {
                for component in feeding.present() {
                    for (tile, row) in layout.rows(component).enumerate() {
                        biomass[row] = shares[row] * units[component];
                        arrivals[row] = feeding.terms(component, tile).inflow;
                    }
                }
            },
        );
        feeding.raise(biomass, |rows, copy| copy[rows.clone()].copy_from_slice(&logs[rows]));
        feeding.growth(biomass, rates);
        dispersal.adapt(rates, feeding);
        for_rows(
            &feeding.present_rows,
            #[inline(always)]
            |row| sent[row] = shares[row] * dispersal.sending[row],
        );
        dispersal.add_arrivals(sent, arrivals);
        for_rows(
            &feeding.present_rows,
            #[inline(always)]
            |row| {
                let inverse = occupied[row] / shares[row].max(Lanes::all(LEAST_SHARE));
                inverse_shares[row] = inverse;
                // Fast flows cancel, and must do so before the growth rate is added.
                let flow = arrivals[row] * inverse - dispersal.leaving[row];
                rates[row] = (rates[row] + flow) * occupied[row];
            },
        );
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

    /// Whether enough flows into an empty population to found it within a step. All ranks must
    /// call it together.
    pub fn is_founding(&self, equations: &Equations, step: f64, futile: Option<f64>) -> bool {
        let units: &[f64] = bytemuck::cast_slice(&self.units);
        let founds = |&component: &usize| {
            let arrivals = &self.arrivals[self.layout.rows(component)];
            let occupied = &self.occupied[self.layout.rows(component)];
            let leak =
                largest(arrivals.len(), |tile| arrivals[tile] * (Lanes::all(1.0) - occupied[tile]));
            match futile.filter(|_| equations.dispersal.moves(component)) {
                _ if leak.is_infinite() => false,
                Some(futile) => leak * units[component] > futile,
                None => leak * step > UNSEEN_SHARE,
            }
        };
        equations.peers().any(self.with_gaps.iter().any(founds))
    }
}

/// The largest logarithm of each species that moves and is not absent. All ranks must call it.
pub fn tops(equations: &Equations, logs: &[Lanes]) -> Vec<Option<f64>> {
    let Equations { layout, dispersal, .. } = equations;
    let mut found = vec![NO_LOG; layout.species];
    layout.greatest(logs, dispersal.movers.iter().copied(), &mut found);
    equations.peers().combine(&mut found, Combine::Max);
    found.into_iter().map(|top| (top > NO_LOG).then_some(top)).collect()
}
