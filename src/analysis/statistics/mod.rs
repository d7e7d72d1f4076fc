//! Stochastic results and their errors. docs/summaries.md describes the methods.

pub mod interval;
pub mod parts;
pub mod running;
pub mod sample;
pub mod sensitivity;

/// Standard normal numbers for tests.
#[cfg(test)]
pub fn normals(key: crate::random::Key, count: usize) -> Vec<f64> {
    use rand_distr::{Distribution, StandardNormal};
    StandardNormal.sample_iter(key.stream()).take(count).collect()
}
