//! Food webs across habitat networks, from a laptop to an MPI cluster.
//!
//! The library's one public item is [`main`], the command line itself. Studies and archives are
//! the stable interface; the README leads to their reference.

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

mod cli;

pub use cli::main;
