//! What an archive's results mean to a reader. `show`, `export` and `plot` all read through this.
//!
//! A variable's name and dimensions say how to present it, so a new one needs no code here. A line
//! in [`catalogue`] gives it a better label, scale or place.

pub mod catalogue;
pub mod contents;
pub mod influence;
pub mod manner;
pub mod measured;
pub mod observable;
pub mod words;

mod case_table;
mod outcome;
mod overview;

pub use case_table::CaseTable;
pub use outcome::outcome;
pub use overview::{notes, overview, variables, warnings};
