//! The payloads of the checkpoint formats 1 and 2, which have all their rows in one list.

use super::frames::Frame;
use super::packet::{Heading, Line, Listing, ReadAt, read_all, union};
use crate::case::record::Cover;
use crate::encoding::decode;
use crate::error::Result;
use crate::habitat::cut::Run;
use crate::remark::Remark;
use std::ops::Range;

/// A payload sorted into columns, all of which count their values from the same place.
#[derive(Default)]
pub struct EarlierPacket {
    pub heading: Heading,
    /// Those of each column.
    pub lines: Vec<Vec<Line>>,
    /// Where the values start in the payload.
    pub start: u64,
}

impl EarlierPacket {
    pub fn read(frame: &Frame, read: ReadAt) -> Result<EarlierPacket> {
        let mut packet = EarlierPacket::default();
        match frame.format {
            1 => packet.read_format_1(frame, read)?,
            _ => packet.read_format_2(read)?,
        }
        Ok(packet)
    }

    /// One record: the length of its table, the table, and the values.
    fn read_format_1(&mut self, frame: &Frame, read: ReadAt) -> Result<()> {
        type Table = (Vec<Run>, Vec<(String, u64, Range<usize>)>);
        let length: Vec<u64> = read_all(read, &mut self.start, 1)?;
        let (runs, rows): Table = decode(&read_all(read, &mut self.start, length[0])?)?;
        self.heading.covers.push(Cover { block: frame.block(), runs });
        let replicate = frame.task.replicate;
        for (name, offset, values) in rows {
            let length = values.len();
            self.add(&name, Line { replicate, cover: 0, offset, length, start: values.start });
        }
        Ok(())
    }

    /// The length of a heading, the number of rows, the heading, four words for each row, and the
    /// values. A row's first word has its task (32 bits), its name and its cover (16 each).
    fn read_format_2(&mut self, read: ReadAt) -> Result<()> {
        let sizes: Vec<u64> = read_all(read, &mut self.start, 2)?;
        let (names, covers, remarks): (Vec<String>, Vec<Cover>, Vec<Remark>) =
            decode(&read_all(read, &mut self.start, sizes[0])?)?;
        self.heading = Heading { covers, remarks, columns: Vec::new() };
        for [word, offset, start, end] in read_all::<[u64; 4]>(read, &mut self.start, sizes[1])? {
            let line = Line {
                replicate: word as u32,
                cover: (word >> 48) as u16,
                offset,
                length: (end - start) as usize,
                start: start as usize,
            };
            self.add(&names[usize::from((word >> 32) as u16)], line);
        }
        Ok(())
    }

    fn add(&mut self, name: &str, line: Line) {
        let Heading { covers, columns, .. } = &mut self.heading;
        let span = covers[usize::from(line.cover)].span(&line.row());
        let place = columns.iter().position(|column| column.name == name).unwrap_or_else(|| {
            let name = name.to_string().into();
            columns.push(Listing { name, span: span.clone(), bytes: 0..0, rows: 0, values: 0 });
            self.lines.push(Vec::new());
            columns.len() - 1
        });
        columns[place].span = union(&columns[place].span, &span);
        self.lines[place].push(line);
    }
}
