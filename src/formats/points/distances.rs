//! The distances between patches: a matrix, or a list of pairs such as Conefor's.

use super::options::Options;
use crate::error::{Result, bad_input, require};
use crate::formats::dialect::{Dialect, Layout, Missing, dialect_of};
use crate::formats::graph::{self, Edge};
use crate::formats::names::{Index, Roster};
use crate::formats::numeral::{is_missing, is_number, whole_number};
use crate::formats::square::Square;
use crate::formats::table::Table;
use crate::formats::vocabulary::{DISTANCE, SOURCE, TARGET};
use crate::formats::{InputFile, Notes, counted, listed, quoted};
use crate::habitat::network::Network;
use crate::habitat::points::{Distances, Patches};
use ndarray::Array2;
use std::collections::HashSet;

/// The distances of a file of their own, between patches that are known already.
pub fn between(
    known: Network,
    file: &InputFile,
    options: &Options,
    notes: &Notes,
) -> Result<Patches> {
    // The other keys of a dialect speak of the file of patches.
    let dialect = Dialect { sheet: None, separator: None, header: None, ..dialect_of!(options) };
    let is_known = |key: &str| [SOURCE, TARGET, DISTANCE].iter().any(|keys| keys.contains(&key));
    let table = Table::read(file, dialect, &is_known, notes)?;
    let square = Square::of(&table);
    let is_matrix = match options.layout {
        Some(layout) => layout == Layout::Matrix,
        None => {
            let fits = |square: &Square| square.labelled_twice || square.is_hollow(&table);
            square.as_ref().is_ok_and(fits) || (table.width > 4 && !is_list(&table)?)
        }
    };
    let given = match is_matrix {
        true => from_matrix(&table, &square?)?,
        false => from_list(&table, options)?,
    };
    let numbers = renumbering(&given.unlinked, &known, is_matrix)?;
    let Distances::Listed(mut pairs) = given.distances else { unreachable!("both are listed") };
    let directed = given.unlinked.directed;
    let strangers =
        given.unlinked.ids.iter().flatten().zip(&numbers).filter(|(_, at)| at.is_none());
    let strangers = listed(strangers.map(|(id, _)| id));
    if !strangers.is_empty() {
        require!(
            options.missing == Missing::Drop || !options.selection.is_empty(),
            "{} lacks {strangers}; add them, or set `missing` = \"drop\"",
            options.file
        );
        notes.add(format!("dropped the distances of {strangers}, which {} lacks", options.file));
    }
    pairs.retain_mut(|(source, target, _)| {
        let Some((a, b)) = numbers[*source as usize].zip(numbers[*target as usize]) else {
            return false;
        };
        (*source, *target) = if directed || a < b { (a, b) } else { (b, a) };
        true
    });
    let mut unlinked = Network { directed, ..known };
    unlinked.units.range = given.unlinked.units.range;
    Ok(Patches { unlinked, distances: Distances::Listed(pairs) })
}

/// The known patch for each that the distances give. A matrix may go by their order alone.
fn renumbering(given: &Network, known: &Network, is_matrix: bool) -> Result<Vec<Option<u32>>> {
    if let (Some(names), Some(ids)) = (&given.ids, &known.ids) {
        let index = Index::new(ids);
        let numbers: Vec<_> =
            names.iter().map(|name| index.find_heading(name).map(|at| at as u32)).collect();
        let mut seen = HashSet::new();
        if let Some(at) = numbers.iter().position(|number| number.is_some() && !seen.insert(number))
        {
            return Err(bad_input!("{} is spelled in two ways; keep one", quoted(&names[at])));
        }
        return Ok(numbers);
    }
    require!(is_matrix, "the patches have no ids that the pairs could name; set `id`");
    require!(
        given.patches == known.patches,
        "the matrix has {} patches, and the table {}; label both alike",
        given.patches,
        known.patches
    );
    Ok((0..given.patches as u32).map(Some).collect())
}

fn listed_patches(
    count: usize,
    ids: Option<Vec<String>>,
    directed: bool,
    pairs: Vec<(u32, u32, f64)>,
) -> Patches {
    let mut unlinked = Network { patches: count, ids, directed, ..Network::default() };
    unlinked.units.range = "the unit of the distances";
    Patches { unlinked, distances: Distances::Listed(pairs) }
}

/// The columns of a list's source, target and distance.
fn list_columns(table: &Table) -> Result<Option<[usize; 3]>> {
    let first = usize::from(table.has_row_names());
    let third = (table.width == first + 3).then_some(first + 2);
    let Some(distance) = table.find(DISTANCE)?.or(third) else { return Ok(None) };
    let others: Vec<usize> = (first..table.width).filter(|&column| column != distance).collect();
    Ok(match (table.find(SOURCE)?, table.find(TARGET)?, &others[..]) {
        (Some(source), Some(target), _) | (_, _, &[source, target]) => {
            Some([source, target, distance])
        }
        _ => None,
    })
}

/// Whether a table without coordinates lists pairs: its header says so, or two of its columns
/// have the same ids.
pub fn is_list(table: &Table) -> Result<bool> {
    let Some([source, target, _]) = list_columns(table)? else { return Ok(false) };
    if table.find(SOURCE)?.is_some() && table.find(DISTANCE)?.is_some() {
        return Ok(true);
    }
    let is_whole = |column| table.cells(column).all(|cell| whole_number(cell).is_some());
    let are_alike = (is_whole(source) && is_whole(target))
        || (table.is_words(source) && table.is_words(target));
    let sources: HashSet<&str> = table.cells(source).collect();
    let shared = table.cells(target).filter(|id| sources.contains(id)).count();
    let rows = table.rows().len();
    let has_repeats = sources.len() < rows && (shared > 0 || table.header.is_none());
    let may_be_distances = table.header.is_none() || table.find(DISTANCE)?.is_some();
    Ok(are_alike && may_be_distances && (has_repeats || 2 * shared >= rows))
}

