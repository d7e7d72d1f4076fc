//! The `[habitat]` table.

pub mod inputs;

use super::files::Files;
use super::keys;
use crate::error::{Result, bad_input, require};
use crate::formats::limits::MAGNITUDES;
use crate::formats::{edges, outline, points, raster};
use crate::habitat::graph::AreaScaling;
use crate::habitat::map::Map;
use crate::habitat::network::Network;
use crate::habitat::random_graphs;
use crate::habitat::spec::{HabitatSpec, RandomModel};
use crate::habitat::{geometric, values};
use serde::Deserialize;
use std::sync::Arc;
use toml::Table;

const MOST_PATCHES: u64 = 1 << 48;
/// The longest range in steps on a line, on a plane and in space. Counting the neighbours of an
/// interior patch takes a second at these.
const LONGEST_RANGES: [f64; 3] = [1e9, 1e6, 3e3];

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

const EXPONENTS: [&str; 2] = ["extinction_exponent", "emigration_exponent"];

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
        let layered = |range: f64| [&[range], own_ranges].concat();
        let mapped = |map: Arc<Map>, range: f64| {
            let patches = map.habitat.iter().filter(|&&cell| cell).count() as u64;
            Ok(HabitatSpec::Map { map, patches, ranges: grid_ranges(layered(range), 2)? })
        };
        let network = |network: Arc<Network>| HabitatSpec::Network {
            layers: vec![network],
            scaling: AreaScaling::default(),
            is_landscape: false,
        };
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
                let ranges = grid_ranges(layered(range), sides.len())?;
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
            Kind::TenPatches => {
                parse(table).map(|NoKeys {}| network(Arc::new(random_graphs::ten_patches())))
            }
            Kind::Polygon => {
                let options: outline::Options = parse(table)?;
                let shape = outline::Options { range: 1.0, ..options.clone() };
                mapped(
                    files.read(&shape.file, &shape, |file| outline::read(file, &shape))?,
                    options.range,
                )
            }
            Kind::Raster => {
                let options: raster::Options = parse(table)?;
                let cells = raster::Options { range: 1.0, ..options.clone() };
                mapped(
                    files.read(&cells.file, &cells, |file| raster::read(file, &cells))?,
                    options.range,
                )
            }
            Kind::Edges => {
                let options: edges::Options = parse(table)?;
                let graph =
                    files.read(&options.file, &options, |file| edges::read(file, &options))?;
                require_moderate(graph.areas.as_deref(), AreaScaling::default(), &options.file)?;
                Ok(network(graph))
            }
            Kind::Points => {
                let [extinction, emigration] = EXPONENTS.map(|key| match table.remove(key) {
                    Some(value) => keys::not_negative(
                        &format!("habitat.{key}"),
                        keys::number(&value).unwrap_or(f64::NAN),
                    ),
                    None => Ok(1.0),
                });
                let scaling = AreaScaling { extinction: extinction?, emigration: emigration? };
                let options: points::Options = keys::parse("habitat", table, &EXPONENTS)?;
                let columns = points::Options { range: 1.0, cutoff: None, ..options.clone() };
                let patches =
                    files.read(&options.file, &columns, |file| points::parse(file, &options))?;
                require_moderate(patches.areas.as_deref(), scaling, &options.file)?;
                let link = |range| {
                    let options = points::Options { range, ..options.clone() };
                    files.read(&options.file, &options, |_| points::link(&patches, &options))
                };
                let layers = layered(options.range).into_iter().map(link).collect::<Result<_>>()?;
                Ok(HabitatSpec::Network { layers, scaling, is_landscape: true })
            }
        }
    }
}

fn parse<T: serde::de::DeserializeOwned>(table: Table) -> Result<T> {
    keys::parse("habitat", table, &["kind"])
}

/// Refuses areas whose effect on the rates cannot be computed with.
fn require_moderate(areas: Option<&[f64]>, scaling: AreaScaling, file: &str) -> Result<()> {
    let Some(areas) = areas else { return Ok(()) };
    let exponent = scaling.extinction.max(scaling.emigration);
    for area in values::bounds(areas.iter().copied()) {
        require!(
            MAGNITUDES.contains(&libm::pow(area, exponent)),
            "{file}: the area {area:e} to the power of {exponent} is outside the limits of \
             {MAGNITUDES:?}; rescale the areas"
        );
    }
    Ok(())
}

fn grid_ranges(ranges: Vec<f64>, dimensions: usize) -> Result<Vec<f64>> {
    let longest = LONGEST_RANGES[dimensions - 1];
    for &range in &ranges {
        keys::not_negative("habitat.range", range)?;
        require!(
            range <= longest,
            "habitat.range = {range} is above the limit of {longest}; kind = \"mixed\" links all patches"
        );
    }
    Ok(ranges)
}

fn random(kind: Kind, table: RandomTable, seed: u64) -> Result<HabitatSpec> {
    let RandomTable { size, mean_degree, boundary, .. } = table;
    require!(size >= 2, "habitat.size = {size}; a random graph needs at least 2 patches");
    require!(
        kind == Kind::Geometric || boundary.is_none(),
        "habitat.boundary is a key of lattices and geometric graphs only"
    );
    let (periodic, others) = (boundary == Some(Boundary::Periodic), (size - 1) as f64);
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
