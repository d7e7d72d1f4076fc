//! Saved states of the biomass engine.

use super::Migrate;
use crate::engine::biomass::replicate::Replicate;

impl Migrate for Replicate<'_> {}
