//! Text in the font that is built into the program, so that no system font is needed.

use ab_glyph::{Font, FontRef, Glyph, ScaleFont, point};
use std::sync::LazyLock;

static FONT: LazyLock<FontRef> = LazyLock::new(|| {
    FontRef::try_from_slice(dejavu::sans::regular()).expect("the built-in font is valid")
});

/// The glyphs of a line that starts at the origin, and its width. `size` is the em in pixels.
fn set(text: &str, size: f64) -> (Vec<Glyph>, f64) {
    let em = FONT.units_per_em().expect("the built-in font is valid");
    let font = FONT.as_scaled(size as f32 * FONT.height_unscaled() / em);
    let (mut glyphs, mut x) = (Vec::<Glyph>::new(), 0.0);
    for id in text.chars().map(|character| font.glyph_id(character)) {
        x += glyphs.last().map_or(0.0, |last| font.kern(last.id, id));
        glyphs.push(id.with_scale_and_position(font.scale(), point(x, 0.0)));
        x += font.h_advance(id);
    }
    (glyphs, x.into())
}

pub fn width(text: &str, size: f64) -> f64 {
    set(text, size).1
}

/// Calls `ink` with each pixel of a line, from the start of its baseline, and the share covered.
pub fn rasterize(text: &str, size: f64, mut ink: impl FnMut(i32, i32, f64)) {
    for outline in set(text, size).0.into_iter().filter_map(|glyph| FONT.outline_glyph(glyph)) {
        let corner = outline.px_bounds().min;
        outline.draw(|x, y, cover| {
            ink(corner.x as i32 + x as i32, corner.y as i32 + y as i32, cover.into())
        });
    }
}

/// A text cut to a width, and without the characters that XML forbids.
pub fn fitted(text: &str, size: f64, room: f64) -> String {
    let is_forbidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    let text: String =
        text.chars().take(400).map(|c| if is_forbidden(c) { ' ' } else { c }).collect();
    let (glyphs, width) = set(&text, size);
    if width <= room {
        return text;
    }
    let kept = glyphs.iter().filter(|glyph| f64::from(glyph.position.x) <= room - size).count();
    text.chars().take(kept.saturating_sub(1)).chain(['…']).collect()
}
