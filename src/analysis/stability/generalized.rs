//! P and C of the generalized food web model (Gross et al. 2009), in which biomass is measured
//! against its steady state and each process is known by its elasticities alone.

use super::master::Master;
use crate::engine::biomass::allometry::trophic_levels;
use crate::error::Result;
use crate::web::diet::Diets;
use faer::Mat;

/// The parameters of one species.
#[derive(Clone, Copy, Debug)]
pub struct Species {
    /// α
    pub turnover: f64,
    /// ρ: the share of its gain that comes from feeding. It must be 0 without prey.
    pub feeding_share: f64,
    /// σ: the share of its loss that is due to predation. It must be 0 without predators.
    pub predation_share: f64,
    /// φ: the elasticity of production.
    pub production: f64,
    /// γ: the elasticity of feeding to the amount of prey.
    pub prey_sensitivity: f64,
    /// ψ: the elasticity of feeding to its own biomass.
    pub predator_sensitivity: f64,
    /// μ: the elasticity of mortality.
    pub mortality: f64,
    /// λ: the elasticity of a prey's part in its food to that prey's biomass.
    pub switching: f64,
    /// d
    pub dispersal: f64,
    /// How strongly its prey hold it in a patch, as an elasticity of its emigration.
    pub pursuit: f64,
    /// How strongly its predators drive it out of a patch, likewise.
    pub avoidance: f64,
}

/// α = 42^(−n/4) for the niche value n. Other webs take their trophic level for n, since 42 is
/// the ratio of body masses across the niche axis, or M^(−1/4) where every body mass is known.
pub fn turnovers(web: &Diets) -> Result<Vec<f64>> {
    let of_niche = |niche: f64| libm::pow(42.0, -niche / 4.0);
    let masses: Option<Vec<f64>> = web.body_masses.iter().copied().collect();
    Ok(match (masses, &web.niche_values) {
        (Some(masses), _) => masses.into_iter().map(|mass| 1.0 / mass.sqrt().sqrt()).collect(),
        (None, Some(niches)) => niches.iter().copied().map(of_niche).collect(),
        (None, None) => trophic_levels(web)?.into_iter().map(|n| of_niche(n as f64)).collect(),
    })
}

/// The prey and the predators of each species. A basal species does not eat itself.
pub fn partners(web: &Diets) -> [Vec<Vec<usize>>; 2] {
    let [mut prey, mut predators] = [(); 2].map(|_| vec![Vec::new(); web.species_count()]);
    for (eaten, eater) in web.links().filter(|&(_, eater)| !web.is_basal(eater)) {
        prey[eater].push(eaten);
        predators[eaten].push(eater);
    }
    [prey, predators]
}

/// All prey have equal shares χ in a diet, and all predators equal shares β in a loss.
pub fn linearize(web: &Diets, all: &[Species]) -> Master {
    let [prey, predators] = partners(web);
    let share = |partners: &[usize]| 1.0 / partners.len() as f64;
    let [mut jacobian, mut coupling] = [(); 2].map(|_| Mat::zeros(all.len(), all.len()));
    for (i, own) in all.iter().enumerate() {
        let (alpha, rho, sigma) = (own.turnover, own.feeding_share, own.predation_share);
        let gain = (1.0 - rho) * own.production + rho * own.predator_sensitivity;
        jacobian[(i, i)] = alpha * (gain - (1.0 - sigma) * own.mortality);
        coupling[(i, i)] = own.dispersal;
        for &j in &prey[i] {
            let chi = share(&prey[i]);
            jacobian[(i, j)] += alpha * rho * own.prey_sensitivity * chi * own.switching;
            coupling[(i, j)] -= own.dispersal * own.pursuit * chi;
        }
        for &k in &predators[i] {
            let (beta, eater) = (share(&predators[i]), &all[k]);
            let loss = alpha * sigma * beta;
            jacobian[(i, i)] -= loss * eater.switching;
            jacobian[(i, k)] -= loss * eater.predator_sensitivity;
            let saturation = eater.switching * (eater.prey_sensitivity - 1.0) * share(&prey[k]);
            prey[k].iter().for_each(|&j| jacobian[(i, j)] -= loss * saturation);
            coupling[(i, k)] += own.dispersal * own.avoidance * beta;
        }
    }
    Master::new(jacobian, coupling)
}
