//! The values of a new archive, from journals and from other archives.

use super::chunks::Chunk;
use super::draft::Source;
use super::frames::{Frame, Part};
use super::ledger::Ledger;
use super::packet::Packet;
use super::reader::Archive;
use super::records::RecordReader;
use crate::case::dimension::PATCH;
use crate::case::record::{Cover, Piece, Row};
use crate::case::schema::{Array, Schema};
use crate::error::Result;
use std::collections::BTreeMap;
use std::ops::Range;

/// The finished cases in the journals.
pub struct FromJournals<'a> {
    reader: &'a mut RecordReader,
    frames: BTreeMap<usize, Vec<Indexed>>,
}

struct Indexed {
    frame: Frame,
    /// Where each variable's rows lie among the values of the case. `None` until it is opened.
    spans: Option<BTreeMap<String, Range<u64>>>,
}

impl<'a> FromJournals<'a> {
    pub fn new(reader: &'a mut RecordReader, finished: &Ledger, cases: &[usize]) -> Self {
        let of_case = |&case: &usize| {
            let frames = finished.of_case(case).flatten();
            (case, frames.map(|&frame| Indexed { frame, spans: None }).collect())
        };
        FromJournals { reader, frames: cases.iter().map(of_case).collect() }
    }
}

fn overlap(a: &Range<u64>, b: &Range<u64>) -> Range<u64> {
    a.start.max(b.start)..a.end.min(b.end)
}

fn spans(packet: &Packet) -> BTreeMap<String, Range<u64>> {
    let span = |name: &String| {
        let rows = packet.rows(name, None).map(|(cover, row)| cover.span(&row));
        Some((name.clone(), rows.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))?))
    };
    packet.heading.names.iter().filter(|name| !name.starts_with('_')).filter_map(span).collect()
}

impl Indexed {
    /// `patches` are those of the chunk, if its variable runs over patches.
    fn may_hold(&self, name: &str, wanted: &Range<u64>, patches: &Option<Range<u64>>) -> bool {
        let by_part = match (self.frame.part, patches) {
            (Part::Block { first, last, .. }, Some(patches)) => {
                !overlap(&(first..last + 1), patches).is_empty()
            }
            (Part::Common { .. }, None) | (Part::Bundle { .. }, _) => true,
            _ => false,
        };
        let by_span = |spans: &BTreeMap<String, Range<u64>>| {
            spans.get(name).is_some_and(|span| !overlap(span, wanted).is_empty())
        };
        by_part && self.spans.as_ref().is_none_or(by_span)
    }
}

/// The parts of a row that lie within a stretch of its case's values.
fn clipped(cover: &Cover, row: &Row, wanted: &Range<u64>) -> Vec<Piece> {
    let clip = |piece: Piece| {
        let target = overlap(&piece.target, wanted);
        let skipped = (target.start - piece.target.start) as usize;
        (!target.is_empty()).then(|| Piece { source: piece.source + skipped, target })
    };
    cover.pieces(row).filter_map(clip).collect()
}

impl Source for FromJournals<'_> {
    fn fill(&mut self, array: &Array, chunk: &Chunk, values: &mut [f64]) -> Result<bool> {
        let axis = array.dimensions.iter().position(|dimension| dimension == PATCH);
        let patches = axis.map(|axis| chunk.along(axis).start as u64..chunk.along(axis).end as u64);
        let wanted = chunk.offset..chunk.offset + chunk.per_case() as u64;
        let mut is_filled = false;
        for (case, frames) in self.frames.range_mut(chunk.cases()) {
            let window = &mut values[(case - chunk.cases().start) * chunk.per_case()..];
            for indexed in
                frames.iter_mut().filter(|it| it.may_hold(&array.name, &wanted, &patches))
            {
                let packet = self.reader.open(&indexed.frame)?;
                indexed.spans.get_or_insert_with(|| spans(&packet));
                for (cover, row) in packet.rows(&array.name, None) {
                    if overlap(&cover.span(&row), &wanted).is_empty() {
                        continue;
                    }
                    // The pieces within a chunk follow one another in the row: one read gets all.
                    let pieces = clipped(cover, &row, &wanted);
                    let Some(first) = pieces.first().map(|piece| piece.source) else { continue };
                    let count: usize = pieces.iter().map(Piece::length).sum();
                    self.reader.with_values(
                        &indexed.frame,
                        &packet,
                        first..first + count,
                        |read| {
                            for piece in &pieces {
                                let target =
                                    &mut window[(piece.target.start - wanted.start) as usize..];
                                let read = &read[piece.source - first..][..piece.length()];
                                target[..piece.length()].copy_from_slice(read);
                            }
                        },
                    )?;
                    is_filled = true;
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
        // Cases that are as far apart in both archives are read together.
        for run in pairs.chunk_by(|a, b| a.0 + b.1 == b.0 + a.1) {
            let first = run[0].0;
            places[0] = vec![None; run[run.len() - 1].0 + 1 - first];
            run.iter().for_each(|&(new, old)| places[0][new - first] = Some(old));
            let window = &mut values[first * chunk.per_case()..];
            is_filled |= self.archive.gather(&array.name, &places, window)?;
        }
        Ok(is_filled)
    }
}
