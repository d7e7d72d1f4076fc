//! The dBase table that holds a shapefile's attributes.
//!
//! The cells are kept as the text that they are. The `dbase` crate rounds the fields in which
//! ArcGIS stores doubles to single precision, and drops deleted rows, which shifts the others
//! against their shapes.

use crate::error::{Result, bad_input};
use encoding_rs::Encoding;

/// The length of the file's header, and of the description of each field after it.
const BLOCK: usize = 32;
const END_OF_FIELDS: u8 = b'\r';

pub struct Attributes<'a> {
    pub columns: Vec<String>,
    widths: Vec<usize>,
    records: Vec<&'a [u8]>,
    encoding: &'static Encoding,
}

impl<'a> Attributes<'a> {
    /// Without an `encoding`, the text is UTF-8 if it can be, and else Windows-1252.
    pub fn parse(bytes: &'a [u8], encoding: Option<&'static Encoding>) -> Result<Attributes<'a>> {
        Attributes::if_whole(bytes, encoding)
            .ok_or_else(|| bad_input!("its .dbf file is damaged; export the layer again"))
    }

    fn if_whole(bytes: &'a [u8], encoding: Option<&'static Encoding>) -> Option<Attributes<'a>> {
        let count = u32::from_le_bytes(*bytes.get(4..)?.first_chunk()?) as usize;
        let start = usize::from(u16::from_le_bytes(*bytes.get(8..)?.first_chunk()?));
        let length = usize::from(u16::from_le_bytes(*bytes.get(10..)?.first_chunk()?));
        let fields = bytes.get(BLOCK..start)?.chunks_exact(BLOCK);
        let fields: Vec<&[u8]> = fields.take_while(|field| field[0] != END_OF_FIELDS).collect();
        let widths: Vec<usize> = fields.iter().map(|field| field[16].into()).collect();
        // Each record starts with a mark for whether it is deleted.
        if widths.iter().sum::<usize>() >= length {
            return None;
        }
        let body = bytes.get(start..start + count.checked_mul(length)?)?;
        let is_unicode = str::from_utf8(body).is_ok();
        let encoding = encoding.unwrap_or(if is_unicode {
            encoding_rs::UTF_8
        } else {
            encoding_rs::WINDOWS_1252
        });
        let columns = fields.iter().map(|field| decoded(&field[..11], encoding)).collect();
        Some(Attributes { columns, widths, records: body.chunks(length).collect(), encoding })
    }

    pub fn count(&self) -> usize {
        self.records.len()
    }

    /// `None` for a record that is deleted.
    pub fn cells(&self, record: usize) -> Option<Vec<String>> {
        let (&mark, mut rest) = self.records[record].split_first()?;
        let cell = |&width: &usize| {
            let field;
            (field, rest) = rest.split_at(width);
            // A number that is missing is all asterisks.
            Some(decoded(field, self.encoding))
                .filter(|text| text.contains(|c| c != '*'))
                .unwrap_or_default()
        };
        (mark != b'*').then(|| self.widths.iter().map(cell).collect())
    }
}

fn decoded(field: &[u8], encoding: &'static Encoding) -> String {
    let text = field.split(|&byte| byte == 0).next().unwrap_or_default();
    encoding.decode_without_bom_handling(text).0.trim().into()
}
