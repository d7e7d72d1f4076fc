//! The values of a new archive, from journals and from other archives.

use super::chunks::{Chunk, WORTH_A_CHUNK};
use super::draft::Source;
use super::frames::{Frame, Part};
use super::ledger::Ledger;
use super::reader::Archive;
use super::records::{OpenFrame, RecordReader, Rows};
use crate::case::dimension::PATCH;
use crate::case::record::{Cover, Piece, Row};
use crate::case::schema::{Array, Schema};
use crate::error::Result;
use std::collections::BTreeMap;
use std::ops::Range;

/// The finished cases in the journals.
pub struct FromJournals<'a> {
    reader: &'a mut RecordReader,
    frames: BTreeMap<usize, Vec<Indexed<'a>>>,
    /// The one that is being written.
    variable: String,
}

struct Indexed<'a> {
    frame: &'a Frame,
    /// Where its rows of the variable lie among the values of the case, as far as is known.
    span: Range<u64>,
}

const ANYWHERE: Range<u64> = 0..u64::MAX;

impl<'a> FromJournals<'a> {
    pub fn new(reader: &'a mut RecordReader, finished: &'a Ledger, cases: &[usize]) -> Self {
        let of_case = |&case: &usize| {
            let frames = finished.of_case(case).flatten();
            (case, frames.map(|frame| Indexed { frame, span: ANYWHERE }).collect())
        };
        let frames = cases.iter().map(of_case).collect();
        FromJournals { reader, frames, variable: String::new() }
    }
}

fn overlap(a: &Range<u64>, b: &Range<u64>) -> Range<u64> {
    a.start.max(b.start)..a.end.min(b.end)
}

impl Indexed<'_> {
    /// `patches` are those of the chunk, if its variable runs over patches.
    fn may_hold(&self, wanted: &Range<u64>, patches: &Option<Range<u64>>) -> bool {
        let by_part = match (self.frame.part, patches) {
            (Part::Block { first, last, .. }, Some(patches)) => {
                !overlap(&(first..last + 1), patches).is_empty()
            }
            (Part::Common { .. }, None) | (Part::Bundle { .. }, _) => true,
            _ => false,
        };
        by_part && !overlap(&self.span, wanted).is_empty()
    }
}

/// The parts of a row that lie within a stretch of its case's values.
fn clipped<'a>(
    cover: &'a Cover,
    row: &'a Row,
    wanted: &'a Range<u64>,
) -> impl Iterator<Item = Piece> + 'a {
    cover.pieces(row).filter_map(|piece| {
        let target = overlap(&piece.target, wanted);
        let skipped = (target.start - piece.target.start) as usize;
        (!target.is_empty()).then(|| Piece { source: piece.source + skipped, target })
    })
}

/// Copies what some rows have of a stretch of their case's values. Returns whether that was any.
fn copy_rows(
    reader: &mut RecordReader,
    open: &OpenFrame,
    rows: &Rows,
    wanted: &Range<u64>,
    window: &mut [f64],
) -> Result<bool> {
    let mut is_filled = false;
    for line in &rows.lines {
        let cover = &open.heading().covers[usize::from(line.cover)];
        let row = line.row();
        if cover.block.is_none() && wanted.start <= row.offset && cover.span(&row).end <= wanted.end
        {
            let first = (row.offset - wanted.start) as usize;
            window[first..][..line.length].copy_from_slice(reader.values(open, rows, row.values)?);
            is_filled = true;
            continue;
        }
        // The pieces within a chunk follow one another in the row: one read gets all.
        let sources = clipped(cover, &row, wanted).map(|it| it.source..it.source + it.length());
        let Some(stretch) = sources.reduce(|a, b| a.start..b.end) else { continue };
        let values = reader.values(open, rows, stretch.clone())?;
        for piece in clipped(cover, &row, wanted) {
            let source = &values[piece.source - stretch.start..][..piece.length()];
            let first = (piece.target.start - wanted.start) as usize;
            window[first..][..source.len()].copy_from_slice(source);
        }
        is_filled = true;
    }
    Ok(is_filled)
}

