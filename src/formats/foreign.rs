//! Names the formats that a reader of tables or of text cannot take.

use crate::error::{Result, bad_input};

const UNPACK: &str = "unpack it";
const AS_CSV: &str = "save the table as CSV";
const AS_GEOTIFF: &str = "export the map as a GeoTIFF";
const AS_VECTORS: &str = "export it as GeoPackage, GeoJSON or CSV";
const AS_GRAPH: &str = "export it as a CSV list of links, or in Pajek's format";
const VECTOR_KINDS: &str = "it serves a habitat of `kind` = \"points\" or \"polygon\"";

/// The first bytes of each format, its name and the remedy.
const SIGNATURES: &[(&[u8], &str, &str)] = &[
    (b"PK\x03\x04", "a workbook or a zip archive", "only tables can come from a workbook"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook", "only tables can come from a workbook"),
    (b"\0\0\x27\x0a", "a shapefile", VECTOR_KINDS),
    (b"SQLite format", "a GeoPackage or an SQLite database", VECTOR_KINDS),
    (b"II*\0", "a GeoTIFF", "it serves a habitat of `kind` = \"raster\""),
    (b"MM\0*", "a GeoTIFF", "it serves a habitat of `kind` = \"raster\""),
    (b"II+\0", "a GeoTIFF", "it serves a habitat of `kind` = \"raster\""),
    (b"MM\0+", "a GeoTIFF", "it serves a habitat of `kind` = \"raster\""),
    (b"\xff\xfe\0\0", "UTF-32", "save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32", "save it as UTF-8"),
    (b"\x1f\x8b", "compressed with gzip, as R's RDS and RData are", "unpack it, or use write.csv"),
    (b"BZh91AY", "compressed with bzip2", UNPACK),
    (b"\xfd7zXZ\0", "compressed with xz", UNPACK),
    (b"\x28\xb5\x2f\xfd", "compressed with Zstandard", UNPACK),
    (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (b"Rar!\x1a", "a RAR archive", UNPACK),
    (b"X\n\0\0\0", "R's RDS", "write the table with write.csv"),
    (b"RDX2\n", "R's RData", "write the table with write.csv"),
    (b"RDX3\n", "R's RData", "write the table with write.csv"),
    (b"PAR1\x15", "Parquet", AS_CSV),
    (b"ARROW1", "Arrow or Feather", AS_CSV),
    (b"\x93NUMPY", "a NumPy array", "write it with numpy.savetxt"),
    (b"\x80\x04\x95", "a Python pickle", AS_CSV),
    (b"\x80\x05\x95", "a Python pickle", AS_CSV),
    (b"MATLAB 5.0", "a MATLAB file", AS_CSV),
    (b"MATLAB 7.3", "a MATLAB file", AS_CSV),
    (b"<stata_dta>", "a Stata file", AS_CSV),
    (b"$FL2", "an SPSS file", AS_CSV),
    (b"\0\x01\0\0Standard ", "an Access database", AS_CSV),
    (b"\x89HDF\r\n", "HDF5 or NetCDF", "export it as CSV or as a GeoTIFF"),
    (b"CDF\x01", "NetCDF", AS_GEOTIFF),
    (b"CDF\x02", "NetCDF", AS_GEOTIFF),
    (b"EHFA_HEADER", "an ERDAS Imagine raster", AS_GEOTIFF),
    (b"\0\0\0\x0cjP", "JPEG 2000", AS_GEOTIFF),
    (b"\x89PNG", "a PNG image", AS_GEOTIFF),
    (b"\xff\xd8\xff", "a JPEG image", AS_GEOTIFF),
    (b"fgb\x03", "FlatGeobuf", AS_VECTORS),
    (b"%PDF-", "a PDF", AS_CSV),
    (b"{\\rtf", "rich text", "save it as plain text"),
];

/// Refuses a file that is known to be no text.
pub fn refuse_binary(bytes: &[u8]) -> Result<()> {
    let is_dbase = bytes.first() == Some(&3) && bytes.get(2).is_some_and(|month| *month <= 12);
    match SIGNATURES.iter().find(|(signature, ..)| bytes.starts_with(signature)) {
        Some((_, name, remedy)) => Err(bad_input!("the file is {name}; {remedy}")),
        None if is_dbase => {
            Err(bad_input!("the file is a dBase table; name its .shp, or {AS_CSV}"))
        }
        None => Ok(()),
    }
}

/// Refuses text that is known to be no table.
pub fn refuse_text(text: &str) -> Result<()> {
    let start = text.trim_start().chars().take(2000).collect::<String>().to_lowercase();
    let squeezed: String = start.split_whitespace().collect();
    let begins = |openings: &[&str]| openings.iter().any(|opening| squeezed.starts_with(opening));
    let has = |part: &str| start.contains(part);
    let has_line = |opening: &str| start.lines().any(|line| line.trim_start().starts_with(opening));
    let first_line = start.lines().next().unwrap_or_default();
    let is_xml = begins(&["<?xml", "<!", "<html", "<table", "<kml", "<gpx", "<graphml", "<gexf"]);
    let is_json = begins(&["{\"", "[{", "[["]);
    let is_dot = begins(&["digraph", "graph", "strict"]) && first_line.contains('{');
    let (name, remedy) = match () {
        _ if is_xml && has("<graphml") => ("GraphML", "it serves a habitat of `kind` = \"edges\""),
        _ if is_xml && has("<kml") => ("KML", AS_VECTORS),
        _ if is_xml && has("<gpx") => ("GPX", AS_VECTORS),
        _ if is_xml && has("opengis.net/gml") => ("GML", AS_VECTORS),
        _ if is_xml && has("<gexf") => ("GEXF", AS_GRAPH),
        _ if is_xml && (has("<html") || has("<table")) => {
            ("an HTML page", "download the data itself")
        }
        _ if is_xml => ("XML", AS_CSV),
        _ if is_json && has("\"topology\"") => ("TopoJSON", AS_VECTORS),
        _ if is_json && (has("\"feature") || has("\"coordinates\"")) => ("GeoJSON", VECTOR_KINDS),
        _ if is_json => ("JSON", AS_CSV),
        _ if has_line("*vertices") => {
            ("Pajek's", "it serves a web, or a habitat of `kind` = \"edges\"")
        }
        _ if has_line("ncols") && has_line("nrows") => {
            ("an ESRI ASCII grid", "it serves a habitat of `kind` = \"raster\"")
        }
        _ if begins(&["north:"]) => ("a GRASS ASCII grid", AS_GEOTIFF),
        _ if begins(&["[general]"]) && has("[georeference]") => ("R's native raster", AS_GEOTIFF),
        _ if squeezed.contains("graph[") && squeezed.contains("node[") => ("a GML graph", AS_GRAPH),
        _ if is_dot => ("Graphviz's DOT", AS_GRAPH),
        _ if begins(&["dln="]) => ("UCINET's DL", AS_GRAPH),
        _ if begins(&["%%matrixmarket"]) => ("Matrix Market's", AS_GRAPH),
        _ if begins(&["versionhttps://git-lfs"]) => ("a pointer of Git LFS", "run git lfs pull"),
        _ => return Ok(()),
    };
    Err(bad_input!("the file is {name}; {remedy}"))
}
