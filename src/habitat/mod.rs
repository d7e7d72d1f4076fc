//! Patches and their neighbours.

pub mod map;
pub mod network;
