//! Persistence thresholds: from theory, from the habitat's eigenvalue, and by search.

mod axis;
mod search;
mod table;
mod theory;

pub use search::*;
pub use table::Thresholds;
pub use theory::*;
