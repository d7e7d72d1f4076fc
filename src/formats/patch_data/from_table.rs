//! Tables about patches: long ones with a row for each value, and wide ones with a column for
//! each species or for each patch.

use super::entries::{Entries, Entry, Request, Subject};
use crate::error::{Result, bad_input, require};
use crate::formats::dialect::{Missing, dialect_of};
use crate::formats::names::{Index, SPECIES, column_key};
use crate::formats::numbers::Numbers;
use crate::formats::numeral::{is_missing, presence};
use crate::formats::patch_names::{Lookup, Naming};
use crate::formats::records::Row;
use crate::formats::table::Table;
use crate::formats::{InputFile, Notes};

const NUMBER: &[&str] = &["patchnumber", "patchindex"];
const NUMBER_OR_ID: &[&str] = &["patch", "patches"];
const ID: &[&str] = &[
    "patchid",
    "patchname",
    "siteid",
    "sitename",
    "site",
    "plotid",
    "plot",
    "nodeid",
    "node",
    "id",
];
const PRESENCE: &[&str] = &[
    "present",
    "presence",
    "presenceabsence",
    "pa",
    "occupied",
    "occupancy",
    "occ",
    "occurrence",
    "detected",
    "observed",
    "abundance",
    "count",
    "n",
];
const LOSS: &[&str] = &["destroyed", "destroy", "lost", "removed", "remove", "felled", "restored"];
const VALUE: &[&str] = &["value", "chainlength", "foodchainlength", "observed", "suitability"];
const HEAD_THE_COLUMN: &str = "head the column patch_id or patch_number";

pub fn read(file: &InputFile, request: &Request, notes: &Notes) -> Result<Entries> {
    let source = request.source;
    require!(source.band.is_none(), "`band` is a key of rasters, and this is a table; remove it");
    let species = Index::new(request.species);
    let known = |key: &str| {
        let usual = [NUMBER, NUMBER_OR_ID, ID, SPECIES, VALUE, PRESENCE, LOSS];
        usual.iter().any(|keys| keys.contains(&key))
            || source.column.as_ref().is_some_and(|name| column_key(name) == key)
    };
    let mut table = Table::read(file, dialect_of!(source), &known, notes)?;
    let top = table.rows()[0];
    if table.header.is_none() && source.header.is_none() && known(&column_key(table.cell(top, 0))) {
        table.promote_header()?;
    }
    let selectors = table.select(&source.selection)?;
    let reader =
        Reader { table: &table, request, lookup: Lookup::new(request.habitat), species, selectors };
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

/// A column of patches, and how it names them.
type PatchColumn = Option<(usize, Naming)>;

struct Reader<'a> {
    table: &'a Table<'a>,
    request: &'a Request<'a>,
    lookup: Lookup<'a>,
    species: Index,
    /// The columns that `where` names.
    selectors: Vec<usize>,
}

