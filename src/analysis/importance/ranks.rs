//! How alike two orderings of the same patches are.

/// Spearman's correlation. NaN if either list is even, to within the `noise` of its values.
pub fn correlation(a: &[f64], b: &[f64], noise: f64) -> f64 {
    let [a, b] = [a, b].map(|values| centred_ranks(values, noise));
    let product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    product(&a, &b) / (product(&a, &a) * product(&b, &b)).sqrt()
}

/// Ranks with a mean of zero. Values that are as good as equal share their mean rank.
fn centred_ranks(values: &[f64], noise: f64) -> Vec<f64> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    let mut ranks = vec![0.0; values.len()];
    let mut below = 0;
    for tied in order.chunk_by(|&a, &b| values[b] - values[a] <= noise) {
        let rank = below as f64 + (tied.len() as f64 - values.len() as f64) / 2.0;
        tied.iter().for_each(|&index| ranks[index] = rank);
        below += tied.len();
    }
    ranks
}
