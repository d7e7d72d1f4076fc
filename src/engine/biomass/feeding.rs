//! Growth, feeding and death within the patches, for each unit of biomass.

use super::elementary::exponentiate;
use super::lanes::{Lanes, Layout, WIDTH, for_rows};
use super::model::{Component, Food, Model, Terms};
use crate::habitat::Habitat;
use crate::simd::vectorized;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// How much a component matters on the whole habitat.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Presence {
    Abundant,
    /// Too rare to change any other by a rounding error. It is still followed, and may return.
    Negligible,
    Absent,
}

/// The tiles that share the work of looking up a link.
const TOGETHER: usize = 2;

pub struct Feeding {
    layout: Layout,
    pub components: Vec<Component>,
    /// For each component: its terms in each tile, or none if all patches have the same.
    terms: Vec<Vec<Terms<Lanes>>>,
    links: Links,
    /// The rows of the components that are not absent. A step visits no others.
    pub present_rows: Vec<Range<usize>>,
    /// B^(hill − 1) and B^hill. They are empty if every exponent is 1.
    exposure: Vec<Lanes>,
    edible: Vec<Lanes>,
    /// Each component's foragers, in the tiles at hand.
    foragers: Vec<[Lanes; TOGETHER]>,
    /// The same with more, for `slopes`.
    foraging: Vec<Foraging>,
}

/// The components that are not absent, with their links to the abundant ones.
#[derive(Default)]
pub struct Links(Vec<Active>);

struct Active {
    index: usize,
    food: Vec<Food>,
    /// (k, loss_ki)
    consumers: Vec<(usize, f64)>,
}

/// What a consumer does in one tile.
#[derive(Clone, Copy)]
struct Foraging {
    /// 1 / busy
    leisure: Lanes,
    foragers: Lanes,
    /// The growth rate that feeding gives.
    gain: Lanes,
}

const IDLE: Foraging = Foraging { leisure: Lanes::ZERO, foragers: Lanes::ZERO, gain: Lanes::ZERO };

impl Links {
    pub fn new(components: &[Component], presence: &[Presence]) -> Links {
        let is_abundant = |component: usize| presence[component] == Presence::Abundant;
        let with_food = |(index, own): (usize, &Component)| {
            let food = own.food.iter().filter(|food| is_abundant(food.component));
            Active { index, food: food.copied().collect(), consumers: Vec::new() }
        };
        let mut active: Vec<Active> = components.iter().enumerate().map(with_food).collect();
        for (consumer, own) in components.iter().enumerate() {
            for food in own.food.iter().filter(|_| is_abundant(consumer)) {
                active[food.component].consumers.push((consumer, food.loss));
            }
        }
        active.retain(|own| presence[own.index] != Presence::Absent);
        Links(active)
    }

    /// The columns of each row of [`Feeding::slopes`] that can hold anything.
    pub fn dependencies(&self, components: &[Component]) -> Vec<Vec<usize>> {
        let count = components.len();
        let mut rows = vec![Vec::new(); 2 * count];
        for own in &self.0 {
            let prey = own.food.iter().map(|food| food.component);
            let foragers = own.consumers.iter().map(|&(consumer, _)| count + consumer);
            rows[own.index] = prey.clone().chain(foragers).chain([own.index]).collect();
            if !components[own.index].food.is_empty() {
                rows[own.index].push(count + own.index);
                rows[count + own.index] = prey.chain([own.index]).collect();
            }
        }
        rows
    }
}

impl Feeding {
    pub fn new(model: &Model, habitat: &Habitat) -> Feeding {
        let layout = Layout::new(model.components.len(), habitat.own_patches());
        let is_linear = model.components.iter().all(|own| own.hill == 1.0);
        let powers = if is_linear { Vec::new() } else { layout.zeros() };
        let mut feeding = Feeding {
            layout,
            components: model.components.clone(),
            terms: terms_by_tile(model, habitat, layout),
            links: Links::default(),
            present_rows: Vec::new(),
            exposure: powers.clone(),
            edible: powers,
            foraging: vec![IDLE; layout.species],
            foragers: vec![[Lanes::ZERO; TOGETHER]; layout.species],
        };
        feeding.focus(&vec![Presence::Abundant; layout.species]);
        feeding
    }

