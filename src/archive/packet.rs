//! Records as the payload of a frame.
//!
//! It has the length of its heading and the number of its rows (8 bytes each), the heading, a line
//! of fixed length for each row, and the values of all rows. So the rows of thousands of small
//! replicates are read without being parsed.

use super::frames::{Frame, Part};
use crate::case::record::{Cover, Record, Row};
use crate::encoding::{decode, encode};
use crate::error::Result;
use crate::habitat::cut::Run;
use crate::remark::Remark;
use serde::{Deserialize, Serialize};
use std::ops::Range;

#[derive(Default)]
pub struct Packet {
    pub heading: Heading,
    /// In the order of their tasks.
    lines: Vec<Line>,
    /// Empty where they were left in the file.
    pub values: Vec<f64>,
    /// Where the values start in the payload.
    pub start: u64,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Heading {
    pub names: Vec<String>,
    covers: Vec<Cover>,
    pub remarks: Vec<Remark>,
}

/// A row: the number of its task, its name and its cover as places in the heading, its offset,
/// and the start and the end of its values.
#[derive(Clone, Copy)]
#[repr(C)]
struct Line {
    replicate: u32,
    name: u16,
    cover: u16,
    offset: u64,
    values: [u64; 2],
}

// SAFETY: its fields are integers, and leave no padding.
unsafe impl bytemuck::Zeroable for Line {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Line {}

/// Fills a buffer from a place in a payload.
pub type ReadAt<'a> = &'a mut dyn FnMut(u64, &mut [u8]) -> Result<()>;

fn read_all<T: bytemuck::Pod>(read: ReadAt, place: &mut u64, count: u64) -> Result<Vec<T>> {
    let mut items = vec![T::zeroed(); count as usize];
    read(*place, bytemuck::cast_slice_mut(&mut items))?;
    *place += size_of_val(&items[..]) as u64;
    Ok(items)
}

/// The place of an item in a list, to which it is added if need be.
fn place_in<T>(list: &mut Vec<T>, is_it: impl Fn(&T) -> bool, item: impl FnOnce() -> T) -> u16 {
    let place = list.iter().position(is_it).unwrap_or_else(|| {
        list.push(item());
        list.len() - 1
    });
    u16::try_from(place).expect("a packet has few names, and only small blocks share one")
}

impl Packet {
    pub fn of(replicate: u32, record: Record) -> Packet {
        let mut packet = Packet::default();
        packet.push(replicate, record);
        packet
    }

    pub fn push(&mut self, replicate: u32, Record { cover, rows, values, remarks }: Record) {
        self.add_rows(replicate, cover, rows);
        self.heading.remarks.extend(remarks);
        if self.values.is_empty() { self.values = values } else { self.values.extend(values) }
    }

    fn add_rows(&mut self, replicate: u32, cover: Cover, rows: Vec<(impl AsRef<str>, Row)>) {
        let Heading { names, covers, .. } = &mut self.heading;
        let block = cover.block;
        let cover = place_in(covers, |known| known.block == block, || cover);
        for (name, Row { offset, values }) in rows {
            let name = place_in(names, |known| known == name.as_ref(), || name.as_ref().into());
            let values = [values.start, values.end].map(|place| (self.values.len() + place) as u64);
            self.lines.push(Line { replicate, name, cover, offset, values });
        }
    }

    /// Roughly the memory that it takes.
    pub fn bytes(&self) -> usize {
        let runs = self.heading.covers.iter().map(|cover| size_of_val(&cover.runs[..]));
        let texts = 64 * self.heading.names.len() + 256 * self.heading.remarks.len();
        size_of_val(&self.values[..])
            + size_of_val(&self.lines[..])
            + runs.sum::<usize>()
            + texts
            + 256
    }

    pub fn row_count(&self) -> usize {
        self.lines.len()
    }

    /// Calls `write` with the pieces of the payload.
    pub fn write<T>(&self, write: impl FnOnce(&[&[u8]]) -> T) -> T {
        let heading = encode(&self.heading);
        let sizes = [heading.len() as u64, self.lines.len() as u64];
        let lines = bytemuck::cast_slice(&self.lines);
        write(&[bytemuck::cast_slice(&sizes), &heading, lines, bytemuck::cast_slice(&self.values)])
    }

    /// Reads all but the values.
    pub fn read(frame: &Frame, read: ReadAt) -> Result<Packet> {
        let mut packet = Packet::default();
        let sizes: Vec<u64> =
            read_all(read, &mut packet.start, if frame.format == 1 { 1 } else { 2 })?;
        let heading: Vec<u8> = read_all(read, &mut packet.start, sizes[0])?;
        if frame.format == 1 {
            return packet.add_table_of_format_1(frame, &heading).map(|()| packet);
        }
        packet.heading = decode(&heading)?;
        packet.lines = read_all(read, &mut packet.start, sizes[1])?;
        Ok(packet)
    }

    /// In format 1 a frame holds one record, with one table in place of the heading and the lines.
    fn add_table_of_format_1(&mut self, frame: &Frame, table: &[u8]) -> Result<()> {
        type Table = (Vec<Run>, Vec<(String, u64, Range<usize>)>);
        let (runs, rows): Table = decode(table)?;
        let block = if let Part::Block { number, .. } = frame.part { Some(number) } else { None };
        let rows = rows.into_iter().map(|(name, offset, values)| (name, Row { offset, values }));
        self.add_rows(frame.task.replicate, Cover { block, runs }, rows.collect());
        Ok(())
    }

    /// The rows of a variable: those of all tasks, or of one.
    pub fn rows(&self, name: &str, replicate: Option<u32>) -> impl Iterator<Item = (&Cover, Row)> {
        let name = self.heading.names.iter().position(|known| known == name);
        let first = self.lines.partition_point(|line| Some(line.replicate) < replicate);
        let lines = self.lines[first..].iter();
        let lines = lines.take_while(move |line| replicate.is_none_or(|own| line.replicate == own));
        lines.filter(move |line| Some(line.name.into()) == name).map(|line| {
            let values = line.values[0] as usize..line.values[1] as usize;
            (&self.heading.covers[usize::from(line.cover)], Row { offset: line.offset, values })
        })
    }
}
