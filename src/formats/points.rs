//! Habitats given as a table of patches or as a matrix of their distances.

use super::dialect::{Decimal, Layout, Missing, Separator, dialect_of};
use super::limits::{MAGNITUDES, MAX_LINKS};
use super::names::{column_key, require_printable};
use super::square::Square;
use super::table::Table;
use super::{InputFile, Reading, distances, graph, reading};
use crate::error::{Result, bad_input, require};
use crate::habitat::network::Network;
use crate::habitat::points::{Dispersal, Kernel, Patches, Places};
use serde::{Deserialize, Serialize};
use std::collections::HashSet;

pub(super) const X: &[&str] = &[
    "x",
    "xcoord",
    "xcoordinate",
    "xcoor",
    "xcoor1",
    "coordx",
    "coordsx1",
    "easting",
    "east",
    "utmx",
    "xutm",
    "utme",
    "utmeasting",
    "pointx",
    "centroidx",
    "xcentroid",
    "xpos",
    "posx",
];
pub(super) const Y: &[&str] = &[
    "y",
    "ycoord",
    "ycoordinate",
    "ycoor",
    "ycoor1",
    "coordy",
    "coordsx2",
    "northing",
    "north",
    "utmy",
    "yutm",
    "utmn",
    "utmnorthing",
    "pointy",
    "centroidy",
    "ycentroid",
    "ypos",
    "posy",
];
pub(super) const LONGITUDE: &[&str] = &["longitude", "lon", "long", "lng", "decimallongitude"];
pub(super) const LATITUDE: &[&str] = &["latitude", "lat", "decimallatitude"];
pub(super) const AREA: &[&str] = &[
    "area",
    "areas",
    "patcharea",
    "areaha",
    "areakm2",
    "aream2",
    "shapearea",
    "patchsize",
    "size",
];
pub(super) const QUALITY: &[&str] = &["quality", "habitatquality", "patchquality", "suitability"];
const ID: &[&str] = &["id", "patch", "patchid", "site", "siteid", "name", "patchname", "sitename"];

/// The keys of a habitat with `kind = "points"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Options {
    pub file: String,
    /// In the file's unit, or in kilometres for longitude and latitude.
    pub range: f64,
    #[serde(default)]
    pub kernel: Kernel,
    /// Of the power law; 2 by default.
    pub exponent: Option<f64>,
    /// The longest link. By default, the distance at which the kernel falls to 0.001.
    pub cutoff: Option<f64>,
    /// The names of columns.
    pub x: Option<String>,
    pub y: Option<String>,
    pub id: Option<String>,
    pub area: Option<String>,
    pub quality: Option<String>,
    /// Whether x and y are longitude and latitude. By default their names tell.
    pub geographic: Option<bool>,
    pub layout: Option<Layout>,
    pub separator: Option<Separator>,
    pub decimal: Option<Decimal>,
    pub encoding: Option<String>,
    pub header: Option<bool>,
    #[serde(default)]
    pub missing: Missing,
}

impl Options {
    /// The validated kernel, which alone depends on `range`, `kernel`, `exponent` and `cutoff`.
    pub fn dispersal(&self) -> Result<Dispersal> {
        Dispersal::new(self.kernel, self.range, self.exponent, self.cutoff)
    }
}

/// Links parsed patches with the kernel of these options.
pub fn link(patches: &Patches, options: &Options) -> Result<Reading<Network>> {
    reading(&options.file, |notes| {
        let dispersal = options.dispersal()?;
        require_printable(patches.ids.as_deref().unwrap_or_default())?;
        let network = patches.link(&dispersal, MAX_LINKS)?;
        let heaviest = network.links.iter().map(|link| link.weight).reduce(f64::max);
        require!(
            heaviest.is_none_or(|weight| MAGNITUDES.contains(&weight)),
            "the kernel is below {:e} on every link; lengthen `range`",
            MAGNITUDES.start()
        );
        if options.kernel != Kernel::Hard {
            let (cutoff, weight) = (dispersal.cutoff(), dispersal.weight(dispersal.cutoff()));
            notes.add(format!(
                "links end at distance {cutoff:.4}, where the kernel is {weight:.1e}"
            ));
        }
        graph::note_components(&network, notes);
        Ok(network)
    })
}

