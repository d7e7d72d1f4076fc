//! Populations in rows of a fixed width, which the compiler turns into vector instructions.

use crate::simd::vectorized;
use std::ops::{Add, Div, Mul, Range, Sub};

/// Three AVX vectors: enough to hide the latency of a sum, and to hold the ten-patch habitat.
pub const WIDTH: usize = 12;

/// One value for each of `WIDTH` consecutive patches, unless another width is given.
#[derive(Clone, Copy)]
#[repr(C, align(32))]
pub struct Lanes<const N: usize = WIDTH>(pub [f64; N]);

// SAFETY: plain numbers, whose 96 bytes are a multiple of the alignment and so leave no padding.
unsafe impl bytemuck::Zeroable for Lanes {}
unsafe impl bytemuck::Pod for Lanes {}

impl<const N: usize> Lanes<N> {
    pub const ZERO: Self = Lanes([0.0; N]);

    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Lanes([value; N])
    }

    #[inline(always)]
    pub fn with(mut self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..N {
            self.0[lane] = combine(self.0[lane], other.0[lane]);
        }
        self
    }

    /// The greater of each pair, or `other` where either is NaN.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.with(other, |a, b| if a > b { a } else { b })
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.with(self, |a, _| a.abs())
    }

    /// The largest magnitude. NaN counts as infinite.
    #[inline(always)]
    pub fn largest(self) -> f64 {
        let mut bits = 0;
        for value in self.0 {
            bits = bits.max(value.abs().to_bits());
        }
        f64::from_bits(bits.min(f64::INFINITY.to_bits()))
    }
}

macro_rules! lane_by_lane {
    ($($operator:ident $method:ident),*) => {$(
        impl<const N: usize> $operator for Lanes<N> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(other, f64::$method)
            }
        }

        impl<const N: usize> $operator<f64> for Lanes<N> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.with(Lanes::all(other), f64::$method)
            }
        }
    )*};
}
lane_by_lane!(Add add, Sub sub, Mul mul, Div div);

/// Sets each row to a function of its index and its value.
#[inline(always)]
pub fn update(rows: &mut [Lanes], value: impl Fn(usize, Lanes) -> Lanes) {
    vectorized(
        #[inline(always)]
        move || {
            for (index, row) in rows.iter_mut().enumerate() {
                *row = value(index, *row);
            }
        },
    )
}

/// The largest magnitude among the values of `count` rows. NaN counts as infinite.
#[inline(always)]
pub fn largest(count: usize, value: impl Fn(usize) -> Lanes) -> f64 {
    vectorized(
        #[inline(always)]
        move || {
            let mut worst = Lanes::ZERO;
            for index in 0..count {
                let size = value(index).abs();
                // The product is NaN unless the size is finite, and a NaN in `worst` stays.
                worst = size.max(worst) + size * 0.0;
            }
            worst.largest()
        },
    )
}

/// How this rank's populations lie in rows: each species has `tiles` rows, which hold its field
/// and then zeros. A nutrient counts as a species here.
#[derive(Clone, Copy)]
pub struct Layout {
    pub species: usize,
    pub patches: usize,
    pub tiles: usize,
}

impl Layout {
    pub fn new(species: usize, patches: usize) -> Layout {
        Layout { species, patches, tiles: patches.div_ceil(WIDTH).max(1) }
    }

    /// The rows of one species.
    #[inline(always)]
    pub fn rows(self, species: usize) -> Range<usize> {
        species * self.tiles..(species + 1) * self.tiles
    }

    pub fn zeros(self) -> Vec<Lanes> {
        vec![Lanes::ZERO; self.species * self.tiles]
    }

    #[inline(always)]
    pub fn field(self, rows: &[Lanes], species: usize) -> &[f64] {
        &bytemuck::cast_slice(&rows[species * self.tiles..])[..self.patches]
    }

    pub fn field_mut(self, rows: &mut [Lanes], species: usize) -> &mut [f64] {
        &mut bytemuck::cast_slice_mut(&mut rows[species * self.tiles..])[..self.patches]
    }
}
