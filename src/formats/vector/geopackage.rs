//! A layer of features in a GeoPackage, which is an SQLite database.

use super::layer::{Feature, Layer};
use super::wkb;
use crate::error::{Error, Result, bad_input, require};
use crate::formats::{listed, quoted};
use crate::habitat::crs::Crs;
use rusqlite::config::DbConfig;
use rusqlite::limits::Limit;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, MAIN_DB};
use std::io::Read;

fn damaged(error: rusqlite::Error) -> Error {
    let cause = quoted(&error.to_string());
    bad_input!("it cannot be read as a GeoPackage of features ({cause}); export the layer again")
}

/// A row of the database's list of layers.
struct Listing {
    table: String,
    geometry: String,
    crs: Option<Crs>,
}

pub fn read(bytes: &[u8], wanted: Option<&str>) -> Result<Layer> {
    let database = open(bytes).map_err(damaged)?;
    let mut listings = listings(&database).map_err(damaged)?;
    require!(!listings.is_empty(), "the GeoPackage has no features; export a raster as a GeoTIFF");
    let names = listed(listings.iter().map(|listing| &listing.table));
    listings.retain(|listing| wanted.is_none_or(|name| listing.table.eq_ignore_ascii_case(name)));
    require!(listings.len() == 1, "the GeoPackage has the layers {names}; set `layer` to one");
    let Listing { table, geometry, crs } = listings.remove(0);

    let query = format!("SELECT * FROM \"{}\" ORDER BY rowid", table.replace('"', "\"\""));
    let mut statement = database.prepare(&query).map_err(damaged)?;
    let mut columns = column_names(&database, &table).map_err(damaged)?;
    let shapes = columns.iter().position(|name| name.eq_ignore_ascii_case(&geometry));
    let shapes = shapes.filter(|_| columns.len() == statement.column_count());
    let shapes = shapes.ok_or_else(|| bad_input!("the layer has no geometry; export it again"))?;
    let width = columns.len();
    columns.remove(shapes);
    let mut layer = Layer::new(crs, columns);
    let mut rows = statement.query([]).map_err(damaged)?;
    while let Some(row) = rows.next().map_err(damaged)? {
        let mut feature = Feature::default();
        for column in 0..width {
            match row.get_ref(column).map_err(damaged)? {
                ValueRef::Blob(blob) if column == shapes => wkb::add_shapes(blob, &mut feature)
                    .map_err(|error| {
                        error.within(format!("feature {}", layer.features.len() + 1))
                    })?,
                _ if column == shapes => {}
                value => feature.cells.push(text_of(value)),
            }
        }
        layer.push(feature)?;
    }
    Ok(layer)
}

/// Opens a copy in memory. Views are off, since one could compute without end.
fn open(bytes: &[u8]) -> rusqlite::Result<Connection> {
    // Bytes 18 and 19 may ask for a write-ahead log, which a database in memory cannot have.
    let mut header = bytes[..bytes.len().min(20)].to_vec();
    header.iter_mut().skip(18).for_each(|version| *version = 1);
    let content = header.as_slice().chain(&bytes[header.len()..]);
    let mut database = Connection::open_in_memory()?;
    database.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, false)?;
    database.set_db_config(DbConfig::SQLITE_DBCONFIG_TRUSTED_SCHEMA, false)?;
    database.set_limit(Limit::SQLITE_LIMIT_LENGTH, bytes.len().max(1000) as i32)?;
    database.deserialize_read_exact(MAIN_DB, content, bytes.len(), true)?;
    Ok(database)
}

fn listings(database: &Connection) -> rusqlite::Result<Vec<Listing>> {
    let mut statement = database.prepare(
        "SELECT table_name, column_name, organization, organization_coordsys_id, definition
         FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) LIMIT 10000",
    )?;
    let listing = |row: &rusqlite::Row| {
        let cell = |column| row.get_ref(column).map(text_of);
        let is_epsg = cell(2)?.eq_ignore_ascii_case("epsg");
        let crs = match cell(3)?.parse() {
            Ok(code) if is_epsg => Crs::Epsg(code),
            _ => Crs::from_text(&cell(4)?),
        };
        Ok(Listing {
            table: cell(0)?,
            geometry: cell(1)?,
            crs: Some(crs).filter(|crs| *crs != Crs::Unknown),
        })
    };
    statement.query_map([], listing)?.collect()
}

/// The statement's own list of names would panic at one that is not UTF-8.
fn column_names(database: &Connection, table: &str) -> rusqlite::Result<Vec<String>> {
    let mut statement = database.prepare("SELECT name FROM pragma_table_xinfo(?)")?;
    statement.query_map([table], |row| row.get_ref(0).map(text_of))?.collect()
}

fn text_of(value: ValueRef) -> String {
    match value {
        ValueRef::Integer(number) => number.to_string(),
        ValueRef::Real(number) => number.to_string(),
        ValueRef::Text(text) => String::from_utf8_lossy(text).into(),
        ValueRef::Null | ValueRef::Blob(_) => String::new(),
    }
}
