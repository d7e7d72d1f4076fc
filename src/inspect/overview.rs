//! How an archive was made, and what its run had to say.

use super::contents::Contents;
use super::words::abridged;
use crate::archive::reader::Archive;
use crate::case::dimension::SPECIES;
use crate::case::ode;
use crate::error::Result;

/// Pairs of a label and a text.
pub fn overview(archive: &Archive) -> Vec<(String, String)> {
    let text = |name| archive.text(name).unwrap_or_default();
    let number = |name| archive.figure(name).unwrap_or(f64::NAN);
    let mut rows = Vec::new();
    let mut add = |label: &str, text: String| rows.push((label.to_string(), text));
    add("archive", format!("{}, format {}", archive.path.display(), number("format_version")));
    let version = text("metaweb_version");
    add(
        "made by",
        format!("metaweb {version}, ranks: {}, seed: {}", number("ranks"), number("seed")),
    );
    add("command", text("command"));
    let shard = archive.identity.shard;
    let cases = archive.complete.len();
    let done = archive.complete.iter().filter(|&&done| done).count();
    let failed = archive.digest.failures.len();
    let state = match failed {
        _ if done + failed < shard.size(cases) => "unfinished".into(),
        0 => "complete".into(),
        _ => format!("{failed} failed"),
    };
    add("cases", format!("{done} of {} done ({state})", shard.size(cases)));
    if shard.count > 1 {
        add("shard", format!("{shard} of a study with {cases} cases"));
    }
    let sizes = archive.schema.dimensions.iter().map(|d| format!("{} {}", d.name, d.size));
    add("dimensions", sizes.collect::<Vec<_>>().join(", "));
    if let Some(species) = archive.schema.dimension(SPECIES) {
        add("species", abridged(&species.labels));
    }
    for file in &archive.identity.inputs {
        add("input", format!("{} (sha256 {})", file.name, file.sha256));
    }
    if let Some(bytes) = archive.figure("halo_bytes") {
        let waiting = 100.0 * number("halo_wait_share");
        add("halo", format!("{bytes} bytes exchanged, {waiting:.1}% of the time spent waiting"));
    }
    rows
}

fn lines(archive: &Archive, attribute: &str) -> Vec<String> {
    archive.text(attribute).unwrap_or_default().lines().map(String::from).collect()
}

pub fn notes(archive: &Archive) -> Vec<String> {
    lines(archive, "notes")
}

pub fn warnings(contents: &Contents) -> Result<Vec<String>> {
    let stored = lines(contents.archive, "warnings");
    let flags = contents.array(&ode::CONVERGED).zip(contents.array(&ode::RESIDUAL));
    // Format 1 kept no warnings, but its flags tell of the gravest.
    let Some((converged, residual)) = flags.filter(|_| stored.is_empty()) else {
        return Ok(stored);
    };
    let mut missed = Vec::new();
    contents.visit(&[converged, residual], &contents.finished, |case, values| {
        if values[0][0] == 0.0 && !values[1][0].is_nan() {
            missed.push(case.to_string());
        }
    })?;
    let warning =
        format!("the ODE did not converge in {} cases: {}", missed.len(), abridged(&missed));
    Ok(if missed.is_empty() { Vec::new() } else { vec![warning] })
}

/// Each variable with its dimensions, and its meaning.
pub fn variables(archive: &Archive) -> Vec<(String, String)> {
    let arrays = archive.schema.variables.iter();
    let mut rows: Vec<_> = arrays
        .map(|a| (format!("{}({})", a.name, a.dimensions.join(", ")), a.long_name.clone()))
        .collect();
    rows.sort();
    rows
}
