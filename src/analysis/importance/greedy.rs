//! Chooses patches one at a time, each the best given those before it.

use super::{Experiment, first_order_of};
use crate::error::Result;
use crate::habitat::spread::Spread;
use crate::peers::Peers;

/// Occupancies that differ by less than this count as equal.
const TIE: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq)]
pub enum Aim {
    /// The intact patches whose joint loss would cost most.
    Protect,
    /// The destroyed patches that would together bring most.
    Restore,
}

#[derive(Clone, Copy)]
pub struct Request {
    pub aim: Aim,
    pub species: usize,
    pub count: usize,
    /// How many patches are tried in each round. The first-order importance picks them.
    pub candidates: usize,
}

pub struct Pick {
    pub patch: u64,
    /// The species' regional occupancy, with this and all earlier picks destroyed or restored.
    pub regional: f64,
}

/// There are fewer picks than asked for if the patches run out. All ranks must call it.
pub fn choose(mut experiment: Experiment, request: Request) -> Result<(Vec<Pick>, bool)> {
    let sign = if request.aim == Aim::Restore { 1.0 } else { -1.0 };
    let mut picks = Vec::new();
    while picks.len() < request.count {
        let mut best: Option<(Pick, f64)> = None;
        for patch in shortlist(&experiment, request)? {
            let regional = experiment.regional_with_toggled(patch)?;
            let pick = Pick { patch, regional: regional[request.species] };
            // While the species is absent either way, the rest of the web decides.
            let richness: f64 = regional.iter().sum();
            let is_better = best.as_ref().is_none_or(|(leader, leaders_richness)| {
                let lead = sign * (pick.regional - leader.regional);
                lead > TIE || lead >= -TIE && sign * (richness - leaders_richness) > TIE
            });
            if is_better {
                best = Some((pick, richness));
            }
        }
        let Some((pick, _)) = best else { break };
        experiment.toggle(pick.patch);
        picks.push(pick);
    }
    Ok((picks, experiment.is_sound))
}

/// The most promising patches, the best first.
fn shortlist(experiment: &Experiment, request: Request) -> Result<Vec<u64>> {
    let habitat = &experiment.habitat;
    let peers = experiment.model.peers;
    let mut merits = first_order_of(&mut experiment.equilibrium()?, request.species)?;
    // Where the species is absent, a patch counts by the intact ones around it.
    let mut intact = vec![TIE / habitat.patches as f64; merits.len()];
    habitat.clear_destroyed(&mut intact);
    let mut around = vec![0.0; merits.len()];
    let layer = experiment.model.web.layers[request.species];
    let mut spread = Spread::new(habitat, peers);
    spread.sum(layer, &intact, &mut around);
    merits.iter_mut().for_each(|merit| *merit = if merit.is_nan() { 0.0 } else { *merit });
    if request.aim == Aim::Restore {
        // A destroyed patch has no importance of its own, and would share in its neighbours'.
        spread.sum(layer, &merits.clone(), &mut merits);
        for (merit, factor) in merits.iter_mut().zip(habitat.extinction_factors.iter().flatten()) {
            *merit /= factor;
        }
    }
    let mut ranked: Vec<(f64, u64)> = (habitat.patch_numbers().enumerate())
        .filter(|&(place, _)| habitat.is_destroyed(place) == (request.aim == Aim::Restore))
        .map(|(place, patch)| (merits[place] + around[place], patch))
        .collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    Ok(best_of_all_ranks(&ranked, request.candidates, peers))
}

/// Merges each rank's list of merits and patches, which has the best first.
fn best_of_all_ranks(mut ranked: &[(f64, u64)], count: usize, peers: &dyn Peers) -> Vec<u64> {
    let mut best = Vec::new();
    while best.len() < count && peers.any(!ranked.is_empty()) {
        let head = ranked.first().copied();
        let merit = peers.max(head.map_or(f64::MIN, |head| head.0));
        let own = head.filter(|head| head.0 == merit).map_or(f64::MAX, |head| head.1 as f64);
        let patch = -peers.max(-own);
        if patch == own {
            ranked = &ranked[1..];
        }
        best.push(patch as u64);
    }
    best
}
