//! Figures of an archive, and its report. docs/figures.md lists them.
//!
//! `case` and `scan` turn results into figures, which hold data and no pixels. `drawing` lays those
//! out and encodes them.

mod drawing;
mod sheet;
mod trace;

mod case;
mod scan;

mod gallery;
mod report;

pub use drawing::encoding::Format;
pub use gallery::{Image, Request, draw, list, usual_cases};
pub use report::report;
