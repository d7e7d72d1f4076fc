use super::*;
use crate::engine::simulation::testing::{finish, finish_through_checkpoints};
use crate::random::Key;

const SPAN: Span = Span {
    from: 0.1,
    to: 100.0,
    steps: 20,
    spacing: Spacing::Log,
    is_whole: false,
    precision: 1e-6,
};

#[test]
fn a_window_is_found_by_its_lower_end_and_the_majority_decides() {
    let question = Question { span: SPAN, species: 4, runs: Some(3), seeks_losses: false };
    let persist = |value: f64, run: usize| {
        Ok(vec![value > 1.0 + run as f64, (3.0..11.0).contains(&value), false, value < 50.0])
    };
    let found =
        finish_through_checkpoints(0, || ThresholdSearch::new(question, persist)).thresholds();
    assert!((found[0].value - 2.0).abs() < 2e-6 && (found[1].value - 3.0).abs() < 3e-6);
    assert!(found[2].value.is_nan() && found[3].value.is_nan() && found[3].persists_below);
}

#[test]
fn among_whole_numbers_a_threshold_is_the_nearest_that_sustains_the_species() {
    let span = Span { from: 0.0, spacing: Spacing::Linear, is_whole: true, ..SPAN };
    let question = Question { span, species: 2, runs: None, seeks_losses: true };
    let persist = |value: f64, _| Ok(vec![value > 17.5, value < 61.5]);
    let found = finish(ThresholdSearch::new(question, persist)).thresholds();
    assert_eq!([found[0].value, found[1].value], [18.0, 61.0]);
    assert!(!found[0].persists_below && found[1].persists_below);
}

#[test]
fn two_standard_errors_cover_the_point_of_even_odds() {
    for (runs, width) in [(1, 0.1), (1, 0.015), (9, 0.05)] {
        let span = Span { precision: 0.01, ..SPAN };
        let question = Question { span, species: 1, runs: Some(runs), seeks_losses: false };
        let score = |seed: u64| {
            let truth = 2.0 + 3.0 * Key::new(seed).uniform();
            let persist = |value: f64, run: usize| {
                let draw = Key::new(seed).with(value.to_bits()).with(run as u64).uniform();
                Ok(vec![draw < 1.0 / (1.0 + (truth / value).powf(1.0 / width))])
            };
            let found = finish(ThresholdSearch::new(question, persist)).thresholds()[0];
            ((found.value - truth) / found.error).abs()
        };
        let scores: Vec<f64> = (0..100).map(score).collect();
        let within = |bound: f64| scores.iter().filter(|&&score| score < bound).count();
        assert!(within(2.0) >= 90 && within(0.5) < 60, "{} {}", within(2.0), within(0.5));
    }
}
