//! The explicit step for the paper's own scale: up to six species without a feeding cycle, with
//! h = 1, on a few unweighted patches.
//!
//! Here the species of a patch share a vector. Dispersal then takes one sum for each neighbour,
//! feeding is a product with a triangular matrix, and nothing branches.

use super::dormand_prince::{STAGES, blend_errors, judge};
use super::lanes::{Lanes, Layout, Peak};
use super::model::{Food, Model, Movement};
use super::tableau::*;
use super::vector::{Eight, Four, Vector};
use crate::habitat::Habitat;
use crate::simd::vectorized;

const MOST_PATCHES: usize = 32;
/// Slots for the patches, then for partial sums over neighbours. The last stays empty, and fills
/// up short lists of neighbours.
const SLOTS: usize = 256;
/// With unused ones. Were two trials a multiple of 4096 bytes apart, the CPU would make the loads
/// from one wait for the stores to the other.
const SPACED_SLOTS: usize = SLOTS + 32;

pub enum SmallWeb {
    Four(Box<Kernel<4, Four>>),
    Six(Box<Kernel<6, Eight>>),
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

    /// As `DormandPrince::slopes`.
    pub fn slopes(&self, slopes: [&mut [Lanes]; 2]) {
        match self {
            SmallWeb::Four(kernel) => kernel.slopes(slopes),
            SmallWeb::Six(kernel) => kernel.slopes(slopes),
        }
    }
}

/// For up to `S` species in one vector, each after its prey. As `intake`·F q equals
/// `intake`·(B − `saturation`·q), the rates of change are
///
/// B (`net` + Σ_k `attacks`_k q_k) + `shortfall`·q + `dispersal`·inflow.
///
/// A basal species has q = B, and attacks itself by crowding.
pub struct Kernel<const S: usize, V: Vector> {
    /// The biomass at which one stage is evaluated, and the next.
    trials: [[Lanes<V, 1>; SPACED_SLOTS]; 2],
    efforts: [Lanes<V, 1>; S],
    attacks: [Lanes<V, 1>; S],
    saturation: Lanes<V, 1>,
    shortfall: Lanes<V, 1>,
    dispersal: Lanes<V, 1>,
    layout: Layout,
    /// The species in each lane.
    order: Vec<usize>,
    patches: Vec<Patch<V>>,
    /// The terms of each partial sum, for patches with more than four neighbours.
    partial_sums: Vec<[u8; 4]>,
}

struct Patch<V: Vector> {
    start: Lanes<V, 1>,
    net: Lanes<V, 1>,
    foragers: Lanes<V, 1>,
    stages: [Lanes<V, 1>; STAGES],
    sources: [u8; 4],
    /// It keeps the size from dividing 4096, for the same reason as [`SPACED_SLOTS`].
    _gap: Lanes<V, 1>,
}

