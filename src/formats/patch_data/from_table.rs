//! Tables about patches: long ones with a row for each value, and wide ones with a column for
//! each species or for each patch.

use super::columns::{PatchColumn, Reader, is_usual};
use super::entries::{Entries, Entry, Request, Subject};
use crate::error::{Result, bad_input, require};
use crate::formats::dialect::{Missing, Separator, dialect_of};
use crate::formats::names::{Index, SPECIES, column_key};
use crate::formats::numbers::Numbers;
use crate::formats::numeral::{is_missing, is_number, presence};
use crate::formats::patch_names::{Lookup, Naming};
use crate::formats::records::Row;
use crate::formats::table::{Table, text_of};
use crate::formats::{InputFile, Notes};
use std::collections::HashSet;

pub fn read(file: &InputFile, request: &Request, notes: &Notes) -> Result<Entries> {
    let source = request.source;
    require!(source.band.is_none(), "`band` is a key of rasters, and this is a table; remove it");
    let species = Index::new(request.species);
    let is_stated = |key: &str| source.column.as_ref().is_some_and(|name| column_key(name) == key);
    let species_keys: HashSet<String> =
        request.species.iter().map(|name| column_key(name)).collect();
    let is_species = |key: &str| !is_number(key) && species_keys.contains(key);
    let known = |key: &str| is_usual(key) || is_stated(key) || is_species(key);
    let lookup = Lookup::new(request.habitat);
    let mut dialect = dialect_of!(source);
    let text = text_of(file, &mut dialect, notes)?;
    // In one column of names, a space separates nothing.
    if text.lines().take(200).any(|line| line.contains(' ') && lookup.by_id(line.trim()).is_some())
    {
        dialect.separator.get_or_insert(Separator::Tab);
    }
    let mut table = Table::parse(text, dialect, &known, notes)?;
    let top = table.rows()[0];
    if table.header.is_none()
        && source.header.is_none()
        && is_usual(&column_key(table.cell(top, 0)))
    {
        table.promote_header()?;
    }
    let selectors = table.select(&source.selection)?;
    let reader = Reader { table: &table, request, lookup, species, selectors };
    let patch = reader.patch_column()?;
    if request.species.is_empty() {
        return reader.long(patch, None);
    }
    let unnamed = (table.header.is_none() && (2..=3).contains(&table.width)).then_some(1);
    let named = table.find(SPECIES)?.filter(|&column| patch.is_none_or(|(at, _)| at != column));
    let species_columns = reader.species_columns(patch);
    match (patch, named.or(unnamed)) {
        (Some(_), Some(column)) => reader.long(patch, Some(column)),
        _ if !species_columns.is_empty() && named.is_none() && source.column.is_none() => {
            reader.species_across(patch, &species_columns)
        }
        (None, Some(column)) => reader.patches_across(column),
        _ if table.header.is_some() && reader.lists_species(0) && !reader.lists_patches(0) => {
            reader.patches_across(0)
        }
        (Some(_), None) if source.species.is_some() || request.species.len() == 1 => {
            reader.long(patch, None)
        }
        _ => Err(bad_input!(
            "{}; head the columns patch and species, or give each species a column",
            table.describe_header()
        )),
    }
}

