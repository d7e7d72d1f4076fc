//! The stability of a homogeneous steady state, by the master stability function of Brechtel et
//! al. (2016).
//!
//! The Jacobian of the whole habitat is I ⊗ P − L ⊗ C. Its spectrum is the union of the spectra
//! of P − κC over the eigenvalues κ of the Laplacian L.

pub mod forbidden;
pub mod generalized;
pub mod laplacian;
pub mod master;
pub mod share;
pub mod sparse;
pub mod verdict;

#[cfg(test)]
mod tests;
