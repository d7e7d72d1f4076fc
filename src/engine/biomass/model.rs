//! The form that both biomass models have.
//!
//! A *component* is a species or the nutrient. With E_j = B_j^hill_j and
//!
//! busy_i = saturation_i + interference_i B_i + Σ_j handling_ij E_j,
//!
//! the foragers of component i are q_i = activity_i B_i / busy_i, and within a patch
//!
//! dB_i/dt = inflow_i + B_i (intrinsic_i − crowding_i B_i)
//!           + intake_i q_i Σ_j gain_ij E_j − E_i Σ_k loss_ki q_k.

use crate::habitat::values::PatchValues;

#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    /// The species, and then the nutrient if there is one.
    pub components: Vec<Component>,
    pub species_count: usize,
    pub movement: Movement,
    pub variations: Vec<Variation>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Component {
    pub mass: f64,
    pub terms: Terms<f64>,
    pub hill: f64,
    pub intake: f64,
    pub food: Vec<Food>,
    /// The rate along each arc, or the greatest rate of emigration.
    pub mobility: f64,
    /// The layer of the habitat along which it moves.
    pub layer: usize,
}

/// The coefficients that may differ between patches.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Terms<T> {
    pub inflow: T,
    pub intrinsic: T,
    pub crowding: T,
    pub saturation: T,
    pub interference: T,
    pub activity: T,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Term {
    Inflow,
    Intrinsic,
    Crowding,
    Saturation,
    Interference,
    Activity,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Food {
    pub component: usize,
    /// Its share of the consumer's effort. The coefficients already hold it.
    pub effort: f64,
    pub handling: f64,
    pub gain: f64,
    pub loss: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Movement {
    /// Biomass flows along each arc at the mobility times the arc's weight.
    Diffusion,
    /// Biomass leaves a patch at the mobility / (1 + exp(`steepness` (x + v))), for the metabolic
    /// rate x and the net growth rate v. Emigrants without a target are lost.
    Emigration {
        steepness: f64,
        /// Without it, emigrants divide among the arcs by their weights, and all arrive.
        transit: Option<Transit>,
    },
}

/// With u = distance / range below 1, emigrants divide among the targets in proportion to 1 − u,
/// and the share 1 − u arrives.
#[derive(Clone, Debug, PartialEq)]
pub struct Transit {
    /// For each species.
    pub ranges: Vec<f64>,
    pub metric: Metric,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Metric {
    /// Euclidean, and in cells on a grid.
    Flat,
    /// The same on a periodic grid, or the periodic unit square.
    Periodic,
    /// In km, between longitudes and latitudes.
    Sphere,
}

/// A parameter that is 1 in the components, and has these values in the patches.
#[derive(Clone, Debug, PartialEq)]
pub struct Variation {
    pub values: PatchValues,
    pub effects: Vec<Effect>,
}

/// A term is multiplied by a power of the parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Effect {
    pub component: usize,
    pub term: Term,
    pub power: f64,
}

impl Terms<f64> {
    /// Of a component that neither grows nor dies.
    pub const INERT: Self = Terms {
        inflow: 0.0,
        intrinsic: 0.0,
        crowding: 0.0,
        saturation: 1.0,
        interference: 0.0,
        activity: 1.0,
    };

    #[inline(always)]
    pub fn map<T>(self, convert: impl Fn(f64) -> T) -> Terms<T> {
        Terms {
            inflow: convert(self.inflow),
            intrinsic: convert(self.intrinsic),
            crowding: convert(self.crowding),
            saturation: convert(self.saturation),
            interference: convert(self.interference),
            activity: convert(self.activity),
        }
    }
}

impl<T> Terms<T> {
    pub fn get_mut(&mut self, term: Term) -> &mut T {
        match term {
            Term::Inflow => &mut self.inflow,
            Term::Intrinsic => &mut self.intrinsic,
            Term::Crowding => &mut self.crowding,
            Term::Saturation => &mut self.saturation,
            Term::Interference => &mut self.interference,
            Term::Activity => &mut self.activity,
        }
    }
}

impl Model {
    pub fn species(&self) -> &[Component] {
        &self.components[..self.species_count]
    }

    pub fn has_nutrient(&self) -> bool {
        self.components.len() > self.species_count
    }

    /// The species that a species eats.
    pub fn diet(&self, species: usize) -> impl Iterator<Item = &Food> {
        self.components[species].food.iter().filter(|food| food.component < self.species_count)
    }

    pub fn transit(&self) -> Option<&Transit> {
        match &self.movement {
            Movement::Emigration { transit, .. } => transit.as_ref(),
            Movement::Diffusion => None,
        }
    }

    /// The same web without dispersal.
    pub fn isolated(&self) -> Model {
        let stay = |own: &Component| Component { mobility: 0.0, ..own.clone() };
        let components = self.components.iter().map(stay).collect();
        Model { components, movement: Movement::Diffusion, ..self.clone() }
    }

    /// A species' rate of growth or of starvation on its own, in the patch where it is highest.
    pub fn turnover(&self, species: usize) -> f64 {
        let mut rate = self.components[species].terms.intrinsic.abs();
        for Variation { values, effects } in &self.variations {
            if effects.iter().any(|own| own.component == species && own.term == Term::Intrinsic) {
                rate *= values.bounds()[1];
            }
        }
        rate
    }

    /// Whether no coefficient has overflowed.
    pub fn is_finite(&self) -> bool {
        self.components.iter().all(|own| {
            let links = own.food.iter().flat_map(|food| [food.handling, food.gain, food.loss]);
            let rates = [own.terms.inflow, own.terms.intrinsic, own.terms.crowding, own.intake];
            links.chain(rates).all(f64::is_finite)
        })
    }
}
