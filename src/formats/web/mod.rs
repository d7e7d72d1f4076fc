//! Food webs given as lists of links, as matrices, in Pajek's format or as Cheddar's folders.

mod cheddar;
mod doubts;
mod draft;
mod list;
mod margins;
mod matrix;
mod options;

use super::dialect::{Dialect, Layout, Repeats, dialect_of};
use super::edges::leading_pair;
use super::names::{column_key, told_apart};
use super::pajek::{self, PajekNetwork};
use super::table::{Table, text_of};
use super::vocabulary::{SOURCE, TARGET};
use super::{Folder, InputFile, Notes, Reading, listed, quoted, reading};
use crate::error::{Result, require};
use crate::web::diet::Diets;
use draft::Draft;
use options::{Side, first_side};

pub use options::{Cycles, Options};

/// The name of the file to read. It is another than the study's only for a folder.
pub fn file_name(options: &Options, folder: &dyn Folder) -> Result<String> {
    Ok(cheddar::links_in(&options.file, folder)?.unwrap_or_else(|| options.file.clone()))
}

pub fn read(file: &InputFile, options: &Options, folder: &dyn Folder) -> Result<Reading<Diets>> {
    let mut web = Draft::new(options);
    let nodes = match cheddar::nodes_beside(file, options, folder)? {
        Some(nodes) => {
            nodes.reading(|notes| cheddar::read_nodes(&nodes, options, &mut web, notes))?
        }
        None => reading(&file.name, |_| Ok(()))?,
    };
    nodes.and_then(|()| {
        file.reading(|notes| {
            let declared = web.names().len();
            read_links(file, options, &mut web, notes)?;
            let undeclared = listed(&web.names()[declared..]);
            require!(
                declared == 0 || undeclared.is_empty(),
                "nodes.csv lacks {undeclared}; add them, or set `rename` if they are misspelt"
            );
            web.finish(notes)
        })
    })
}

fn read_links(file: &InputFile, options: &Options, web: &mut Draft, notes: &Notes) -> Result<()> {
    let mut dialect = Dialect { codes: Some(&options.codes), ..dialect_of!(options) };
    let text = text_of(file, &mut dialect, notes)?;
    if pajek::is_pajek(&text) {
        return from_pajek(pajek::parse(&text, notes)?, options, web, notes);
    }
    let named = [&options.prey, &options.consumer];
    let known = |key: &str| {
        list::side_of(key).is_some()
            || [SOURCE, TARGET].iter().any(|keys| keys.contains(&key))
            || named.into_iter().flatten().any(|name| column_key(name) == key)
    };
    let mut table = Table::parse(text, dialect, &known, notes)?;
    table.select(&options.selection)?;
    let is_matrix = match options.layout {
        Some(layout) => layout == Layout::Matrix,
        None => named.iter().all(|name| name.is_none()) && matrix::is_matrix(&table)?,
    };
    if is_matrix {
        return matrix::read(&mut table, options, web);
    }
    require!(
        options.same_order.is_none() && options.names.is_none(),
        "`same_order` and `names` are keys of a matrix, and this is a list; remove them"
    );
    let columns = match list::named_columns(&table, options)? {
        Some(columns) => columns,
        None => leading_pair(&mut table)?,
    };
    list::read(&table, columns, options, web)
}

fn from_pajek(
    network: PajekNetwork,
    options: &Options,
    web: &mut Draft,
    notes: &Notes,
) -> Result<()> {
    let PajekNetwork { mut labels, arcs, edges } = network;
    require!(options.selection.is_empty(), "`where` is a key of tables; remove it");
    let first = first_side(None, options, "the first place of an arc")?;
    if options.repeats == Some(Repeats::Keep) {
        labels = told_apart(labels);
    }
    let mut species = Vec::new();
    for label in &labels {
        let number = web.species(label)?;
        require!(
            options.repeats.is_some() || !species.contains(&number),
            "{} labels two vertices; set `repeats` = \"merge\" or \"keep\"",
            quoted(label)
        );
        species.push(number);
    }
    if !edges.is_empty() {
        notes.warn("*Edges have no direction, so each was read in the order of its ends; save the web with *Arcs");
    }
    for link in arcs.iter().chain(&edges).filter(|link| link.weight > 0.0) {
        match first {
            Side::Prey => web.link(species[link.source], species[link.target]),
            Side::Consumer => web.link(species[link.target], species[link.source]),
        }
    }
    // Ecosystem models add compartments for what enters and leaves.
    let is_flow = |label: &&String| {
        ["input", "import", "output", "export", "respiration"].contains(&column_key(label).as_str())
    };
    let flows = listed(labels.iter().filter(is_flow).filter(|label| !options.ignores(label)));
    if !flows.is_empty() {
        notes.warn(format!("{flows} became species; list them in `ignore` if they are flows"));
    }
    Ok(())
}
