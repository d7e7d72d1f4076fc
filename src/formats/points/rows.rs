//! Turns the rows of a table into patches.

use super::options::Options;
use crate::error::{Result, require};
use crate::formats::counted;
use crate::formats::dialect::{ColumnChoice, Missing, Repeats};
use crate::formats::names::column_key;
use crate::formats::numbers::Numbers;
use crate::formats::numeral::angle;
use crate::formats::records::Row;
use crate::formats::table::Table;
use crate::formats::units::{area_unit_of_column, measured_area_unit, rescale_areas};
use crate::formats::vocabulary::{AREA, ID, OTHER_ID, QUALITY};
use crate::habitat::crs::Crs;
use crate::habitat::network::{Attribute, Network};
use std::collections::{HashMap, HashSet};
use std::hash::Hash;

/// What the kind of a table says about its columns.
#[derive(Default)]
pub struct Roles {
    pub axes: Option<[usize; 2]>,
    /// `None` where nothing says what the coordinates are.
    pub crs: Option<Crs>,
    /// The columns to take where none has a usual name.
    pub id: Option<usize>,
    pub area: Option<usize>,
    /// The unit of that area, if it was measured on a map with a known one.
    pub square_metres: Option<f64>,
}

pub fn read(table: &Table, roles: &Roles, geographic: bool, options: &Options) -> Result<Network> {
    let area = area_column(table, roles, options)?;
    let quality = table.choice("quality", &options.quality, QUALITY)?;
    let factors: Vec<usize> = area.into_iter().chain(quality).collect();
    let numeric: Vec<usize> = roles.axes.into_iter().flatten().chain(factors.clone()).collect();
    let numbers = table.numbers(&numeric);
    let (rows, areas) = with_areas(table, &numbers, table.complete_rows(&numeric)?, &factors)?;
    let positions =
        |axes| rows.iter().map(|&row| position(table, &numbers, row, axes, geographic)).collect();
    let mut network = Network {
        patches: rows.len(),
        positions: roles.axes.map(positions).transpose()?,
        geographic,
        areas: (!factors.is_empty()).then_some(areas),
        attributes: table.attributes(&rows).into(),
        ..Network::default()
    };

    let unnamed = (table.has_row_names() || table.header.is_none()) && table.is_words(0);
    let id = table.column("id", &options.id, ID)?;
    // A column such as "site" may group the patches rather than name them.
    let is_binding =
        id.is_some_and(|at| options.id.is_some() || column_key(table.name(at)).ends_with("id"));
    let id = id.or(unnamed.then_some(0)).or(table.find(OTHER_ID).unwrap_or(None)).or(roles.id);
    let is_binding = id.is_some() && (is_binding || roles.axes.is_none());
    let rows =
        settle_repeats(table, rows, id.filter(|_| is_binding), &mut network, options.repeats);
    network.ids = id.map(|column| ids(table, &rows, column, is_binding)).transpose()?.flatten();
    table.note_unused(
        &[&numeric, id.filter(|_| network.ids.is_some()).as_slice(), roles.area.as_slice()]
            .concat(),
    );

    require!(
        area.is_some() || options.area_unit.is_none(),
        "there are no areas; remove `area_unit`"
    );
    if let (Some(areas), Some(column)) = (&mut network.areas, area) {
        let (square_metres, unit) = match area == roles.area {
            true => {
                (roles.square_metres, options.area_unit.or(measured_area_unit(roles.square_metres)))
            }
            false => (area_unit_of_column(table.name(column)), options.area_unit),
        };
        network.units.area = rescale_areas(areas, square_metres, unit)?;
    }
    Ok(network)
}

fn area_column(table: &Table, roles: &Roles, options: &Options) -> Result<Option<usize>> {
    match (&options.area, roles.area) {
        (Some(ColumnChoice::Used(true)), Some(column)) => Ok(Some(column)),
        // A GIS fills Shape_Area in the squared unit of the coordinates, even if those are degrees.
        (None, Some(column)) => {
            let usual: Vec<&str> = AREA.iter().copied().filter(|&key| key != "shapearea").collect();
            Ok(table.find(&usual)?.or(Some(column)))
        }
        _ => table.choice("area", &options.area, AREA),
    }
}

/// The rows whose factors are all above zero, and the products of those.
fn with_areas(
    table: &Table,
    numbers: &Numbers,
    rows: Vec<Row>,
    factors: &[usize],
) -> Result<(Vec<Row>, Vec<f64>)> {
    let mut kept = Vec::with_capacity(rows.len());
    let mut areas = Vec::new();
    let mut dropped = Vec::new();
    for row in rows {
        let values =
            factors.iter().map(|&column| numbers.get(row, column)).collect::<Result<Vec<_>>>()?;
        if let Some(at) = values.iter().position(|&value| value <= 0.0) {
            if table.dialect.missing != Some(Missing::Drop) {
                let complaint = "is not above zero; correct it, set `missing` = \"drop\" to leave \
                                 such patches out, or ignore the column with `area` = false or \
                                 `quality` = false";
                return Err(table.fault(row, factors[at], complaint));
            }
            dropped.push(row);
            continue;
        }
        let area: f64 = values.iter().product();
        require!(
            area.is_normal(),
            "{}: area times quality is {area}; rescale them",
            table.place(row)
        );
        kept.push(row);
        areas.push(area);
    }
    if let Some(&first) = dropped.first() {
        require!(!kept.is_empty(), "no patch has an area above zero; set `area` = false");
        let rows = counted(dropped.len(), "row");
        table.notes.add(format!(
            "dropped {rows} whose area or quality is not above zero, the first on {}",
            table.place(first)
        ));
    }
    Ok((kept, areas))
}

