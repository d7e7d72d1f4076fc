//! `[[web.interactions]]`: what species do to each other, apart from eating.

use super::names::species_named;
use crate::error::{Result, bad_input, require};
use crate::study::files::Files;
use crate::study::habitat::inputs::{self, Source};
use crate::study::keys::not_negative;
use crate::web::Interaction;
use serde::Deserialize;
use std::collections::BTreeMap;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct InteractionTable {
    from: Option<String>,
    to: Option<String>,
    file: Option<Source>,
    direction: Option<Direction>,
    establishment_factor: Option<f64>,
    extinction_factor: Option<f64>,
}

/// Who acts on whom. Forward is `from` on `to`, and a matrix's rows on its columns.
#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Direction {
    Forward,
    Backward,
    Both,
}

/// The species that acts and the one that is acted on.
type Pair = [usize; 2];
/// On establishment and on extinction.
type Effect = [f64; 2];

/// Each ordered pair once. The factors of entries that name the same pair multiply.
pub fn resolve(
    entries: &[InteractionTable],
    names: &[String],
    files: &Files,
) -> Result<Vec<Interaction>> {
    let mut all: BTreeMap<Pair, Effect> = BTreeMap::new();
    for (place, entry) in entries.iter().enumerate() {
        for (pair, factors) in entry.pairs(&format!("web.interactions.{place}"), names, files)? {
            let product = all.entry(pair).or_insert([1.0; 2]);
            *product = [product[0] * factors[0], product[1] * factors[1]];
        }
    }
    let interaction =
        |([from, to], [establishment_factor, extinction_factor]): ([_; 2], [_; 2])| Interaction {
            from,
            to,
            establishment_factor,
            extinction_factor,
        };
    Ok(all.into_iter().map(interaction).collect())
}

/// Appends the species that the entries' files name and `names` lacks.
pub fn add_names(
    entries: &[InteractionTable],
    names: &mut Vec<String>,
    files: &Files,
) -> Result<()> {
    for file in entries.iter().filter_map(|entry| entry.file.as_ref()) {
        let table = inputs::interactions(file, files)?;
        let numbered = table.species.iter().zip(table.numbers_in(names));
        names.extend(numbered.filter(|(_, number)| number.is_none()).map(|(name, _)| name.clone()));
    }
    Ok(())
}

impl InteractionTable {
    /// The factors of each ordered pair of species.
    fn pairs(&self, key: &str, names: &[String], files: &Files) -> Result<BTreeMap<Pair, Effect>> {
        let given = match (&self.from, &self.to, &self.file) {
            (Some(from), Some(to), None) => {
                require!(
                    from != to,
                    "{key}: \"{from}\" cannot act on itself; change its own rates"
                );
                let pair = [species_named(names, key, from)?, species_named(names, key, to)?];
                vec![(pair, self.factors(key, [None; 2])?)]
            }
            (None, None, Some(file)) => self.read(key, file, names, files)?,
            _ => return Err(bad_input!("{key} takes `from` and `to`, or a `file`")),
        };
        let direction = self.direction.unwrap_or(Direction::Forward);
        let mut pairs = BTreeMap::new();
        for ([from, to], factors) in given.into_iter().filter(|([from, to], _)| from != to) {
            let forward = (direction != Direction::Backward).then_some([from, to]);
            let backward = (direction != Direction::Forward).then_some([to, from]);
            for pair in forward.into_iter().chain(backward) {
                require!(
                    pairs.insert(pair, factors).is_none_or(|earlier| earlier == factors),
                    "{key} gives the effect of \"{}\" on \"{}\" twice, with different factors",
                    names[pair[0]],
                    names[pair[1]]
                );
            }
        }
        Ok(pairs)
    }

    fn read(
        &self,
        key: &str,
        source: &Source,
        names: &[String],
        files: &Files,
    ) -> Result<Vec<(Pair, Effect)>> {
        let table = inputs::interactions(source, files)?;
        let has_factors = table
            .pairs
            .iter()
            .any(|row| row.establishment_factor.or(row.extinction_factor).is_some());
        require!(
            self.direction.is_some() || has_factors,
            "{key}: {} does not say who acts on whom; set `direction` to \"both\", to \"forward\" \
             for rows on columns or a list's first column on its second, or to \"backward\"",
            source.file
        );
        let numbers = table.numbers_in(names);
        let number = |own: usize| {
            numbers[own].map_or_else(|| species_named(names, &source.file, &table.species[own]), Ok)
        };
        let mut pairs = Vec::new();
        for row in &table.pairs {
            let effect = self.factors(key, [row.establishment_factor, row.extinction_factor])?;
            pairs.push(([number(row.from)?, number(row.to)?], effect));
        }
        Ok(pairs)
    }

    /// A row's own factors, or else the entry's.
    fn factors(&self, key: &str, [establishment, extinction]: [Option<f64>; 2]) -> Result<Effect> {
        let establishment = establishment.or(self.establishment_factor);
        let extinction = extinction.or(self.extinction_factor);
        require!(
            establishment.or(extinction).is_some(),
            "{key} has no effect; give `establishment_factor`, `extinction_factor` or both"
        );
        Ok([
            not_negative(&format!("{key}.establishment_factor"), establishment.unwrap_or(1.0))?,
            not_negative(&format!("{key}.extinction_factor"), extinction.unwrap_or(1.0))?,
        ])
    }
}
