use super::*;
use crate::analysis::statistics::interval::Z_95;
use crate::analysis::statistics::normals;
use crate::habitat::Habitat;
use crate::habitat::cut::Share;
use crate::peers::Alone;
use crate::random::Key;

fn on_line(field: &Sample) -> EdgeEffects {
    let habitat = Habitat::lattice(&[field.mean.len()], false, &[1.0], Share::WHOLE);
    EdgeEffects::of(&Terrain::new(&habitat, &Alone), field)
}

/// A field with noise of the given size in its mean, half of it shared among ten neighbours.
fn noisy(truth: &[f64], noise: f64, parts: u64, seed: u64) -> Sample {
    let scale = noise * (parts as f64 / 2.0).sqrt();
    let part = |part: u64| {
        let own = normals(Key::new(seed).with(part), truth.len());
        let shared = normals(Key::new(seed).with(part).named("shared"), truth.len() + 9);
        let shared = shared.windows(10).map(|near| near.iter().sum::<f64>() / 10f64.sqrt());
        let noises = own.iter().zip(shared).map(|(own, shared)| scale * (own + shared));
        truth.iter().zip(noises).map(|(value, noise)| value + noise).collect()
    };
    Sample::of_parts((0..parts).map(part).collect(), &vec![1.0; parts as usize])
}

/// A rise from both ends that levels off over `length`, with a hump on its shoulders.
fn hill(length: f64, hump: f64) -> Vec<f64> {
    let height = |patch: i32| {
        let x = f64::from(patch.min(299 - patch)) / length;
        3.0 - (-x).exp() + hump * x * x * (-x).exp()
    };
    (0..300).map(height).collect()
}

#[test]
fn a_ramp_with_a_hump_has_the_effects_worked_by_hand() {
    let field = [1.0, 2.0, 5.0, 4.0, 3.0, 4.0, 5.0, 2.0, 1.0];
    let effects = on_line(&Sample::exact(field.to_vec()));
    assert_eq!(effects.profile.mean, field[..5]);
    assert_eq!(effects.values().map(|value| value.mean[0]), [1.0, 3.0, 5.0, 0.8, 2.0, 2.0]);
}

#[test]
fn noise_on_a_flat_field_makes_no_effect() {
    let runs: Vec<_> = (0..200).map(|seed| on_line(&noisy(&[3.0; 300], 0.1, 8, seed))).collect();
    let range: f64 = runs.iter().map(|run| run.max.mean[0] - run.min.mean[0]).sum();
    // The plain range is about 0.55.
    assert!((range / 200.0).abs() < 0.03, "{range}");
    let known =
        |effect: usize| runs.iter().filter(|run| !run.values()[effect].mean[0].is_nan()).count();
    assert!(known(3) <= 10 && known(4) == 0 && known(5) <= 2, "{:?}", [3, 4, 5].map(known));
}

#[test]
fn intervals_cover_the_effects_of_the_field_without_noise() {
    let shapes =
        [(5.0, 0.0, 0.01, 16), (20.0, 0.0, 0.015, 8), (60.0, 0.0, 0.01, 16), (10.0, 0.6, 0.01, 8)];
    for (length, hump, noise, parts) in shapes {
        let field = hill(length, hump);
        let truth = on_line(&Sample::exact(field.clone()));
        let runs: Vec<_> =
            (0..200).map(|seed| on_line(&noisy(&field, noise, parts, seed))).collect();
        for (effect, truth) in truth.values().iter().enumerate() {
            let scores = runs.iter().map(|run| run.values()[effect]);
            let scores = scores.map(|found| (found.mean[0] - truth.mean[0]) / found.errors()[0]);
            let known: Vec<f64> = scores.filter(|score| !score.is_nan()).collect();
            let covered = known.iter().filter(|score| score.abs() < Z_95).count();
            let coverage = covered as f64 / known.len() as f64;
            let spread = (known.iter().map(|z| z * z).sum::<f64>() / known.len() as f64).sqrt();
            let report =
                format!("{length}, effect {effect}: {covered} of {}, {spread:.2}", known.len());
            assert!(known.len() > 150 && coverage > 0.89 && spread > 0.5, "{report}");
        }
    }
}

#[test]
fn an_edge_that_noise_blurs_has_no_length_or_a_wide_interval() {
    let field = hill(5.0, 0.0);
    let truth = on_line(&Sample::exact(field.clone())).edge_length.mean[0];
    for noise in [0.1, 0.3] {
        let lengths = (0..100).map(|seed| on_line(&noisy(&field, noise, 8, seed)).edge_length);
        let misleading = lengths.filter(|found| (found.mean[0] - truth).abs() > found.margin(0));
        let count = misleading.count();
        assert!(count <= 10, "{noise}: {count}");
    }
}
