//! `output.keep`: which of the variables that run over patches an archive has.

use crate::case::dimension::PATCH;
use crate::case::schema::{Array, Schema};
use crate::case::summary::{DESTROYED, POSITION};
use crate::error::{Result, require};
use crate::study::keys::suggest;
use crate::study::study_file::StudyFile;

/// The part of a schema that the study keeps.
pub fn kept(study: &StudyFile, schema: &Schema) -> Result<Schema> {
    let mut kept = schema.clone();
    let Some(names) = &study.output.keep else { return Ok(kept) };
    let by_patch = schema.variables.iter().filter(|array| array.runs_over(PATCH));
    let by_patch: Vec<&str> = by_patch.map(|array| array.name.as_str()).collect();
    for name in names {
        require!(
            by_patch.contains(&name.as_str()),
            "{}: output.keep: the study has no variable `{name}` over patches; {}",
            study.name,
            suggest(name, &by_patch)
        );
    }
    let is_named = |array: &Array| {
        names.iter().any(|name| array.name == *name || array.name == format!("{name}_se"))
    };
    let is_for_maps =
        |array: &Array| [POSITION.name, DESTROYED.name].contains(&array.name.as_str());
    kept.variables.retain(|array| !array.runs_over(PATCH) || is_for_maps(array) || is_named(array));
    Ok(kept)
}
