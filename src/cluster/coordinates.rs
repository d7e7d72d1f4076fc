//! The scanned keys and the patches' ids, as coordinates of an archive.

use crate::archive::description::{Coordinate, Values};
use crate::case::schema::Schema;
use crate::error::{Result, require};
use crate::habitat::spec::HabitatSpec;
use crate::study::keys;
use crate::study::study_file::StudyFile;
use toml::Value;

fn name_of(key: &str) -> String {
    key.replace(|c: char| !c.is_alphanumeric(), "_")
}

pub fn check_names(study: &StudyFile, schema: &Schema) -> Result<()> {
    let names: Vec<String> = study.scan.axes.iter().map(|axis| name_of(&axis.key)).collect();
    for (place, name) in names.iter().enumerate() {
        let is_taken = names[..place].contains(name)
            || schema.variable(name).is_some()
            || schema.dimension(name).is_some();
        require!(
            !is_taken,
            "{}: the scanned key {} would be stored as `{name}`, and that name is taken",
            study.name,
            study.scan.axes[place].key
        );
    }
    Ok(())
}

pub fn of(study: &StudyFile) -> Vec<Coordinate> {
    let scan = &study.scan;
    let of_axis = |(index, axis): (usize, &crate::study::scan::Axis)| {
        let by_case = || (0..scan.cases()).map(|case| axis.value(scan.step(case, index)));
        let whole = |value: Value| value.as_integer().or(value.as_bool().map(i64::from));
        let real = |value: Value| keys::number(&value);
        let text = |value: Value| value.as_str().map_or_else(|| value.to_string(), String::from);
        let values = (by_case().map(whole).collect::<Option<_>>().map(Values::Whole))
            .or_else(|| by_case().map(real).collect::<Option<_>>().map(Values::Real))
            .unwrap_or_else(|| Values::Text(by_case().map(text).collect()));
        Coordinate {
            name: name_of(&axis.key),
            dimension: "case".into(),
            long_name: axis.key.clone(),
            values,
        }
    };
    scan.axes.iter().enumerate().map(of_axis).chain(patch_ids(study)).collect()
}

/// The ids that a file gives the patches, if all cases have the same.
fn patch_ids(study: &StudyFile) -> Option<Coordinate> {
    let ids = |case: usize| match study.case(case).ok()?.habitat {
        HabitatSpec::Network { layers, .. } => layers[0].ids.clone(),
        _ => None,
    };
    let (first, scan) = (ids(0)?, &study.scan);
    let is_habitat_fixed = scan
        .axes
        .iter()
        .all(|axis| !axis.key.starts_with("habitat") || axis.key == "habitat.range");
    (is_habitat_fixed || (1..scan.cases()).all(|case| ids(case).as_ref() == Some(&first))).then(
        || Coordinate {
            name: "patch_id".into(),
            dimension: "patch".into(),
            long_name: "the patch's id in its file".into(),
            values: Values::Text(first),
        },
    )
}
