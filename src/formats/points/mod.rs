//! Habitats given as patches in a table or a GIS layer, or as the distances between them.

mod axes;
mod distances;
mod features;
mod options;
mod rows;

use super::dialect::{Layout, dialect_of};
use super::limits::{MAGNITUDES, MAX_LINKS};
use super::names::{column_key, require_printable};
use super::square::Square;
use super::table::Table;
use super::units::{MERCATOR, RangeUnit, stated_system};
use super::vocabulary::{AREA, ID, LATITUDE, LONGITUDE, X, Y};
use super::{Folder, InputFile, Notes, Reading, graph, reading, vector};
use crate::error::{Result, bad_input, require};
use crate::habitat::crs::Crs;
use crate::habitat::kernel::Dispersal;
use crate::habitat::network::Network;
use crate::habitat::points::{Distances, Patches};
use rows::Roles;

pub use options::Options;

/// Links the patches of the file with this name.
pub fn link(
    name: &str,
    patches: &Patches,
    dispersal: &Dispersal,
    is_stopped: &dyn Fn() -> bool,
) -> Result<Reading<Network>> {
    reading(name, |notes| {
        require_printable(patches.unlinked.ids.as_deref().unwrap_or_default())?;
        let network = patches.link(dispersal, MAX_LINKS, is_stopped)?;
        let heaviest = network.links.iter().map(|link| link.weight).reduce(f64::max);
        require!(
            heaviest.is_none_or(|weight| MAGNITUDES.contains(&weight)),
            "the kernel is below {:e} on every link; lengthen `range`",
            MAGNITUDES.start()
        );
        let cutoff = dispersal.cutoff();
        let weight = dispersal.weight(cutoff);
        if weight < 1.0 {
            notes.add(format!(
                "links end at distance {cutoff:.4}, where the kernel is {weight:.1e}"
            ));
        }
        graph::note_components(&network, notes);
        Ok(network)
    })
}

/// Reads the patches without linking them.
pub fn parse(file: &InputFile, options: &Options, folder: &dyn Folder) -> Result<Reading<Patches>> {
    let patches = file.reading(|notes| {
        if vector::is_vector(&file.bytes) {
            let (mut table, roles) = features::table_of(file, options, folder, notes)?;
            table.select(&options.selection)?;
            return from_rows(table, roles, options);
        }
        require!(options.layer.is_none(), "only a GeoPackage has layers; remove `layer`");
        from_table(file, options, notes)
    })?;
    let Some(name) = &options.distances else { return Ok(patches) };
    require!(
        options.range_unit.is_none(),
        "{name} sets the unit of the range; remove `range_unit`"
    );
    let file = folder.get(name)?;
    patches.and_then(|patches| {
        file.reading(|notes| distances::between(patches.unlinked, &file, options, notes))
    })
}

fn from_table(file: &InputFile, options: &Options, notes: &Notes) -> Result<Patches> {
    let named = [&options.x, &options.y, &options.id];
    let chosen = [&options.area, &options.quality].map(|choice| choice.as_ref()?.name());
    let known = |key: &str| {
        [X, Y, LONGITUDE, LATITUDE].iter().any(|keys| keys.contains(&key))
            || ["lon", "lat"].iter().any(|start| key.starts_with(start))
            || named.into_iter().chain(&chosen).flatten().any(|name| column_key(name) == key)
            || (options.distances.is_some() && (ID.contains(&key) || AREA.contains(&key)))
    };
    let mut table = Table::read(file, dialect_of!(options), &known, notes)?;
    table.select(&options.selection)?;
    if let Some(pivoted) = axes::exported_positions(&table)? {
        let roles = axes::named(&pivoted, options)?.expect("its columns are x and y");
        return from_rows(pivoted, roles, options);
    }
    if options.distances.is_some() {
        let roles = axes::named(&table, options)?.unwrap_or_else(|| axes::of_node_file(&table));
        return from_rows(table, roles, options);
    }
    let alone = |patches: Patches| {
        require!(
            options.range_unit.is_none() && options.area_unit.is_none(),
            "distances alone have no known unit and no areas; remove `range_unit` and `area_unit`"
        );
        Ok(patches)
    };
    match options.layout {
        Some(Layout::Matrix) => {
            return alone(distances::from_matrix(&table, &Square::of(&table)?)?);
        }
        Some(Layout::Pairs) => return alone(distances::from_list(&table, options)?),
        _ => {}
    }
    let roles = axes::named(&table, options)?;
    let square = Square::of(&table);
    if let (None, Ok(square)) = (options.layout, &square)
        && (square.labelled_twice || (roles.is_none() && square.is_hollow(&table)))
    {
        require!(
            square.labelled_twice || square.size() > 2,
            "this table may hold two points or their distances; set `layout` = \"list\" or \"matrix\""
        );
        return alone(distances::from_matrix(&table, square)?);
    }
    if roles.is_none() && options.layout.is_none() && distances::is_list(&table)? {
        return alone(distances::from_list(&table, options)?);
    }
    let roles = match roles {
        Some(roles) => roles,
        None => axes::unnamed(&table, options)?.ok_or_else(|| {
            bad_input!(
                "found no coordinates: {}. Head the columns x and y, or lon and lat, name them with \
                 `x` and `y`, or give the patches' `distances`. As a table of distances it fails \
                 too: {}",
                table.describe_header(),
                square.err().map_or("its diagonal is not zero".into(), |error| error.to_string())
            )
        })?,
    };
    from_rows(table, roles, options)
}

/// Patches with a row each, at straight distances.
fn from_rows(table: Table, mut roles: Roles, options: &Options) -> Result<Patches> {
    let notes = table.notes;
    let crs = stated_system(options.epsg)?.or(roles.crs.take());
    let is_settled = options.geographic.is_some() || crs.is_some();
    let crs = match (options.geographic, crs.unwrap_or_default()) {
        (Some(true), _) => Crs::DEGREES,
        (Some(false), crs) if crs.is_geographic() => Crs::Unknown,
        (_, crs) => crs,
    };
    let mut unlinked = rows::read(&table, &roles, crs.is_geographic(), options)?;
    let (ruler, unit) = options.range_unit.unwrap_or(RangeUnit::Map).ruler(&crs, None)?;
    unlinked.units.range = unit;
    unlinked.units.positions = super::units::length_name(&crs);
    if options.distances.is_none() {
        if crs.is_geographic() {
            let unit = if unit == "km" { "kilometres" } else { "metres" };
            notes.add(format!("positions are longitude and latitude, so distances are in {unit}"));
        } else if crs.is_mercator() {
            notes.warn(MERCATOR);
        } else if !is_settled && unlinked.positions.as_deref().is_some_and(axes::look_like_degrees)
        {
            notes.warn(
                "the coordinates look like longitude and latitude, but were taken as planar; set \
                 `geographic` = true for a range in kilometres, or false if they are planar",
            );
        }
    }
    Ok(Patches { unlinked, distances: Distances::Straight(ruler) })
}