fn position(
    table: &Table,
    numbers: &Numbers,
    row: Row,
    axes: [usize; 2],
    geographic: bool,
) -> Result<[f64; 2]> {
    let coordinate = |column: usize, most: f64| {
        let spelled = angle(table.cell(row, column)).filter(|_| geographic);
        let value = spelled.map_or_else(|| numbers.get(row, column), Ok)?;
        if geographic && value.abs() > most {
            let complaint = format!(
                "is beyond {most} degrees; check the order of the columns, or set `geographic` = false"
            );
            return Err(table.fault(row, column, &complaint));
        }
        Ok(value)
    };
    Ok([coordinate(axes[0], 360.0)?, coordinate(axes[1], 90.0)?])
}

/// Merges the patches that share an id or else a position, if the study asks for that. Returns the
/// first row of each patch.
fn settle_repeats(
    table: &Table,
    rows: Vec<Row>,
    id: Option<usize>,
    network: &mut Network,
    repeats: Option<Repeats>,
) -> Vec<Row> {
    let places = || network.positions.iter().flatten().map(|at| at.map(|x| (x + 0.0).to_bits()));
    let Some(repeats) = repeats else {
        let mut sorted: Vec<_> = places().collect();
        sorted.sort_unstable();
        sorted.dedup();
        if (1..rows.len()).contains(&sorted.len()) {
            table.notes.warn(format!(
                "{} rows share {}, and each became a patch; set `repeats` = \"merge\" if they are \
                 surveys of the same patches, or \"keep\"",
                rows.len(),
                counted(sorted.len(), "position")
            ));
        }
        return rows;
    };
    let groups = match id {
        _ if repeats == Repeats::Keep => return rows,
        Some(column) => grouped(rows.iter().map(|&row| table.cell(row, column))),
        None if network.positions.is_some() => grouped(places()),
        None => return rows,
    };
    table.notes.add(format!("merged {} rows into {}", rows.len(), counted(groups.len(), "patch")));
    merge(network, &groups, repeats);
    groups.iter().map(|group| rows[group[0]]).collect()
}

/// The indices of equal keys, in their order of appearance.
fn grouped<K: Hash + Eq>(keys: impl Iterator<Item = K>) -> Vec<Vec<usize>> {
    let mut numbers = HashMap::new();
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (index, key) in keys.enumerate() {
        let group = *numbers.entry(key).or_insert(groups.len());
        groups.resize(groups.len().max(group + 1), Vec::new());
        groups[group].push(index);
    }
    groups
}

/// Areas combine as `repeats` says. All else is a mean.
fn merge(network: &mut Network, groups: &[Vec<usize>], repeats: Repeats) {
    let combined = |how: Repeats, value: &dyn Fn(usize) -> Option<f64>| -> Vec<Option<f64>> {
        groups.iter().map(|group| how.combine(group.iter().filter_map(|&row| value(row)))).collect()
    };
    network.patches = groups.len();
    if let Some(areas) = &mut network.areas {
        *areas = combined(repeats, &|row| Some(areas[row])).into_iter().flatten().collect();
    }
    if let Some(positions) = &mut network.positions {
        let [x, y] = [0, 1].map(|axis| combined(Repeats::Merge, &|row| Some(positions[row][axis])));
        *positions = x.into_iter().flatten().zip(y.into_iter().flatten()).map(Into::into).collect();
    }
    let mean = |Attribute { name, values }: &Attribute| Attribute {
        name: name.clone(),
        values: combined(Repeats::Merge, &|row| values[row]),
    };
    network.attributes = network.attributes.iter().map(mean).collect::<Vec<_>>().into();
}

/// `None` if a column that need not hold the ids has blanks or repeats.
fn ids(
    table: &Table,
    rows: &[Row],
    column: usize,
    is_binding: bool,
) -> Result<Option<Vec<String>>> {
    let cells = || rows.iter().map(|&row| table.cell(row, column));
    let mut seen = HashSet::with_capacity(rows.len());
    match cells().position(|cell| cell.is_empty() || !seen.insert(cell)) {
        None => Ok(Some(cells().map(String::from).collect())),
        Some(at) if is_binding => {
            let complaint = "is blank or repeated; give each patch an id of its own, set `repeats` \
                             = \"merge\", or choose rows with `where`";
            Err(table.fault(rows[at], column, complaint))
        }
        Some(_) => {
            table.notes.add(format!(
                "{} has repeats, so it gives no ids; if its rows are surveys of the same patches, \
                 set `id` to it and `repeats` = \"merge\"",
                table.title(column)
            ));
            Ok(None)
        }
    }
}
