//! `[scan.sample]`: values that are drawn. Each follows from its number, so none is stored.

use super::span::Span;
use crate::error::{Result, bad_input, require};
use crate::random::Key;
use crate::study::keys;
use serde::Deserialize;
use toml::{Table, Value};

/// The length of one scrambled Sobol sequence. A longer sample joins several.
const SOBOL_LENGTH: usize = 1 << 16;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SampleTable {
    count: usize,
    #[serde(default)]
    method: Method,
    seed: Option<u64>,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Method {
    /// With Owen's scrambling, as in Burley (2020).
    #[default]
    Sobol,
    LatinHypercube,
    Uniform,
}

/// The values of one key.
pub struct Draws {
    pub count: usize,
    method: Method,
    key: Key,
    /// The key's place in the sample.
    dimension: u32,
    among: Among,
}

enum Among {
    Span(Span),
    List(Vec<Value>),
}

/// From a table that has been flattened.
pub fn read(table: Table, study_seed: u64) -> Result<Vec<(String, Draws)>> {
    let (sampled, own): (Table, Table) =
        table.into_iter().partition(|(_, value)| value.is_table() || value.is_array());
    if let Some((key, value)) = own.iter().find(|(key, _)| key.contains('.')) {
        return Err(bad_input!(
            "scan.sample.\"{key}\" = {value}; give a span such as {{ from = 1, to = 30 }}, or a list"
        ));
    }
    let SampleTable { count, method, seed } = keys::parse("scan.sample", own, &[])?;
    keys::count("scan.sample.count", count, super::MOST_CASES)?;
    let most = sobol_burley::NUM_DIMENSIONS as usize;
    require!(sampled.len() <= most, "scan.sample takes at most {most} keys");
    let key = Key::new(seed.unwrap_or(study_seed)).named("sample");
    let draws = |((name, value), dimension): ((String, Value), u32)| {
        let path = format!("scan.sample.\"{name}\"");
        let among = match value {
            Value::Table(table) => Among::Span(Span::new(&path, table, &[])?),
            Value::Array(list) if !list.is_empty() => Among::List(list),
            _ => return Err(bad_input!("{path} has no values to draw from")),
        };
        Ok((name, Draws { count, method, key, dimension, among }))
    };
    sampled.into_iter().zip(0..).map(draws).collect()
}

impl Draws {
    pub fn value(&self, step: usize) -> Value {
        let uniform = self.uniform(step);
        match &self.among {
            Among::Span(span) => span.drawn(uniform),
            Among::List(list) => {
                list[((uniform * list.len() as f64) as usize).min(list.len() - 1)].clone()
            }
        }
    }

    fn uniform(&self, step: usize) -> f64 {
        let own = self.key.with(self.dimension.into());
        let plain = own.named("plain").with(step as u64).uniform();
        match self.method {
            Method::Uniform => plain,
            Method::LatinHypercube => {
                (shuffled(step, self.count, own) as f64 + plain) / self.count as f64
            }
            Method::Sobol => {
                let sequence = self.key.named("sobol").with((step / SOBOL_LENGTH) as u64);
                let seed = (sequence.uniform() * f64::from(u32::MAX)) as u32;
                let point =
                    sobol_burley::sample((step % SOBOL_LENGTH) as u32, self.dimension, seed);
                // The points have 23 bits, and the rest is filled in.
                f64::from(point) + plain * f64::from(f32::EPSILON)
            }
        }
    }
}

/// The place of an index in a random permutation of those below `count`. A Feistel network permutes
/// the next power of four, and is applied again until the result is in range.
fn shuffled(mut index: usize, count: usize, key: Key) -> usize {
    const ROUNDS: u64 = 8;
    let half_bits = count.next_power_of_two().ilog2().div_ceil(2).max(3);
    let half = 1usize << half_bits;
    loop {
        for round in 0..ROUNDS {
            let low = index % half;
            let mixed = (key.with(round).with(low as u64).uniform() * half as f64) as usize;
            index = low * half + ((index / half) ^ mixed);
        }
        if index < count {
            return index;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::study::keys::number;
    use crate::study::scan::tests::scan;

    fn unit_square(method: &str, count: usize) -> Vec<Vec<f64>> {
        let text = format!(
            "[sample]\ncount = {count}\nmethod = '{method}'\nx = {{ from = 0, to = 1 }}\n\
             y = {{ from = 1, to = 100, scale = 'log' }}"
        );
        let scan = scan(&text).unwrap();
        let point = |case| {
            let values =
                Vec::from_iter(scan.settings(case).map(|(_, value)| number(&value).unwrap()));
            vec![values[0], values[1].log10() / 2.0]
        };
        (0..scan.cases()).map(point).collect()
    }

    /// Whether each cell of a grid holds one point.
    fn fills(points: &[Vec<f64>], columns: usize, rows: usize) -> bool {
        let cell = |point: &Vec<f64>| {
            (point[0] * columns as f64) as usize * rows + (point[1] * rows as f64) as usize
        };
        let mut cells: Vec<usize> = points.iter().map(cell).collect();
        cells.sort_unstable();
        cells.into_iter().eq(0..columns * rows)
    }

    #[test]
    fn sobol_points_fill_every_binary_grid_and_keep_their_places_in_a_longer_sample() {
        let points = unit_square("sobol", 256);
        assert!((0..=8).all(|bits| fills(&points, 1 << bits, 256 >> bits)));
        assert_eq!(points[..100], unit_square("sobol", 100));
    }

    #[test]
    fn a_latin_hypercube_fills_each_margin() {
        for count in [1, 2, 7, 100, 1025] {
            let points = unit_square("latin_hypercube", count);
            assert!(fills(&points, count, 1) && fills(&points, 1, count));
        }
    }

    #[test]
    fn keys_are_drawn_independently() {
        for method in ["sobol", "latin_hypercube", "uniform"] {
            let points = unit_square(method, 4000);
            let mean = points.iter().map(|point| point[0] * point[1]).sum::<f64>() / 4000.0;
            // The product of two uniform numbers has the variance 7/144.
            assert!((mean - 0.25).abs() < 4.0 * (7.0 / 144.0 / 4000.0f64).sqrt(), "{method}");
        }
    }

    #[test]
    fn whole_numbers_at_the_ends_get_their_full_share() {
        let scan = scan("[sample]\ncount = 64\nn = { from = 2, to = 5, round = true }").unwrap();
        for whole in 2..=5 {
            let steps =
                (0..64).filter(|&step| scan.axes[0].value(step).as_integer() == Some(whole));
            assert_eq!(steps.count(), 16);
        }
    }
}
