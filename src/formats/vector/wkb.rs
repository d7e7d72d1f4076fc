//! A GeoPackage's geometry: a header, and then well-known binary (OGC 12-128, clause 2.1.3).

use super::layer::Feature;
use crate::error::{Error, Result, bad_input, require};
use crate::formats::limits::MAX_NESTING;
use crate::habitat::outline::Ring;

fn damaged() -> Error {
    bad_input!("its geometry is damaged; export the layer again")
}

pub fn add_shapes(blob: &[u8], feature: &mut Feature) -> Result<()> {
    let &[b'G', b'P', _, flags, ..] = blob else { return Err(damaged()) };
    let envelope = [0, 32, 48, 48, 64].get(usize::from(flags >> 1 & 7)).ok_or_else(damaged)?;
    let is_empty = flags & 16 != 0;
    let rest = blob.get(8 + envelope..).ok_or_else(damaged)?;
    if is_empty { Ok(()) } else { Stream { rest, is_little_endian: true }.shape(feature, 0) }
}

struct Stream<'a> {
    rest: &'a [u8],
    is_little_endian: bool,
}

impl Stream<'_> {
    /// The next bytes, the least significant first.
    fn take<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (&(mut bytes), rest) = self.rest.split_first_chunk().ok_or_else(damaged)?;
        self.rest = rest;
        if !self.is_little_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    fn count(&mut self) -> Result<u32> {
        self.take().map(u32::from_le_bytes)
    }

    /// `extra` coordinates, for height and measure, follow x and y.
    fn point(&mut self, extra: u32) -> Result<[f64; 2]> {
        let point = [self.take()?, self.take()?].map(f64::from_le_bytes);
        for _ in 0..extra {
            self.take::<8>()?;
        }
        Ok(point)
    }

    fn line(&mut self, extra: u32) -> Result<Ring> {
        (0..self.count()?).map(|_| self.point(extra)).collect()
    }

    fn shape(&mut self, feature: &mut Feature, depth: usize) -> Result<()> {
        require!(
            depth < MAX_NESTING,
            "it passes the limit of {MAX_NESTING} levels of nesting; flatten it"
        );
        self.is_little_endian = self.take()? == [1];
        let code = self.count()?;
        let extra = *[0, 1, 1, 2].get(code as usize / 1000).ok_or_else(damaged)?;
        match code % 1000 {
            1 => feature.points.push(self.point(extra)?),
            2 => drop(self.line(extra)?),
            3 => {
                let rings = (0..self.count()?).map(|_| self.line(extra));
                feature.polygons.push(rings.collect::<Result<_>>()?);
            }
            4..=7 | 12 => (0..self.count()?).try_for_each(|_| self.shape(feature, depth + 1))?,
            _ => {
                return Err(bad_input!(
                    "it has curves or surfaces; convert them to plain polygons"
                ));
            }
        }
        Ok(())
    }
}
