//! The least and the greatest value of a noisy field.
//!
//! The largest of many noisy values is too large. But for a draw e of the noise, the fields
//! mean + b e and mean − e / b have independent errors (data fission; Leiner et al. 2023). So the
//! first picks a patch, and the second, whose noise had no say in that, gives its value.

use super::terrain::Terrain;
use crate::analysis::statistics::sample::Sample;
use crate::peers::Combine;

/// The b above. Less picks better patches, and gives their values with more noise.
const FISSION: f64 = 0.7;
/// The picks are noisy themselves, and can miss the true extreme. So the variance gains this
/// share of the variance that averaging over the picks removed, and the error gains this share of
/// the way to the plain extreme. Both were set so that intervals cover about 95% on flat, sloping
/// and peaked fields.
const SHARE_OF_PICKS_VARIANCE: f64 = 0.75;
const SHARE_OF_CORRECTION: f64 = 0.3;

/// For each draw, a patch is picked with the draw added, and one with it subtracted.
const SIGNS: [f64; 2] = [1.0, -1.0];

/// A sample of two values: the least and the greatest. Without deviations they are the plain ones.
pub fn extremes(terrain: &Terrain, field: &Sample) -> Sample {
    let plain = terrain.extremes(&field.mean);
    if field.deviations.is_empty() || plain[0].is_nan() {
        return field.linear(|_| plain.to_vec());
    }
    let picked = gather(terrain, field, &pick(terrain, field));
    let per_end = SIGNS.len() * field.draw_count();
    let average = |values: &[f64]| values.iter().sum::<f64>() / per_end as f64;
    let mut extremes = picked.linear(|row| row.chunks(per_end).map(average).collect());
    let mut scratch = Vec::new();
    for (end, plain) in plain.into_iter().enumerate() {
        let picks = end * per_end..(end + 1) * per_end;
        let noise = |pick: usize| {
            let draw = pick % per_end / SIGNS.len();
            SIGNS[pick % SIGNS.len()] * picked.draw_noise(pick, &mut scratch)[draw]
        };
        extremes.mean[end] -= average(&picks.clone().map(noise).collect::<Vec<_>>()) / FISSION;
        let variances: Vec<f64> = picks.map(|pick| picked.variance(pick)).collect();
        let removed = (average(&variances) - extremes.variance(end)).max(0.0);
        let missed = SHARE_OF_CORRECTION * (plain - extremes.mean[end]);
        extremes.add_error(end, (SHARE_OF_PICKS_VARIANCE * removed + missed * missed).sqrt());
    }
    extremes
}

/// The number of the extreme patch by end, draw and sign. The lowest number wins a tie.
fn pick(terrain: &Terrain, field: &Sample) -> Vec<u64> {
    let per_end = SIGNS.len() * field.draw_count();
    let mut scores = vec![f64::MIN; 2 * per_end];
    let mut patches = vec![u64::MAX; 2 * per_end];
    let mut scratch = Vec::new();
    // At each end, the score that a patch must reach to have a chance in any draw.
    let mut least_scores = [f64::MIN; 2];
    let mut highest_pick = u64::MAX;
    let all = terrain.habitat.patch_numbers().enumerate();
    for (place, patch) in all.filter(|(place, _)| !terrain.habitat.is_destroyed(*place)) {
        let reach = field.deviations.iter().map(|row| FISSION * row[place].abs()).sum::<f64>();
        // In a nearly empty habitat, most patches tie.
        let loses = |best: f64, least: f64| best < least || best == least && patch > highest_pick;
        let mean = field.mean[place];
        if loses(reach - mean, least_scores[0]) && loses(reach + mean, least_scores[1]) {
            continue;
        }
        let mut offer = |pick: usize, score: f64| {
            if score >= scores[pick] && (score > scores[pick] || patch < patches[pick]) {
                scores[pick] = score;
                patches[pick] = patch;
            }
        };
        for (draw, noise) in field.draw_noise(place, &mut scratch).iter().enumerate() {
            for (side, sign) in SIGNS.iter().enumerate() {
                let value = field.mean[place] + sign * FISSION * noise;
                offer(SIGNS.len() * draw + side, -value);
                offer(per_end + SIGNS.len() * draw + side, value);
            }
        }
        for (least, scores) in least_scores.iter_mut().zip(scores.chunks(per_end)) {
            *least = scores.iter().copied().fold(f64::MAX, f64::min);
        }
        highest_pick = patches.iter().copied().max().unwrap_or(u64::MAX);
    }
    let mut best = scores.clone();
    terrain.peers.combine(&mut best, Combine::Max);
    let claim =
        |pick: usize| if scores[pick] == best[pick] { -(patches[pick] as f64) } else { f64::MIN };
    let mut claims: Vec<f64> = (0..best.len()).map(claim).collect();
    terrain.peers.combine(&mut claims, Combine::Max);
    claims.iter().map(|claim| -claim as u64).collect()
}

/// The values of some patches, on every rank.
fn gather(terrain: &Terrain, field: &Sample, patches: &[u64]) -> Sample {
    let places: Vec<_> = patches.iter().map(|&patch| terrain.habitat.place_of(patch)).collect();
    field.linear(|row| {
        let own = |place: &Option<usize>| place.map_or(f64::MIN, |place| row[place]);
        let mut values: Vec<f64> = places.iter().map(own).collect();
        terrain.peers.combine(&mut values, Combine::Max);
        values
    })
}
