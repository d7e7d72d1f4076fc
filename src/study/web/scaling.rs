//! The `[web.scaling]` table: rates and ranges that follow body mass or trophic level.

use super::traits::Traits;
use crate::error::{Result, bad_input, require};
use crate::study::keys::{finite, positive};
use crate::web::diet::Diets;
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ScalingTable {
    colonization: Option<Law>,
    extinction: Option<Law>,
    immigration: Option<Law>,
    range: Option<Law>,
    reference_mass: Option<f64>,
}

/// A factor of (mass / reference mass)^`mass_exponent` · `level_factor`^(trophic level − 1).
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
struct Law {
    mass_exponent: Option<f64>,
    level_factor: Option<f64>,
}

/// What one species multiplies the study's values by.
#[derive(Clone, Copy)]
pub struct Factors {
    pub colonization: f64,
    pub extinction: f64,
    pub immigration: f64,
    range: f64,
}

impl Factors {
    pub const NONE: Factors =
        Factors { colonization: 1.0, extinction: 1.0, immigration: 1.0, range: 1.0 };
}

impl ScalingTable {
    pub fn factors(&self, diets: &Diets) -> Result<Vec<Factors>> {
        let levels = diets.trophic_levels();
        let of = |name: &str, law: Option<Law>| {
            let key = format!("web.scaling.{name}");
            let mut factors = vec![1.0; levels.len()];
            if let Some(exponent) = law.and_then(|law| law.mass_exponent) {
                finite(&format!("{key}.mass_exponent"), exponent)?;
                let masses = self.relative_masses(&key, diets)?;
                factors = masses.into_iter().map(|mass| libm::pow(mass, exponent)).collect();
            }
            if let Some(step) = law.and_then(|law| law.level_factor) {
                positive(&format!("{key}.level_factor"), step)?;
                for (factor, level) in factors.iter_mut().zip(&levels) {
                    *factor *= libm::pow(step, level - 1.0);
                }
            }
            for (factor, name) in factors.iter().zip(&diets.names) {
                require!(
                    factor.is_normal(),
                    "{key} gives \"{name}\" a factor of {factor}; weaken it"
                );
            }
            Ok(factors)
        };
        let colonization = of("colonization", self.colonization)?;
        let extinction = of("extinction", self.extinction)?;
        let immigration = of("immigration", self.immigration)?;
        let range = of("range", self.range)?;
        let own = |species: usize| Factors {
            colonization: colonization[species],
            extinction: extinction[species],
            immigration: immigration[species],
            range: range[species],
        };
        Ok((0..levels.len()).map(own).collect())
    }

    /// Scales the habitat's range for the species that have none of their own.
    pub fn set_ranges(
        &self,
        factors: &[Factors],
        habitat_range: Option<f64>,
        traits: &mut [Traits],
    ) -> Result<()> {
        if self.range.is_none() {
            return Ok(());
        }
        let range = habitat_range
            .ok_or_else(|| bad_input!("web.scaling.range needs a habitat with a `range`"))?;
        for (own, factors) in traits.iter_mut().zip(factors) {
            // Ten digits let species that are alike share a layer, and give 4 for 3.9999999999.
            let scaled = format!("{:.9e}", range * factors.range).parse().ok();
            own.range = own.range.or(scaled.filter(|_| factors.range != 1.0));
        }
        Ok(())
    }

    /// By default the reference is the geometric mean of the masses.
    fn relative_masses(&self, key: &str, diets: &Diets) -> Result<Vec<f64>> {
        let known = |(mass, name): (&Option<f64>, &String)| {
            mass.ok_or_else(|| {
                bad_input!(
                    "{key}.mass_exponent needs every body mass, and \"{name}\" has none; give it \
                     in web.traits or web.species, or scale by `level_factor`"
                )
            })
        };
        let masses: Vec<f64> =
            diets.body_masses.iter().zip(&diets.names).map(known).collect::<Result<_>>()?;
        let logarithms: f64 = masses.iter().map(|&mass| libm::log(mass)).sum();
        let mean = libm::exp(logarithms / masses.len() as f64);
        let reference =
            positive("web.scaling.reference_mass", self.reference_mass.unwrap_or(mean))?;
        Ok(masses.into_iter().map(|mass| mass / reference).collect())
    }
}
