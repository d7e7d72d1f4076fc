//! GeoJSON (RFC 7946), and the `crs` member of its earlier version.

use super::layer::{Feature, Layer};
use crate::error::{Result, bad_input};
use crate::formats::limits::MAX_NESTING;
use crate::formats::quoted;
use crate::habitat::crs::Crs;
use crate::habitat::outline::{Polygon, Ring};
use serde_json::Value;
use std::collections::HashMap;

pub fn parse(text: &str) -> Result<Layer> {
    let root: Value = serde_json::from_str(text).map_err(|error| {
        if error.to_string().starts_with("recursion limit") {
            bad_input!("the JSON passes the limit of {MAX_NESTING} levels of nesting; flatten it")
        } else {
            bad_input!("this is not valid JSON ({error}); export it as GeoJSON")
        }
    })?;
    let mut layer = Layer::new(Some(stated_crs(&root["crs"])), Vec::new());
    let mut columns = HashMap::new();
    if kind(&root) != "featurecollection" {
        return add_feature(&root, &mut layer, &mut columns).map(|()| layer);
    }
    for (number, member) in (1..).zip(list(&root["features"], "members")?) {
        let added = add_feature(member, &mut layer, &mut columns);
        added.map_err(|error| error.within(format!("feature {number}")))?;
    }
    Ok(layer)
}

fn stated_crs(crs: &Value) -> Crs {
    let properties = &crs["properties"];
    let name = match (properties["name"].as_str(), properties["code"].as_u64()) {
        (Some(name), _) => name.trim().to_uppercase(),
        (None, Some(code)) => format!("EPSG:{code}"),
        (None, None) => return Crs::DEGREES,
    };
    let code = name.rsplit([':', '/']).next().and_then(|code| code.parse().ok());
    let in_degrees =
        ["CRS84", "CRS:84", "CRS83", "CRS27", "WGS84"].iter().any(|n| name.contains(n));
    match code.filter(|_| name.contains("EPSG")) {
        Some(code) => Crs::Epsg(code),
        None if in_degrees => Crs::DEGREES,
        None => Crs::Unknown,
    }
}

fn kind(object: &Value) -> String {
    object["type"].as_str().unwrap_or_default().trim().to_lowercase()
}

/// `columns` has the place of each of the layer's columns.
fn add_feature(
    object: &Value,
    layer: &mut Layer,
    columns: &mut HashMap<String, usize>,
) -> Result<()> {
    let mut feature = Feature::default();
    add_shapes(object, &mut feature)?;
    let properties = object["properties"].as_object().into_iter().flatten();
    let own_id = object.get("id").map(|id| ("fid", id));
    for (name, value) in
        own_id.into_iter().chain(properties.map(|(name, value)| (&name[..], value)))
    {
        let column = *columns.entry(name.into()).or_insert_with(|| {
            layer.columns.push(name.into());
            layer.columns.len() - 1
        });
        feature.cells.resize(feature.cells.len().max(column + 1), String::new());
        feature.cells[column] = match value {
            Value::String(text) => text.clone(),
            Value::Number(_) | Value::Bool(_) => value.to_string(),
            _ => String::new(),
        };
    }
    layer.push(feature)
}

fn add_shapes(object: &Value, feature: &mut Feature) -> Result<()> {
    let coordinates = &object["coordinates"];
    match kind(object).as_str() {
        "feature" if object["geometry"].is_null() => {}
        "feature" => add_shapes(&object["geometry"], feature)?,
        "featurecollection" | "geometrycollection" => {
            let members = object.get("features").unwrap_or(&object["geometries"]);
            for (number, member) in (1..).zip(list(members, "members")?) {
                add_shapes(member, feature)
                    .map_err(|error| error.within(format!("geometry {number}")))?;
            }
        }
        "point" if coordinates.as_array().is_some_and(Vec::is_empty) => {}
        "point" => feature.points.push(position(coordinates)?),
        "multipoint" => feature.points.extend(positions(coordinates)?),
        "polygon" => feature.polygons.push(polygon(coordinates)?),
        "multipolygon" => {
            for (number, rings) in (1..).zip(list(coordinates, "polygons")?) {
                let polygon =
                    polygon(rings).map_err(|error| error.within(format!("polygon {number}")));
                feature.polygons.push(polygon?);
            }
        }
        "linestring" | "multilinestring" => {}
        "topology" => return Err(bad_input!("the file is TopoJSON; export it as GeoJSON")),
        "" => {
            return Err(bad_input!(
                "this JSON has no type, so it is not GeoJSON; export it as that, or as CSV"
            ));
        }
        other => {
            return Err(bad_input!(
                "the type {} is not GeoJSON's; export it as GeoJSON",
                quoted(other)
            ));
        }
    }
    Ok(())
}

fn polygon(rings: &Value) -> Result<Polygon> {
    list(rings, "rings")?.iter().map(positions).collect()
}

fn positions(positions: &Value) -> Result<Ring> {
    list(positions, "positions")?.iter().map(position).collect()
}

fn position(position: &Value) -> Result<[f64; 2]> {
    position[0].as_f64().zip(position[1].as_f64()).map(Into::into).ok_or_else(|| {
        let position = quoted(&position.to_string());
        bad_input!("{position} is no position; write one as [x, y], and a polygon as rings of them")
    })
}

fn list<'a>(value: &'a Value, of: &str) -> Result<&'a Vec<Value>> {
    value.as_array().ok_or_else(|| {
        bad_input!(
            "{} stands where a list of {of} belongs; export the file again",
            quoted(&value.to_string())
        )
    })
}