pub fn from_list(table: &Table, options: &Options) -> Result<Patches> {
    let [source, target, distance] = list_columns(table)?.ok_or_else(|| {
        bad_input!("{}; head the columns from, to and distance", table.describe_header())
    })?;
    table.note_unused(&[source, target, distance]);
    let numbers = table.numbers(&[distance]);
    let mut roster = Roster::new(false);
    let mut edges = Vec::new();
    for row in table.complete_rows_naming(&[source, target, distance], &[source, target])? {
        let cell = table.cell(row, distance);
        let is_endless = !is_number(cell) && cell.parse() == Ok(f64::INFINITY);
        edges.push(Edge {
            source: roster.number(table.cell(row, source)),
            target: roster.number(table.cell(row, target)),
            weight: if is_endless { f64::MAX } else { numbers.not_negative(row, distance)? },
            line: row.line(),
        });
    }
    let ids = graph::renumber(roster.finish(table.notes)?, &mut edges);
    edges.retain(|edge| edge.source != edge.target);
    let mut edges = graph::one_of_each(edges, Some(&ids), true, options.repeats, table.notes)?;
    let back = |edge: &Edge| {
        let found =
            edges.binary_search_by_key(&(edge.target, edge.source), |e| (e.source, e.target));
        found.ok().map(|at| edges[at].weight)
    };
    let directed =
        edges.iter().any(|edge| back(edge).is_some_and(|back| !graph::agree(back, edge.weight)));
    if !directed {
        edges = graph::one_of_each(edges, None, false, None, &Notes::default())?;
    }
    table.notes.add(format!(
        "read the distances of {} among {} patches{}",
        counted(edges.len(), "pair"),
        ids.len(),
        if directed {
            ", which differ by direction; links lead from the first to the second"
        } else {
            ""
        }
    ));
    let finite = edges.iter().filter(|edge| edge.weight < f64::MAX);
    let pairs = finite.map(|edge| (edge.source as u32, edge.target as u32, edge.weight)).collect();
    Ok(listed_patches(ids.len(), Some(ids), directed, pairs))
}

/// Reads a whole matrix or one triangle of it. Distances lead from the row to the column.
pub fn from_matrix(table: &Table, square: &Square) -> Result<Patches> {
    let size = square.size();
    let given: usize = square.rows.iter().map(|row| row.width()).sum();
    require!(
        size * size <= 4 * (given + size),
        "the matrix of {size} patches has only {given} cells; fill in one triangle at least"
    );
    let numbers = table.numbers(&square.columns);
    let mut distances = Array2::from_elem((size, size), f64::NAN);
    for ((from, to), distance) in distances.indexed_iter_mut() {
        let (row, column) = (square.rows[from], square.columns[to]);
        let cell = table.cell(row, column);
        if cell.eq_ignore_ascii_case("inf") {
            *distance = f64::INFINITY;
        } else if !is_missing(cell) {
            *distance = numbers.not_negative(row, column)?;
        }
        if from == to && *distance > 0.0 {
            let complaint = "is on the diagonal, where a distance is 0; for weights, use \
                             `kind` = \"edges\"";
            return Err(table.fault(row, column, complaint));
        }
    }
    let pairs = || (0..size).flat_map(|from| (0..from).map(move |to| (from, to)));
    let is_void = |distance: f64| distance == 0.0 || distance.is_nan();
    let upper_void = pairs().all(|(from, to)| is_void(distances[(to, from)]));
    let lower_void = pairs().all(|(from, to)| is_void(distances[(from, to)]));
    if upper_void != lower_void {
        table.notes.add("only one triangle of the matrix is filled; its distances hold both ways");
        for (from, to) in pairs() {
            let distance = distances[if upper_void { (from, to) } else { (to, from) }];
            (distances[(from, to)], distances[(to, from)]) = (distance, distance);
        }
    }
    distances.diag_mut().fill(0.0);
    if let Some(((from, to), _)) = distances.indexed_iter().find(|(_, d)| d.is_nan()) {
        let gaps = counted(distances.iter().filter(|d| d.is_nan()).count(), "cell");
        table.admit_missing(&gaps, square.rows[from], square.columns[to])?;
        distances.mapv_inplace(|distance| if distance.is_nan() { f64::INFINITY } else { distance });
    }
    let symmetric = pairs().all(|(from, to)| {
        let (there, back) = (distances[(from, to)], distances[(to, from)]);
        there == back || ((there + back).is_finite() && graph::agree(there, back))
    });
    table.notes.add(if symmetric {
        format!("read the distances between {size} patches")
    } else {
        format!(
            "the distances between {size} patches are not symmetric; links lead from row to column"
        )
    });
    let is_link = |&((from, to), distance): &((usize, usize), &f64)| {
        distance.is_finite() && (from < to || (from > to && !symmetric))
    };
    let links = distances.indexed_iter().filter(is_link);
    let pairs = links.map(|((from, to), &distance)| (from as u32, to as u32, distance)).collect();
    Ok(listed_patches(size, square.labels.clone(), !symmetric, pairs))
}