/// Reads the patches without linking them.
pub fn parse(file: &InputFile, options: &Options) -> Result<Reading<Patches>> {
    file.reading(|notes| {
        let named = [&options.x, &options.y, &options.id, &options.area, &options.quality];
        let known = |key: &str| {
            [X, Y, LONGITUDE, LATITUDE].iter().any(|keys| keys.contains(&key))
                || named.into_iter().flatten().any(|name| column_key(name) == key)
        };
        let table = Table::read(file, dialect_of!(options), &known, notes)?;
        if options.layout == Some(Layout::Matrix) {
            return distances::read(&table, &Square::of(&table)?);
        }
        let axes = named_axes(&table, options)?;
        let square = Square::of(&table);
        if let (None, Ok(square)) = (options.layout, &square)
            && (square.labelled_twice || (axes.is_none() && square.is_hollow(&table)))
        {
            require!(
                square.labelled_twice || square.size() > 2,
                "this table may hold two points or their distances; set `layout` = \"list\" or \
                 \"matrix\""
            );
            return distances::read(&table, square);
        }
        let first = usize::from(table.is_words(0));
        let unnamed = (table.header.is_none() && table.width == first + 2)
            .then_some(([first, first + 1], options.geographic.unwrap_or(false)));
        let (axes, geographic) = axes.or(unnamed).ok_or_else(|| {
            bad_input!(
                "found no coordinates: {}. Head the columns x and y, or lon and lat, or name them \
                 with `x` and `y`. As a table of distances it fails too: {}",
                table.describe_header(),
                square.err().map_or("its diagonal is not zero".into(), |error| error.to_string())
            )
        })?;
        from_list(&table, axes, geographic, options)
    })
}

/// The columns of the coordinates, and whether they are longitude and latitude.
fn named_axes(table: &Table, options: &Options) -> Result<Option<([usize; 2], bool)>> {
    let pair = |x, y| -> Result<_> {
        Ok(table.column("x", &options.x, x)?.zip(table.column("y", &options.y, y)?))
    };
    let (planar, spherical) = (pair(X, Y)?, pair(LONGITUDE, LATITUDE)?);
    // GIS exports number their rows in a column X, or repeat the degrees as X and Y.
    let repeated = planar.zip(spherical).is_some_and(|((x, _), (longitude, _))| {
        let rounded = |cell: &str| cell.split(['.', ',']).next().map(String::from);
        table.cells(x).map(rounded).eq(table.cells(longitude).map(rounded))
    });
    let prefers_degrees = options.geographic.unwrap_or(repeated);
    let chosen = if prefers_degrees { spherical.or(planar) } else { planar.or(spherical) };
    let Some((x, y)) = chosen else { return Ok(None) };
    require!(x != y, "`x` and `y` name the same column; correct one");
    let is_one_of = |column, keys: &[&str]| keys.contains(&column_key(table.name(column)).as_str());
    require!(
        !is_one_of(x, LATITUDE) || options.geographic == Some(false),
        "`x` names the latitude; swap `x` and `y`"
    );
    let in_degrees = is_one_of(x, LONGITUDE) || is_one_of(y, LATITUDE);
    Ok(Some(([x, y], options.geographic.unwrap_or(in_degrees))))
}

fn from_list(
    table: &Table,
    [x, y]: [usize; 2],
    geographic: bool,
    options: &Options,
) -> Result<Patches> {
    let area = table.column("area", &options.area, AREA)?;
    let quality = table.column("quality", &options.quality, QUALITY)?;
    let factors: Vec<_> = area.into_iter().chain(quality).collect();
    let numeric = [&[x, y], &factors[..]].concat();
    let rows = table.complete_rows(&numeric)?;
    let numbers = table.numbers(&numeric);

    let (mut positions, mut areas) = (Vec::with_capacity(rows.len()), Vec::new());
    for &row in &rows {
        let position = [numbers.get(row, x)?, numbers.get(row, y)?];
        for (column, degrees, most) in [(x, position[0], 360.0), (y, position[1], 90.0)] {
            if geographic && degrees.abs() > most {
                let complaint = format!(
                    "is beyond {most} degrees; check the order of the columns, or set \
                     `geographic` = false"
                );
                return Err(table.fault(row, column, &complaint));
            }
        }
        positions.push(position);
        if !factors.is_empty() {
            let area: f64 =
                factors.iter().map(|&c| numbers.positive(row, c)).product::<Result<_>>()?;
            require!(
                area.is_normal(),
                "line {}: area times quality is {area}; rescale them",
                row.line()
            );
            areas.push(area);
        }
    }

    let unnamed = (table.has_row_names() || table.header.is_none()) && table.is_words(0);
    let mut id = table.column("id", &options.id, ID)?.or(unnamed.then_some(0));
    if let Some(column) = id {
        let mut seen = HashSet::with_capacity(rows.len());
        let is_unfit = |cell| str::is_empty(cell) || !seen.insert(cell);
        if let Some(at) = rows.iter().map(|&row| table.cell(row, column)).position(is_unfit) {
            // A column such as "site" may group the patches rather than name them.
            if options.id.is_some() || column_key(table.name(column)).ends_with("id") {
                let complaint = "is blank or repeated; give each patch an id of its own";
                return Err(table.fault(rows[at], column, complaint));
            }
            id = None;
        }
    }
    table.note_unused(&[&numeric, id.as_slice()].concat());
    if geographic {
        table.notes.add("positions are longitude and latitude, so distances are in kilometres");
    }
    Ok(Patches {
        places: if geographic { Places::Geographic(positions) } else { Places::Planar(positions) },
        ids: id.map(|column| rows.iter().map(|&row| table.cell(row, column).into()).collect()),
        areas: (!factors.is_empty()).then_some(areas),
        attributes: table.attributes(&rows).into(),
    })
}
