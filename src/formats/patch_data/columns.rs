//! Which columns of a table hold the patches, the species and the values.

use super::entries::{Request, Subject};
use crate::error::{Result, bad_input};
use crate::formats::names::{Index, SPECIES, column_key};
use crate::formats::numeral::{is_missing, presence};
use crate::formats::patch_names::{Lookup, Naming};
use crate::formats::table::Table;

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

/// Whether a column with this key has a known meaning.
pub fn is_usual(key: &str) -> bool {
    [NUMBER, NUMBER_OR_ID, ID, SPECIES, VALUE, PRESENCE, LOSS]
        .iter()
        .any(|keys| keys.contains(&key))
}

/// A column of patches, and how it names them.
pub type PatchColumn = Option<(usize, Naming)>;

pub struct Reader<'a> {
    pub table: &'a Table<'a>,
    pub request: &'a Request<'a>,
    pub lookup: Lookup<'a>,
    pub species: Index,
    /// The columns that `where` names.
    pub selectors: Vec<usize>,
}

impl Reader<'_> {
    pub fn patch_column(&self) -> Result<PatchColumn> {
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

    pub fn lists_patches(&self, column: usize) -> bool {
        let is_known = |name| self.lookup.by_text(name).is_ok();
        let mut names = self.table.cells(column);
        if self.table.is_words(column) { names.take(20).any(is_known) } else { names.all(is_known) }
    }

    pub fn lists_species(&self, column: usize) -> bool {
        self.table.cells(column).any(|name| self.species.find(name).is_some())
    }

    /// The columns that are named after species, each with its species.
    pub fn species_columns(&self, patch: PatchColumn) -> Vec<(usize, usize)> {
        let others =
            (0..self.table.width).filter(|&column| patch.is_none_or(|(at, _)| at != column));
        others
            .filter_map(|at| Some((at, self.species.find_heading(self.table.name(at))?)))
            .collect()
    }

    /// The columns patch and patch_id, of which `export` writes both.
    pub fn patch_twins(&self) -> Result<Vec<usize>> {
        Ok(self.table.find(NUMBER_OR_ID)?.into_iter().chain(self.table.find(&ID[..1])?).collect())
    }

    /// The column of values and the column of presences, among those that are not `taken`.
    pub fn value_columns(&self, taken: &[usize]) -> Result<(Option<usize>, Option<usize>)> {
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
}