impl Reader<'_> {
    /// The patch of each row. Without a column of patches, the rows are the patches in order.
    fn patches(&self, rows: &[Row], column: PatchColumn) -> Result<Vec<u64>> {
        let table = self.table;
        let Some((column, naming)) = column else {
            let patches = self.request.habitat.patches();
            require!(
                table.rows().len() as u64 == patches && rows.len() as u64 == patches,
                "{}; head a column patch, or give a row for each of the {patches} patches",
                table.describe_header()
            );
            table.notes.add("no column names the patches, so the rows are taken in their order");
            return Ok((0..patches).collect());
        };
        let names: Vec<&str> = rows.iter().map(|&row| table.cell(row, column)).collect();
        let found = self.lookup.all(&names, naming, table.notes);
        found.map_err(|(at, error)| error.within(format!("line {}", rows[at].line())))
    }

    /// The species of a row. `None` for one that the web lacks, if such rows may be dropped.
    fn species_in(&self, row: Row, column: usize) -> Result<Option<usize>> {
        let name = self.table.cell(row, column);
        let found = self.species.find(name);
        if found.is_none() && self.request.source.missing != Missing::Drop {
            return Err(self.request.unknown_species(name).within(format!("line {}", row.line())));
        }
        Ok(found)
    }

    fn value(&self, numbers: &Numbers, row: Row, column: usize) -> Result<Option<f64>> {
        match self.table.cell(row, column) {
            cell if is_missing(cell) => Ok(None),
            cell => presence(cell).map_or_else(|| numbers.get(row, column), Ok).map(Some),
        }
    }

    fn long(&self, patch: PatchColumn, species: Option<usize>) -> Result<Entries> {
        let table = self.table;
        let keys: Vec<usize> = patch.map(|(column, _)| column).into_iter().chain(species).collect();
        let taken = [keys.clone(), self.patch_twins()?].concat();
        let (value, marks) = self.value_columns(&taken)?;
        let numeric: Vec<usize> = value.into_iter().chain(marks).collect();
        if table.name(0) != "case" {
            table.note_unused(&[&taken[..], &numeric, &self.selectors].concat());
        }
        let is_observed = self.request.subject == Subject::Observations;
        let needed =
            [&keys[..], marks.as_slice(), value.filter(|_| is_observed).as_slice()].concat();
        let rows = table.complete_rows_naming(&needed, &keys)?;
        let numbers = table.numbers(&numeric);
        let read = |row, column: Option<usize>| {
            column.map_or(Ok(None), |column| self.value(&numbers, row, column))
        };
        let unnamed = self.request.unnamed_species()?;
        let mut all = Vec::with_capacity(rows.len());
        for (&row, patch) in rows.iter().zip(self.patches(&rows, patch)?) {
            let mark = read(row, marks)?;
            let value = if value.is_none() || mark == Some(0.0) { mark } else { read(row, value)? };
            let entry = |species| Entry { patch, species, value };
            match species {
                Some(column) => all.extend(self.species_in(row, column)?.map(entry)),
                None => all.extend(unnamed.iter().copied().map(entry)),
            }
        }
        Ok(Entries { all, are_marks: value.is_none() })
    }

    /// A cell of a wide table, where a blank is an absence but no value.
    fn cell_value(&self, numbers: &Numbers, row: Row, column: usize) -> Result<Option<f64>> {
        let value = self.value(numbers, row, column)?;
        Ok(value.or(self.request.subject.is_list().then_some(0.0)))
    }

    fn species_across(&self, patch: PatchColumn, columns: &[(usize, usize)]) -> Result<Entries> {
        let table = self.table;
        let key = patch.map(|(column, _)| column);
        let numeric: Vec<usize> = columns.iter().map(|&(column, _)| column).collect();
        table.note_unused(&[key.as_slice(), &numeric, &self.selectors].concat());
        let rows = table.complete_rows(key.as_slice())?;
        let numbers = table.numbers(&numeric);
        let mut all = Vec::new();
        for (&row, patch) in rows.iter().zip(self.patches(&rows, patch)?) {
            for &(column, species) in columns {
                all.push(Entry { patch, species, value: self.cell_value(&numbers, row, column)? });
            }
        }
        Ok(Entries::unlabelled(all))
    }

    fn patches_across(&self, species_column: usize) -> Result<Entries> {
        let table = self.table;
        let columns: Vec<usize> =
            (species_column + 1..table.width).filter(|at| !self.selectors.contains(at)).collect();
        require!(!columns.is_empty(), "{}; add a column patch", table.describe_header());
        // R writes X before a name that starts with a digit.
        let heading = |&column: &usize| match table.name(column) {
            name if self.lookup.by_id(name).is_some() => name,
            name => name.strip_prefix('X').unwrap_or(name),
        };
        let names: Vec<&str> = columns.iter().map(heading).collect();
        let patches = self.lookup.all(&names, Naming::Ids, table.notes).map_err(|(_, error)| {
            error.within("without a column patch, the columns must be named after patches")
        })?;
        let numbers = table.numbers(&columns);
        let mut all = Vec::new();
        for row in table.complete_rows_naming(&[species_column], &[species_column])? {
            let Some(species) = self.species_in(row, species_column)? else { continue };
            for (&column, &patch) in columns.iter().zip(&patches) {
                all.push(Entry { patch, species, value: self.cell_value(&numbers, row, column)? });
            }
        }
        Ok(Entries::unlabelled(all))
    }
}