    /// Leaves out the work that could change no result.
    pub fn focus(&mut self, presence: &[Presence]) {
        self.links = Links::new(&self.components, presence);
        self.present_rows.clear();
        for rows in self.links.0.iter().map(|own| self.layout.rows(own.index)) {
            match self.present_rows.last_mut() {
                Some(last) if last.end == rows.start => last.end = rows.end,
                _ => self.present_rows.push(rows),
            }
        }
    }

    /// About how many operations on rows `growth` takes for one tile.
    pub fn operations(&self) -> usize {
        let of_active = |own: &Active| {
            let power = if self.components[own.index].hill == 1.0 { 0 } else { 40 };
            10 + power + 2 * own.food.len() + own.consumers.len()
        };
        self.links.0.iter().map(of_active).sum()
    }

    #[inline(always)]
    pub fn terms(&self, component: usize, tile: usize) -> Terms<Lanes> {
        match self.terms[component].get(tile) {
            Some(terms) => *terms,
            None => self.components[component].terms.map(Lanes::all),
        }
    }

    /// The components that are not absent.
    #[inline(always)]
    pub fn present(&self) -> impl ExactSizeIterator<Item = usize> {
        self.links.0.iter().map(|own| own.index)
    }

    /// Takes the powers of the biomass, given a way to get its logarithms in some rows. It comes
    /// before `growth` and `slopes`.
    pub fn raise(&mut self, biomass: &[Lanes], read_logs: impl Fn(Range<usize>, &mut [Lanes])) {
        if self.exposure.is_empty() {
            return;
        }
        let Feeding { layout, components, links, exposure, edible, present_rows, .. } = self;
        let [exposure, edible] = [&mut exposure[..], &mut edible[..]];
        present_rows.iter().for_each(|rows| read_logs(rows.clone(), exposure));
        vectorized(
            #[inline(always)]
            || {
                for own in &links.0 {
                    let power = components[own.index].hill - 1.0;
                    for log in &mut exposure[layout.rows(own.index)] {
                        *log = *log * power;
                    }
                }
            },
        );
        present_rows.iter().for_each(|rows| exponentiate(&mut exposure[rows.clone()]));
        for_rows(
            present_rows,
            #[inline(always)]
            move |row| edible[row] = biomass[row] * exposure[row],
        );
    }

    /// Sets the net growth rate of each population, without the inflow. The rows of absent
    /// components are left alone.
    pub fn growth(&mut self, biomass: &[Lanes], growth: &mut [Lanes]) {
        vectorized(
            #[inline(always)]
            move || {
                let tiles = self.layout.tiles;
                let whole = tiles - tiles % TOGETHER;
                for first in (0..whole).step_by(TOGETHER) {
                    self.grow::<TOGETHER>(biomass, first, growth);
                }
                for tile in whole..tiles {
                    self.grow::<1>(biomass, tile, growth);
                }
            },
        )
    }

    /// The same for `N` tiles.
    #[inline(always)]
    fn grow<const N: usize>(&mut self, biomass: &[Lanes], first: usize, growth: &mut [Lanes]) {
        let mut foragers = std::mem::take(&mut self.foragers);
        for own in &self.links.0 {
            let foraging = self.forage::<N>(own, biomass, first);
            for (k, foraging) in foraging.iter().enumerate() {
                let row = own.index * self.layout.tiles + first + k;
                let terms = self.terms(own.index, first + k);
                growth[row] = terms.intrinsic - terms.crowding * biomass[row] + foraging.gain;
                foragers[own.index][k] = foraging.foragers;
            }
        }
        for own in self.links.0.iter().filter(|own| !own.consumers.is_empty()) {
            let start = own.index * self.layout.tiles + first;
            let predation = self.predation::<N>(own, &foragers, start);
            for (growth, predation) in growth[start..][..N].iter_mut().zip(predation) {
                *growth = *growth - predation;
            }
        }
        self.foragers = foragers;
    }

