//! Keys of a study: finding them, setting them, and saying what is wrong with them.

mod paths;

pub use paths::{Path, abridged, check_nesting, set};

use crate::error::{Error, Result, bad_input, require};
use serde::de::{self, DeserializeOwned, Deserializer, Visitor};
use toml::{Table, Value};

/// Reads the table at `path`. `others` are its keys that were taken out before, so that they can
/// be suggested for a misspelled one.
pub fn parse<T: DeserializeOwned>(path: &str, table: Table, others: &[&str]) -> Result<T> {
    serde_path_to_error::deserialize(Value::Table(table)).map_err(|error| {
        let inner = error.path().to_string();
        let parts = [path, inner.trim_start_matches('.')];
        let key = parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(".");
        let is_own = error.path().iter().len() <= 1;
        explain(&key, error.inner().message(), if is_own { others } else { &[] })
    })
}

/// Takes the keys of a struct out of the table at `path`, and reads them.
pub fn take<T: DeserializeOwned>(path: &str, table: &mut Table) -> Result<T> {
    let own = of::<T>().iter().filter_map(|&key| Some((key.to_string(), table.remove(key)?)));
    parse(path, own.collect(), &[])
}

/// Refuses the first key that is left in the table at `path`.
pub fn refuse_all(path: &str, table: &Table, known: &[&str]) -> Result<()> {
    match table.keys().next() {
        Some(key) => Err(bad_input!("unknown key `{path}.{key}`; {}", suggest(key, known))),
        None => Ok(()),
    }
}

/// The keys of a struct, which its derived reader tells whoever it asks for them.
pub fn of<T: DeserializeOwned>() -> &'static [&'static str] {
    struct Listener<'a>(&'a mut &'static [&'static str]);

    impl<'de> Deserializer<'de> for Listener<'_> {
        type Error = de::value::Error;

        fn deserialize_any<V: Visitor<'de>>(
            self,
            _: V,
        ) -> std::result::Result<V::Value, Self::Error> {
            Err(de::Error::custom("only the keys are wanted"))
        }

        fn deserialize_struct<V: Visitor<'de>>(
            self,
            _: &'static str,
            keys: &'static [&'static str],
            visitor: V,
        ) -> std::result::Result<V::Value, Self::Error> {
            *self.0 = keys;
            self.deserialize_any(visitor)
        }

        serde::forward_to_deserialize_any! {
            bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
            unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
        }
    }

    let mut keys: &[&str] = &[];
    _ = T::deserialize(Listener(&mut keys));
    keys
}

fn explain(key: &str, message: &str, others: &[&str]) -> Error {
    let mut quoted = message.split('`').skip(1).step_by(2);
    let given = quoted.next().unwrap_or_default();
    if message.starts_with("unknown field") {
        let mut known: Vec<&str> = quoted.collect();
        known.extend(Vec::from_iter(others.iter().filter(|other| !known.contains(other))));
        bad_input!("unknown key `{key}`; {}", suggest(given, &known))
    } else if message.starts_with("unknown variant") {
        bad_input!(
            "{key} = \"{given}\" is unknown; {}",
            suggest(given, &quoted.collect::<Vec<_>>())
        )
    } else if message.starts_with("missing field") {
        bad_input!("the key `{key}{}{given}` is missing", if key.is_empty() { "" } else { "." })
    } else {
        let whole = "a whole number that is not negative";
        let plain = [("usize", whole), ("u64", whole), ("u32", whole), ("f64", "a number")];
        let message = plain.iter().fold(message.to_string(), |message, (rust, plain)| {
            message.replace(&format!("expected {rust}"), &format!("expected {plain}"))
        });
        bad_input!("{key}: {}", message.trim_end())
    }
}

/// Names the known word that a given one may stand for, and the choice if it is small.
pub fn suggest(given: &str, known: &[impl AsRef<str>]) -> String {
    const MOST_LISTED: usize = 30;
    let known: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
    let choice = match known.len() {
        0 => return "there is nothing to choose from here".into(),
        1..=MOST_LISTED => format!("known: {}", known.join(", ")),
        all => format!("known: {} and {} more", known[..5].join(", "), all - 5),
    };
    match nearest(given, &known) {
        Some(word) if (2..=MOST_LISTED).contains(&known.len()) => {
            format!("did you mean `{word}`? ({choice})")
        }
        Some(word) => format!("did you mean `{word}`?"),
        None => choice,
    }
}

