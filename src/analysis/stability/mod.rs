//! The stability of a homogeneous state, by the master stability function of Brechtel et
//! al. (2016).
//!
//! The Jacobian of the whole habitat is I ⊗ P − L ⊗ C. Its spectrum is the union of the spectra
//! of P − κC over the eigenvalues κ of the Laplacian L. Where the state moves, the same holds for
//! its Floquet or Lyapunov exponents.

pub mod floquet;
pub mod forbidden;
pub mod generalized;
pub mod laplacian;
pub mod master;
pub mod share;
pub mod sparse;
pub mod verdict;

#[cfg(test)]
mod tests;
