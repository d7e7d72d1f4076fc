//! Records as the payload of a frame.
//!
//! Tasks give their rows one task after another, but summaries and the archive take them one
//! variable after another. So a packet keeps the rows of each variable together, as a *column*,
//! which can be read without the others.
//!
//! A payload has the lengths of its heading and of its thin columns (8 bytes each), the heading,
//! and the columns, the thin ones first. A column is the values of its rows, and then a list of these.

use crate::case::record::{Cover, Record, Row};
use crate::encoding::{decode, encode, encode_after};
use crate::error::Result;
use crate::remark::Remark;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::ops::Range;

/// Columns below this many bytes are read along with the heading.
const THIN: usize = 128;
/// Rows with fewer values than this are gathered before they are written.
const SHORT: usize = 64;

/// A payload that is being put together.
#[derive(Default)]
pub struct Packet {
    covers: Vec<Cover>,
    remarks: Vec<Remark>,
    columns: Vec<Column>,
    /// Those of all rows, as they came.
    values: Vec<f64>,
    /// The column that got the last row. The next row mostly goes there, or into the one after.
    latest: usize,
    bytes: usize,
}

struct Column {
    name: &'static str,
    span: Range<u64>,
    lines: Vec<Line>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Heading {
    pub covers: Vec<Cover>,
    pub remarks: Vec<Remark>,
    pub columns: Vec<Listing>,
}

/// What a heading says of a column.
#[derive(Serialize, Deserialize)]
pub struct Listing {
    pub name: Cow<'static, str>,
    /// From the first of its values to the last, among those of its variable and case.
    pub span: Range<u64>,
    /// Where it lies, counted from the end of the heading.
    pub bytes: Range<u64>,
    pub rows: u64,
    pub values: u64,
}

/// A row, without its values.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Line {
    pub replicate: u32,
    /// A place in the heading.
    pub cover: u16,
    pub offset: u64,
    pub length: usize,
    /// Its first value among those that are held with it.
    #[serde(skip)]
    pub start: usize,
}

/// The start of a payload, which tells where all the rest is.
pub struct Head {
    pub heading: Heading,
    /// Where the columns start in the payload.
    pub end_of_heading: u64,
    pub thin_columns: Vec<u8>,
}

/// Fills a buffer from a place in a payload.
pub type ReadAt<'a> = &'a mut dyn FnMut(u64, &mut [u8]) -> Result<()>;

/// Reads some items, and moves the place past them.
pub fn read_all<T: bytemuck::Pod>(read: ReadAt, place: &mut u64, count: u64) -> Result<Vec<T>> {
    let mut items = vec![T::zeroed(); count as usize];
    read(*place, bytemuck::cast_slice_mut(&mut items))?;
    *place += size_of_val(&items[..]) as u64;
    Ok(items)
}

pub fn union(a: &Range<u64>, b: &Range<u64>) -> Range<u64> {
    a.start.min(b.start)..a.end.max(b.end)
}

impl Line {
    pub fn row(&self) -> Row {
        Row { offset: self.offset, values: self.start..self.start + self.length }
    }

    /// The lines at the end of a column.
    pub fn list(bytes: &[u8]) -> Result<Vec<Line>> {
        let mut lines: Vec<Line> = decode(bytes)?;
        let mut end = 0;
        for line in &mut lines {
            line.start = end;
            end += line.length;
        }
        Ok(lines)
    }
}

impl Column {
    fn value_count(&self) -> usize {
        self.lines.iter().map(|line| line.length).sum()
    }

    /// Its bytes, given the values of its packet.
    fn pieces<'v>(&self, values: &'v [f64]) -> Vec<Cow<'v, [u8]>> {
        let rows = self.lines.iter().map(|line| bytemuck::cast_slice(&values[line.row().values]));
        let count = self.value_count();
        if count >= SHORT * self.lines.len() {
            return rows.map(Cow::Borrowed).chain([encode(&self.lines).into()]).collect();
        }
        let mut bytes = Vec::with_capacity(8 * count + 16 * self.lines.len());
        rows.for_each(|row| bytes.extend_from_slice(row));
        vec![encode_after(bytes, &self.lines).into()]
    }
}

impl Packet {
    pub fn of(replicate: u32, record: Record) -> Packet {
        let mut packet = Packet::default();
        packet.push(replicate, record);
        packet
    }

