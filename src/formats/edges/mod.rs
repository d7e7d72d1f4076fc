//! Habitats given as edge lists, adjacency matrices, GraphML or Pajek's networks.

mod doubts;
mod graphml;
mod options;

use super::dialect::{ColumnChoice, Layout, dialect_of};
use super::graph::{self, Edge};
use super::names::{Roster, column_key};
use super::numeral::{is_missing, is_number, presence, whole_number};
use super::pajek::{self, PajekNetwork};
use super::square::Square;
use super::table::{Table, text_of};
use super::vocabulary::{DISTANCE, LINKED, SOURCE, TARGET, WEIGHT};
use super::{InputFile, Notes, Reading, counted, listed, quoted};
use crate::error::{Result, bad_input, require};
use crate::habitat::network::Network;

pub use options::Options;

pub fn read(file: &InputFile, options: &Options) -> Result<Reading<Network>> {
    file.reading(|notes| {
        let mut dialect = dialect_of!(options);
        dialect.encoding = dialect.encoding.or(graphml::declared_encoding(&file.bytes));
        let text = text_of(file, &mut dialect, notes)?;
        let is_graphml = graphml::is_graphml(&text);
        require!(is_graphml || options.area.is_none(), "only GraphML gives areas; remove `area`");
        if is_graphml || pajek::is_pajek(&text) {
            require!(options.selection.is_empty(), "`where` is a key of tables; remove it");
            return match is_graphml {
                true => graphml::parse(&text, options, notes),
                false => from_pajek(pajek::parse(&text, notes)?, options, notes),
            };
        }
        let named = [&options.source, &options.target, &options.weight_name()];
        let known = |key: &str| {
            [SOURCE, TARGET].iter().any(|keys| keys.contains(&key))
                || named.into_iter().flatten().any(|name| column_key(name) == key)
        };
        let mut table = Table::parse(text, dialect, &known, notes)?;
        table.select(&options.selection)?;
        from_table(table, options)
    })
}

fn from_table(mut table: Table, options: &Options) -> Result<Network> {
    if options.layout == Some(Layout::Matrix) {
        return from_matrix(&table, &Square::of(&table)?, options);
    }
    let source = table.column("source", &options.source, SOURCE)?;
    let target = table.column("target", &options.target, TARGET)?;
    if let (Some(source), Some(target)) = (source, target) {
        return from_list(&table, [source, target], options);
    }
    let first = usize::from(table.has_row_names());
    if options.layout.is_none() {
        let is_wide = table.width > first + 3 || (first == 1 && table.is_words(0));
        match Square::of(&table) {
            Ok(square) if square.is_no_list(&table)? => {
                return from_matrix(&table, &square, options);
            }
            Err(error) if is_wide && !table.is_words(first + 1) => {
                return Err(bad_input!(
                    "{error}. If it is an edge list, name its columns source and target, \
                         or set `layout` = \"list\""
                ));
            }
            _ => {}
        }
    }
    require!(
        source.is_none_or(|at| at == first) && target.is_none_or(|at| at == first + 1),
        "only one end of the edges has a known column; set `source` and `target` ({})",
        table.describe_header()
    );
    let ends = leading_pair(&mut table)?;
    from_list(&table, ends, options)
}

fn from_pajek(network: PajekNetwork, options: &Options, notes: &Notes) -> Result<Network> {
    let PajekNetwork { labels, mut arcs, edges } = network;
    let directed = options.directed.unwrap_or(!arcs.is_empty());
    for edge in edges {
        let back = Edge { source: edge.target, target: edge.source, ..edge };
        arcs.extend([edge].into_iter().chain(directed.then_some(back)));
    }
    if options.ignores_weights() {
        arcs.iter_mut().for_each(|arc| arc.weight = arc.weight.min(1.0).ceil());
    }
    let ids = super::names::told_apart(labels);
    graph::assemble(ids.len(), Some(ids), arcs, directed, options.repeats, notes)
}

/// The first two columns of a list of links whose header, if any, has no known names.
///
/// A header above names looks like one more link. It shows as a pair that no other row names.
pub(super) fn leading_pair(table: &mut Table) -> Result<[usize; 2]> {
    let first = usize::from(table.has_row_names());
    require!(table.width >= first + 2, "a link needs two columns, but {}", table.describe_header());
    require!(
        table.header.is_some() || table.rows().len() > 1 || !table.is_words(2),
        "the table has a header but no rows; save it again"
    );
    if table.header.is_none() && table.dialect.header.is_none() && table.rows().len() > 1 {
        let row = table.rows()[0];
        let [a, b] = [0, 1].map(|column| table.cell(row, column));
        // Numbered names such as site1 and site3 are of one kind, but numbers are only themselves.
        let stem = |name: &str| match name.trim_end_matches(char::is_numeric) {
            stem if is_number(name) || stem.is_empty() => name.to_string(),
            stem => stem.to_lowercase(),
        };
        let stems = [stem(a), stem(b)];
        let recurs = |column| table.cells(column).skip(1).any(|name| stems.contains(&stem(name)));
        let is_link = (is_number(a) && is_number(b)) || is_missing(a) || is_missing(b);
        if !is_link && !recurs(0) && !recurs(1) {
            require!(
                stems[0] == stems[1] && a.ends_with('1') && b.ends_with('2'),
                "line {}: {} and {} occur in no other row, so they may be a header or a link; \
                 set `header` = true or false",
                row.line(),
                quoted(a),
                quoted(b)
            );
            table.promote_header()?;
        }
    }
    if table.header.is_some() {
        let (a, b) = (table.title(first), table.title(first + 1));
        table.notes.add(format!("read the links from {a} and {b}"));
    }
    Ok([first, first + 1])
}