impl Source for FromJournals<'_> {
    fn fill(&mut self, array: &Array, chunk: &Chunk, values: &mut [f64]) -> Result<bool> {
        if self.variable != array.name {
            self.variable.clone_from(&array.name);
            self.frames.values_mut().flatten().for_each(|indexed| indexed.span = ANYWHERE);
        }
        let axis = array.dimensions.iter().position(|dimension| dimension == PATCH);
        let patches = axis.map(|axis| chunk.along(axis).start as u64..chunk.along(axis).end as u64);
        let wanted = chunk.offset..chunk.offset + chunk.per_case() as u64;
        let mut is_filled = false;
        for (case, frames) in self.frames.range_mut(chunk.cases()) {
            let window = &mut values[(case - chunk.cases().start) * chunk.per_case()..];
            for indexed in frames.iter_mut().filter(|it| it.may_hold(&wanted, &patches)) {
                let open = self.reader.open(indexed.frame)?;
                let place = open.find(&array.name);
                indexed.span = place.map_or(0..0, |it| open.heading().columns[it].span.clone());
                if let Some(place) = place.filter(|_| indexed.may_hold(&wanted, &patches)) {
                    let rows = self.reader.rows(&open, place)?;
                    is_filled |= copy_rows(self.reader, &open, &rows, &wanted, window)?;
                }
            }
        }
        Ok(is_filled)
    }
}

/// Cases of another archive. That may lack variables, be shorter along any dimension, and have
/// its labels in another order. What it has as NaN is left as it is.
pub struct FromArchive<'a, F> {
    pub archive: &'a Archive,
    /// That of the new archive.
    pub schema: &'a Schema,
    /// The old number of a new case, if a variable of it is to be taken from the archive.
    pub old_case: F,
}

/// The complete cases of an archive of the same study.
pub fn from_same_study<'a>(archive: &'a Archive, schema: &'a Schema) -> impl Source + 'a {
    let old_case = |case: usize, _: &Array| archive.complete[case].then_some(case);
    FromArchive { archive, schema, old_case }
}

impl<F: Fn(usize, &Array) -> Option<usize>> Source for FromArchive<'_, F> {
    fn fill(&mut self, array: &Array, chunk: &Chunk, values: &mut [f64]) -> Result<bool> {
        let stored = self.archive.schema.variable(&array.name);
        if stored.is_none_or(|stored| stored.dimensions != array.dimensions) {
            return Ok(false);
        }
        let old_places = |axis: usize| {
            self.archive.places(self.schema, &array.dimensions[axis], chunk.along(axis))
        };
        let mut places: Vec<Vec<Option<usize>>> = (0..chunk.extent.len())
            .map(|axis| if axis == 0 { Vec::new() } else { old_places(axis) })
            .collect();
        let pairs: Vec<(usize, usize)> = (0..)
            .zip(chunk.cases())
            .filter_map(|(new, case)| Some((new, (self.old_case)(case, array)?)))
            .collect();
        let mut is_filled = false;
        // Cases that are as far apart in both archives are read together, unless much lies between.
        let is_near = |gap: usize| gap * chunk.per_case() < WORTH_A_CHUNK;
        for run in pairs.chunk_by(|a, b| a.0 + b.1 == b.0 + a.1 && is_near(b.0 - a.0 - 1)) {
            let first = run[0].0;
            places[0] = vec![None; run[run.len() - 1].0 + 1 - first];
            run.iter().for_each(|&(new, old)| places[0][new - first] = Some(old));
            let window = &mut values[first * chunk.per_case()..];
            is_filled |= self.archive.gather(&array.name, &places, window)?;
        }
        Ok(is_filled)
    }
}
