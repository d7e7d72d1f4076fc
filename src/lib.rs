//! Food webs across habitat networks, from a laptop to an MPI cluster.
#![allow(dead_code)]

mod error;
mod peers;
mod random;
mod simd;

mod habitat;
mod web;

mod engine;

mod analysis;

mod input;
