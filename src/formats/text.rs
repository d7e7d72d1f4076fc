//! Bytes to text, whatever the encoding and the line ends.

use super::{InputFile, Notes, Reading, foreign};
use crate::error::{Result, bad_input, require};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The text of a file, without a byte-order mark and with `\n` for every line end.
pub fn decode(file: &InputFile) -> Result<Reading<String>> {
    file.reading(|notes| decode_as(&file.bytes, None, notes))
}

/// Decodes by the byte-order mark, else by the named encoding, else by the look of the bytes.
pub(super) fn decode_as(bytes: &[u8], label: Option<&str>, notes: &Notes) -> Result<String> {
    foreign::refuse_binary(bytes)?;
    let named = label.map(encoding_named).transpose()?;
    let (encoding, mark) =
        Encoding::for_bom(bytes).unwrap_or_else(|| (named.unwrap_or_else(|| detect(bytes)), 0));
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.unwrap_or_default());
    let (outcome, _) =
        decoder.decode_to_string_without_replacement(&bytes[mark..], &mut text, true);
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    require!(
        outcome == DecoderResult::InputEmpty,
        "line {} has bytes that are not {}; save the file as UTF-8",
        line_at(&text, text.len()),
        encoding.name()
    );
    if let Some(at) = text.find('\0') {
        let line = line_at(&text, at);
        return Err(bad_input!("line {line} has a zero byte; save the file as UTF-8 text"));
    }
    if named.is_none() && encoding == WINDOWS_1252 {
        let line = line_at(&text, text.find(|c: char| !c.is_ascii()).unwrap_or(0));
        let remark = format!(
            "line {line} is not UTF-8, so the file was read as Windows-1252; if names look \
             wrong, save it as UTF-8 or, for a table, set `encoding`"
        );
        // Western words have an accent here and there. Runs of them come from another script.
        let is_garbled = bytes.windows(4).any(|run| !run.iter().any(u8::is_ascii));
        if is_garbled { notes.warn(remark) } else { notes.add(remark) }
    }
    // Files joined with `copy` or `cat` keep their marks, and DOS tools end a file with Ctrl-Z.
    if text.contains('\u{feff}') {
        text = text.replace('\u{feff}', "");
    }
    text.truncate(text.trim_end_matches('\u{1a}').len());
    Ok(text)
}

/// The line, counted from 1, that holds a byte of the text.
pub(super) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

pub(super) fn encoding_named(label: &str) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        bad_input!(
            "`encoding` = {label:?} is unknown; use a name such as \"utf-8\", \"windows-1250\" \
             or \"shift_jis\""
        )
    })
}

fn detect(bytes: &[u8]) -> &'static Encoding {
    // Digits, separators and line ends have a zero byte in UTF-16, always on the same side.
    let start = &bytes[..bytes.len().min(4096)];
    let zeros = |side| start.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count();
    for (side, encoding) in [(1, UTF_16LE), (0, UTF_16BE)] {
        if zeros(side) * 16 > start.len() && zeros(side) > 4 * zeros(1 - side) {
            return encoding;
        }
    }
    // Damaged UTF-8 must not pass for a code page, which would garble its other letters.
    let (mut letters, mut faults) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        letters += chunk.valid().bytes().filter(|&byte| byte >= 0xc0).count();
        faults += usize::from(!chunk.invalid().is_empty());
    }
    if letters >= faults { UTF_8 } else { WINDOWS_1252 }
}
