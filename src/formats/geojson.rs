//! The polygons of a GeoJSON file.

use super::limits::{MAX_NESTING, MAX_VERTICES};
use super::{Notes, counted, quoted};
use crate::error::{Result, bad_input, require};
use crate::habitat::map::Crs;
use crate::habitat::outline::{Outline, Polygon, Ring};
use serde_json::Value;

/// `geographic` overrides what the file says about its coordinates.
pub fn parse(text: &str, geographic: Option<bool>, notes: &Notes) -> Result<Outline> {
    let root: Value = serde_json::from_str(text).map_err(|error| {
        if error.to_string().starts_with("recursion limit") {
            bad_input!("the JSON passes the limit of {MAX_NESTING} levels of nesting; flatten it")
        } else {
            bad_input!("this is not valid JSON ({error}); export the outline as GeoJSON")
        }
    })?;
    let mut found = Found::default();
    found.visit(&root)?;
    require!(
        !found.polygons.is_empty(),
        "the file has no Polygon or MultiPolygon; convert lines to polygons, or give points as a \
         table with `kind` = \"points\""
    );
    if found.others > 0 {
        notes.add(format!("ignored {} without a polygon", counted(found.others, "feature")));
    }
    let (crs, in_degrees) = stated_crs(&root["crs"]);
    let geographic = geographic.unwrap_or(in_degrees);
    let mut vertices = found.polygons.iter().flatten().flatten();
    if geographic && let Some([x, y]) = vertices.find(|[x, y]| x.abs() > 360.0 || y.abs() > 90.001)
    {
        return Err(bad_input!(
            "[{x}, {y}] is no longitude and latitude, in that order; export the outline in \
             EPSG:4326, or set `geographic` = false if it is planar"
        ));
    }
    let crs = if in_degrees { Crs::Unknown } else { crs };
    Ok(Outline { polygons: found.polygons, geographic, crs })
}

/// The system that a `crs` member names, and whether it is in degrees.
fn stated_crs(crs: &Value) -> (Crs, bool) {
    let properties = &crs["properties"];
    let name = match (properties["name"].as_str(), properties["code"].as_u64()) {
        (Some(name), _) => name.trim().to_uppercase(),
        (None, Some(code)) => format!("EPSG:{code}"),
        (None, None) => return (Crs::Unknown, true),
    };
    let code = name.rsplit([':', '/']).next().and_then(|code| code.parse().ok());
    match code.filter(|_| name.contains("EPSG")) {
        Some(code) => (Crs::Epsg(code), Crs::is_geographic_code(code)),
        None => (
            Crs::Unknown,
            ["CRS84", "CRS:84", "CRS83", "CRS27", "WGS84"].iter().any(|n| name.contains(n)),
        ),
    }
}

#[derive(Default)]
struct Found {
    polygons: Vec<Polygon>,
    vertices: usize,
    others: usize,
}

impl Found {
    fn visit(&mut self, object: &Value) -> Result<()> {
        let kind = object["type"].as_str().unwrap_or_default();
        match kind.trim().to_lowercase().as_str() {
            "featurecollection" => self.visit_all(&object["features"], "feature")?,
            "geometrycollection" => self.visit_all(&object["geometries"], "geometry")?,
            "feature" if object["geometry"].is_null() => self.others += 1,
            "feature" => self.visit(&object["geometry"])?,
            "polygon" => self.add(&object["coordinates"])?,
            "multipolygon" => {
                for (number, rings) in (1..).zip(list(&object["coordinates"], "polygons")?) {
                    self.add(rings).map_err(|error| error.within(format!("polygon {number}")))?;
                }
            }
            "point" | "multipoint" | "linestring" | "multilinestring" => self.others += 1,
            _ => {
                return Err(bad_input!(
                    "the type {} is not GeoJSON's; export it as GeoJSON",
                    quoted(kind)
                ));
            }
        }
        Ok(())
    }

    fn visit_all(&mut self, members: &Value, noun: &str) -> Result<()> {
        for (number, member) in (1..).zip(list(members, "members")?) {
            self.visit(member).map_err(|error| error.within(format!("{noun} {number}")))?;
        }
        Ok(())
    }

    fn add(&mut self, rings: &Value) -> Result<()> {
        let polygon = list(rings, "rings")?.iter().map(ring).collect::<Result<Polygon>>()?;
        self.vertices += polygon.iter().map(Vec::len).sum::<usize>();
        require!(
            self.vertices <= MAX_VERTICES,
            "the outline passes the limit of {MAX_VERTICES} vertices; simplify it"
        );
        if !polygon.is_empty() {
            self.polygons.push(polygon);
        }
        Ok(())
    }
}

fn ring(positions: &Value) -> Result<Ring> {
    let vertex = |position: &Value| {
        let pair = position[0].as_f64().zip(position[1].as_f64()).map(Into::into);
        pair.ok_or_else(|| {
            let position = quoted(&position.to_string());
            bad_input!("{position} is no position; a polygon is a list of rings of [x, y] numbers")
        })
    };
    let ring = list(positions, "positions")?.iter().map(vertex).collect::<Result<Ring>>()?;
    require!(
        ring.len() >= 3,
        "a ring has only {}; give it three or more",
        counted(ring.len(), "position")
    );
    Ok(ring)
}

fn list<'a>(value: &'a Value, of: &str) -> Result<&'a Vec<Value>> {
    value.as_array().ok_or_else(|| {
        bad_input!(
            "{} stands where a list of {of} belongs; export the file again",
            quoted(&value.to_string())
        )
    })
}
