//! The features of a GIS layer as a table of patches. A polygon is a patch at its centroid.

use super::options::Options;
use super::rows::Roles;
use crate::error::{Result, require};
use crate::formats::dialect::dialect_of;
use crate::formats::limits::MAX_VERTICES;
use crate::formats::outline::settle_long_edges;
use crate::formats::table::Table;
use crate::formats::units::stated_system;
use crate::formats::vector::{self, Feature};
use crate::formats::{Folder, InputFile, Notes};
use crate::habitat::crs::Crs;
use crate::habitat::outline::Outline;

/// The columns that come before the attributes.
const MEASURED: [&str; 3] = ["geometry (x)", "geometry (y)", "geometry (area)"];

pub fn table_of<'a>(
    file: &InputFile,
    options: &'a Options,
    folder: &dyn Folder,
    notes: &'a Notes,
) -> Result<(Table<'a>, Roles)> {
    require!(
        options.x.is_none() && options.y.is_none() && options.layout.is_none(),
        "the features of a layer have their own positions; remove `x`, `y` and `layout`"
    );
    let layer =
        vector::read(file, options.layer.as_deref(), options.encoding.as_deref(), folder, notes)?;
    require!(
        layer.features.iter().any(|feature| feature.vertices().next().is_some()),
        "the file has neither points nor polygons; convert its lines to one of them"
    );
    let crs = stated_system(options.epsg)?.or(layer.crs.clone());
    let geographic = options.geographic.unwrap_or(crs.as_ref().is_some_and(Crs::is_geographic));
    if geographic {
        layer.require_degrees()?;
    }
    let has_polygons = layer.features.iter().any(|feature| !feature.polygons.is_empty());
    let measured = if has_polygons { 3 } else { 2 };
    if has_polygons {
        notes.add("each polygon is a patch, and distances run between their centroids");
    }
    let mut rows = Vec::with_capacity(layer.features.len());
    for mut feature in layer.features {
        let cells = std::mem::take(&mut feature.cells);
        let numbers = measure(feature, geographic, options, notes)?;
        let text =
            |number: &Option<f64>| number.map_or(String::new(), |number| format!("{number:e}"));
        rows.push(numbers[..measured].iter().map(text).chain(cells).collect::<Vec<_>>());
    }
    let header =
        MEASURED[..measured].iter().map(|name| name.to_string()).chain(layer.columns).collect();
    let metres = if geographic { Some(1.0) } else { crs.as_ref().and_then(Crs::metres) };
    let roles = Roles {
        axes: Some([0, 1]),
        crs,
        id: None,
        area: has_polygons.then_some(2),
        square_metres: metres.map(|metres| metres * metres),
    };
    Ok((Table::of_cells(header, rows, "feature", dialect_of!(options), notes), roles))
}

/// The position and the area of a feature. Areas on the sphere are in square metres.
fn measure(
    feature: Feature,
    geographic: bool,
    options: &Options,
    notes: &Notes,
) -> Result<[Option<f64>; 3]> {
    let Some(&[x, y]) = feature.vertices().next() else { return Ok([None; 3]) };
    if feature.polygons.is_empty() {
        require!(
            feature.points.len() == 1,
            "the feature at [{x}, {y}] has several points; split it into single parts"
        );
        return Ok([Some(x), Some(y), None]);
    }
    let mut outline = Outline { polygons: feature.polygons, geographic, crs: Crs::Unknown };
    if geographic {
        settle_long_edges(&mut outline, options.crosses_date_line, notes);
    }
    let (area, centroid) = outline.projected(MAX_VERTICES)?.area_and_centroid();
    let [x, y] = if area > 0.0 { centroid } else { [x, y] };
    Ok([x, y, area].map(Some))
}
