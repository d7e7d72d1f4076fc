//! Numerics, with no MPI, HDF5 or TOML in them.

pub mod biomass;
pub mod events;
pub mod krylov;
pub mod simulation;

pub mod gillespie;
pub mod ode;
pub mod quasi_stationary;
pub mod start;

use crate::habitat::Habitat;
use crate::peers::Peers;
use crate::web::Web;
use start::Start;

/// A patch model, as either engine takes it. Colonization rates are per neighbour.
#[derive(Clone, Copy)]
pub struct Model<'a> {
    pub web: &'a Web,
    pub habitat: &'a Habitat,
    pub peers: &'a dyn Peers,
    pub start: &'a Start,
}