impl Reader<'_> {
    fn patch_column(&self) -> Result<PatchColumn> {
        let table = self.table;
        let either = Naming::Either(HEAD_THE_COLUMN);
        // Beside a column of patches, "site" and "id" may group them or number the rows.
        let own_ids = if self.request.habitat.ids().is_some() { &ID[..2] } else { &[] };
        for (keys, naming) in [
            (own_ids, Naming::Ids),
            (NUMBER, Naming::Numbers),
            (NUMBER_OR_ID, either),
            (ID, Naming::Ids),
        ] {
            if let Some(column) = table.find(keys)? {
                return Ok(Some((column, naming)));
            }
        }
        let first = usize::from(table.has_row_names());
        let is_list = self.request.subject == Subject::Patches && table.width == first + 1;
        let is_value_alone = table.width == 1 && !self.request.subject.is_list();
        Ok(match table.header {
            _ if is_value_alone => None,
            None => Some((0, either)),
            Some(_) if is_list => Some((first, either)),
            Some(_) => (0..table.width)
                .find(|&column| {
                    let is_name = column_key(table.name(column)) == "name";
                    (is_name || table.is_words(column) || column < first)
                        && self.lists_patches(column)
                })
                .map(|column| (column, Naming::Ids)),
        })
    }

    fn lists_patches(&self, column: usize) -> bool {
        let is_known = |name| self.lookup.by_text(name).is_ok();
        let mut names = self.table.cells(column);
        if self.table.is_words(column) { names.take(20).any(is_known) } else { names.all(is_known) }
    }

    fn lists_species(&self, column: usize) -> bool {
        self.table.cells(column).any(|name| self.species.find(name).is_some())
    }

    /// The columns that are named after species, each with its species.
    fn species_columns(&self, patch: PatchColumn) -> Vec<(usize, usize)> {
        let others =
            (0..self.table.width).filter(|&column| patch.is_none_or(|(at, _)| at != column));
        others
            .filter_map(|at| Some((at, self.species.find_heading(self.table.name(at))?)))
            .collect()
    }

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

    /// The column of values and the column of presences, among those that are not `taken`.
    fn value_columns(&self, taken: &[usize]) -> Result<(Option<usize>, Option<usize>)> {
        let table = self.table;
        let subject = self.request.subject;
        let is_free = |column: &usize| !taken.contains(column) && !self.selectors.contains(column);
        let free: Vec<usize> =
            (usize::from(table.has_row_names())..table.width).filter(is_free).collect();
        // `export` puts the case first and the variable last.
        let exported = free.last().copied().filter(|_| table.name(0) == "case");
        let unnamed = free.first().copied().filter(|_| table.header.is_none());
        let stated = table.column("column", &self.request.source.column, &[])?;
        if !subject.is_list() {
            let numeric: Vec<usize> = free.into_iter().filter(|&at| !table.is_words(at)).collect();
            let only = numeric.first().copied().filter(|_| numeric.len() == 1);
            let usual = table.find(VALUE)?.filter(is_free);
            let column = stated.or(exported).or(usual).or(only).ok_or_else(|| {
                bad_input!("{}; head one of them value, or set `column`", table.describe_header())
            })?;
            return Ok((Some(column), None));
        }
        let is_biomass = |column: &usize| column_key(table.name(*column)).contains("biomass");
        if let Some(column) = stated.or(exported) {
            return Ok((
                Some(column).filter(is_biomass),
                Some(column).filter(|at| !is_biomass(at)),
            ));
        }
        let (biomass, marks) = match subject {
            Subject::Patches => (None, table.find(LOSS)?.or(unnamed)),
            _ => (table.find(&["biomass"])?.or(unnamed), table.find(PRESENCE)?),
        };
        let marks = marks.or(table.find(&["value"])?.filter(|_| biomass.is_none()));
        let is_legible = |&at: &usize| {
            !table.is_words(at) || table.cells(at).any(|cell| presence(cell).is_some())
        };
        let marks = marks.filter(is_legible);
        if biomass.or(marks).is_none() {
            self.warn_of_unread_absences(&free);
        }
        Ok((biomass, marks))
    }

    fn warn_of_unread_absences(&self, columns: &[usize]) {
        let table = self.table;
        let has_absences = |&&column: &&usize| {
            table.cells(column).all(|cell| presence(cell).is_some() || is_missing(cell))
                && table.cells(column).any(|cell| presence(cell) == Some(0.0))
        };
        if let Some(&column) = columns.iter().find(has_absences) {
            table.notes.warn(format!(
                "every row counts, though {} may mark some as absent; if so, write \
                 file = {{ path = ..., column = {:?} }}",
                table.title(column),
                table.name(column)
            ));
        }
    }

    fn long(&self, patch: PatchColumn, species: Option<usize>) -> Result<Entries> {
        let table = self.table;
        let keys: Vec<usize> = patch.map(|(column, _)| column).into_iter().chain(species).collect();
        let twins = [table.find(NUMBER_OR_ID)?, table.find(&ID[..1])?];
        let taken: Vec<usize> = keys.iter().copied().chain(twins.into_iter().flatten()).collect();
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