    /// Tasks must come in the order of their numbers.
    pub fn push(&mut self, replicate: u32, record: Record) {
        let known = self.covers.iter().position(|known| known.block == record.cover.block);
        let cover = known.unwrap_or(self.covers.len());
        let cover = u16::try_from(cover).expect("only small blocks share a packet");
        self.bytes += record.bytes() + size_of::<Line>() * record.rows.len();
        for (name, row) in &record.rows {
            let start = self.values.len() + row.values.start;
            let line =
                Line { replicate, cover, offset: row.offset, length: row.values.len(), start };
            self.column(name, record.cover.span(row)).lines.push(line);
        }
        match self.values.is_empty() {
            true => self.values = record.values,
            false => self.values.extend(record.values),
        }
        self.covers.extend(known.is_none().then_some(record.cover));
        self.bytes += record.remarks.iter().map(|remark| remark.text.len()).sum::<usize>();
        self.remarks.extend(record.remarks);
    }

    /// The column that is to get a row with the given span.
    fn column(&mut self, name: &'static str, span: Range<u64>) -> &mut Column {
        let mut places = (self.latest..self.columns.len()).chain(0..self.latest);
        let is_it = |column: &Column| std::ptr::eq(column.name, name) || column.name == name;
        self.latest = places.find(|&it| is_it(&self.columns[it])).unwrap_or_else(|| {
            let span = span.clone();
            self.columns.push(Column { name, span, lines: Vec::new() });
            self.columns.len() - 1
        });
        let column = &mut self.columns[self.latest];
        column.span = union(&column.span, &span);
        column
    }

    /// Roughly the memory that it takes.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Calls `write` with the pieces of the payload.
    pub fn write<T>(self, write: impl FnOnce(&[&[u8]]) -> Result<T>) -> Result<(T, Head)> {
        let Packet { covers, remarks, columns, values, .. } = self;
        let size = |pieces: &[Cow<[u8]>]| pieces.iter().map(|piece| piece.len()).sum::<usize>();
        let mut columns: Vec<_> = columns.iter().map(|it| (it, it.pieces(&values))).collect();
        columns.sort_by_cached_key(|(_, pieces)| size(pieces) >= THIN);
        let mut heading = Heading { covers, remarks, columns: Vec::with_capacity(columns.len()) };
        let mut thin_columns = Vec::new();
        let mut others = Vec::new();
        let mut end = 0;
        for (column, pieces) in &columns {
            let start = end;
            end += size(pieces) as u64;
            heading.columns.push(Listing {
                name: column.name.into(),
                span: column.span.clone(),
                bytes: start..end,
                rows: column.lines.len() as u64,
                values: column.value_count() as u64,
            });
            match size(pieces) < THIN {
                true => pieces.iter().for_each(|piece| thin_columns.extend_from_slice(piece)),
                false => others.extend(pieces.iter().map(Cow::as_ref)),
            }
        }
        let encoded = encode(&heading);
        let sizes = [encoded.len() as u64, thin_columns.len() as u64];
        let first = [bytemuck::cast_slice(&sizes), &encoded[..], &thin_columns];
        let written = write(&[&first, &others[..]].concat())?;
        let end_of_heading = (size_of_val(&sizes) + encoded.len()) as u64;
        Ok((written, Head { heading, end_of_heading, thin_columns }))
    }
}

impl Head {
    pub fn read(read: ReadAt) -> Result<Head> {
        let mut place = 0;
        let sizes: Vec<u64> = read_all(read, &mut place, 2)?;
        let end_of_heading = place + sizes[0];
        let mut heading: Vec<u8> = read_all(read, &mut place, sizes[0] + sizes[1])?;
        let thin_columns = heading.split_off(sizes[0] as usize);
        Ok(Head { heading: decode(&heading)?, end_of_heading, thin_columns })
    }

    /// Roughly the memory that it takes.
    pub fn bytes(&self) -> usize {
        let Heading { covers, remarks, columns } = &self.heading;
        let runs = covers.iter().map(|cover| size_of_val(&cover.runs[..]));
        runs.sum::<usize>()
            + 256 * (remarks.len() + 1)
            + 128 * columns.len()
            + self.thin_columns.len()
    }
}
