//! A variable of one case as a GeoTIFF, with a band for each species or the like.

use super::advance;
use crate::archive::reader::Archive;
use crate::case::schema::Array;
use crate::error::{Result, bad_input, require};
use crate::formats::limits::MAX_EXPORT_BYTES;
use crate::formats::raster_writer::write_geotiff;
use crate::habitat::spec::HabitatSpec;

pub fn geotiff(archive: &Archive, variable: &Array, case: usize) -> Result<Vec<u8>> {
    let Array { name, dimensions, .. } = variable;
    let HabitatSpec::Map { map, patches, .. } = archive.study(&[])?.case(case)?.habitat else {
        return Err(bad_input!(
            "--raster needs a polygon or raster habitat; without it, export writes CSV"
        ));
    };
    require!(
        dimensions.last().is_some_and(|last| last == "patch"),
        "--raster needs a variable whose last dimension is patch, and {name} has ({})",
        dimensions.join(", ")
    );
    let (patches, between) = (patches as usize, 1..dimensions.len() - 1);
    let (shape, cells) = (archive.schema.shape(variable), map.frame.rows * map.frame.columns);
    let (mut index, mut bands) = (vec![0; between.len()], Vec::new());
    loop {
        let corner = [&[case], &index[..], &[0]].concat();
        let extent = [&vec![1; between.end][..], &[patches]].concat();
        let values = archive.read_box(name, &corner, &extent)?;
        // A band without any value is the padding for a species that the case lacks.
        if values.iter().any(|value| !value.is_nan()) {
            bands.push((band_name(archive, variable, &index), values));
        }
        require!(
            bands.len() * cells * 8 <= MAX_EXPORT_BYTES,
            "the bands of {name} pass the limit of {MAX_EXPORT_BYTES} bytes for a GeoTIFF; export it as CSV"
        );
        if !advance(&mut index, &shape[between.clone()]) {
            break;
        }
    }
    require!(!bands.is_empty(), "{name} has no values in case {case}");
    let positions = archive.read_box("position", &[case, 0, 0], &[1, patches, 2])?;
    write_geotiff(&map.frame, positions.as_chunks().0, &bands)
}

/// Such as "snapshot 1, hare".
fn band_name(archive: &Archive, variable: &Array, index: &[usize]) -> String {
    let part = |(dimension, &place): (&String, &usize)| {
        let label = archive.schema.dimension(dimension).and_then(|known| known.labels.get(place));
        label.cloned().unwrap_or_else(|| format!("{dimension} {place}"))
    };
    let parts: Vec<String> = variable.dimensions[1..].iter().zip(index).map(part).collect();
    if parts.is_empty() { variable.name.clone() } else { parts.join(", ") }
}
