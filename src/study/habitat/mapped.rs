//! The kinds of habitat that come from a file.

use super::ranges::grid_ranges;
use crate::error::{Result, require};
use crate::formats::limits::MAGNITUDES;
use crate::formats::units::RangeUnit;
use crate::formats::{Reading, edges, outline, points, raster};
use crate::habitat::crs::Crs;
use crate::habitat::graph::AreaScaling;
use crate::habitat::kernel::{Dispersal, Kernel};
use crate::habitat::map::{Frame, Map};
use crate::habitat::network::Network;
use crate::habitat::points::Patches;
use crate::habitat::projection::EARTH_RADIUS;
use crate::habitat::ruler::Ruler;
use crate::habitat::spec::HabitatSpec;
use crate::habitat::values::bounds;
use crate::study::files::Files;
use crate::study::keys;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use std::fmt::Debug;
use std::sync::Arc;
use toml::Table;

const LINKING_KEYS: [&str; 7] =
    ["kind", "range", "kernel", "exponent", "cutoff", "extinction_exponent", "emigration_exponent"];

/// The keys that link patches and scale their rates. A scan over them reads no file again.
#[derive(Debug, Deserialize)]
struct Linking {
    range: f64,
    #[serde(default)]
    kernel: Kernel,
    exponent: Option<f64>,
    cutoff: Option<f64>,
    extinction_exponent: Option<f64>,
    emigration_exponent: Option<f64>,
}

impl Linking {
    /// Takes its keys out of a table, and reads the rest as the file's.
    fn with_options<T: DeserializeOwned>(table: Table) -> Result<(Linking, T)> {
        let (own, others) =
            table.into_iter().partition(|(key, _)| LINKING_KEYS.contains(&&key[..]));
        let options = keys::parse("habitat", others, &LINKING_KEYS)?;
        Ok((keys::parse("habitat", own, &[])?, options))
    }

    fn scaling(&self) -> Result<AreaScaling> {
        let exponent = |key, value: Option<f64>| keys::not_negative(key, value.unwrap_or(1.0));
        Ok(AreaScaling {
            extinction: exponent("habitat.extinction_exponent", self.extinction_exponent)?,
            emigration: exponent("habitat.emigration_exponent", self.emigration_exponent)?,
        })
    }

    /// A layer for the habitat's range and for each of the species' own. `options` are those that
    /// the patches were read with.
    fn habitat(
        &self,
        name: &str,
        options: &impl Debug,
        patches: &Patches,
        own_ranges: &[f64],
        files: &Files,
    ) -> Result<HabitatSpec> {
        let scaling = self.scaling()?;
        require_moderate(&patches.unlinked, scaling, name)?;
        let link = |range| {
            let dispersal = Dispersal::new(self.kernel, range, self.exponent, self.cutoff);
            let dispersal = dispersal.map_err(|error| error.within(name))?;
            Ok(points::link(name, patches, &dispersal, &|| files.is_stopped())?.map(Arc::new))
        };
        let layers = files.read(name, &(options, self, own_ranges), |_| {
            let first: Reading<Arc<Network>> = link(self.range)?;
            let own = own_ranges
                .iter()
                .map(|&range| Ok(link(range)?.value))
                .collect::<Result<Vec<_>>>()?;
            Ok(first.map(|first| [vec![first], own].concat()))
        })?;
        let cover = patches.unlinked.cover.as_ref();
        let is_landscape = cover.is_none() || !patches.unlinked.units.area.is_empty();
        Ok(HabitatSpec::Network { layers: layers.to_vec(), scaling, is_landscape })
    }
}

pub fn of_edges(table: Table, files: &Files) -> Result<HabitatSpec> {
    let options: edges::Options = keys::parse("habitat", table, &["kind"])?;
    let network = files.read(&options.file, &options, |file| edges::read(file, &options))?;
    let scaling = AreaScaling::default();
    require_moderate(&network, scaling, &options.file)?;
    Ok(HabitatSpec::Network { layers: vec![network], scaling, is_landscape: false })
}

