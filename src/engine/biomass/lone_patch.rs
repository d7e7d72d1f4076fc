//! One patch of a habitat on which all patches are alike, and its linear dynamics.

use super::dispersal::Dispersal;
use super::feeding::{Feeding, Links, Presence};
use super::lanes::Lanes;
use super::model::{Component, Model, Movement};
use crate::habitat::Habitat;
use crate::habitat::cut::Share;
use crate::peers::Alone;
use faer::Mat;

/// An absent species is evaluated at this biomass, at which it changes nothing.
const TRACE: f64 = 1e-200;

/// A model without differences between patches, on a habitat where each has the same degree.
pub struct LonePatch {
    pub habitat: Habitat,
    /// The model with the links to other patches cut.
    full: Model,
    degree: f64,
}

/// The dynamics near one state, in the logarithm of biomass.
pub struct Linearization {
    /// The growth rate of each component. An absent species has that of a rare invader.
    pub growth: Vec<f64>,
    /// ∂ growth_i / ∂ ln B_j
    pub local: Mat<f64>,
    /// ∂ (flow of i along one link) / ∂ ln B_j, over B_i.
    pub coupling: Mat<f64>,
}

/// Evaluates a [`LonePatch`].
pub struct Linearizer<'a> {
    patch: &'a LonePatch,
    feeding: Feeding,
    links: Links,
    dispersal: Dispersal<'a>,
}

impl LonePatch {
    /// The weighted degree matters only to emigrants, who divide among the links or are lost.
    pub fn new(model: &Model, degree: f64) -> LonePatch {
        let on_first_layer = |own: &Component| Component { layer: 0, ..own.clone() };
        let movement = match model.movement {
            Movement::Emigration { steepness, .. } => {
                Movement::Emigration { steepness, transit: None }
            }
            Movement::Diffusion => Movement::Diffusion,
        };
        let components = model.components.iter().map(on_first_layer).collect();
        let full = Model { components, movement, ..model.clone() };
        LonePatch { habitat: Habitat::mixed(1, Share::among(&Alone, 1)), full, degree }
    }

    fn loses_emigrants(&self) -> bool {
        self.degree == 0.0 && self.full.movement != Movement::Diffusion
    }

    /// The model of its dynamics, in which as much arrives as leaves unless there are no links.
    pub fn model(&self) -> Model {
        if self.loses_emigrants() { self.full.clone() } else { self.full.isolated() }
    }

    pub fn linearizer(&self) -> Linearizer<'_> {
        Linearizer {
            patch: self,
            feeding: Feeding::new(&self.full, &self.habitat),
            links: Links::new(
                &self.full.components,
                &vec![Presence::Abundant; self.full.components.len()],
            ),
            dispersal: Dispersal::new(&self.full, &self.habitat, &Alone),
        }
    }
}

impl Linearizer<'_> {
    pub fn at(&mut self, state: &[f64]) -> Linearization {
        let count = state.len();
        let biomass: Vec<Lanes> = state.iter().map(|&own| Lanes::all(own.max(TRACE))).collect();
        self.feeding.raise(&biomass, |rows, logs| {
            rows.for_each(|i| logs[i] = Lanes::all(libm::log(biomass[i][0])))
        });
        let mut rates = vec![Lanes::ZERO; count];
        self.feeding.growth(&biomass, &mut rates);
        self.dispersal.adapt(&rates, &self.feeding);
        let mut all = Mat::<f64>::zeros(2 * count, 2 * count);
        self.feeding.slopes(
            &self.links,
            &biomass,
            0,
            &mut vec![Lanes::ZERO; 2 * count],
            |i, slopes| {
                for (j, slope) in slopes.iter_mut().enumerate() {
                    all[(i, j)] = std::mem::replace(slope, Lanes::ZERO)[0];
                }
            },
        );
        let mut local = Mat::from_fn(count, count, |i, j| all[(i, j)]);
        for (consumer, own) in self.patch.full.components.iter().enumerate() {
            let affected =
                own.food.iter().map(|food| food.component).filter(|&prey| prey != consumer);
            for i in affected.chain([consumer]) {
                let by_foragers = all[(i, count + consumer)];
                (0..count).for_each(|j| local[(i, j)] += by_foragers * all[(count + consumer, j)]);
            }
        }
        let mut growth: Vec<f64> = rates.iter().map(|rate| rate[0]).collect();
        let mut coupling = Mat::zeros(count, count);
        for (i, own) in self.patch.full.components.iter().enumerate() {
            let inflow = own.terms.inflow / biomass[i][0];
            growth[i] += inflow;
            local[(i, i)] -= inflow;
            if self.dispersal.steepness.is_none() || own.mobility == 0.0 {
                coupling[(i, i)] = own.mobility;
                continue;
            }
            let leaving = self.dispersal.leaving[i][0];
            let elasticity = self.dispersal.elasticity(i, i)[0];
            if self.patch.loses_emigrants() {
                growth[i] -= leaving;
                (0..count).for_each(|j| local[(i, j)] *= 1.0 - leaving * elasticity);
                continue;
            }
            for j in 0..count {
                coupling[(i, j)] =
                    leaving / self.patch.degree * (f64::from(i == j) + elasticity * local[(i, j)]);
            }
        }
        Linearization { growth, local, coupling }
    }
}

impl Linearization {
    /// The local and the coupling matrix for biomass itself.
    pub fn in_biomass(&self, state: &[f64]) -> [Mat<f64>; 2] {
        let scaled = |matrix: &Mat<f64>| {
            let entry = |i: usize, j: usize| match i == j {
                true => matrix[(i, j)],
                false => matrix[(i, j)] / state[j].max(TRACE) * state[i],
            };
            Mat::from_fn(state.len(), state.len(), entry)
        };
        let mut local = scaled(&self.local);
        self.growth.iter().enumerate().for_each(|(i, growth)| local[(i, i)] += growth);
        [local, scaled(&self.coupling)]
    }

    /// The local and the coupling matrix among some of the components.
    pub fn among(&self, kept: &[usize]) -> [Mat<f64>; 2] {
        let part = |matrix: &Mat<f64>| {
            Mat::from_fn(kept.len(), kept.len(), |i, j| matrix[(kept[i], kept[j])])
        };
        [part(&self.local), part(&self.coupling)]
    }
}