fn from_list(table: &Table, [source, target]: [usize; 2], options: &Options) -> Result<Network> {
    require!(source != target, "`source` and `target` name the same column; correct one");
    let weight = weight_column(table, [source, target], options)?;
    let used: Vec<_> = [source, target].into_iter().chain(weight).collect();
    table.note_unused(&used);
    let numbers = table.numbers(weight.as_slice());
    let mut roster = Roster::new(options.match_case);
    let mut edges = Vec::new();
    for row in table.complete_rows_naming(&used, &[source, target])? {
        edges.push(Edge {
            source: roster.number(table.cell(row, source)),
            target: roster.number(table.cell(row, target)),
            weight: weight.map_or(Ok(1.0), |column| {
                presence(table.cell(row, column))
                    .map_or_else(|| numbers.not_negative(row, column), Ok)
            })?,
            line: row.line(),
        });
    }
    let ids = roster.finish(table.notes)?;
    let words: Vec<_> = ids.iter().filter(|id| whole_number(id).is_none()).collect();
    if !words.is_empty() && 2 * words.len() < ids.len() {
        let words = listed(words);
        table.notes.add(format!("all ids are integers except {words}, so they were not sorted"));
    }
    let ids = graph::renumber(ids, &mut edges);
    let directed = options.directed.unwrap_or(false);
    let network =
        graph::assemble(ids.len(), Some(ids), edges, directed, options.repeats, table.notes)?;
    if let Some(distance) =
        table.find(DISTANCE).unwrap_or(None).filter(|_| !options.ignores_weights())
    {
        doubts::question_distances(&network, table, distance, weight);
    }
    if options.weight.is_none() && weight.is_some() {
        doubts::question_weights(&network, table.header.is_none(), table.notes);
    }
    Ok(network)
}

fn weight_column(table: &Table, ends: [usize; 2], options: &Options) -> Result<Option<usize>> {
    let is_usual = matches!(options.weight, None | Some(ColumnChoice::Used(true)));
    if table.header.is_none() && is_usual {
        // NetworkX writes the attributes of an edge as a dictionary, which is empty at best.
        let has_third =
            table.width > 2 && !ends.contains(&2) && table.cells(2).any(|cell| cell != "{}");
        return Ok(has_third.then_some(2));
    }
    table.choice("weight", &options.weight, &[WEIGHT, LINKED].concat())
}

/// Rows are sources and columns targets. Patches keep the order of the rows.
fn from_matrix(table: &Table, square: &Square, options: &Options) -> Result<Network> {
    let numbers = table.numbers(&square.columns);
    let mut edges = Vec::new();
    let mut gaps = 0;
    let mut first_gap = None;
    for (source, &row) in square.rows.iter().enumerate() {
        for (target, &column) in square.columns.iter().enumerate() {
            let cell = table.cell(row, column);
            if cell.is_empty() || (source == target && is_missing(cell)) {
                continue;
            } else if is_missing(cell) {
                gaps += 1;
                first_gap = first_gap.or(Some((row, column)));
            } else if let weight @ f64::MIN_POSITIVE.. = numbers.not_negative(row, column)? {
                let weight = if options.ignores_weights() { 1.0 } else { weight };
                edges.push(Edge { source, target, weight, line: row.line() });
            }
        }
    }
    if let Some((row, column)) = first_gap {
        table.admit_missing(&counted(gaps, "cell"), row, column)?;
    }
    let directed = options.directed.unwrap_or(false);
    let is_triangle =
        edges.iter().all(|e| e.source <= e.target) || edges.iter().all(|e| e.source >= e.target);
    if !directed && !is_triangle {
        for edge in &edges {
            let back =
                edges.binary_search_by_key(&(edge.target, edge.source), |e| (e.source, e.target));
            if !back.is_ok_and(|back| graph::agree(edges[back].weight, edge.weight)) {
                let complaint = "differs from its mirror image across the diagonal; make the \
                                 matrix symmetric, or set `directed` = true";
                return Err(table.fault(
                    square.rows[edge.source],
                    square.columns[edge.target],
                    complaint,
                ));
            }
        }
        edges.retain(|edge| edge.source <= edge.target);
    } else if !directed && !edges.is_empty() {
        table.notes.add("only one triangle of the matrix is filled; its links go both ways");
    }
    let network =
        graph::assemble(square.size(), square.labels.clone(), edges, directed, None, table.notes)?;
    if options.weight.is_none() && square.is_hollow(table) {
        doubts::question_weights(&network, false, table.notes);
    }
    Ok(network)
}
