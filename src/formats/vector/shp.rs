//! Shapefiles: the shapes in `.shp`, and beside it the index, the attributes, their code page and
//! the coordinate system.

use super::dbase::Attributes;
use super::layer::{Feature, Layer};
use crate::error::{Error, Result, bad_input, require};
use crate::formats::{Folder, InputFile, Notes, text};
use crate::habitat::outline::{Polygon, Ring, encloses};
use encoding_rs::Encoding;
use shapefile::record::traits::HasXY;
use shapefile::{PolygonRing, Shape, ShapeReader};
use std::io::Cursor;

fn damaged(error: shapefile::Error) -> Error {
    bad_input!("the shapefile is damaged ({error}); export the layer again")
}

pub fn read(
    file: &InputFile,
    encoding: Option<&str>,
    folder: &dyn Folder,
    notes: &Notes,
) -> Result<Layer> {
    require!(
        !file.name.to_lowercase().ends_with(".shx"),
        "this is a shapefile's index; name the .shp"
    );
    let shapes = Cursor::new(&file.bytes[..]);
    let reader = match folder.beside(file, "shx")? {
        Some(index) => ShapeReader::with_shx(shapes, Cursor::new(&index.bytes[..])),
        None => ShapeReader::new(shapes),
    };
    let mut reader = reader.map_err(damaged)?;
    let encoding = match encoding {
        Some(label) => Some(text::encoding_named(label)?),
        None => folder.beside(file, "cpg")?.and_then(|page| code_page(&page.bytes)),
    };
    let table = folder.beside(file, "dbf")?;
    let attributes =
        table.as_ref().map(|table| Attributes::parse(&table.bytes, encoding)).transpose()?;
    if attributes.is_none() {
        notes.add("there is no .dbf file beside it, so the shapes have no attributes");
    }
    let columns = attributes.as_ref().map_or(Vec::new(), |table| table.columns.clone());
    let mut layer = Layer::new(folder.system_beside(file)?, columns);
    let mismatch =
        || bad_input!("its .dbf file has another number of records; export the layer again");
    let mut count = 0;
    for shape in reader.iter_shapes() {
        let feature = feature_of(shape.map_err(damaged)?);
        let cells = match &attributes {
            Some(table) if count >= table.count() => return Err(mismatch()),
            Some(table) => table.cells(count),
            None => Some(Vec::new()),
        };
        if let Some(cells) = cells {
            layer.push(Feature { cells, ..feature })?;
        }
        count += 1;
    }
    if attributes.is_some_and(|table| table.count() != count) { Err(mismatch()) } else { Ok(layer) }
}

/// ArcGIS names a code page by its number alone.
fn code_page(bytes: &[u8]) -> Option<&'static Encoding> {
    let name = str::from_utf8(bytes).ok()?.trim().trim_start_matches("ANSI ");
    let iso =
        name.strip_prefix("8859").map(|part| format!("iso-8859-{}", part.trim_start_matches('-')));
    let labels = [name.into(), format!("windows-{name}"), iso.unwrap_or_default()];
    labels.iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
}

fn feature_of(shape: Shape) -> Feature {
    let of_points = |points| Feature { points, ..Feature::default() };
    let of_polygons = |polygons| Feature { polygons, ..Feature::default() };
    match shape {
        Shape::Point(point) => of_points(plain(&[point])),
        Shape::PointM(point) => of_points(plain(&[point])),
        Shape::PointZ(point) => of_points(plain(&[point])),
        Shape::Multipoint(shape) => of_points(plain(shape.points())),
        Shape::MultipointM(shape) => of_points(plain(shape.points())),
        Shape::MultipointZ(shape) => of_points(plain(shape.points())),
        Shape::Polygon(shape) => of_polygons(polygons(shape.rings())),
        Shape::PolygonM(shape) => of_polygons(polygons(shape.rings())),
        Shape::PolygonZ(shape) => of_polygons(polygons(shape.rings())),
        _ => Feature::default(),
    }
}

fn plain(points: &[impl HasXY]) -> Ring {
    points.iter().map(|point| [point.x(), point.y()]).collect()
}

/// Rings come in any order, and holes turn the other way. One that lies in no other ring was
/// only wound wrongly.
fn polygons<P: HasXY>(rings: &[PolygonRing<P>]) -> Vec<Polygon> {
    let is_outer = |ring: &&PolygonRing<P>| matches!(ring, PolygonRing::Outer(_));
    let (outer, inner): (Vec<_>, Vec<_>) = rings.iter().partition(is_outer);
    let mut polygons: Vec<Polygon> = outer.iter().map(|ring| vec![plain(ring.points())]).collect();
    for hole in inner.iter().map(|ring| plain(ring.points())) {
        // A hole may touch its outer ring, but at one point only.
        let holds =
            |polygon: &&mut Polygon| hole.iter().take(2).any(|&at| encloses(&polygon[0], at));
        let width = |polygon: &Polygon| {
            let [west, east] = crate::habitat::values::bounds(polygon[0].iter().map(|at| at[0]));
            east - west
        };
        match polygons.iter_mut().filter(holds).min_by(|a, b| width(a).total_cmp(&width(b))) {
            Some(polygon) => polygon.push(hole),
            None => polygons.push(vec![hole]),
        }
    }
    polygons
}