pub fn of_points(table: Table, own_ranges: &[f64], files: &Files) -> Result<HabitatSpec> {
    let (linking, options) = Linking::with_options::<points::Options>(table)?;
    let patches =
        files.read(&options.file, &options, |file| points::parse(file, &options, files))?;
    linking.habitat(&options.file, &options, &patches, own_ranges, files)
}

pub fn of_outline(table: Table, own_ranges: &[f64], files: &Files) -> Result<HabitatSpec> {
    let options: outline::Options = keys::parse("habitat", table, &["kind"])?;
    let shape = outline::Options { range: 1.0, ..options.clone() };
    let map = files.read(&shape.file, &shape, |file| outline::read(file, &shape, files))?;
    let step = step(&map.frame, options.range_unit).map_err(|error| error.within(&shape.file))?;
    grid(map, options.range, own_ranges, step.expect("an outline's cells are square"))
}

/// A raster stays a grid, which stores no links, wherever a grid can do what the study asks.
pub fn of_raster(table: Table, own_ranges: &[f64], files: &Files) -> Result<HabitatSpec> {
    let (linking, options) = Linking::with_options::<raster::Options>(table)?;
    let name = &options.file;
    let cells = files.read(name, &options, |file| raster::read(file, &options, files))?;
    let step = step(&cells.map.frame, options.range_unit).map_err(|error| error.within(name))?;
    let has_kernel =
        linking.kernel != Kernel::Hard || linking.exponent.or(linking.cutoff).is_some();
    require!(
        options.has_areas()
            || linking.extinction_exponent.or(linking.emigration_exponent).is_none(),
        "the exponents of area need habitat.quality, or habitat.patches = \"connected\""
    );
    match step.filter(|_| !options.needs_network() && !has_kernel) {
        Some(step) => grid(cells.map.clone(), linking.range, own_ranges, step),
        None => {
            let patches = files.read(name, &options, |_| cells.patches(&options, files))?;
            linking.habitat(name, &options, &patches, own_ranges, files)
        }
    }
}

/// The side of a cell in the unit of the range. `None` if that differs by direction or by place.
fn step(frame: &Frame, unit: Option<RangeUnit>) -> Result<Option<f64>> {
    let Some(unit) = unit.filter(|&unit| unit != RangeUnit::Cells) else { return Ok(Some(1.0)) };
    let is_square = (frame.cell_width / frame.cell_height - 1.0).abs() < 1e-6;
    Ok(match (unit.ruler(&frame.crs, None)?.0, &frame.crs) {
        (Ruler::Sphere(radius), Crs::EqualArea(_)) => {
            Some(frame.cell_width * radius / EARTH_RADIUS)
        }
        (Ruler::Plane([scale, _]), _) if is_square => Some(frame.cell_width * scale),
        _ => None,
    })
}

fn grid(map: Arc<Map>, range: f64, own_ranges: &[f64], step: f64) -> Result<HabitatSpec> {
    let ranges = [&[range], own_ranges].concat().iter().map(|range| range / step).collect();
    let patches = map.patch_cells().count() as u64;
    Ok(HabitatSpec::Map { map, patches, ranges: grid_ranges(ranges, 2)? })
}

/// Refuses areas whose effect on the rates cannot be computed with.
fn require_moderate(network: &Network, scaling: AreaScaling, file: &str) -> Result<()> {
    let Some(areas) = &network.areas else { return Ok(()) };
    let exponent = scaling.extinction.max(scaling.emigration);
    for area in bounds(areas.iter().copied()) {
        require!(
            MAGNITUDES.contains(&libm::pow(area, exponent)),
            "{file}: the area {area:e} to the power of {exponent} is outside the limits of \
             {MAGNITUDES:?}; rescale the areas, or set `area_unit`"
        );
    }
    Ok(())
}
