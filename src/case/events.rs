//! What happens to a case in the course of time, and when.

pub mod history;
mod landscape;
pub mod phases;
mod schedule;

pub use schedule::{Event, Events, Stocking, Timing};
