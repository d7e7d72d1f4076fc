//! Interactions other than feeding, as a list of pairs or as a matrix, such as plants by
//! pollinators.

use super::dialect::dialect_of;
use super::edges::leading_pair;
use super::limits::MAX_SPECIES;
use super::names::{Index, Roster, TOTALS, column_key, match_labels};
use super::numeral::is_missing;
use super::records::Row;
use super::source::Source;
use super::table::Table;
use super::vocabulary::{SOURCE, TARGET, WEIGHT};
use super::{InputFile, Reading, counted};
use crate::error::{Result, bad_input, require};
use std::collections::HashMap;

const ESTABLISHMENT: &[&str] = &["establishmentfactor", "establishment"];
const EXTINCTION: &[&str] = &["extinctionfactor", "extinction"];
const COUNT: &[&str] = &["visits", "count", "frequency", "n", "interaction", "interactions"];
/// The usual names of the two sides of a bipartite list.
const GUILDS: &[&str] = &[
    "plant",
    "plants",
    "pollinator",
    "pollinators",
    "visitor",
    "animal",
    "insect",
    "disperser",
    "host",
    "parasite",
    "lower",
    "higher",
    "species1",
    "species2",
];

#[derive(Clone, Debug, PartialEq)]
pub struct Interactions {
    /// In order of appearance. A matrix gives its rows first.
    pub species: Vec<String>,
    pub pairs: Vec<Interaction>,
}

/// The effect of one species on another, each given by its index in [`Interactions::species`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interaction {
    pub from: usize,
    pub to: usize,
    /// Above zero, and 1 where the file gives none. Those of a repeated pair add up.
    pub weight: f64,
    pub establishment_factor: Option<f64>,
    pub extinction_factor: Option<f64>,
}

impl Interactions {
    /// The index of each species among other names, which may be spelled a little differently.
    pub fn numbers_in(&self, names: &[String]) -> Vec<Option<usize>> {
        let index = Index::new(names);
        self.species.iter().map(|name| index.find_heading(name)).collect()
    }
}

pub fn read(file: &InputFile, source: &Source) -> Result<Reading<Interactions>> {
    file.reading(|notes| {
        let known = |key: &str| [SOURCE, TARGET, GUILDS].iter().any(|keys| keys.contains(&key));
        let mut table = Table::read(file, dialect_of!(source), &known, notes)?;
        table.select(&source.selection)?;
        let mut roster = Roster::new(false);
        let first = usize::from(table.has_row_names());
        let is_guild = |&at: &usize| GUILDS.contains(&column_key(table.name(at)).as_str());
        let guilds: Vec<usize> = (0..table.width).filter(is_guild).collect();
        let named = match (table.find(SOURCE)?, table.find(TARGET)?, &guilds[..]) {
            (Some(from), Some(to), _) | (_, _, &[from, to]) => Some([from, to]),
            _ => None,
        };
        let is_list = (table.is_words(first) && table.is_words(first + 1))
            || (table.header.is_none() && table.width <= 3 && !table.is_words(2));
        let pairs = match named {
            Some(ends) => from_list(&table, ends, source, &mut roster)?,
            None if is_list => {
                let ends = leading_pair(&mut table)?;
                from_list(&table, ends, source, &mut roster)?
            }
            None => from_matrix(&table, &mut roster)?,
        };
        require!(!pairs.is_empty(), "there is no interaction; mark each with a number above zero");
        let species = roster.finish(notes)?;
        require!(
            species.len() <= MAX_SPECIES,
            "it passes the limit of {MAX_SPECIES} species; lump some"
        );
        Ok(Interactions { species, pairs })
    })
}

