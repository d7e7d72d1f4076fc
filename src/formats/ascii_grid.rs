//! ESRI ASCII grids.

use super::numeral::is_missing;
use super::raster::{Options, Sieve, require_size};
use super::{Notes, quoted};
use crate::error::{Result, bad_input, require};
use crate::habitat::map::{Crs, Frame, Map};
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

pub fn parse(text: &str, options: &Options, notes: &Notes) -> Result<(Map, Sieve)> {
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
    let mut sieve = Sieve::new(options, nodata.or(Some(DEFAULT_NODATA)), false);

    // The grid grows with the values that are there, whatever the header declares.
    let (mut habitat, mut widths, mut undeclared) = (Vec::new(), Vec::new(), false);
    for (line, content) in lines {
        let before = habitat.len();
        for word in content.split_whitespace() {
            let value = number(word, line)?;
            undeclared |= nodata.is_none() && value == DEFAULT_NODATA;
            habitat.push(sieve.is_habitat(value));
        }
        widths.push((line, habitat.len() - before));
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
        habitat.len() == rows * columns,
        "the header declares {rows} rows of {columns} values, but {} values follow; export the \
         grid again",
        habitat.len()
    );
    if undeclared {
        notes.add(format!("the header has no NODATA_value, so {DEFAULT_NODATA} was taken for it"));
    }
    Ok((Map { frame, habitat }, sieve))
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
