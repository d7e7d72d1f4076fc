//! Food webs with a cell for each pair of species.

use super::doubts::question_margins;
use super::draft::Draft;
use super::list::named_columns;
use super::margins::{Margins, is_binary, is_unique, label_column, shared_labels};
use super::options::{Options, Side, first_side};
use crate::error::{Result, require};
use crate::formats::dialect::Repeats;
use crate::formats::names::told_apart;
use crate::formats::numeral::is_missing;
use crate::formats::square::Square;
use crate::formats::table::Table;
use crate::formats::{counted, quoted};
use std::collections::HashSet;

pub fn is_matrix(table: &Table) -> Result<bool> {
    let labels = label_column(table);
    let shared = shared_labels(table, labels);
    if let Some(columns) = named_columns(table, &Options::default())? {
        // The species of a small model may well be called "prey" and "predator".
        return Ok(shared >= 2 && !columns.iter().any(|&column| table.is_words(column)));
    }
    if shared >= 2 || Square::of(table).map_or(Ok(false), |square| square.is_no_list(table))? {
        return Ok(true);
    }
    let values = (labels + 1..table.width).filter(|&column| !table.is_words(column)).count();
    let words = table.width - labels - 1 - values;
    if words > 0 {
        // A second column of names makes a list, unless the header is a long row of species.
        let marked = (labels + 1..table.width).filter(|&column| is_binary(table, column));
        return Ok(is_unique(table, labels) && marked.count() >= 2);
    }
    Ok(values > 2 || (values > 0 && table.header.is_some() && table.is_words(labels)))
}

pub fn read(table: &mut Table, options: &Options, web: &mut Draft) -> Result<()> {
    require!(
        options.weight.is_none(),
        "`weight` is a key of a list, and this is a matrix; remove it"
    );
    let margins = Margins::of(table, options)?;
    let first = first_side(margins.stated, options, "the rows")?;
    let (rows, row_names): (Vec<_>, Vec<_>) = margins.rows.into_iter().unzip();
    let (columns, column_names): (Vec<_>, Vec<_>) = margins.columns.into_iter().unzip();
    // The prey are numbered first, so that a matrix and its transpose give the same web.
    let (of_rows, of_columns);
    if first == Side::Prey {
        of_rows = numbered(row_names, options, web)?;
        of_columns = numbered(column_names, options, web)?;
    } else {
        of_columns = numbered(column_names, options, web)?;
        of_rows = numbered(row_names, options, web)?;
    }
    if options.same_order.is_none() {
        question_margins(&of_rows, &of_columns, web.names(), table.notes);
    }
    let numbers = table.numbers(&[&columns[..], margins.mass.as_slice()].concat());
    let mut gaps = 0;
    let mut first_gap = None;
    for (&row, &of_row) in rows.iter().zip(&of_rows) {
        for (&column, &of_column) in columns.iter().zip(&of_columns) {
            let cell = table.cell(row, column);
            if is_missing(cell) && table.code(cell).is_none() {
                if !cell.is_empty() && cell != "-" {
                    gaps += 1;
                    first_gap = first_gap.or(Some((row, column)));
                }
            } else if numbers.is_link(row, column)? {
                match first {
                    Side::Prey => web.link(of_row, of_column),
                    Side::Consumer => web.link(of_column, of_row),
                }
            }
        }
        if let Some(mass) = numbers.body_mass(row, margins.mass)? {
            web.weigh(of_row, mass);
        }
    }
    first_gap
        .map_or(Ok(()), |(row, column)| table.admit_missing(&counted(gaps, "cell"), row, column))
}

/// The species of one margin.
fn numbered(mut names: Vec<String>, options: &Options, web: &mut Draft) -> Result<Vec<usize>> {
    if options.repeats == Some(Repeats::Keep) {
        names = told_apart(names);
    }
    let mut seen = HashSet::new();
    let number = |name: &String| {
        let species = web.species(name)?;
        require!(
            seen.insert(species) || options.repeats.is_some(),
            "{} labels two rows or two columns; set `repeats` = \"merge\" for one species, or \
             \"keep\" for two",
            quoted(name)
        );
        Ok(species)
    };
    names.iter().map(number).collect()
}
