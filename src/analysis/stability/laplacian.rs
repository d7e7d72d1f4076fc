//! The spectrum of a habitat's Laplacian L_ij = δ_ij Σ_k A_ik − A_ij, where A_ij is the weight of
//! the arc from j to i. Its rows sum to zero, so a homogeneous state stays homogeneous.

use super::master::{Check, unconverged};
use crate::error::Result;
use crate::habitat::Habitat;
use crate::habitat::spread::Spread;
use crate::habitat::values::bounds;
use crate::peers::{Combine, Peers};
use faer::{Mat, Side, c64};

/// L as an operator on fields. Destroyed patches have no links.
pub struct Laplacian<'a> {
    pub spread: Spread<'a>,
    /// The factor on the weight of every link.
    strength: f64,
    alive: Vec<f64>,
    degrees: Vec<f64>,
}

/// The eigenvalues of L by ascending real part, with an eigenvector of unit length for each.
pub struct Modes {
    pub kappas: Vec<c64>,
    /// (Σ_i |v_i|⁴)⁻¹: about how many patches each eigenvector extends over.
    pub participation: Vec<f64>,
    /// The real parts of the eigenvectors in columns, with the largest entry real and positive.
    pub patterns: Mat<f64>,
}

impl<'a> Laplacian<'a> {
    /// All ranks of the habitat must call this, and every method, together.
    pub fn new(habitat: &'a Habitat, peers: &'a dyn Peers, strength: f64) -> Laplacian<'a> {
        let mut spread = Spread::new(habitat, peers);
        let alive: Vec<f64> = (0..habitat.own_patches())
            .map(|place| f64::from(!habitat.is_destroyed(place)))
            .collect();
        let mut degrees = alive.clone();
        spread.sum(0, &alive, &mut degrees);
        Laplacian { spread, strength, alive, degrees }
    }

    /// The most patches for which all modes are computed.
    pub fn dense_limit(symmetric: bool) -> u64 {
        if symmetric { 4000 } else { 1500 }
    }

    pub fn apply(&mut self, field: &[f64], image: &mut [f64]) {
        let living: Vec<f64> = field.iter().zip(&self.alive).map(|(x, alive)| x * alive).collect();
        self.spread.sum(0, &living, image);
        for (i, image) in image.iter_mut().enumerate() {
            *image = self.strength * self.alive[i] * (self.degrees[i] * field[i] - *image);
        }
    }

    /// Clears the destroyed patches, and takes the mean of the others out of them.
    pub fn remove_uniform_part(&self, field: &mut [f64]) {
        let Spread { habitat, peers, .. } = self.spread;
        habitat.clear_destroyed(field);
        let mean = habitat.mean(peers, field) / habitat.mean(peers, &self.alive);
        field.iter_mut().zip(&self.alive).for_each(|(value, alive)| *value -= mean * alive);
    }

    /// The least and the greatest weighted in-degree.
    pub fn degree_bounds(&self) -> [f64; 2] {
        let [least, greatest] = bounds(self.degrees.iter().copied());
        [-self.spread.peers.max(-least), self.spread.peers.max(greatest)]
    }

    /// Gershgorin's bound on |κ|.
    pub fn bound(&self) -> f64 {
        2.0 * self.strength * self.degree_bounds()[1]
    }

    /// The whole matrix, on every rank.
    pub fn matrix(&mut self, check: Check) -> Result<Mat<f64>> {
        let habitat = self.spread.habitat;
        let size = habitat.patches as usize;
        let patches: Vec<usize> = habitat.patch_numbers().map(|patch| patch as usize).collect();
        let mut matrix = Mat::zeros(size, size);
        let mut image = vec![0.0; patches.len()];
        for source in 0..size {
            check()?;
            let unit: Vec<f64> = patches.iter().map(|&patch| f64::from(patch == source)).collect();
            self.apply(&unit, &mut image);
            let column = matrix.col_as_slice_mut(source);
            patches.iter().zip(&image).for_each(|(&patch, &value)| column[patch] = value);
            self.spread.peers.combine(column, Combine::Sum);
        }
        Ok(matrix)
    }

    /// Whether as much weight leaves each patch as enters it.
    pub fn is_balanced(&mut self) -> Result<bool> {
        let slack = 1e-12 * self.bound();
        Ok(self.matrix(&|| Ok(()))?.col_iter().all(|column| column.sum().abs() <= slack))
    }
}

impl Modes {
    /// Of the whole matrix, given Gershgorin's bound.
    pub fn of(matrix: &Mat<f64>, bound: f64) -> Result<Modes> {
        let size = matrix.nrows();
        if *matrix == matrix.transpose() {
            let eigen = matrix.self_adjoint_eigen(Side::Lower).map_err(|_| unconverged())?;
            let kappas = (0..size).map(|mode| eigen.S()[mode].into()).collect();
            Ok(Modes::new(kappas, |patch, mode| eigen.U()[(patch, mode)].into(), bound))
        } else {
            let eigen = matrix.eigen().map_err(|_| unconverged())?;
            let kappas = (0..size).map(|mode| eigen.S()[mode]).collect();
            Ok(Modes::new(kappas, |patch, mode| eigen.U()[(patch, mode)], bound))
        }
    }

    fn new(mut kappas: Vec<c64>, entry: impl Fn(usize, usize) -> c64, bound: f64) -> Modes {
        let size = kappas.len();
        // No coupling strength may turn the rounding error of a zero into a forbidden κ.
        let rounding = 4.0 * f64::EPSILON * size as f64 * bound;
        kappas.iter_mut().filter(|k| k.norm() <= rounding).for_each(|kappa| *kappa = 0.0.into());
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by(|&a, &b| {
            kappas[a].re.total_cmp(&kappas[b].re).then(kappas[a].im.total_cmp(&kappas[b].im))
        });
        let mut participation = Vec::new();
        let mut patterns = Mat::zeros(size, size);
        for (column, &mode) in order.iter().enumerate() {
            let vector = || (0..size).map(|patch| entry(patch, mode));
            let squares: f64 = vector().map(|value| value.norm_sqr()).sum();
            let fourths: f64 = vector().map(|value| value.norm_sqr().powi(2)).sum();
            participation.push(squares * squares / fourths);
            let peak = vector().max_by(|a, b| a.norm_sqr().total_cmp(&b.norm_sqr()));
            let turn = peak.map_or(1.0.into(), |peak| peak.conj() / (peak.norm() * squares.sqrt()));
            for (patch, value) in vector().enumerate() {
                patterns[(patch, column)] = (value * turn).re;
            }
        }
        Modes { kappas: order.iter().map(|&mode| kappas[mode]).collect(), participation, patterns }
    }
}
