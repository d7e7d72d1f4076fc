//! The `[habitat]` table.

pub mod describe;
pub mod inputs;
mod mapped;
mod ranges;

use super::files::Files;
use super::keys;
use crate::error::{Result, bad_input, require};
use crate::habitat::graph::AreaScaling;
use crate::habitat::spec::{HabitatSpec, RandomModel};
use crate::habitat::{geometric, random_graphs};
use ranges::grid_ranges;
use serde::Deserialize;
use std::sync::Arc;
use toml::Table;

const MOST_PATCHES: u64 = 1 << 48;
#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Kind {
    Lattice,
    Mixed,
    Geometric,
    ErdosRenyi,
    BarabasiAlbert,
    TenPatches,
    Polygon,
    Raster,
    Points,
    Edges,
}

#[derive(Deserialize)]
struct KindKey {
    kind: Kind,
}

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Boundary {
    #[default]
    Hard,
    Periodic,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a whole number, or a list of up to three")]
enum Sides {
    One(usize),
    Several(Vec<usize>),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LatticeTable {
    size: Sides,
    range: f64,
    #[serde(default)]
    boundary: Boundary,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct MixedTable {
    size: usize,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RandomTable {
    size: usize,
    mean_degree: f64,
    boundary: Option<Boundary>,
    seed: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NoKeys {}

impl HabitatSpec {
    /// `own_ranges` are those that species have instead of the habitat's. They follow it as layers.
    pub fn new(
        mut table: Table,
        own_ranges: &[f64],
        seed: u64,
        files: &Files,
    ) -> Result<HabitatSpec> {
        if let Some(key) = table.keys().find(|key| {
            !table.contains_key("kind") && strsim::damerau_levenshtein(key, "kind") <= 1
        }) {
            return Err(bad_input!("unknown key `habitat.{key}`; did you mean `kind`?"));
        }
        let kind = Table::from_iter(table.remove("kind").map(|kind| ("kind".into(), kind)));
        let KindKey { kind } = keys::parse("habitat", kind, &[])?;
        let has_range = matches!(kind, Kind::Lattice | Kind::Polygon | Kind::Raster | Kind::Points);
        require!(
            has_range || own_ranges.is_empty(),
            "a species can have a `range` only on a lattice, polygon, raster or points habitat"
        );
        match kind {
            Kind::Lattice => {
                let LatticeTable { size, range, boundary } = parse(table)?;
                let sides = match size {
                    Sides::One(side) => vec![side],
                    Sides::Several(sides) => sides,
                };
                let patches =
                    sides.iter().fold(1u64, |product, &side| product.saturating_mul(side as u64));
                require!(
                    (1..=3).contains(&sides.len()) && patches > 0,
                    "habitat.size = {sides:?}; give one to three sides of at least 1"
                );
                require!(
                    patches <= MOST_PATCHES,
                    "habitat.size = {sides:?} is too large for any memory"
                );
                let ranges = grid_ranges([&[range], own_ranges].concat(), sides.len())?;
                Ok(HabitatSpec::Lattice { sides, periodic: boundary == Boundary::Periodic, ranges })
            }
            Kind::Mixed => {
                let MixedTable { size } = parse(table)?;
                Ok(HabitatSpec::Mixed {
                    patches: keys::count("habitat.size", size, MOST_PATCHES as usize)? as u64,
                })
            }
            Kind::Geometric | Kind::ErdosRenyi | Kind::BarabasiAlbert => {
                random(kind, parse(table)?, seed)
            }
            Kind::TenPatches => parse(table).map(|NoKeys {}| HabitatSpec::Network {
                layers: vec![Arc::new(random_graphs::ten_patches())],
                scaling: AreaScaling::default(),
                is_landscape: false,
            }),
            Kind::Polygon => mapped::of_outline(table, own_ranges, files),
            Kind::Raster => mapped::of_raster(table, own_ranges, files),
            Kind::Edges => mapped::of_edges(table, files),
            Kind::Points => mapped::of_points(table, own_ranges, files),
        }
    }
}

fn parse<T: serde::de::DeserializeOwned>(table: Table) -> Result<T> {
    keys::parse("habitat", table, &["kind"])
}

fn random(kind: Kind, table: RandomTable, seed: u64) -> Result<HabitatSpec> {
    let RandomTable { size, mean_degree, boundary, .. } = table;
    require!(size >= 2, "habitat.size = {size}; a random graph needs at least 2 patches");
    require!(
        kind == Kind::Geometric || boundary.is_none(),
        "habitat.boundary is a key of lattices and geometric graphs only"
    );
    let periodic = boundary == Some(Boundary::Periodic);
    let others = (size - 1) as f64;
    let (model, least, most, most_patches) = match kind {
        Kind::Geometric => (
            RandomModel::Geometric { periodic },
            0.0,
            others * geometric::densest(periodic),
            MOST_PATCHES,
        ),
        Kind::ErdosRenyi => (RandomModel::ErdosRenyi, 0.0, others, i32::MAX as u64),
        _ => (RandomModel::BarabasiAlbert, 2.0, others, i32::MAX as u64),
    };
    require!(
        size as u64 <= most_patches,
        "habitat.size = {size} is too large for memory; this kind of graph takes at most {most_patches} patches"
    );
    keys::positive("habitat.mean_degree", mean_degree)?;
    require!(
        (least..=most).contains(&mean_degree),
        "habitat.mean_degree = {mean_degree}; on {size} patches this kind of graph allows {least} to {most:.1}"
    );
    Ok(HabitatSpec::Random {
        model,
        patches: size as u64,
        mean_degree,
        seed: table.seed.unwrap_or(seed),
    })
}
