//! The distance from the boundary at which a profile has made most of its rise.

use crate::analysis::statistics::sample::Sample;
use std::ops::Range;

/// The share of the rise that is left at the edge length.
const LEFT: f64 = 0.05;
/// A stretch of a noisy profile is judged by its mean less this many standard errors. The best of
/// many short stretches is then not taken for the top just by chance.
const CAUTION: f64 = 5.0;
/// A noisy profile is averaged over each distance, give or take one part in this many. That moves
/// the edge of an exponential rise by less than 1%.
const SMOOTHING: usize = 8;
/// Distances are whole, so that the least noise can move the crossing by a step.
const ROUNDING: f64 = 0.5;

/// A sample of one value, given a profile and its field's least and greatest value. It is NaN
/// where there is no rise, or its error would be more than half of it.
pub fn edge_length(profile: &Sample, extremes: &Sample) -> Sample {
    let unknown = profile.linear(|_| vec![f64::NAN]);
    let rise = extremes.linear(|ends| vec![ends[1] - ends[0]]);
    if profile.mean.is_empty() || !rise.is_positive(0) {
        return unknown;
    }
    if profile.is_exact() {
        let level = level(extremes.mean[0], extremes.mean[1]);
        return Sample::exact(vec![
            crossing(&profile.mean, level).map_or(f64::NAN, |at| at as f64),
        ]);
    }
    of_noisy(profile, extremes).unwrap_or(unknown)
}

fn level(least: f64, greatest: f64) -> f64 {
    LEFT * least + (1.0 - LEFT) * greatest
}

fn of_noisy(profile: &Sample, extremes: &Sample) -> Option<Sample> {
    // Distances without an intact patch have no mean.
    let distances: Vec<usize> =
        (0..profile.mean.len()).filter(|&d| !profile.mean[d].is_nan()).collect();
    let sums = profile.linear(|row| running_sums(distances.iter().map(|&distance| row[distance])));
    let stretch = highest_stretch(&sums)?;
    let mut top = sums.linear(|sums| vec![mean_of(sums, stretch.clone())]);
    top.add_error(0, tilt(&sums, stretch.clone()));
    // A stretch has far less noise than a patch, so it stands for the greatest value if it can.
    let excess = Sample::smooth([extremes, &top], |[ends, top]| vec![ends[1] - top[0]]);
    let top = if excess.mean[0] > 2.0 * excess.margin(0) { extremes.at(1) } else { top };
    let smoothed = sums.linear(|sums| smoothed(sums, stretch.end));
    let heights = Sample::smooth([&smoothed, extremes, &top], |[smoothed, ends, top]| {
        smoothed.iter().map(|value| value - level(ends[0], top[0])).collect()
    });
    let found = crossing(&heights.mean, 0.0)?;
    let distance = |place: usize| distances[place] as f64;
    let shifts = redrawn(&heights).map(|heights| {
        distance(crossing(&heights, 0.0).unwrap_or(distances.len() - 1)) - distance(found)
    });
    let squares: Vec<f64> = shifts.map(|shift| shift * shift).collect();
    let spread = (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
    // Where the profile is flat, a few draws can miss how much earlier it may have crossed.
    let hopeful: Vec<f64> =
        (0..heights.mean.len()).map(|at| heights.mean[at] + heights.margin(at)).collect();
    let earliest = distance(crossing(&hopeful, 0.0)?);
    let spread = spread.max((distance(found) - earliest) / heights.quantile());
    let deviations = vec![vec![spread], vec![ROUNDING]];
    let length = Sample { mean: vec![distance(found)], deviations, degrees: profile.degrees };
    (2.0 * spread <= distance(found)).then_some(length)
}

/// The sums of the first 0, 1, 2, ... values.
fn running_sums(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut sums = vec![0.0];
    values.for_each(|value| sums.push(sums[sums.len() - 1] + value));
    sums
}

fn mean_of(sums: &[f64], stretch: Range<usize>) -> f64 {
    (sums[stretch.end] - sums[stretch.start]) / stretch.len() as f64
}

/// The first `count` values of the smoothed profile.
fn smoothed(sums: &[f64], count: usize) -> Vec<f64> {
    let around = |place: usize| {
        let reach = (place / SMOOTHING).min(sums.len() - 2 - place);
        mean_of(sums, place - reach..place + reach + 1)
    };
    (0..count).map(around).collect()
}

/// The stretch of the profile that is most surely high: a whole plateau, or the tip of a peak.
fn highest_stretch(sums: &Sample) -> Option<Range<usize>> {
    let length = sums.mean.len() - 1;
    // Noise that lifts the whole profile has no bearing on which stretch is highest.
    let sums = sums.linear(|sums| {
        let mean = mean_of(sums, 0..length);
        sums.iter().enumerate().map(|(count, sum)| sum - mean * count as f64).collect()
    });
    let best_of_width = |width: usize| {
        let starts = (0..=length - width).rev().step_by(width.div_ceil(4));
        let stretches: Vec<_> = starts.map(|start| start..start + width).collect();
        let means =
            sums.linear(|sums| stretches.iter().map(|s| mean_of(sums, s.clone())).collect());
        let variances: f64 = (0..stretches.len()).map(|place| means.variance(place)).sum();
        let caution = CAUTION * (variances / stretches.len() as f64).sqrt();
        means.mean.into_iter().map(move |mean| mean - caution).zip(stretches)
    };
    let widths = std::iter::successors(Some(1), |width: &usize| Some(width + width.div_ceil(2)));
    let judged = widths.take_while(|&width| width <= length).flat_map(best_of_width);
    judged.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, stretch)| stretch)
}

/// How far the mean of a stretch may lie below the top, since the profile may still be rising
/// there. A straight rise leaves the difference between the stretch's halves. That is noisy, and
/// the stretch was chosen for looking flat, so it is taken with half its error.
fn tilt(sums: &Sample, stretch: Range<usize>) -> f64 {
    if stretch.len() < 2 {
        return 0.0;
    }
    let middle = stretch.start.midpoint(stretch.end);
    let halves =
        |sums: &[f64]| mean_of(sums, middle..stretch.end) - mean_of(sums, stretch.start..middle);
    let difference = sums.linear(|sums| vec![halves(sums)]);
    (difference.mean[0] + difference.variance(0).sqrt() / 2.0).max(0.0)
}

/// The values with each draw of their noise added, and subtracted.
fn redrawn(sample: &Sample) -> impl Iterator<Item = Vec<f64>> {
    let mut scratch = Vec::new();
    let mut rows = vec![sample.mean.clone(); 2 * sample.draw_count()];
    for place in 0..sample.mean.len() {
        for (pair, noise) in rows.chunks_mut(2).zip(sample.draw_noise(place, &mut scratch)) {
            pair[0][place] += noise;
            pair[1][place] -= noise;
        }
    }
    rows.into_iter()
}

/// The place at which a profile rises to a level. Where it crosses several times, this is the
/// place that leaves the fewest points before the peak on the wrong side.
fn crossing(profile: &[f64], level: f64) -> Option<usize> {
    let reaching = (0..profile.len()).rev().filter(|&place| profile[place] >= level);
    let peak = reaching.max_by(|&a, &b| profile[a].total_cmp(&profile[b]))?;
    let mut balance = 0;
    let mut best = (0, 0);
    for (place, &value) in profile[..peak].iter().enumerate() {
        balance += i64::from(value < level) - i64::from(value >= level);
        if balance > best.0 {
            best = (balance, place + 1);
        }
    }
    Some(best.1)
}
