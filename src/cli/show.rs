//! `metaweb show` and `metaweb verify`.

use super::{aligned, print};
use crate::archive::checkpoint::Checkpoint;
use crate::archive::reader::Archive;
use crate::error::Result;
use crate::inspect::contents::Contents;
use crate::inspect::influence::influence_rows;
use crate::inspect::{self, CaseTable};
use crate::remark::printable;
use clap::Args;
use std::path::{Path, PathBuf};

const SHOWN_CASES: usize = 20;
/// A wider table goes on below.
const LINE_WIDTH: usize = 120;

#[derive(Args)]
pub struct ShowArguments {
    archive: PathBuf,
    /// Print the study that the archive was made from, and nothing else
    #[arg(long)]
    study: bool,
}

pub fn show(ShowArguments { archive: path, study }: &ShowArguments) -> Result<()> {
    let checkpoint = Checkpoint::beside(&crate::cluster::output::resolve(path));
    let manifest = checkpoint.manifest()?;
    let archive = (path.exists() || manifest.is_none()).then(|| Archive::open(path)).transpose()?;
    if *study {
        let identity =
            archive.map(|archive| archive.identity).or(manifest.map(|manifest| manifest.identity));
        return print(&printable_toml(
            &identity.map(|identity| identity.study).unwrap_or_default(),
        ));
    }
    let mut rows = archive.as_ref().map(inspect::overview).unwrap_or_default();
    if let Some(manifest) = manifest {
        rows.push(("checkpoint".into(), checkpoint.describe(&manifest, archive.as_ref())?));
    }
    let Some(archive) = archive else { return print(&listed(&rows)) };
    let contents = Contents::new(&archive)?;
    rows.extend(inspect::notes(&archive).into_iter().map(|text| ("note".into(), text)));
    rows.extend(inspect::warnings(&contents)?.into_iter().map(|text| ("warning".into(), text)));
    let mut sections = vec![listed(&rows), listed(&inspect::outcome(&archive)?)];
    sections.push(listed(&influence_rows(&contents)?));
    sections.extend(tabulated(&CaseTable::new(&contents, SHOWN_CASES)?));
    sections.push(listed(&inspect::variables(&archive)));
    sections.retain(|section| !section.is_empty());
    print(&sections.join("\n"))
}

/// A name that holds a line end could otherwise pass for a row of its own.
fn one_line(text: &str) -> String {
    printable(text).replace('\n', "\\n")
}

/// Escapes control characters as TOML does, so that the study can still be run.
fn printable_toml(study: &str) -> String {
    let escape = |character: char| match character.to_string() {
        text if character == '\t' || printable(&text) == text => text,
        _ => format!("\\u{:04X}", u32::from(character)),
    };
    study.chars().map(escape).collect()
}

pub fn listed(rows: &[(String, String)]) -> String {
    aligned(&rows.iter().map(|(label, text)| (one_line(label), one_line(text))).collect::<Vec<_>>())
}

/// One case as a list, and several as blocks of columns that each start with the case.
fn tabulated(CaseTable { keys, results, left_out }: &CaseTable) -> Vec<String> {
    let columns = keys[1..].iter().chain(results);
    if keys[0].len() == 2 {
        let rows: Vec<_> = columns.map(|cells| (cells[0].clone(), cells[1].clone())).collect();
        return vec![listed(&rows)];
    }
    let cases = padded(&keys[0]);
    let mut blocks = vec![cases.clone()];
    for column in columns.map(|column| padded(column)) {
        let width = |cells: &[String]| cells[0].chars().count();
        if width(&blocks[blocks.len() - 1]) + 2 + width(&column) > LINE_WIDTH {
            blocks.push(cases.clone());
        }
        let lines = blocks.last_mut().expect("there is a block");
        lines.iter_mut().zip(column).for_each(|(line, cell)| *line += &format!("  {cell}"));
    }
    let rest = if *left_out > 0 { format!("and {left_out} more cases\n") } else { String::new() };
    blocks.iter().map(|lines| format!("{}\n{rest}", lines.join("\n"))).collect()
}

fn padded(column: &[String]) -> Vec<String> {
    let cells: Vec<String> = column.iter().map(|cell| one_line(cell)).collect();
    let width = cells.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
    cells.iter().map(|cell| " ".repeat(width - cell.chars().count()) + cell).collect()
}

pub fn verify(path: &Path) -> Result<()> {
    let archive = Archive::open(path)?;
    let state = if archive.verify()? {
        "is intact"
    } else {
        "has no seal, so another program has changed it; the checksums of its values and inputs hold"
    };
    let remark = if archive.is_complete() { "" } else { "; its run is unfinished" };
    print(&printable(&format!("{} {state}{remark}\n", path.display())))
}
