//! The explicit step for the paper's own scale: up to six species without a feeding cycle, with
//! h = 1, on a few unweighted patches.
//!
//! Here the species of a patch share a vector. Dispersal then takes one sum for each neighbour,
//! feeding is a product with a triangular matrix, and nothing branches.

use super::dormand_prince::{blend_errors, judge};
use super::lanes::{Lanes, Layout};
use super::model::{Food, Model, Movement};
use super::tableau::*;
use crate::habitat::Habitat;
use crate::simd::vectorized;

const MOST_PATCHES: usize = 32;
/// Slots for the patches, then for partial sums over neighbours. The last stays empty, and fills
/// up short lists of neighbours.
const SLOTS: usize = 256;

type Quad = Lanes<4>;

pub enum SmallWeb {
    Four(Box<Kernel<4, 1>>),
    Six(Box<Kernel<6, 2>>),
}

impl SmallWeb {
    /// `None` unless the model and the habitat are of this kind.
    pub fn new(model: &Model, habitat: &Habitat) -> Option<SmallWeb> {
        let whole = habitat.cut.block_count() == 1 && !habitat.blocks.is_empty();
        let plain = habitat.layers() == 1 && habitat.destroyed.is_none();
        let is_the_papers = model.movement == Movement::Diffusion
            && model.variations.is_empty()
            && !model.has_nutrient()
            && model.components.iter().all(|own| own.hill == 1.0);
        match model.species_count {
            _ if !whole || !plain || !is_the_papers || habitat.own_patches() > MOST_PATCHES => None,
            ..=4 => Kernel::new(model, habitat).map(SmallWeb::Four),
            5 | 6 => Kernel::new(model, habitat).map(SmallWeb::Six),
            _ => None,
        }
    }

    /// As `DormandPrince::attempt`, but for this rank alone.
    pub fn attempt(&mut self, biomass: &[Lanes], step: f64, floor: f64, next: &mut [Lanes]) -> f64 {
        match self {
            SmallWeb::Four(kernel) => kernel.attempt(biomass, step, floor, next),
            SmallWeb::Six(kernel) => kernel.attempt(biomass, step, floor, next),
        }
    }
}

/// For up to `S` species in `V` vectors, each after its prey. As `intake`·F q equals
/// `intake`·(B − `saturation`·q), the rates of change are
///
/// B (`net` − Σ_k `attacks`_k q_k) − `shortfall`·q + `dispersal`·inflow.
///
/// A basal species has q = B, and attacks itself by crowding.
pub struct Kernel<const S: usize, const V: usize> {
    layout: Layout,
    /// The species in each lane.
    order: Vec<usize>,
    efforts: [[Quad; V]; S],
    attacks: [[Quad; V]; S],
    saturation: [Quad; V],
    shortfall: [Quad; V],
    dispersal: [Quad; V],
    patches: Vec<Patch<V>>,
    /// The terms of each partial sum, for patches with more than four neighbours.
    partial_sums: Vec<[u8; 4]>,
    /// The biomass at which one stage is evaluated, and the next.
    trials: [[[Quad; V]; SLOTS]; 2],
}

#[derive(Clone)]
struct Patch<const V: usize> {
    start: [Quad; V],
    net: [Quad; V],
    foragers: [Quad; V],
    stages: [[Quad; V]; 12],
    sources: [u8; 4],
}

impl<const S: usize, const V: usize> Kernel<S, V> {
    fn new(model: &Model, habitat: &Habitat) -> Option<Box<Self>> {
        let all = &model.components;
        let mut order = Vec::new();
        while order.len() < all.len() {
            let is_fed = |i: usize| all[i].food.iter().all(|food| order.contains(&food.component));
            order.push((0..all.len()).find(|&i| !order.contains(&i) && is_fed(i))?);
        }
        let layout = Layout::new(all.len(), habitat.own_patches());
        let mut sources = vec![Vec::new(); layout.patches];
        let mut weighted = false;
        habitat.for_each_arc(0, |source, target, weight| {
            sources[target].push(source as u8);
            weighted |= weight != 1.0;
        });
        let lanes = |empty: f64, value: &dyn Fn(usize) -> f64| -> [Quad; V] {
            let lane = |lane: usize| order.get(lane).map_or(empty, |&species| value(species));
            std::array::from_fn(|v| Lanes(std::array::from_fn(|i| lane(4 * v + i))))
        };
        let link = |consumer: Option<&usize>, prey: Option<&usize>, value: fn(&Food) -> f64| {
            let mut diet = consumer.into_iter().flat_map(|&consumer| &all[consumer].food);
            diet.find(|food| Some(&food.component) == prey).map_or(0.0, value)
        };
        let dispersal = |i: usize| all[i].mobility;
        let mut partial_sums = Vec::new();
        let patch = |(patch, own): (usize, &Vec<u8>)| {
            let exits = sources.iter().flatten().filter(|&&source| source == patch as u8).count();
            let mut own = own.clone();
            while let Some(&terms) = own.first_chunk().filter(|_| own.len() > 4) {
                own.drain(..4);
                own.push((layout.patches + partial_sums.len()) as u8);
                partial_sums.push(terms);
            }
            let net =
                |i: usize| all[i].terms.intrinsic + all[i].intake - dispersal(i) * exits as f64;
            Patch {
                start: [Quad::ZERO; V],
                net: lanes(0.0, &net),
                foragers: [Quad::ZERO; V],
                stages: [[Quad::ZERO; V]; 12],
                sources: std::array::from_fn(|i| own.get(i).copied().unwrap_or(u8::MAX)),
            }
        };
        let crowding =
            |i: usize, k| if order.get(k) == Some(&i) { all[i].terms.crowding } else { 0.0 };
        let kernel = Kernel {
            layout,
            efforts: std::array::from_fn(|j| {
                lanes(0.0, &|i| link(Some(&i), order.get(j), |food| food.handling))
            }),
            attacks: std::array::from_fn(|k| {
                lanes(0.0, &|i| link(order.get(k), Some(&i), |food| food.loss) + crowding(i, k))
            }),
            saturation: lanes(1.0, &|i| all[i].terms.saturation),
            shortfall: lanes(0.0, &|i| all[i].intake * all[i].terms.saturation),
            dispersal: lanes(0.0, &dispersal),
            patches: sources.iter().enumerate().map(patch).collect(),
            trials: [[[Quad::ZERO; V]; SLOTS]; 2],
            order,
            partial_sums,
        };
        (!weighted && layout.patches + kernel.partial_sums.len() < SLOTS).then(|| Box::new(kernel))
    }

