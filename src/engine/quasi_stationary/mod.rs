//! The quasi-stationary state: what a habitat looks like, and how long it lasts, given that no
//! species has been lost yet. docs/risk.md describes the methods.
//!
//! Runs are looked at in equal intervals. A lost species cannot return, so the state given
//! survival at those times is exactly that of continuous time, and so is the rate of loss.

mod correction;
pub mod ensemble;
pub mod persistence;
mod resampling;
pub mod schedule;
pub mod tally;
