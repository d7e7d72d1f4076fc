//! `metaweb example`.

use super::{aligned, print};
use crate::api::examples;
use crate::error::{Result, bad_input};
use crate::study::keys::suggest;

pub fn example(name: Option<&str>) -> Result<()> {
    let Some(name) = name else {
        let title = |text: &str| {
            text.lines().next().unwrap_or_default().trim_start_matches("# ").to_string()
        };
        return print(&aligned(
            &examples().iter().map(|(name, text)| (name, title(text))).collect::<Vec<_>>(),
        ));
    };
    let names: Vec<&str> = examples().iter().map(|example| example.0).collect();
    let found = examples().iter().find(|example| example.0 == name.replace('-', "_"));
    print(
        found
            .ok_or_else(|| bad_input!("there is no example `{name}`; {}", suggest(name, &names)))?
            .1,
    )
}
