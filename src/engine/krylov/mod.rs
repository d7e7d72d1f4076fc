//! Linear algebra with operators that can only be applied, on vectors that are spread over ranks.
//!
//! An operator is a closure that sets its second argument to the image of its first. It may fail,
//! which is how a long solve answers a request to stop.

pub mod arnoldi;
mod lanczos;
mod linear;

pub use lanczos::{Lanczos, Tridiagonal};
pub use linear::{Effort, Goal, bicgstab, conjugate_gradients};

use crate::habitat::Habitat;
use crate::peers::{Combine, Peers};
use crate::simd::vectorized;

/// The vectors that hold a number of fields, one after another.
///
/// Scalar products are added block by block, so their bits do not depend on the rank count.
#[derive(Clone, Copy)]
pub struct Fields<'a> {
    habitat: &'a Habitat,
    peers: &'a dyn Peers,
    count: usize,
}

impl<'a> Fields<'a> {
    pub fn new(habitat: &'a Habitat, peers: &'a dyn Peers, count: usize) -> Self {
        Fields { habitat, peers, count }
    }

    /// The length of a vector over all ranks.
    pub fn dimension(&self) -> f64 {
        self.count as f64 * self.habitat.patches as f64
    }

    pub fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        self.dots([(a, b)])[0]
    }

    /// Several scalar products, for one exchange among the ranks.
    pub fn dots<const N: usize>(&self, pairs: [(&[f64], &[f64]); N]) -> [f64; N] {
        let mut products = [0.0; N];
        self.fill_with_dots(&pairs, &mut products);
        products
    }

    fn fill_with_dots(&self, pairs: &[(&[f64], &[f64])], products: &mut [f64]) {
        let patches = self.habitat.own_patches();
        let blocks = self.habitat.cut.block_count();
        if blocks == 1 && self.peers.count() == 1 {
            let length = self.count * patches;
            for (product, (a, b)) in products.iter_mut().zip(pairs) {
                *product = dot(&a[..length], &b[..length]);
            }
            return;
        }
        let mut parts = vec![0.0; pairs.len() * blocks];
        for (parts, (a, b)) in parts.chunks_mut(blocks).zip(pairs) {
            for block in &self.habitat.blocks {
                // A lone block is added in one piece, as it is above.
                let (pieces, length) = match blocks {
                    1 => (1, self.count * patches),
                    _ => (self.count, block.field.len()),
                };
                let starts = (0..pieces).map(|field| field * patches + block.field.start);
                parts[block.number] =
                    starts.map(|start| dot(&a[start..][..length], &b[start..][..length])).sum();
            }
        }
        self.peers.combine(&mut parts, Combine::Sum);
        for (product, parts) in products.iter_mut().zip(parts.chunks(blocks)) {
            *product = parts.iter().sum();
        }
    }

    pub fn length(&self, a: &[f64]) -> f64 {
        self.dot(a, a).sqrt()
    }

    /// Scales a vector to unit length, unless it is zero. Returns the length that it had.
    pub fn normalize(&self, a: &mut [f64]) -> f64 {
        let length = self.length(a);
        if length > 0.0 {
            a.iter_mut().for_each(|value| *value /= length);
        }
        length
    }

    /// The largest magnitude on any rank.
    pub fn largest(&self, a: &[f64]) -> f64 {
        self.peers.max(largest(&a[..self.count * self.habitat.own_patches()]))
    }

    /// The same for each field by itself.
    pub fn largest_of_each(&self, a: &[f64]) -> Vec<f64> {
        let patches = self.habitat.own_patches();
        let mut sizes: Vec<f64> =
            (0..self.count).map(|field| largest(&a[field * patches..][..patches])).collect();
        self.peers.combine(&mut sizes, Combine::Max);
        sizes
    }
}

/// This rank's share of a scalar product.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a_lanes, a_rest) = a.as_chunks::<16>();
    let (b_lanes, b_rest) = b.as_chunks::<16>();
    let lanes = vectorized(
        #[inline(always)]
        || {
            let mut sums = [0.0; 16];
            for (a, b) in a_lanes.iter().zip(b_lanes) {
                (0..16).for_each(|lane| sums[lane] += a[lane] * b[lane]);
            }
            sums
        },
    );
    lanes.into_iter().chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b)).sum()
}

/// The largest magnitude on this rank. NaN counts as infinite.
pub fn largest(values: &[f64]) -> f64 {
    // Without the sign, floating-point numbers are ordered like their bits.
    let bits = vectorized(
        #[inline(always)]
        || values.iter().map(|value| value.abs().to_bits() as i64).fold(0, i64::max),
    );
    f64::from_bits(bits as u64).min(f64::INFINITY)
}

/// y += a·x
pub fn add_scaled(y: &mut [f64], a: f64, x: &[f64]) {
    vectorized(
        #[inline(always)]
        || y.iter_mut().zip(x).for_each(|(y, x)| *y += a * x),
    );
}
