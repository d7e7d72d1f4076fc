//! What is derived from a habitat or from the results on it.

pub mod stability;
pub mod synchrony;
pub mod trophic;
