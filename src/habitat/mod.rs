//! Patches and their neighbours.

pub mod map;
pub mod network;
pub mod outline;
pub mod points;
pub mod projection;