impl<const S: usize, V: Vector> Kernel<S, V> {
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
        let lanes = |empty: f64, value: &dyn Fn(usize) -> f64| -> Lanes<V, 1> {
            Lanes::from_fn(|lane| order.get(lane).map_or(empty, |&species| value(species)))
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
                _gap: Lanes::ZERO,
                start: Lanes::ZERO,
                net: lanes(0.0, &net),
                foragers: Lanes::ZERO,
                stages: [Lanes::ZERO; STAGES],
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
                lanes(0.0, &|i| -link(order.get(k), Some(&i), |food| food.loss) - crowding(i, k))
            }),
            saturation: lanes(1.0, &|i| all[i].terms.saturation),
            shortfall: lanes(0.0, &|i| -all[i].intake * all[i].terms.saturation),
            dispersal: lanes(0.0, &dispersal),
            patches: sources.iter().enumerate().map(patch).collect(),
            trials: [[Lanes::ZERO; SPACED_SLOTS]; 2],
            order,
            partial_sums,
        };
        (!weighted && layout.patches + kernel.partial_sums.len() < SLOTS).then(|| Box::new(kernel))
    }

    fn attempt(&mut self, biomass: &[Lanes], step: f64, floor: f64, next: &mut [Lanes]) -> f64 {
        let errors = vectorized(
            #[inline(always)]
            move || {
                for (lane, &species) in self.order.iter().enumerate().take(S) {
                    let field = self.layout.field(biomass, species);
                    for (trial, &value) in self.trials[0].iter_mut().zip(field) {
                        trial[lane] = value;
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
                self.stage(STAGES, B, step);
                let mut worst = [Peak::ZERO; 2];
                for (patch, next) in self.patches.iter().zip(&mut self.trials[0]) {
                    let errors = [patch.sum(&E5, Lanes::ZERO), patch.sum(&E3, Lanes::ZERO)];
                    *next = judge(*next, errors, step, floor, &mut worst);
                }
                for (lane, &species) in self.order.iter().enumerate().take(S) {
                    let field = self.layout.field_mut(next, species);
                    for (trial, value) in self.trials[0].iter().zip(field) {
                        *value = trial[lane];
                    }
                }
                [worst[0].value(), worst[1].value()]
            },
        );
        blend_errors(errors)
    }

    fn slopes(&self, slopes: [&mut [Lanes]; 2]) {
        for (slopes, stage) in slopes.into_iter().zip([0, STAGES - 1]) {
            for (lane, &species) in self.order.iter().enumerate().take(S) {
                let field = self.layout.field_mut(slopes, species).iter_mut();
                field.zip(&self.patches).for_each(|(slope, own)| *slope = own.stages[stage][lane]);
            }
        }
    }

    /// Evaluates a stage, counted from 1, and makes the next trial of it. The divisions have a pass
    /// of their own, in which those of all patches overlap.
    #[inline(always)]
    fn stage<const TERMS: usize>(&mut self, stage: usize, weights: Weights<TERMS>, step: f64) {
        let [even, odd] = &mut self.trials;
        let (trial, next) = if stage % 2 == 1 { (even, odd) } else { (odd, even) };
        for (slot, &terms) in (self.patches.len()..).zip(&self.partial_sums) {
            trial[slot] = gather(trial, terms);
        }
        let weights = weights.map(
            #[inline(always)]
            |(stage, weight)| (stage, weight * step),
        );
        // Copies, which can stay in registers.
        let Kernel { efforts, saturation, attacks, shortfall, dispersal, .. } = *self;
        for (patch, biomass) in self.patches.iter_mut().zip(&*trial) {
            let mut busy = saturation;
            for j in 0..S - 1 {
                busy = efforts[j].mul_add(biomass[j], busy);
            }
            patch.foragers = *biomass / busy;
        }
        for ((patch, &biomass), next) in self.patches.iter_mut().zip(&*trial).zip(next) {
            let mut net = patch.net;
            #[expect(clippy::needless_range_loop, reason = "it numbers lanes too")]
            for k in 0..S {
                net = attacks[k].mul_add(patch.foragers[k], net);
            }
            let inflow = dispersal * gather(trial, patch.sources);
            let rest = shortfall.mul_add(patch.foragers, inflow);
            let rate = biomass.mul_add(net, rest);
            patch.stages[stage - 1] = rate;
            let earlier = patch.sum(&weights[..TERMS - 1], patch.start);
            *next = rate.mul_add(weights[TERMS - 1].1, earlier);
        }
    }
}

impl<V: Vector> Patch<V> {
    #[inline(always)]
    fn sum(&self, weights: &[(usize, f64)], mut sum: Lanes<V, 1>) -> Lanes<V, 1> {
        for &(stage, weight) in weights {
            sum = self.stages[stage - 1].mul_add(weight, sum);
        }
        sum
    }
}

#[inline(always)]
fn gather<V: Vector>(slots: &[Lanes<V, 1>; SPACED_SLOTS], [a, b, c, d]: [u8; 4]) -> Lanes<V, 1> {
    let slot = |slot: u8| slots[usize::from(slot)];
    (slot(a) + slot(b)) + (slot(c) + slot(d))
}
