//! `metaweb example`.

use super::{aligned, print};
use crate::error::{Result, bad_input};
use crate::study::keys::suggest;

/// The name and text of each study in `configs/` that needs no other file.
const EXAMPLES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));

pub fn example(name: Option<&str>) -> Result<()> {
    let Some(name) = name else {
        let title = |text: &str| {
            text.lines().next().unwrap_or_default().trim_start_matches("# ").to_string()
        };
        return print(&aligned(
            &EXAMPLES.iter().map(|(name, text)| (name, title(text))).collect::<Vec<_>>(),
        ));
    };
    let names: Vec<&str> = EXAMPLES.iter().map(|example| example.0).collect();
    let found = EXAMPLES.iter().find(|example| example.0 == name.replace('-', "_"));
    print(
        found
            .ok_or_else(|| bad_input!("there is no example `{name}`; {}", suggest(name, &names)))?
            .1,
    )
}
