//! Growth, feeding and death within the patches, for each unit of biomass.

use super::elementary::exponentiate;
use super::lanes::{Lanes, Layout, WIDTH, update};
use super::model::{Component, Food, Model, Terms};
use crate::habitat::Habitat;
use crate::simd::vectorized;
use serde::{Deserialize, Serialize};

/// How much a component matters on the whole habitat.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Presence {
    Abundant,
    /// Too rare to change any other by a rounding error. It is still followed, and may return.
    Negligible,
    Absent,
}

pub struct Feeding {
    layout: Layout,
    pub components: Vec<Component>,
    /// For each component: its terms in each tile, or once for all tiles.
    terms: Vec<Vec<Terms<Lanes>>>,
    /// The components that are not absent.
    active: Vec<Active>,
    /// B^(hill − 1) and B^hill. They are empty if every exponent is 1.
    exposure: Vec<Lanes>,
    edible: Vec<Lanes>,
    /// For each component, in the tile at hand.
    foraging: Vec<Foraging>,
}

/// A component with its links to the abundant ones.
struct Active {
    index: usize,
    food: Vec<Food>,
    /// (k, loss_ki)
    consumers: Vec<(usize, f64)>,
}

#[derive(Clone, Copy)]
struct Foraging {
    /// 1 / busy
    leisure: Lanes,
    foragers: Lanes,
    /// The growth rate that feeding gives.
    gain: Lanes,
}

impl Feeding {
    pub fn new(model: &Model, habitat: &Habitat) -> Feeding {
        let layout = Layout::new(model.components.len(), habitat.own_patches());
        let is_linear = model.components.iter().all(|own| own.hill == 1.0);
        let powers = if is_linear { Vec::new() } else { layout.zeros() };
        let idle = Foraging { leisure: Lanes::ZERO, foragers: Lanes::ZERO, gain: Lanes::ZERO };
        let mut feeding = Feeding {
            layout,
            components: model.components.clone(),
            terms: terms_by_tile(model, habitat, layout),
            active: Vec::new(),
            exposure: powers.clone(),
            edible: powers,
            foraging: vec![idle; layout.species],
        };
        feeding.focus(&vec![Presence::Abundant; layout.species]);
        feeding
    }

    /// Leaves out the work that could change no result.
    pub fn focus(&mut self, presence: &[Presence]) {
        let is_abundant = |component: usize| presence[component] == Presence::Abundant;
        let with_food = |(index, own): (usize, &Component)| {
            let food = own.food.iter().filter(|food| is_abundant(food.component));
            Active { index, food: food.copied().collect(), consumers: Vec::new() }
        };
        self.active = self.components.iter().enumerate().map(with_food).collect();
        for (consumer, own) in self.components.iter().enumerate() {
            for food in own.food.iter().filter(|_| is_abundant(consumer)) {
                self.active[food.component].consumers.push((consumer, food.loss));
            }
        }
        self.active.retain(|own| presence[own.index] != Presence::Absent);
    }

    /// About how many operations on rows `growth` takes for one tile.
    pub fn operations(&self) -> usize {
        let of_active = |own: &Active| {
            let power = if self.components[own.index].hill == 1.0 { 0 } else { 40 };
            10 + power + 2 * own.food.len() + own.consumers.len()
        };
        self.active.iter().map(of_active).sum()
    }

    #[inline(always)]
    pub fn terms(&self, component: usize, tile: usize) -> &Terms<Lanes> {
        let tiles = &self.terms[component];
        &tiles[tile.min(tiles.len() - 1)]
    }

    /// Takes the powers of the biomass, given a way to get its logarithms.
    /// It comes before `growth` and `slopes`.
    pub fn raise(&mut self, biomass: &[Lanes], read_logs: impl FnOnce(&mut [Lanes])) {
        if self.exposure.is_empty() {
            return;
        }
        read_logs(&mut self.exposure);
        for (index, own) in self.components.iter().enumerate() {
            update(&mut self.exposure[self.layout.rows(index)], |_, log| log * (own.hill - 1.0));
        }
        exponentiate(&mut self.exposure);
        update(&mut self.edible, |row, _| biomass[row] * self.exposure[row]);
    }

    /// Sets the net growth rate of each population, without the inflow. The rows of absent
    /// components are left alone.
    pub fn growth(&mut self, biomass: &[Lanes], growth: &mut [Lanes]) {
        vectorized(
            #[inline(always)]
            move || {
                let tiles = self.layout.tiles;
                for tile in 0..tiles {
                    self.forage(biomass, tile);
                    for own in &self.active {
                        let row = own.index * tiles + tile;
                        let terms = self.terms(own.index, tile);
                        let alone = terms.intrinsic - terms.crowding * biomass[row];
                        growth[row] =
                            alone + self.foraging[own.index].gain - self.predation(own, row);
                    }
                }
            },
        )
    }

