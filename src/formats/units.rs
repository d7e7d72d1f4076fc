//! The units in which a study gives its ranges, and counts its areas.

use crate::error::{Result, bad_input, require};
use crate::habitat::crs::Crs;
use crate::habitat::projection::EARTH_RADIUS;
use crate::habitat::ruler::Ruler;
use crate::habitat::values::median;
use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RangeUnit {
    Cells,
    /// That of the file's coordinates, or kilometres where those are degrees.
    Map,
    #[serde(alias = "metres", alias = "meters")]
    M,
    #[serde(alias = "kilometres", alias = "kilometers")]
    Km,
}

impl RangeUnit {
    /// How positions in a system are measured in this unit, and the unit's name. `cell` has the
    /// width and the height of a map's cells.
    pub fn ruler(self, crs: &Crs, cell: Option<[f64; 2]>) -> Result<(Ruler, &'static str)> {
        let (metres, name) = match self {
            RangeUnit::Cells => {
                let cell =
                    cell.ok_or_else(|| bad_input!("only maps have cells; remove `range_unit`"))?;
                return Ok((Ruler::Plane(cell.map(f64::recip)), "cells"));
            }
            RangeUnit::Map if crs.is_geographic() => return Ok((Ruler::KILOMETRES, "km")),
            RangeUnit::Map => return Ok((Ruler::PLANE, length_name(crs))),
            RangeUnit::M => (1.0, "m"),
            RangeUnit::Km => (1000.0, "km"),
        };
        if crs.is_geographic() {
            return Ok((Ruler::Sphere(EARTH_RADIUS / metres), name));
        }
        let unit = crs.metres().ok_or_else(|| {
            bad_input!(
                "the file does not say its unit of length; set `epsg`, or `range_unit` = \"map\" \
                 for the file's own"
            )
        })?;
        Ok((Ruler::Plane([unit / metres; 2]), name))
    }
}

/// The unit of a planar system's coordinates.
pub fn length_name(crs: &Crs) -> &'static str {
    match crs.metres() {
        Some(1.0) => "m",
        Some(0.304..0.305) => "ft",
        _ => "map units",
    }
}

/// The system that the key `epsg` gives, if it is set.
pub(super) fn stated_system(epsg: Option<u16>) -> Result<Option<Crs>> {
    let Some(code) = epsg else { return Ok(None) };
    require!((1024..32767).contains(&code), "`epsg` = {code}; use a code from 1024 to 32766");
    Ok(Some(Crs::Epsg(code)))
}

pub(super) const MERCATOR: &str = "Mercator's projection stretches distances away from the equator, \
     twofold at 60 degrees; reproject the file to UTM or to longitude and latitude";

/// The area that counts as 1 in the rates.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected a number, \"median\", \"mean\", \"m2\", \"ha\" or \"km2\"")]
pub enum AreaUnit {
    /// In the file's unit.
    Number(f64),
    Named(NamedArea),
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum NamedArea {
    Median,
    Mean,
    M2,
    Ha,
    Km2,
}

/// The square metres of the unit with which a column's name ends, as in "Area (ha)".
pub(super) fn area_unit_of_column(name: &str) -> Option<f64> {
    let letters = name.replace('²', "2").to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let units =
        [("km2", 1e6), ("sqkm", 1e6), ("m2", 1.0), ("sqm", 1.0), ("ha", 1e4), ("hectares", 1e4)];
    let is_small = letters.ends_with("cm2") || letters.ends_with("mm2");
    units.into_iter().find(|(unit, _)| letters.ends_with(unit) && !is_small).map(|unit| unit.1)
}

/// Divides areas by the unit, and returns its name. `square_metres` is their present unit.
pub(super) fn rescale_areas(
    areas: &mut [f64],
    square_metres: Option<f64>,
    unit: Option<AreaUnit>,
) -> Result<String> {
    let present = match square_metres {
        Some(1.0) => "m²",
        Some(1e4) => "ha",
        Some(1e6) => "km²",
        _ => "in the file's unit",
    };
    let converted = |wanted: f64| {
        square_metres.map(|given| wanted / given).ok_or_else(|| {
            bad_input!(
                "the file does not say its unit of area; set `area_unit` to \"median\", or to the \
                 number of its units that count as 1"
            )
        })
    };
    let multiples = |divisor: f64| (divisor, format!("times {} {present}", divisor as f32));
    let (divisor, name) = match unit {
        None => return Ok(present.into()),
        Some(AreaUnit::Number(number)) => multiples(number),
        Some(AreaUnit::Named(NamedArea::Median)) => multiples(median(areas.to_vec())),
        Some(AreaUnit::Named(NamedArea::Mean)) => {
            multiples(areas.iter().sum::<f64>() / areas.len() as f64)
        }
        Some(AreaUnit::Named(NamedArea::M2)) => (converted(1.0)?, "m²".into()),
        Some(AreaUnit::Named(NamedArea::Ha)) => (converted(1e4)?, "ha".into()),
        Some(AreaUnit::Named(NamedArea::Km2)) => (converted(1e6)?, "km²".into()),
    };
    require!(
        divisor > 0.0 && divisor.is_finite(),
        "`area_unit` is {divisor}; use a number above zero"
    );
    areas.iter_mut().for_each(|area| *area /= divisor);
    Ok(name)
}

/// The unit of areas that were measured on a map, unless the study gives another.
pub(super) fn measured_area_unit(square_metres: Option<f64>) -> Option<AreaUnit> {
    square_metres.map(|_| AreaUnit::Named(NamedArea::Ha))
}