    #[inline(always)]
    fn forage<const N: usize>(
        &self,
        own: &Active,
        biomass: &[Lanes],
        first: usize,
    ) -> [Foraging; N] {
        let mut all = [IDLE; N];
        let component = &self.components[own.index];
        if component.food.is_empty() {
            return all;
        }
        let edible = if self.edible.is_empty() { biomass } else { &self.edible };
        let mut handled = [Lanes::ZERO; N];
        let mut food = [Lanes::ZERO; N];
        for link in &own.food {
            let supply = &edible[link.component * self.layout.tiles + first..][..N];
            for k in 0..N {
                handled[k] = supply[k].mul_add(link.handling, handled[k]);
                food[k] = supply[k].mul_add(link.gain, food[k]);
            }
        }
        for k in 0..N {
            let terms = self.terms(own.index, first + k);
            let size = biomass[own.index * self.layout.tiles + first + k];
            let busy = terms.interference.mul_add(size, terms.saturation) + handled[k];
            let leisure = busy.map(f64::recip);
            let effort = terms.activity * leisure;
            let gain = food[k] * component.intake * effort;
            all[k] = Foraging { leisure, foragers: size * effort, gain };
        }
        all
    }

    /// The rate at which the populations in `N` rows are eaten.
    #[inline(always)]
    fn predation<const N: usize>(
        &self,
        own: &Active,
        foragers: &[[Lanes; TOGETHER]],
        start: usize,
    ) -> [Lanes; N] {
        let mut pressure = [Lanes::ZERO; N];
        for &(consumer, loss) in &own.consumers {
            for k in 0..N {
                pressure[k] = foragers[consumer][k].mul_add(loss, pressure[k]);
            }
        }
        if !self.exposure.is_empty() {
            #[expect(clippy::needless_range_loop, reason = "it numbers tiles, as above")]
            for k in 0..N {
                pressure[k] = pressure[k] * self.exposure[start + k];
            }
        }
        pressure
    }

    /// Passes `take` the derivatives in one tile, row by row. Of n components, row i is for the
    /// growth rate g_i and row n + i for ln q_i, its foragers. Column j is by ln B_j, and column
    /// n + j by ln q_j. Written so, the matrix is as sparse as the web; by ln B alone, it would
    /// link all prey of each consumer.
    ///
    /// Only the given links count. `slopes` holds zeros, and `take` must put them back.
    #[inline(always)]
    pub fn slopes(
        &mut self,
        links: &Links,
        biomass: &[Lanes],
        tile: usize,
        slopes: &mut [Lanes],
        mut take: impl FnMut(usize, &mut [Lanes]),
    ) {
        for own in &links.0 {
            let [foraging] = self.forage(own, biomass, tile);
            self.foraging[own.index] = foraging;
        }
        let count = self.layout.species;
        let edible = if self.edible.is_empty() { biomass } else { &self.edible };
        let row = |component: usize| component * self.layout.tiles + tile;
        for own in &links.0 {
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
            let exposure = self.exposure.get(row(i)).copied().unwrap_or(Lanes::all(1.0));
            let mut predation = Lanes::ZERO;
            for &(k, loss) in &own.consumers {
                let eaten = exposure * self.foraging[k].foragers * loss;
                slopes[count + k] = slopes[count + k] - eaten;
                predation = predation + eaten;
            }
            let refuge = predation * (component.hill - 1.0);
            slopes[i] = Lanes::ZERO - terms.crowding * biomass[row(i)] - refuge - gain;
            let appetite = terms.activity * leisure * component.intake;
            for &Food { component: j, gain, .. } in &own.food {
                slopes[j] =
                    slopes[j] + edible[row(j)] * appetite * (gain * self.components[j].hill);
            }
            take(i, slopes);
        }
    }
}

fn terms_by_tile(model: &Model, habitat: &Habitat, layout: Layout) -> Vec<Vec<Terms<Lanes>>> {
    let uniform = |component: usize| model.components[component].terms.map(Lanes::all);
    let mut all = vec![Vec::new(); layout.species];
    for (component, tiles) in all.iter_mut().enumerate() {
        if model.components[component].terms.inflow > 0.0 {
            // The lanes past the last patch must stay empty.
            tiles.resize(layout.tiles, uniform(component));
            tiles[layout.tiles - 1].inflow[layout.patches - (layout.tiles - 1) * WIDTH..].fill(0.0);
        }
    }
    for variation in &model.variations {
        let values = variation.values.field(habitat);
        for effect in &variation.effects {
            let tiles = &mut all[effect.component];
            tiles.resize(layout.tiles, uniform(effect.component));
            for (place, &value) in values.iter().enumerate() {
                tiles[place / WIDTH].get_mut(effect.term)[place % WIDTH] *=
                    libm::pow(value, effect.power);
            }
        }
    }
    all
}