/// A word that differs by a slip in at most every third letter, or of which one is a good part of
/// the other.
fn nearest<'a>(given: &str, known: &[&'a str]) -> Option<&'a str> {
    const LONGEST_COMPARED: usize = 200;
    let given: String = given.to_lowercase().chars().take(LONGEST_COMPARED).collect();
    let distance = |word: &&'a str| {
        let lower: String = word.to_lowercase().chars().take(LONGEST_COMPARED).collect();
        let slips = strsim::damerau_levenshtein(&given, &lower);
        let is_part = |part: &str, whole: &str| part.len() >= 4 && whole.contains(part);
        let is_near = 3 * slips <= given.len().max(lower.len())
            || is_part(&given, &lower)
            || is_part(&lower, &given);
        is_near.then_some((slips, *word))
    };
    known.iter().filter_map(distance).min_by_key(|&(slips, _)| slips).map(|(_, word)| word)
}

pub fn finite(key: &str, value: f64) -> Result<f64> {
    require!(value.is_finite(), "{key} = {value}; it must be finite");
    Ok(value)
}

pub fn not_negative(key: &str, value: f64) -> Result<f64> {
    require!(
        value >= 0.0 && value.is_finite(),
        "{key} = {value}; it must be finite and not negative"
    );
    Ok(value)
}

pub fn positive(key: &str, value: f64) -> Result<f64> {
    require!(value > 0.0 && value.is_finite(), "{key} = {value}; it must be finite and above zero");
    Ok(value)
}

pub fn probability(key: &str, value: f64) -> Result<f64> {
    require!((0.0..=1.0).contains(&value), "{key} = {value}; it must be between 0 and 1");
    Ok(value)
}

pub fn count(key: &str, value: usize, most: usize) -> Result<usize> {
    require!((1..=most).contains(&value), "{key} = {value}; it must be between 1 and {most}");
    Ok(value)
}

/// Makes 1e6 and 20.0 integers, so that they serve as counts and compare equal to those.
pub fn normalize(value: &mut Value) {
    match value {
        &mut Value::Float(number) if number.fract() == 0.0 && number.abs() < 9e15 => {
            *value = Value::Integer(number as i64)
        }
        Value::Array(list) => list.iter_mut().for_each(normalize),
        Value::Table(table) => table.iter_mut().for_each(|(_, value)| normalize(value)),
        _ => {}
    }
}

pub fn number(value: &Value) -> Option<f64> {
    value.as_float().or(value.as_integer().map(|integer| integer as f64))
}

/// Lists each key whose value differs between two studies.
pub fn differences(key: &str, old: Option<&Value>, new: Option<&Value>, found: &mut Vec<String>) {
    let within = |name: &dyn std::fmt::Display| {
        if key.is_empty() { name.to_string() } else { format!("{key}.{name}") }
    };
    match (old, new) {
        (Some(Value::Table(old)), Some(Value::Table(new))) => {
            for name in old.keys().chain(new.keys().filter(|name| !old.contains_key(*name))) {
                differences(&within(name), old.get(name), new.get(name), found);
            }
            // The order of the scanned keys is that of the cases.
            if key == "scan" && found.is_empty() && !old.keys().eq(new.keys()) {
                found.push("the keys of [scan] are in another order".into());
            }
        }
        (Some(Value::Array(old)), Some(Value::Array(new)))
            if old.len() == new.len() && old.iter().any(Value::is_table) =>
        {
            for (index, (old, new)) in old.iter().zip(new).enumerate() {
                differences(&within(&index), Some(old), Some(new), found);
            }
        }
        _ if old != new => {
            let show = |value: Option<&Value>| value.map_or("not set".into(), Value::to_string);
            found.push(format!("{key} was {} and is now {}", show(old), show(new)));
        }
        _ => {}
    }
}
