//! The `[scan]` table in one spelling, `--set` upon it, and writing it back in its order.

use crate::error::{Result, bad_input, require};
use crate::study::keys;
use toml::{Table, Value};

pub(super) const TOGETHER: &str = "together";
pub(super) const SAMPLE: &str = "sample";
pub(super) const TABLE: &str = "table";

/// Spells every scanned key out in full, also where TOML has read its dots as nested tables.
pub fn flatten(scan: Table) -> Result<Table> {
    let group = |name: &str, value: Value| {
        let Value::Table(table) = value else {
            return Err(bad_input!("scan.{name} must be a table of keys and their values"));
        };
        let mut flat = Table::new();
        table.into_iter().try_for_each(|(key, value)| add(key, value, &mut flat))?;
        Ok(Value::Table(flat))
    };
    let mut flat = Table::new();
    for (key, value) in scan {
        let whole = match (key.as_str(), value) {
            (TOGETHER, Value::Array(list)) => {
                let groups = list.into_iter().map(|entry| group(TOGETHER, entry));
                Value::Array(groups.collect::<Result<_>>()?)
            }
            (TOGETHER, value) => Value::Array(vec![group(TOGETHER, value)?]),
            (SAMPLE, value) => group(SAMPLE, value)?,
            (TABLE, value) => value,
            (_, value) => {
                add(key, value, &mut flat)?;
                continue;
            }
        };
        flat.insert(key, whole);
    }
    Ok(flat)
}

fn add(key: String, value: Value, flat: &mut Table) -> Result<()> {
    let holds_values = |value: &Value| value.is_array() || value.is_table();
    match value {
        Value::Table(inner) if !inner.is_empty() && inner.values().all(holds_values) => inner
            .into_iter()
            .try_for_each(|(name, value)| add(format!("{key}.{name}"), value, flat)),
        value => {
            require!(!flat.contains_key(&key), "`{key}` is scanned twice");
            flat.insert(key, value);
            Ok(())
        }
    }
}

/// Applies `--set scan.KEY=VALUE` to a flattened table.
pub fn set(scan: &mut Table, key: &str, value: Value) -> Result<()> {
    let missing = |what: &str| bad_input!("the study has no scan.{what}");
    let (table, key) = match key.split_once('.') {
        Some((head @ (SAMPLE | TABLE), key)) => {
            let entry = scan.entry(head).or_insert(Value::Table(Table::new()));
            if let Value::String(file) = entry {
                *entry = Value::Table(Table::from_iter([("file".into(), file.as_str().into())]));
            }
            (entry.as_table_mut().ok_or_else(|| missing(head))?, key)
        }
        Some((TOGETHER, rest)) => {
            let (place, key) = rest.split_once('.').unwrap_or((rest, ""));
            let group = place.parse::<usize>().ok();
            let group =
                group.and_then(|place| scan.get_mut(TOGETHER)?.get_mut(place)?.as_table_mut());
            (group.ok_or_else(|| missing(&format!("together.{place}")))?, key)
        }
        _ => (&mut *scan, key),
    };
    table.insert(key.into(), value);
    *scan = flatten(std::mem::take(scan))?;
    Ok(())
}

/// Makes a `--set` outside the scan hold in every case. The same key leaves the scan, and the
/// scanned values of a table around it take the setting.
pub fn give_way(scan: &mut Table, base: &Table, key: &str, value: &Value) -> Result<()> {
    give_way_in(scan, base, key, value)?;
    if let Some(Value::Table(sample)) = scan.get_mut(SAMPLE) {
        let samples_any = |sample: &Table| sample.values().any(|v| v.is_table() || v.is_array());
        let sampled_any = samples_any(sample);
        give_way_in(sample, base, key, value)?;
        if sampled_any && !samples_any(sample) {
            scan.remove(SAMPLE);
        }
    }
    if let Some(Value::Array(groups)) = scan.get_mut(TOGETHER) {
        for group in groups.iter_mut().filter_map(Value::as_table_mut) {
            give_way_in(group, base, key, value)?;
        }
        groups.retain(|group| group.as_table().is_some_and(|group| !group.is_empty()));
    }
    Ok(())
}

fn give_way_in(scanned: &mut Table, base: &Table, key: &str, value: &Value) -> Result<()> {
    let path = place_of(base, key);
    let is_scanned = |values: &Value| values.is_table() || values.is_array();
    scanned.retain(|name, values| !is_scanned(values) || place_of(base, name) != path);
    let parts: Vec<&str> = key.split('.').collect();
    for (name, values) in scanned.iter_mut() {
        let around = place_of(base, name);
        let (Value::Array(values), true) = (values, path.starts_with(&around)) else { continue };
        let inner = format!("value.{}", parts[around.len()..].join("."));
        for entry in values {
            let mut holder = Table::from_iter([("value".into(), entry.clone())]);
            keys::set(&mut holder, &inner, value.clone())
                .map_err(|_| bad_input!("`{name}` is scanned, and {entry} has no such key"))?;
            *entry = holder["value"].clone();
        }
    }
    Ok(())
}

/// Where a key lies in a study, as far as can be told.
pub fn place_of(base: &Table, key: &str) -> keys::Path {
    keys::set(&mut base.clone(), key, Value::Boolean(true))
        .unwrap_or_else(|_| key.split('.').map(|part| part.trim().into()).collect())
}

/// The table as TOML. A plain writer would put spans after lists, and so reorder the cases.
pub fn write(scan: &Table) -> String {
    let line = |(key, value): (&String, &Value)| format!("{} = {value}\n", Value::from(&**key));
    match scan.is_empty() {
        true => String::new(),
        false => format!("\n[scan]\n{}", scan.iter().map(line).collect::<String>()),
    }
}
