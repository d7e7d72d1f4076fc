//! Food webs across habitat networks, from a laptop to an MPI cluster.
//!
//! A [`Study`] comes from a study file, or from a [`Case`] that is built of plain values. It runs
//! on all cores into [`Results`] in memory, or into an HDF5 archive with checkpoints. Both give
//! the same bits as the `metaweb` command on any number of ranks.
//!
//! ```
//! use metaweb::{Case, Habitat, Options, Web};
//!
//! let case = Case::new(Habitat::Mixed(200), Web::Chain(2)).total_colonization(10.0);
//! let results = case.ode().gillespie(50.0, 4).validated()?.run(&Options::default())?;
//! let mean_field = results.values("ode_regional").unwrap();
//! let simulated = results.values("gillespie_regional").unwrap();
//! assert!((mean_field[1] - 0.7).abs() < 1e-9 && (simulated[1] - 0.7).abs() < 0.05);
//! # Ok::<(), metaweb::Error>(())
//! ```
//!
//! The manual lists the keys and the variables. The feature `mpi`, on by default, needs MPI and a
//! parallel HDF5. Without it any HDF5 serves, and `bundled-hdf5` brings one.

#![warn(missing_docs)]

mod error;

mod encoding;
mod peers;
mod random;
mod remark;
mod simd;

mod habitat;
mod web;

mod engine;

mod analysis;

mod case;

mod formats;

mod study;

mod archive;

mod cluster;

mod inspect;

mod plot;

mod api;

mod cli;

pub use api::{Case, Habitat, Options, Setting, Study, Web, examples};
pub use api::{Format, Image, Request, draw};
pub use archive::results::{Attribute, Data, Field, Results};
pub use cli::{command, main};
pub use cluster::output::Earlier;
pub use error::{Error, Result};
