//! ESRI ASCII grids.

use super::limits::require_size;
use super::numeral::is_missing;
use super::{Notes, quoted};
use crate::error::{Result, bad_input, require};
use crate::habitat::map::{Crs, Frame};
use std::collections::HashMap;

const KEYS: [&str; 12] = [
    "ncols",
    "nrows",
    "xllcorner",
    "yllcorner",
    "xllcenter",
    "yllcenter",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
    "nodata",
    "byteorder",
];

/// The no-data value of a grid that declares none.
const DEFAULT_NODATA: f64 = -9999.0;

pub struct Grid {
    pub frame: Frame,
    pub nodata: f64,
    pub values: Vec<f64>,
}

/// Whether a file, in any encoding, starts with the header of a grid.
pub fn is_grid(bytes: &[u8]) -> bool {
    let ascii = bytes.iter().take(2000).filter(|byte| (1..128).contains(*byte));
    let start: String = ascii.map(|byte| char::from(byte.to_ascii_lowercase())).collect();
    let starts_line =
        |key: &str| start.split(['\n', '\r']).any(|line| line.trim_start().starts_with(key));
    starts_line("ncols") && starts_line("nrows")
}

pub fn parse(text: &str, notes: &Notes) -> Result<Grid> {
    let is_content = |(_, line): &(usize, &str)| !line.trim().is_empty() && !line.starts_with('#');
    let mut lines = (1..).zip(text.lines()).filter(is_content).peekable();
    let mut header = HashMap::new();
    while let Some(&(line, content)) = lines.peek() {
        let mut words = content.split_whitespace();
        let key = words.next().unwrap_or_default().to_lowercase().replace("centre", "center");
        if !KEYS.contains(&key.as_str()) {
            break;
        }
        if key != "byteorder" {
            let value = number(&words.collect::<Vec<_>>().join(" "), line)?;
            require!(
                header.insert(key.clone(), value).is_none(),
                "line {line} repeats {key}; keep one"
            );
        }
        lines.next();
    }
    if let (true, Some((line, content))) = (header.is_empty(), lines.peek()) {
        return Err(bad_input!(
            "line {line}, {}, starts neither an ESRI ASCII grid nor a GeoTIFF; export the map as one",
            quoted(content)
        ));
    }
    let frame = frame(&header)?;
    let (rows, columns) = (frame.rows, frame.columns);
    let nodata = header.get("nodata_value").or(header.get("nodata")).copied();

    // The grid grows with the values that are there, whatever the header declares.
    let mut values = Vec::new();
    let mut widths = Vec::new();
    for (line, content) in lines {
        let before = values.len();
        for word in content.split_whitespace() {
            values.push(number(word, line)?);
        }
        widths.push((line, values.len() - before));
    }
    // Rows may wrap over lines, but where they do not, a wrong width would shear the map.
    let is_swapped = widths.len() == columns && rows > 1 && columns > 1 && widths[0].1 == rows;
    if let Some((line, width)) = widths.iter().find(|(_, width)| *width != columns) {
        require!(
            widths.len() != rows && !is_swapped,
            "line {line} has {width} values, but ncols is {columns}; correct the row or the header"
        );
    }
    require!(
        values.len() == rows * columns,
        "the header declares {rows} rows of {columns} values, but {} values follow; export the \
         grid again",
        values.len()
    );
    if nodata.is_none() && values.contains(&DEFAULT_NODATA) {
        notes.add(format!("the header has no NODATA_value, so {DEFAULT_NODATA} was taken for it"));
    }
    Ok(Grid { frame, nodata: nodata.unwrap_or(DEFAULT_NODATA), values })
}

fn frame(header: &HashMap<String, f64>) -> Result<Frame> {
    let get = |key: &str| {
        let value = header.get(key).copied().filter(|value| value.is_finite());
        value.ok_or_else(|| bad_input!("the header gives no {key}; add it"))
    };
    let count = |key| {
        let value = get(key)?;
        require!(value >= 0.0 && value.fract() == 0.0, "{key} is {value}; use a whole number");
        Ok(value as usize)
    };
    let (columns, rows) = (count("ncols")?, count("nrows")?);
    require_size(rows, columns)?;
    let side = |key| get(key).or_else(|_| get("cellsize"));
    let (cell_width, cell_height) = (side("dx")?, side("dy")?);
    let west = get("xllcenter").map(|x| x - cell_width / 2.0).or_else(|_| get("xllcorner"))?;
    let south = get("yllcenter").map(|y| y - cell_height / 2.0).or_else(|_| get("yllcorner"))?;
    let north = south + rows as f64 * cell_height;
    Ok(Frame { rows, columns, west, north, cell_width, cell_height, crs: Crs::Unknown })
}

/// A value, or NaN for none. ArcGIS writes decimal commas in some locales, but never thousands.
fn number(word: &str, line: usize) -> Result<f64> {
    let parsed = word.parse().or_else(|_| word.replace(',', ".").replace('\u{2212}', "-").parse());
    let absent = word == "*" || (!word.is_empty() && is_missing(word));
    parsed.ok().or(absent.then_some(f64::NAN)).ok_or_else(|| {
        bad_input!(
            "line {line}: {} is not a number; separate plain numbers with spaces",
            quoted(word)
        )
    })
}
