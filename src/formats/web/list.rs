//! Food webs with a row for each link.

use super::draft::Draft;
use super::options::{Options, Side, first_side};
use crate::error::{Result, require};
use crate::formats::counted;
use crate::formats::dialect::ColumnChoice;
use crate::formats::names::{MASS, column_key};
use crate::formats::numeral::{is_missing, presence};
use crate::formats::table::Table;
use crate::formats::vocabulary::{LINKED, SOURCE, TARGET, WEIGHT};

const PREY: &[&str] = &["prey", "resource", "resources", "res", "food", "preyitem"];
const CONSUMER: &[&str] = &["consumer", "consumers", "predator", "predators", "pred", "con"];
/// What stands beside "prey" or "consumer" in the name of a column of species, the best first.
const NAME: &[&str] = &[
    "",
    "name",
    "names",
    "species",
    "speciesname",
    "scientificname",
    "taxon",
    "taxonomy",
    "sp",
    "spp",
    "commonname",
    "code",
    "id",
];

/// The side that a column with this key lists.
pub fn side_of(key: &str) -> Option<Side> {
    let lists = |sides: &[&str]| {
        let mut rests = sides.iter().flat_map(|s| [key.strip_prefix(s), key.strip_suffix(s)]);
        rests.any(|rest| rest.is_some_and(|rest| NAME.contains(&rest)))
    };
    [(PREY, Side::Prey), (CONSUMER, Side::Consumer)]
        .into_iter()
        .find_map(|(words, side)| lists(words).then_some(side))
}

/// The column whose key joins one of the `sides` with one of the `subjects`.
fn find_joined(table: &Table, sides: &[&str], subjects: &[&str]) -> Result<Option<usize>> {
    let joined = |subject| {
        sides.iter().flat_map(move |s| [format!("{s}{subject}"), format!("{subject}{s}")])
    };
    let keys: Vec<_> = subjects.iter().flat_map(joined).collect();
    table.find(&keys.iter().map(String::as_str).collect::<Vec<_>>())
}

/// The two columns of species, from left to right, if the header or the study names them.
pub fn named_columns(table: &Table, options: &Options) -> Result<Option<[usize; 2]>> {
    let stated = [
        table.column("prey", &options.prey, &[])?,
        table.column("consumer", &options.consumer, &[])?,
    ];
    // Names on one side and codes on the other would never match, so like goes with like.
    for subjects in NAME.chunks(1).chain([NAME]) {
        let find = |stated: Option<usize>, sides| match stated {
            Some(column) => Ok(Some(column)),
            None => find_joined(table, sides, subjects),
        };
        if let (Some(a), Some(b)) = (find(stated[0], PREY)?, find(stated[1], CONSUMER)?) {
            require!(a != b, "`prey` and `consumer` are both {}; correct one", table.title(a));
            return Ok(Some([a.min(b), a.max(b)]));
        }
    }
    require!(
        stated == [None, None],
        "only one side of the links has a known column; set both `prey` and `consumer`"
    );
    let exported =
        table.find(&["species"])?.zip(table.find(&["prey"])?).filter(|_| is_exported(table));
    let ends = table.find(SOURCE)?.zip(table.find(TARGET)?).or(exported);
    Ok(ends.map(|(a, b)| [a.min(b), a.max(b)]))
}

/// Whether the table has the columns that `export` gives the variable `diet`.
fn is_exported(table: &Table) -> bool {
    table.name(0) == "case" && table.name(table.width - 1) == "diet"
}

/// The column that tells links from pairs without one, as a matrix in long form lists them all.
fn weight_column(table: &Table, ends: [usize; 2], options: &Options) -> Result<Option<usize>> {
    if is_exported(table) {
        table.require_one_case()?;
        return Ok(Some(table.width - 1));
    }
    let usual = [WEIGHT, &["interaction"], LINKED, &["eats"]].concat();
    if let Some(ColumnChoice::Named(_) | ColumnChoice::Used(false)) = options.weight {
        return table.choice("weight", &options.weight, &usual);
    }
    let unnamed = (table.header.is_none() && table.width == 3).then_some(2);
    let is_marks =
        |column| table.cells(column).all(|cell| presence(cell).is_some() || is_missing(cell));
    let has_values =
        |&column: &usize| !ends.contains(&column) && (!table.is_words(column) || is_marks(column));
    let weight = table.find(&usual)?.or(unnamed).filter(has_values);
    let has_absences = |&column: &usize| {
        has_values(&column)
            && is_marks(column)
            && table.cells(column).any(|cell| presence(cell) == Some(0.0))
    };
    let mut others = (usize::from(table.has_row_names())..table.width).filter(|_| table.width <= 4);
    if let (None, Some(column)) = (weight, others.find(has_absences)) {
        table.notes.warn(format!(
            "every row is a link, though {} may mark some as absent; set `weight` to its name if \
             so, or to false",
            table.title(column)
        ));
    }
    Ok(weight)
}

pub fn read(
    table: &Table,
    [left, right]: [usize; 2],
    options: &Options,
    web: &mut Draft,
) -> Result<()> {
    let by_study = [
        table.column("prey", &options.prey, &[])?,
        table.column("consumer", &options.consumer, &[])?,
    ];
    let side = |column| match by_study.iter().position(|&named| named == Some(column)) {
        Some(at) => Some([Side::Prey, Side::Consumer][at]),
        None => side_of(&column_key(table.name(column))),
    };
    require!(
        side(left).is_none() || side(left) != side(right),
        "{} and {} name the same side; set `prey` and `consumer`",
        table.title(left),
        table.title(right)
    );
    let opposite = |side| if side == Side::Prey { Side::Consumer } else { Side::Prey };
    let stated = side(left).or(side(right).map(opposite));
    let [prey, consumer] = match first_side(stated, options, &table.title(left))? {
        Side::Prey => [left, right],
        Side::Consumer => [right, left],
    };
    let masses = [
        find_joined(table, &[PREY, &["r"]].concat(), &MASS[..6])?,
        find_joined(table, &[CONSUMER, &["c"]].concat(), &MASS[..6])?,
    ];
    let weight = weight_column(table, [left, right], options)?;
    let numeric: Vec<_> = masses.into_iter().flatten().chain(weight).collect();
    table.note_unused(&[&[left, right], &numeric[..]].concat());
    let numbers = table.numbers(&numeric);

    let mut absent = 0;
    let mut unweighed = 0;
    for row in table.complete_rows_naming(&[left, right], &[left, right])? {
        let pair = [web.species(table.cell(row, prey))?, web.species(table.cell(row, consumer))?];
        let is_given = |cell| !is_missing(cell) || table.code(cell).is_some();
        match weight.filter(|&column| is_given(table.cell(row, column))) {
            Some(column) if !numbers.is_link(row, column)? => absent += 1,
            given => {
                unweighed += usize::from(weight.is_some() && given.is_none());
                web.link(pair[0], pair[1]);
            }
        }
        for (species, column) in pair.into_iter().zip(masses) {
            if let Some(mass) = numbers.body_mass(row, column)? {
                web.weigh(species, mass);
            }
        }
    }
    if absent > 0 {
        table.notes.add(format!("took {} with a weight of 0 for no link", counted(absent, "row")));
    }
    if unweighed > 0 {
        table.notes.add(format!("took {} without a weight for a link", counted(unweighed, "row")));
    }
    Ok(())
}
