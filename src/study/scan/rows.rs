//! `scan.table`: a file with a column for each key and a row for each case.

use crate::error::{Result, require};
use crate::formats::cells::{self, Cell};
use crate::formats::source::Source;
use crate::study::files::Files;
use crate::study::keys;
use serde::Deserialize;
use toml::{Table, Value};

#[derive(Deserialize)]
struct Columns {
    /// Those that are no keys, such as a label of the row.
    #[serde(default)]
    ignore: Vec<String>,
}

pub struct Rows {
    pub file: String,
    /// Each key with its values.
    pub columns: Vec<(String, Vec<Value>)>,
}

pub fn read(given: &Value, files: &Files) -> Result<Rows> {
    let mut table = match given {
        Value::Table(table) => table.clone(),
        file => Table::from_iter([("file".into(), file.clone())]),
    };
    let Columns { ignore } = keys::take("scan.table", &mut table)?;
    let source: Source = keys::parse("scan.table", table, keys::of::<Columns>())?;
    let file = &source.file;
    let cells = files.read(file, &source, |bytes| cells::read(bytes, &source))?;
    for name in &ignore {
        require!(
            cells.header.contains(name),
            "scan.table.ignore: {file} has no column \"{name}\"; {}",
            keys::suggest(name, &cells.header)
        );
    }
    let mut columns = Vec::new();
    for (column, key) in cells.header.iter().enumerate() {
        if key.is_empty() || ignore.contains(key) {
            continue;
        }
        require!(
            key.contains('.') || key == "seed",
            "{file}: the column \"{key}\" is no key of a study, such as rates.extinction; rename \
             it, or list it in scan.table.ignore"
        );
        let value = |row: &cells::CellRow| {
            let cell = &row.cells[column];
            require!(
                !cell.is_missing,
                "{file}: line {} has no value for {key}; fill it in",
                row.line
            );
            Ok(value_of(cell))
        };
        columns.push((key.clone(), cells.rows.iter().map(value).collect::<Result<_>>()?));
    }
    Ok(Rows { file: file.clone(), columns })
}

/// A number, a truth value in any spelling, a list or table as in TOML, or else a text.
fn value_of(cell: &Cell) -> Value {
    let text = cell.text.as_str();
    let mut value = match (text.to_lowercase().parse::<bool>(), cell.number) {
        (Ok(flag), _) => Value::Boolean(flag),
        (_, Some(number)) => text.parse().map_or(Value::Float(number), Value::Integer),
        _ if text.starts_with(['[', '{']) => text.parse().unwrap_or_else(|_| text.into()),
        _ => text.into(),
    };
    keys::normalize(&mut value);
    value
}
