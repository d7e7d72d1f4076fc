//! The effect of each key of a drawn scan on each summary, as CSV.

use super::table::{Escape, quoted, write_number};
use crate::case::dimension::SPECIES;
use crate::error::{Result, bad_input};
use crate::inspect::contents::Contents;
use crate::inspect::influence::{Influences, SENSITIVITY};

/// Scanned keys that are not drawn keep their values of `case`, or else of the first finished case.
pub fn table(contents: &Contents, case: Option<usize>, escape: Escape) -> Result<String> {
    let name = contents.archive.path.display();
    case.map(|case| contents.require_finished(case)).transpose()?;
    let case = case.or(contents.finished.first().copied());
    let case = case.ok_or_else(|| bad_input!("{name} has no finished case"))?;
    let influences = Influences::new(contents, case, &contents.species(case))?
        .ok_or_else(|| bad_input!("{name} has no {SENSITIVITY}, which takes a [scan.sample]"))?;
    let mut text = String::from("variable,species,key,share,share_se,correlation,correlation_se\n");
    for summary in &influences.summaries {
        let species = summary.species.map_or("", |species| &contents.labels(SPECIES)[species]);
        for (key, effect) in influences.keys.iter().zip(&summary.by_key) {
            let names = [&summary.variant.array.name, species, &key.long_name];
            text += &names.map(|name| quoted(name, escape)).join(",");
            for value in
                [effect.share, effect.share_error, effect.correlation, effect.correlation_error]
            {
                text.push(',');
                write_number(&mut text, value);
            }
            text.push('\n');
        }
    }
    Ok(text)
}