    #[inline(always)]
    fn forage(&mut self, biomass: &[Lanes], tile: usize) {
        let edible = if self.edible.is_empty() { biomass } else { &self.edible };
        let row = |component: usize| component * self.layout.tiles + tile;
        for own in &self.active {
            let component = &self.components[own.index];
            if component.food.is_empty() {
                continue;
            }
            let terms = self.terms(own.index, tile);
            let size = biomass[row(own.index)];
            let mut busy = terms.saturation + terms.interference * size;
            let mut food = Lanes::ZERO;
            for link in &own.food {
                let supply = edible[row(link.component)];
                busy = busy + supply * link.handling;
                food = food + supply * link.gain;
            }
            let leisure = Lanes::all(1.0) / busy;
            let effort = terms.activity * leisure;
            let gain = food * component.intake * effort;
            self.foraging[own.index] = Foraging { leisure, foragers: size * effort, gain };
        }
    }

    /// The rate at which a population is eaten.
    #[inline(always)]
    fn predation(&self, own: &Active, row: usize) -> Lanes {
        let mut pressure = Lanes::ZERO;
        for &(consumer, loss) in &own.consumers {
            pressure = pressure + self.foraging[consumer].foragers * loss;
        }
        if self.exposure.is_empty() { pressure } else { pressure * self.exposure[row] }
    }

    /// The columns of each row of `slopes` that can hold anything.
    pub fn dependencies(&self) -> Vec<Vec<usize>> {
        let count = self.layout.species;
        let mut rows = vec![Vec::new(); 2 * count];
        for own in &self.active {
            let prey = own.food.iter().map(|food| food.component);
            let foragers = own.consumers.iter().map(|&(consumer, _)| count + consumer);
            rows[own.index] = prey.clone().chain(foragers).collect();
            if !self.components[own.index].food.is_empty() {
                rows[own.index].push(count + own.index);
                rows[count + own.index] = prey.chain([own.index]).collect();
            }
        }
        rows
    }

    /// Passes `take` the derivatives in one tile, row by row. Of n components, row i is for the
    /// growth rate g_i and row n + i for ln q_i, its foragers. Column j is by ln B_j, and column
    /// n + j by ln q_j. Written so, the matrix is as sparse as the web; by ln B alone, it would
    /// link all prey of each consumer.
    ///
    /// `slopes` holds zeros, and `take` must put them back.
    #[inline(always)]
    pub fn slopes(
        &mut self,
        biomass: &[Lanes],
        tile: usize,
        slopes: &mut [Lanes],
        mut take: impl FnMut(usize, &mut [Lanes]),
    ) {
        self.forage(biomass, tile);
        let count = self.layout.species;
        let edible = if self.edible.is_empty() { biomass } else { &self.edible };
        let row = |component: usize| component * self.layout.tiles + tile;
        for own in &self.active {
            let i = own.index;
            let component = &self.components[i];
            let terms = self.terms(i, tile);
            let Foraging { leisure, gain, .. } = self.foraging[i];
            if !component.food.is_empty() {
                slopes[i] = Lanes::all(1.0) - terms.interference * biomass[row(i)] * leisure;
                for &Food { component: j, handling, .. } in &own.food {
                    slopes[j] =
                        slopes[j] - edible[row(j)] * leisure * (handling * self.components[j].hill);
                }
                take(count + i, slopes);
                slopes[count + i] = gain;
            }
            let refuge = self.predation(own, row(i)) * (component.hill - 1.0);
            slopes[i] = Lanes::ZERO - terms.crowding * biomass[row(i)] - refuge - gain;
            let appetite = terms.activity * leisure * component.intake;
            for &Food { component: j, gain, .. } in &own.food {
                slopes[j] =
                    slopes[j] + edible[row(j)] * appetite * (gain * self.components[j].hill);
            }
            let exposure = self.exposure.get(row(i)).copied().unwrap_or(Lanes::all(1.0));
            for &(k, loss) in &own.consumers {
                slopes[count + k] = slopes[count + k] - exposure * self.foraging[k].foragers * loss;
            }
            take(i, slopes);
        }
    }
}

fn terms_by_tile(model: &Model, habitat: &Habitat, layout: Layout) -> Vec<Vec<Terms<Lanes>>> {
    let uniform = |own: &Component| vec![own.terms.map(Lanes::all)];
    let mut all: Vec<_> = model.components.iter().map(uniform).collect();
    for (tiles, _) in
        all.iter_mut().zip(&model.components).filter(|(_, own)| own.terms.inflow > 0.0)
    {
        // The lanes past the last patch must stay empty.
        tiles.resize(layout.tiles, tiles[0]);
        tiles[layout.tiles - 1].inflow.0[layout.patches - (layout.tiles - 1) * WIDTH..].fill(0.0);
    }
    for variation in &model.variations {
        let values = variation.values.field(habitat);
        for effect in &variation.effects {
            let tiles = &mut all[effect.component];
            tiles.resize(layout.tiles, tiles[0]);
            for (place, &value) in values.iter().enumerate() {
                tiles[place / WIDTH].get_mut(effect.term).0[place % WIDTH] *=
                    libm::pow(value, effect.power);
            }
        }
    }
    all
}
