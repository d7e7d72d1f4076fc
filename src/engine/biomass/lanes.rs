//! Populations in rows of a fixed width, which the compiler turns into vector instructions.

use super::vector::{Eight, Vector};
use crate::simd::vectorized;
use std::ops::{Add, Deref, DerefMut, Div, Mul, Range, Sub};

/// Enough to hide the latency of a sum, and to hold the ten-patch habitat.
pub const WIDTH: usize = 16;

/// One value for each of `WIDTH` consecutive patches, unless other vectors are given.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Lanes<V = Eight, const COUNT: usize = { WIDTH / 8 }>([V; COUNT]);

// SAFETY: it is nothing but an array of such values.
unsafe impl<V: Vector, const COUNT: usize> bytemuck::Zeroable for Lanes<V, COUNT> {}
unsafe impl<V: Vector, const COUNT: usize> bytemuck::Pod for Lanes<V, COUNT> {}

impl<V: Vector, const COUNT: usize> Lanes<V, COUNT> {
    pub const ZERO: Self = Lanes([V::ZERO; COUNT]);

    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self::ZERO.map(|_| value)
    }

    pub fn from_fn(value: impl Fn(usize) -> f64) -> Self {
        let mut lanes = Self::ZERO;
        lanes.iter_mut().enumerate().for_each(|(lane, own)| *own = value(lane));
        lanes
    }

    #[inline(always)]
    fn zip(
        mut self,
        second: Self,
        third: Self,
        function: impl Fn(f64, f64, f64) -> f64 + Copy,
    ) -> Self {
        for part in 0..COUNT {
            self.0[part] = V::zip([self.0[part], second.0[part], third.0[part]], function);
        }
        self
    }

    #[inline(always)]
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        self.zip(
            self,
            self,
            #[inline(always)]
            |own, _, _| function(own),
        )
    }

    #[inline(always)]
    pub fn with(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        self.zip(
            other,
            other,
            #[inline(always)]
            |own, other, _| combine(own, other),
        )
    }

    /// `self` · `factor` + `term`, rounded once on every CPU.
    #[inline(always)]
    pub fn mul_add(self, factor: impl Into<Self>, term: Self) -> Self {
        self.zip(
            factor.into(),
            term,
            #[inline(always)]
            |own, factor, term| own.mul_add(factor, term),
        )
    }

    /// The greater of each pair, or `other` where either is NaN.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.with(other, |a, b| if a > b { a } else { b })
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.with(other, |a, b| if a < b { a } else { b })
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.map(f64::abs)
    }

    /// The greatest value. A NaN is greatest or least, by its sign.
    #[inline(always)]
    pub fn greatest(self) -> f64 {
        // Whole numbers in the same order, whose maximum the compiler may take in any order.
        let flip = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
        let mut greatest = i64::MIN;
        for value in self.iter() {
            greatest = greatest.max(flip(value.to_bits() as i64));
        }
        f64::from_bits(flip(greatest) as u64)
    }
}

impl<V: Vector, const COUNT: usize> Deref for Lanes<V, COUNT> {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<V: Vector, const COUNT: usize> DerefMut for Lanes<V, COUNT> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

impl<V: Vector, const COUNT: usize> From<f64> for Lanes<V, COUNT> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Lanes::all(value)
    }
}

macro_rules! lane_by_lane {
    ($($operator:ident $method:ident),*) => {$(
        impl<V: Vector, const COUNT: usize, T: Into<Self>> $operator<T> for Lanes<V, COUNT> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.with(other.into(), <f64 as $operator>::$method)
            }
        }
    )*};
}
lane_by_lane!(Add add, Sub sub, Mul mul, Div div);

/// The largest magnitude so far. NaN counts as infinite.
#[derive(Clone, Copy)]
pub struct Peak<V = Eight>(Lanes<V, 1>);

impl<V: Vector> Peak<V> {
    pub const ZERO: Self = Peak(Lanes::ZERO);

    #[inline(always)]
    pub fn take<const COUNT: usize>(&mut self, values: Lanes<V, COUNT>) {
        // The bits of magnitudes have their order, with NaN last.
        let greater = |own: f64, peak: f64| f64::from_bits(own.abs().to_bits().max(peak.to_bits()));
        for part in 0..COUNT {
            self.0 = Lanes([values.0[part]]).with(self.0, greater);
        }
    }

    #[inline(always)]
    pub fn value(self) -> f64 {
        let greatest = self.0.greatest();
        if greatest.is_nan() { f64::INFINITY } else { greatest }
    }
}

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

/// Visits some stretches of rows with vector instructions.
#[inline(always)]
pub fn for_rows(stretches: &[Range<usize>], mut visit: impl FnMut(usize)) {
    vectorized(
        #[inline(always)]
        move || {
            for stretch in stretches {
                for row in stretch.clone() {
                    visit(row);
                }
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
            let mut peak = Peak::ZERO;
            for index in 0..count {
                peak.take(value(index));
            }
            peak.value()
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

    #[inline(always)]
    pub fn field_mut(self, rows: &mut [Lanes], species: usize) -> &mut [f64] {
        &mut bytemuck::cast_slice_mut(&mut rows[species * self.tiles..])[..self.patches]
    }

    /// The lanes past the last patch.
    pub fn padding_mut(self, rows: &mut [Lanes], species: usize) -> &mut [f64] {
        &mut bytemuck::cast_slice_mut(&mut rows[self.rows(species)])[self.patches..]
    }

    /// Puts the greatest value of each of some species at its place in `found`.
    pub fn greatest(self, rows: &[Lanes], some: impl Iterator<Item = usize>, found: &mut [f64]) {
        vectorized(
            #[inline(always)]
            move || {
                for species in some {
                    let mut top = Lanes::all(f64::NEG_INFINITY);
                    for row in &rows[self.rows(species)] {
                        top = row.max(top);
                    }
                    found[species] = top.greatest();
                }
            },
        )
    }
}
