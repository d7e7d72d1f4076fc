//! Keys, dimensions and numbers in a reader's words.

use super::measured::Measured;
use crate::archive::description::Values;
use crate::case::{ensemble, fits, summary};
use toml::Value;

/// The keys whose last part does not say enough on its own.
const KEYS: &[(&str, &str)] = &[
    ("habitat.size", "habitat size"),
    ("habitat.range", "colonization range"),
    ("habitat.kind", "habitat"),
    ("habitat.file", "habitat"),
    ("habitat.seed", "seed of the habitat"),
    ("habitat.classes", "habitat classes"),
    ("destruction.share", "share of habitat destroyed"),
    ("destruction.clustering", "clustering of the loss"),
    ("destruction.seed", "seed of the loss"),
    ("web.chain", "levels of the chain"),
    ("web.module", "web"),
    ("web.file", "web"),
    ("web.rule", "local rule"),
    ("web.count", "species in the module"),
    ("web.enumerated", "web number"),
    ("web.niche.species", "number of species"),
    ("web.niche.seed", "seed of the web"),
    ("rates.total_colonization", "total colonization rate C"),
    ("rates.colonization", "colonization rate c"),
    ("rates.extinction", "extinction rate e"),
    ("rates.top_down", "top-down extinction rate"),
    ("rates.immigration", "immigration rate"),
    ("rates.starvation", "starvation rate"),
    ("start.occupancy", "occupancy at the start"),
    ("centrality.observed", "observed patches"),
    ("biomass.dispersal", "dispersal rate"),
    ("biomass.capacity", "carrying capacity"),
    ("biomass.supply", "nutrient supply"),
    ("biomass.emigration", "greatest emigration rate"),
    ("stability.strength", "coupling strength"),
];

/// Tables whose name adds nothing to that of a key in them.
const SILENT_TABLES: &[&str] =
    &["habitat", "web", "species", "niche", "rates", "biomass", "stability", "generalized"];

pub fn key(key: &str) -> String {
    if let Some((_, words)) = KEYS.iter().find(|(known, _)| *known == key) {
        return words.to_string();
    }
    let parts: Vec<&str> = key.split('.').collect();
    let silent = parts.iter().take_while(|part| SILENT_TABLES.contains(part)).count();
    parts[silent.min(parts.len() - 1)..].join(" ").replace('_', " ")
}

pub fn dimension(name: &str) -> String {
    match name {
        summary::DISTANCE => "distance to the boundary, in steps".into(),
        summary::diversity::LEVEL => "trophic level".into(),
        fits::MEASURE => "centrality".into(),
        _ => name.replace('_', " "),
    }
}

/// What the times along a dimension count.
pub fn time_along(dimension: &str) -> &'static str {
    if dimension == summary::risk::SURVIVAL_MOMENT { "time after the burn-in" } else { "time" }
}

/// The program's own labels have underscores for spaces. Those that a user chose stay as they are.
pub fn label(dimension: &str, label: &str) -> String {
    let is_own = [fits::MEASURE, ensemble::SHAPE].contains(&dimension);
    if is_own { label.replace('_', " ") } else { label.into() }
}

pub fn capitalized(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().map(|first| first.to_uppercase().chain(letters).collect()).unwrap_or_default()
}

/// The first few of some names.
pub fn abridged(names: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 12;
    let shown: Vec<&str> = names.iter().take(SHOWN).map(AsRef::as_ref).collect();
    match names.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// A result to about four digits.
pub fn number(value: f64) -> String {
    match value.abs() {
        size if value.fract() == 0.0 && size < 1e15 => value.to_string(),
        1e-3..1e2 => format!("{value:.4}"),
        1e2..1e6 => format!("{value:.1}"),
        _ => format!("{value:.3e}"),
    }
}

pub fn measured(Measured { value, error }: Measured) -> String {
    if value.is_finite() && error.is_finite() {
        return format!("{} ± {}", number(value), number(error));
    }
    number(value)
}

/// A coordinate's value at one place, in full.
pub fn value(values: &Values, place: usize) -> String {
    match values {
        Values::Whole(values) => values[place].to_string(),
        Values::Real(values) => values[place].to_string(),
        Values::Text(values) => values[place].clone(),
    }
}

/// A scanned value without the syntax of a table.
pub fn setting(text: &str) -> String {
    fn plain(value: &Value) -> String {
        match value {
            Value::String(text) => text.clone(),
            Value::Table(table) => table.values().map(plain).collect::<Vec<_>>().join(" "),
            other => other.to_string(),
        }
    }
    text.parse().ok().filter(Value::is_table).map_or_else(|| text.into(), |table| plain(&table))
}

#[cfg(test)]
mod tests {
    #[test]
    fn any_key_has_words() {
        assert_eq!(super::key("habitat.mean_degree"), "mean degree");
        assert_eq!(super::key("stability.generalized.pursuit"), "pursuit");
        assert_eq!(super::key("gillespie.burn_in"), "gillespie burn in");
        assert_eq!(super::key("habitat"), "habitat");
    }
}
