//! Dotted keys, such as `web.species.fox.range`, and the places in a study that they stand for.

use crate::error::{Result, bad_input, require};
use toml::{Table, Value};

/// No key of a study has half as many parts.
const DEEPEST: usize = 24;

/// A place in a study, with every entry of a list given by its number.
pub type Path = Vec<String>;

/// A key or value of the user's, cut to a length that fits in a message.
pub fn abridged(text: &str) -> String {
    match text.char_indices().nth(100) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.into(),
    }
}

/// Refuses keys that are nested or dotted beyond reason, or that hold a control character.
pub fn check_nesting(table: &Table) -> Result<()> {
    table.iter().try_for_each(|(key, value)| check_below(key, value, check_key(key, 0)?))
}

fn check_below(key: &str, value: &Value, depth: usize) -> Result<()> {
    require!(depth <= DEEPEST, "`{}` is nested more than {DEEPEST} deep", abridged(key));
    match value {
        Value::Array(list) => list.iter().try_for_each(|entry| check_below(key, entry, depth + 1)),
        Value::Table(table) => table
            .iter()
            .try_for_each(|(name, inner)| check_below(key, inner, check_key(name, depth)?)),
        _ => Ok(()),
    }
}

/// Returns the depth below the key.
fn check_key(key: &str, depth: usize) -> Result<usize> {
    require!(
        key.split('.').count() <= DEEPEST,
        "the key `{}` has more than {DEEPEST} parts",
        abridged(key)
    );
    require!(
        !key.contains(char::is_control),
        "the key {:?} has a control character; take it out",
        abridged(key)
    );
    Ok(depth + 1)
}

/// Sets a dotted key, making the tables on its way, and tells where that was. An entry of a list
/// is given by its `name`, or else by its place from 0.
pub fn set(table: &mut Table, key: &str, value: Value) -> Result<Path> {
    check_below(key, &value, check_key(key, 0)?)?;
    let parts: Vec<&str> = key.split('.').map(str::trim).collect();
    if let ["web", "species", name, _, ..] = parts[..] {
        mention_species(table, name);
    }
    let blank = || Value::Table(Table::new());
    let mut path = vec![parts[0].to_string()];
    let mut place = table.entry(parts[0]).or_insert_with(blank);
    for &part in &parts[1..] {
        place = match place {
            Value::Table(table) => {
                path.push(part.into());
                table.entry(part).or_insert_with(blank)
            }
            Value::Array(list) => {
                let index = entry_named(list, part).or(part.parse().ok());
                let index = index.filter(|&index| index < list.len()).ok_or_else(|| {
                    bad_input!(
                        "`{key}`: `{part}` is neither the name nor the place (from 0) of one of \
                         the list's {} entries",
                        list.len()
                    )
                })?;
                path.push(index.to_string());
                &mut list[index]
            }
            other => {
                return Err(bad_input!("`{key}`: there is no `{part}` inside the value {other}"));
            }
        };
    }
    *place = value;
    Ok(path)
}

fn name_of(entry: &Value) -> Option<&str> {
    entry.get("name")?.as_str()
}

fn entry_named(list: &[Value], name: &str) -> Option<usize> {
    list.iter().position(|entry| name_of(entry) == Some(name))
}

/// Gives a species of a generated web, or of a file, an entry to take its keys. A number that is
/// no entry's name, and is the place of one, means that one.
fn mention_species(table: &mut Table, name: &str) {
    let Some(Value::Table(web)) = table.get_mut("web") else { return };
    let sources = ["chain", "module", "niche", "enumerated", "file"];
    if !sources.iter().any(|&source| web.contains_key(source)) {
        return;
    }
    let Value::Array(list) = web.entry("species").or_insert(Value::Array(Vec::new())) else {
        return;
    };
    let is_place = |place: usize| place < list.len();
    if entry_named(list, name).is_none() && !name.parse().is_ok_and(is_place) {
        list.push(Value::Table(Table::from_iter([("name".into(), name.into())])));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn place(study: &str, key: &str) -> String {
        set(&mut study.parse().unwrap(), key, Value::Integer(2)).unwrap().join("/")
    }

    #[test]
    fn a_name_goes_before_a_place() {
        let numbered = "web = { chain = 3, species = [{ name = '3' }, { name = '2' }] }";
        assert_eq!(place(numbered, "web.species.3.range"), "web/species/0/range");
        assert_eq!(place(numbered, "web.species.0.range"), "web/species/0/range");
        assert_eq!(place(numbered, "web.species.1.range"), "web/species/1/range");
        let named = "web = { file = 'w.csv', species = [{ name = 'oak' }, { name = 'tit' }] }";
        assert_eq!(place(named, "web.species.1.range"), "web/species/1/range");
        assert_eq!(place(named, "web.species.owl.range"), "web/species/2/range");
    }

    #[test]
    fn a_key_of_countless_parts_is_refused_in_few_words() {
        let error = set(&mut Table::new(), &"a.".repeat(50_000), Value::Integer(1)).unwrap_err();
        assert!(error.to_string().len() < 200);
    }
}
