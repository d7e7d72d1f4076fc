//! Builds the studies in `configs/` that need no other file into the program.

use std::path::PathBuf;
use std::{env, fs, io};

/// The example that the list starts with.
const FIRST: &str = "mid_domain";

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=configs");
    let mut examples = Vec::new();
    for entry in fs::read_dir("configs")? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "toml") {
            let text = fs::read_to_string(&path)?;
            let names_a_file = |line: &str| {
                !line.starts_with('#') && (line.starts_with("file ") || line.contains(".csv\""))
            };
            if !text.lines().any(names_a_file) {
                examples.push((
                    path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
                    text,
                ));
            }
        }
    }
    examples.sort_by_key(|(name, _)| (name != FIRST, name.clone()));
    let directory = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets it"));
    fs::write(directory.join("examples.rs"), format!("&{examples:?}"))
}
