//! A variable of one case as a GeoTIFF, with a band for each species or the like.

use super::boxes::{advance, corner};
use super::selection::Selection;
use crate::case::dimension::PATCH;
use crate::case::schema::Array;
use crate::error::{Result, bad_input, require};
use crate::formats::limits::MAX_EXPORT_BYTES;
use crate::formats::raster_writer::write_covered;
use crate::inspect::contents::Contents;

pub fn geotiff(contents: &Contents, selection: &Selection) -> Result<Vec<u8>> {
    let Array { name, dimensions, .. } = selection.array;
    let case = selection.cases[0];
    let Some(cover) = contents.archive.study(&[])?.case(case)?.habitat.cover() else {
        return Err(bad_input!(
            "--raster needs a polygon or raster habitat; without it, export writes CSV"
        ));
    };
    require!(
        dimensions.last().is_some_and(|last| last == PATCH),
        "--raster needs a variable whose last dimension is patch, and {name} has ({})",
        dimensions.join(", ")
    );
    let (of_patches, between) = selection.ranges.split_last().expect("the last is patch");
    require!(
        of_patches.len() == contents.size(PATCH),
        "--raster writes every patch; leave out --only {PATCH}"
    );
    let patches = contents.patches(case);
    let cells = cover.frame.rows * cover.frame.columns;
    let mut index = corner(between);
    let mut bands = Vec::new();
    loop {
        let mut values = contents.read(selection.array, case, &index)?;
        values.truncate(patches);
        // A band without any value is the padding for a species that the case lacks.
        if values.iter().any(|value| !value.is_nan()) {
            bands.push((band_name(contents, selection.array, &index), values));
        }
        require!(
            bands.len() * cells * 8 <= MAX_EXPORT_BYTES,
            "the bands of {name} pass the limit of {MAX_EXPORT_BYTES} bytes for a GeoTIFF; choose \
             some with --only, or export it as CSV"
        );
        if !advance(&mut index, between) {
            break;
        }
    }
    require!(!bands.is_empty(), "{name} has no values in case {case}");
    write_covered(&cover, &bands)
}

/// Such as "snapshot 1, hare".
fn band_name(contents: &Contents, array: &Array, index: &[usize]) -> String {
    let part = |(dimension, &place): (&String, &usize)| {
        let label = contents.labels(dimension).get(place);
        label.cloned().unwrap_or_else(|| format!("{dimension} {place}"))
    };
    let parts: Vec<String> = array.dimensions[1..].iter().zip(index).map(part).collect();
    if parts.is_empty() { array.name.clone() } else { parts.join(", ") }
}
