//! Measures text in the font that is built into the program, so that no system font is needed.

use ab_glyph::{Font, FontRef};
use std::sync::LazyLock;

pub const FAMILY: &str = "DejaVu Sans";
/// No line is longer, whatever the room.
const MOST_LETTERS: usize = 400;

pub fn file() -> &'static [u8] {
    dejavu::sans::regular()
}

static FONT: LazyLock<FontRef> =
    LazyLock::new(|| FontRef::try_from_slice(file()).expect("the built-in font is valid"));

/// Kerning is left out, which errs on the wide side. `size` is the em.
fn advance(letter: char, size: f64) -> f64 {
    let em = FONT.units_per_em().expect("the built-in font is valid");
    match FONT.glyph_id(letter) {
        // A browser takes it from another font, where it may be a full square.
        ab_glyph::GlyphId(0) => size,
        glyph => size * f64::from(FONT.h_advance_unscaled(glyph) / em),
    }
}

pub fn width(text: &str, size: f64) -> f64 {
    text.chars().map(|letter| advance(letter, size)).sum()
}

/// A text cut to a width.
pub fn fitted(text: &str, size: f64, room: f64) -> String {
    let text: String = text.chars().take(MOST_LETTERS).collect();
    if width(&text, size) <= room + 1e-6 {
        return text;
    }
    let mut used = advance('…', size);
    let fits = |&letter: &char| {
        used += advance(letter, size);
        used <= room
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

/// A text broken at its spaces into lines of a width. The last line is cut if they are too few.
pub fn wrapped(text: &str, size: f64, room: f64, most_lines: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        let is_full = lines.len() == most_lines;
        match lines.last_mut() {
            Some(line) if is_full || width(&format!("{line} {word}"), size) <= room => {
                *line += &format!(" {word}")
            }
            _ => lines.push(word.into()),
        }
    }
    lines.iter().map(|line| fitted(line, size, room)).collect()
}
