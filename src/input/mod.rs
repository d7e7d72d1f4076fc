//! Users' files: text in, validated values out.

pub mod readers;