fn from_list(
    table: &Table,
    [from, to]: [usize; 2],
    source: &Source,
    roster: &mut Roster,
) -> Result<Vec<Interaction>> {
    let unnamed = (table.header.is_none() && table.width == 3).then_some(2);
    let weight = table.column("column", &source.column, &[WEIGHT, COUNT].concat())?.or(unnamed);
    let weight = weight.filter(|&column| !table.is_words(column));
    let factors = [table.find(ESTABLISHMENT)?, table.find(EXTINCTION)?];
    let numeric: Vec<usize> = factors.into_iter().flatten().chain(weight).collect();
    table.note_unused(&[&[from, to], &numeric[..]].concat());
    let numbers = table.numbers(&numeric);
    let number = |row: Row, column: Option<usize>| {
        let column = column.filter(|&column| !is_missing(table.cell(row, column)));
        column.map(|column| numbers.weight(row, column)).transpose()
    };
    let mut pairs: Vec<Interaction> = Vec::new();
    let mut places = HashMap::new();
    for row in table.complete_rows_naming(&[from, to], &[from, to])? {
        let pair = Interaction {
            from: roster.number(table.cell(row, from)),
            to: roster.number(table.cell(row, to)),
            weight: number(row, weight)?.unwrap_or(1.0),
            establishment_factor: number(row, factors[0])?,
            extinction_factor: number(row, factors[1])?,
        };
        let place = *places.entry((pair.from, pair.to)).or_insert(pairs.len());
        let Some(earlier) = pairs.get_mut(place) else {
            pairs.push(pair);
            continue;
        };
        require!(
            Interaction { weight: earlier.weight, ..pair } == *earlier,
            "line {} repeats a pair with other factors; keep one",
            row.line()
        );
        earlier.weight += pair.weight;
    }
    pairs.retain(|pair| pair.weight > 0.0);
    Ok(pairs)
}

fn from_matrix(table: &Table, roster: &mut Roster) -> Result<Vec<Interaction>> {
    let label = (0..table.width).find(|&column| table.is_words(column));
    let label = label.or(table.has_row_names().then_some(0)).filter(|_| table.header.is_some());
    let label = label.ok_or_else(|| {
        bad_input!(
            "{}; name the species of the rows and the columns, or list pairs under from and to",
            table.describe_header()
        )
    })?;
    // A header that is blank above the last column looks like R's, which is one cell short.
    require!(
        !table.has_row_names() || label + 1 < table.width,
        "the names come last, and the header may be shifted; give every column a heading"
    );
    let is_total = |name: &str| TOTALS.contains(&column_key(name).as_str());
    let mut rows = table.complete_rows_naming(&[label], &[label])?;
    rows.retain(|&row| !is_total(table.cell(row, label)));
    let is_species = |&column: &usize| !table.is_words(column) && !is_total(table.name(column));
    let columns: Vec<usize> =
        (usize::from(table.has_row_names())..table.width).filter(is_species).collect();
    table.note_unused(&[&[label], &columns[..]].concat());
    let beside: Vec<&str> = rows.iter().map(|&row| table.cell(row, label)).collect();
    let above: Vec<&str> = columns.iter().map(|&column| table.name(column)).collect();
    require!(!above.contains(&""), "a column has no name; add its species");
    let of_rows: Vec<usize> = beside.iter().map(|name| roster.number(name)).collect();
    let of_columns: Vec<usize> = (above.iter().zip(match_labels(&beside, &above)))
        .map(|(name, row)| row.map_or_else(|| roster.number(name), |row| of_rows[row]))
        .collect();
    for (labels, species) in [(&beside, &of_rows), (&above, &of_columns)] {
        if let Some(at) = (0..species.len()).find(|&at| species[..at].contains(&species[at])) {
            return Err(bad_input!(
                "{:?} labels two rows or two columns; merge or rename them",
                labels[at]
            ));
        }
    }
    let numbers = table.numbers(&columns);
    let mut pairs = Vec::new();
    let mut gaps = Vec::new();
    for (&row, &from) in rows.iter().zip(&of_rows) {
        for (&column, &to) in columns.iter().zip(&of_columns) {
            match table.cell(row, column) {
                "" | "-" => {}
                cell if is_missing(cell) => gaps.push((row, column)),
                _ => pairs.push(Interaction {
                    from,
                    to,
                    weight: numbers.weight(row, column)?,
                    establishment_factor: None,
                    extinction_factor: None,
                }),
            }
            pairs.pop_if(|pair| pair.weight == 0.0);
        }
    }
    if let Some(&(row, column)) = gaps.first() {
        table.admit_missing(&counted(gaps.len(), "cell"), row, column)?;
    }
    Ok(pairs)
}
