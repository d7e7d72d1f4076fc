//! Finds the coordinates in a table of patches, and tells whether they are degrees.

use super::options::Options;
use super::rows::Roles;
use crate::error::{Result, require};
use crate::formats::names::{column_key, words_of};
use crate::formats::numeral::{Numeral, is_missing, whole_number};
use crate::formats::table::Table;
use crate::formats::vocabulary::{LATITUDE, LONGITUDE, X, Y};
use crate::habitat::crs::Crs;
use crate::habitat::values::bounds;
use std::collections::HashSet;

/// Whether a column has one of these keys for its name. If the key is only a part of the name, as
/// in `lat_gps`, the values must be no more than `most` too.
fn holds_degrees(table: &Table, column: usize, keys: &[&str], most: f64) -> bool {
    let name = table.name(column);
    let key = column_key(name);
    let is_hinted =
        key.contains(keys[0]) || words_of(name).iter().any(|word| keys.contains(&&word[..]));
    let fits = |cell| match Numeral::parse(cell) {
        Some(Numeral::Plain(value, _) | Numeral::Ambiguous { fraction: value, .. }) => {
            value.abs() <= most
        }
        None => true,
    };
    keys.contains(&key.as_str()) || (is_hinted && table.cells(column).all(fits))
}

/// The coordinates, if the header or the study names them.
pub fn named(table: &Table, options: &Options) -> Result<Option<Roles>> {
    let pair = |x, y| -> Result<_> {
        Ok(table.column("x", &options.x, x)?.zip(table.column("y", &options.y, y)?))
    };
    let planar = pair(X, Y)?;
    let is_longitude = |column: &usize| holds_degrees(table, *column, LONGITUDE, 360.0);
    let is_latitude = |column: &usize| holds_degrees(table, *column, LATITUDE, 90.0);
    let only = |is_wanted: &dyn Fn(&usize) -> bool| {
        let mut found = (0..table.width).filter(is_wanted);
        found.next().filter(|_| found.next().is_none())
    };
    let spherical =
        pair(LONGITUDE, LATITUDE)?.or_else(|| only(&is_longitude).zip(only(&is_latitude)));
    // GIS exports number their rows in a column X, or repeat the degrees as X and Y.
    let repeated = planar.zip(spherical).is_some_and(|((x, _), (longitude, _))| {
        let rounded = |cell: &str| cell.split(['.', ',']).next().map(String::from);
        table.cells(x).map(rounded).eq(table.cells(longitude).map(rounded))
    });
    let prefers_degrees = options.geographic.unwrap_or(repeated);
    let chosen = if prefers_degrees { spherical.or(planar) } else { planar.or(spherical) };
    let Some((x, y)) = chosen else { return Ok(None) };
    require!(x != y, "`x` and `y` name the same column; correct one");
    require!(
        !is_latitude(&x) || options.geographic == Some(false),
        "`x` names the latitude; swap `x` and `y`"
    );
    let crs = (is_longitude(&x) || is_latitude(&y)).then_some(Crs::DEGREES);
    Ok(Some(Roles { axes: Some([x, y]), crs, ..Roles::default() }))
}

/// The coordinates of a table without a header: x and y, perhaps after an id.
pub fn unnamed(table: &Table, options: &Options) -> Result<Option<Roles>> {
    if table.header.is_some() {
        return Ok(None);
    }
    let numbers: Option<Vec<i128>> = table.cells(0).map(whole_number).collect();
    let ids = numbers.filter(|ids| ids.len() > 2 && ids.is_sorted_by(|a, b| a < b));
    if table.width == 3 && (table.is_words(0) || ids.is_some()) {
        if ids.is_some() {
            table.notes.add("read the three columns as id, x and y");
        }
        return Ok(Some(Roles { axes: Some([1, 2]), id: Some(0), ..Roles::default() }));
    }
    if table.width != 2 || table.is_words(0) {
        return Ok(None);
    }
    let is_positive =
        |cell: &str| !cell.starts_with('-') && cell.contains(|c| ('1'..='9').contains(&c));
    let may_be_areas =
        table.cells(1).all(is_positive) && table.cells(1).collect::<HashSet<_>>().len() > 2;
    if let Some(ids) = ids.filter(|_| may_be_areas && options.layout.is_none()) {
        let doubt = "the first column counts up, so this looks like a node file of ids and areas, \
                     which has no positions; give its `distances`, or set `layout` = \"list\" if \
                     the columns are x and y";
        require!(ids[0] != 1 || ids[ids.len() - 1] != ids.len() as i128, "{doubt}");
        let is_dense = ids[ids.len() - 1].saturating_sub(ids[0]) < 3 * ids.len() as i128;
        if is_dense || table.cells(1).any(|cell| whole_number(cell).is_none()) {
            table.notes.warn(doubt);
        }
    }
    Ok(Some(Roles { axes: Some([0, 1]), ..Roles::default() }))
}

/// The columns of patches without positions. Conefor's have no header, and are id and area.
pub fn of_node_file(table: &Table) -> Roles {
    let area = (table.header.is_none() && table.width > 1).then_some(1);
    if table.width == 1 {
        table.notes.add("there is only a column of ids, so the patches have no areas");
    }
    Roles { id: Some(0), area, ..Roles::default() }
}

/// Whether positions form a small cluster far from the origin, within the bounds of degrees.
pub fn look_like_degrees(positions: &[[f64; 2]]) -> bool {
    let [[west, east], [south, north]] =
        [0, 1].map(|axis| bounds(positions.iter().map(|at| at[axis])));
    let span = (east - west).max(north - south);
    let from_origin = west.max(-east).max(south).max(-north);
    let is_precise = |x: &f64| (x * 10.0 - (x * 10.0).round()).abs() > 1e-6;
    west.abs().max(east.abs()) <= 180.0
        && south.abs().max(north.abs()) <= 90.0
        && from_origin > 2.0 * span
        && positions.iter().flatten().any(is_precise)
}

/// The table that `export` writes of `position`, with its rows for each axis side by side.
pub fn exported_positions<'a>(table: &Table<'a>) -> Result<Option<Table<'a>>> {
    let value = table.width - 1;
    if table.width < 4 || table.name(value) != "position" || table.name(value - 1) != "axis" {
        return Ok(None);
    }
    table.require_one_case()?;
    let id = value - 2;
    let mut rows = Vec::new();
    for axes in table.rows().chunk_by(|&a, &b| table.cell(a, id) == table.cell(b, id)) {
        let cells = axes.iter().map(|&row| table.cell(row, value)).filter(|cell| !is_missing(cell));
        let mut row: Vec<&str> = [table.cell(axes[0], id)].into_iter().chain(cells).collect();
        require!(row.len() <= 3, "the positions have three axes, but a table of patches takes two");
        row.resize(3, if row.len() == 2 { "0" } else { "" });
        rows.push(row);
    }
    let header = ["id", "x", "y"].map(String::from).to_vec();
    Ok(Some(Table::of_cells(header, rows, "patch", table.dialect, table.notes)))
}
