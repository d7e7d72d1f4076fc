//! The tasks of the mean field: its equilibrium and its time course.

mod course;
mod equilibrium;
mod settings;

pub use course::*;
pub use equilibrium::*;
pub use settings::*;