    fn attempt(&mut self, biomass: &[Lanes], step: f64, floor: f64, next: &mut [Lanes]) -> f64 {
        let errors = vectorized(
            #[inline(always)]
            move || {
                for (lane, &species) in self.order.iter().enumerate() {
                    let field = self.layout.field(biomass, species);
                    for (trial, &value) in self.trials[0].iter_mut().zip(field) {
                        trial[lane / 4 % V].0[lane % 4] = value;
                    }
                }
                for (patch, &trial) in self.patches.iter_mut().zip(&self.trials[0]) {
                    patch.start = trial;
                }
                macro_rules! stages {
                    ($($stage:literal $weights:ident),*) => {$(
                        self.stage($stage - 1, $weights, step);
                    )*};
                }
                stages!(2 A2, 3 A3, 4 A4, 5 A5, 6 A6, 7 A7, 8 A8, 9 A9, 10 A10, 11 A11, 12 A12);
                self.stage(12, B, step);
                let mut worst = [Quad::ZERO; 2];
                for (patch, next) in self.patches.iter().zip(&self.trials[0]) {
                    apart();
                    for (v, &reached) in next.iter().enumerate() {
                        let errors = [sum(&E5, &patch.stages, v), sum(&E3, &patch.stages, v)];
                        judge(reached, errors, step, floor, &mut worst);
                    }
                }
                for (lane, &species) in self.order.iter().enumerate() {
                    let field = self.layout.field_mut(next, species);
                    for (trial, value) in self.trials[0].iter().zip(field) {
                        *value = trial[lane / 4 % V].0[lane % 4].max(0.0);
                    }
                }
                [worst[0].largest(), worst[1].largest()]
            },
        );
        blend_errors(errors)
    }

    /// Evaluates a stage, counted from 1, and makes the next trial of it. The divisions have a pass
    /// of their own, in which those of all patches overlap.
    #[inline(always)]
    fn stage<const N: usize>(&mut self, stage: usize, weights: Weights<N>, step: f64) {
        let [even, odd] = &mut self.trials;
        let (trial, next) = if stage % 2 == 1 { (even, odd) } else { (odd, even) };
        for (slot, &terms) in (self.patches.len()..).zip(&self.partial_sums) {
            for v in 0..V {
                trial[slot][v] = gather(trial, terms, v);
            }
        }
        let weights = weights.map(
            #[inline(always)]
            |(stage, weight)| (stage, weight * step),
        );
        let lane = |vectors: &[Quad; V], lane: usize| vectors[lane / 4].0[lane % 4];
        // Copies, which can stay in registers.
        let Kernel { efforts, saturation, attacks, shortfall, dispersal, .. } = *self;
        for (patch, biomass) in self.patches.iter_mut().zip(&*trial) {
            apart();
            for v in 0..V {
                let mut busy = saturation[v];
                for (j, efforts) in efforts.iter().enumerate().take((4 * v + 3).min(S - 1)) {
                    busy = busy + efforts[v] * lane(biomass, j);
                }
                patch.foragers[v] = biomass[v] / busy;
            }
        }
        for ((patch, biomass), next) in self.patches.iter_mut().zip(&*trial).zip(next) {
            apart();
            for v in 0..V {
                let attack = |k: usize| attacks[k][v] * lane(&patch.foragers, k);
                let mut net = patch.net[v];
                for k in (4 * v..S).step_by(2) {
                    net = net - (attack(k) + attack(k + 1));
                }
                let inflow = dispersal[v] * gather(trial, patch.sources, v);
                let rate = biomass[v] * net + (inflow - shortfall[v] * patch.foragers[v]);
                patch.stages[stage - 1][v] = rate;
                let mut earlier = patch.start[v];
                if N > 1 {
                    earlier = earlier + sum(&weights[..N - 1], &patch.stages, v);
                }
                next[v] = earlier + rate * weights[N - 1].1;
            }
        }
    }
}

/// Keeps the rounds of a loop apart, or the compiler would regroup the lanes by patch.
#[inline(always)]
fn apart() {
    std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
}

#[inline(always)]
fn gather<const V: usize>(slots: &[[Quad; V]; SLOTS], [a, b, c, d]: [u8; 4], v: usize) -> Quad {
    let slot = |slot: u8| slots[usize::from(slot)][v];
    (slot(a) + slot(b)) + (slot(c) + slot(d))
}

#[inline(always)]
fn sum<const V: usize>(weights: &[(usize, f64)], stages: &[[Quad; V]; 12], v: usize) -> Quad {
    let term = |term: usize| stages[weights[term].0 - 1][v] * weights[term].1;
    let mut sum = term(0);
    for pair in 0..(weights.len() - 1) / 2 {
        sum = sum + (term(2 * pair + 1) + term(2 * pair + 2));
    }
    if weights.len().is_multiple_of(2) { sum + term(weights.len() - 1) } else { sum }
}
