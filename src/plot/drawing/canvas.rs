//! Shapes on a page, written as SVG. Lengths count from the top left corner.

use super::colours::{Colour, INK};
use super::figure::Point;
use super::font;
use base64::Engine;
use std::fmt::Write;

/// A unit of length in typographic points, which makes the smallest usual letters 8 points high.
pub const POINTS_PER_UNIT: f64 = 0.64;
pub const UNITS_PER_INCH: f64 = 72.0 / POINTS_PER_UNIT;
pub const UNITS_PER_MILLIMETRE: f64 = UNITS_PER_INCH / 25.4;
pub const LINE_HEIGHT: f64 = 18.0;

#[derive(Default)]
pub struct Canvas {
    pub size: Point,
    elements: String,
}

#[derive(Clone, Copy)]
pub struct Stroke {
    pub colour: Colour,
    pub width: f64,
    pub opacity: f64,
    pub is_dashed: bool,
}

#[derive(Clone, Copy)]
pub struct Lettering {
    pub size: f64,
    pub colour: Colour,
    /// Which part of the text lies at its place: "start", "middle" or "end".
    pub anchor: &'static str,
    /// In degrees, against the clock.
    pub angle: f64,
    /// Whether a white outline keeps it legible above other shapes.
    pub has_halo: bool,
}

pub const SMALL: Lettering =
    Lettering { size: 12.5, colour: INK, anchor: "start", angle: 0.0, has_halo: false };
pub const NORMAL: Lettering = Lettering { size: 14.0, ..SMALL };

impl Stroke {
    pub const fn thin(colour: Colour) -> Stroke {
        Stroke { colour, width: 1.0, opacity: 1.0, is_dashed: false }
    }

    fn attributes(self) -> String {
        let Stroke { colour, width, opacity, is_dashed } = self;
        let dashes = if is_dashed { " stroke-dasharray=\"6 4\"" } else { "" };
        let colour = hex(colour);
        format!(
            "stroke=\"{colour}\" stroke-width=\"{width:.2}\" stroke-opacity=\"{opacity:.2}\"{dashes}"
        )
    }
}

fn hex([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// Text for XML or HTML, with a space for each character that they forbid.
pub fn escaped(text: &str) -> String {
    let mut markup = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' => markup += "&amp;",
            '<' => markup += "&lt;",
            '>' => markup += "&gt;",
            '"' => markup += "&quot;",
            '\n' => markup.push(letter),
            '\u{fffe}' | '\u{ffff}' => markup.push(' '),
            _ if letter.is_control() => markup.push(' '),
            _ => markup.push(letter),
        }
    }
    markup
}

fn path_data(paths: impl IntoIterator<Item = impl AsRef<[Point]>>) -> String {
    let mut data = String::new();
    for path in paths {
        for (place, [x, y]) in path.as_ref().iter().enumerate() {
            _ = write!(data, "{}{x:.2} {y:.2}", if place == 0 { 'M' } else { 'L' });
        }
    }
    data
}

impl Canvas {
    pub fn lines(&mut self, paths: impl IntoIterator<Item = impl AsRef<[Point]>>, stroke: Stroke) {
        let data = path_data(paths);
        if !data.is_empty() {
            _ = writeln!(
                self.elements,
                "<path d=\"{data}\" fill=\"none\" {}/>",
                stroke.attributes()
            );
        }
    }

    pub fn area(&mut self, outline: &[Point], colour: Colour, opacity: f64) {
        let data = path_data([outline]);
        let colour = hex(colour);
        _ = writeln!(
            self.elements,
            "<path d=\"{data}Z\" fill=\"{colour}\" fill-opacity=\"{opacity}\"/>"
        );
    }

    /// Without a fill they are rings.
    pub fn discs(
        &mut self,
        centres: &[Point],
        radius: f64,
        fill: Option<(Colour, f64)>,
        rim: Option<Stroke>,
    ) {
        let fill = fill.map_or("fill=\"none\"".into(), |(colour, opacity)| {
            format!("fill=\"{}\" fill-opacity=\"{opacity}\"", hex(colour))
        });
        _ = write!(self.elements, "<g {fill} {}>", rim.map(Stroke::attributes).unwrap_or_default());
        for [x, y] in centres {
            _ = write!(self.elements, "<circle cx=\"{x:.2}\" cy=\"{y:.2}\" r=\"{radius:.2}\"/>");
        }
        self.elements += "</g>\n";
    }

    /// Stretches pixels between two corners, with the top row first.
    pub fn picture(&mut self, pixels: &[Colour], columns: usize, corners: [Point; 2]) {
        let [[left, top], [right, bottom]] = corners;
        let data = base64::prelude::BASE64_STANDARD.encode(png(pixels, columns, None));
        _ = writeln!(
            self.elements,
            "<image x=\"{left:.2}\" y=\"{top:.2}\" width=\"{:.2}\" height=\"{:.2}\" \
             preserveAspectRatio=\"none\" image-rendering=\"optimizeSpeed\" \
             style=\"image-rendering:pixelated\" xlink:href=\"data:image/png;base64,{data}\"/>",
            right - left,
            bottom - top
        );
    }

    /// `at` is halfway up the letters.
    pub fn write(&mut self, text: &str, [x, y]: Point, lettering: Lettering) {
        let Lettering { size, colour, anchor, angle, has_halo } = lettering;
        let halo =
            " stroke=\"white\" stroke-width=\"3\" stroke-opacity=\"0.85\" paint-order=\"stroke\"";
        _ = writeln!(
            self.elements,
            "<text transform=\"translate({x:.2} {y:.2}) rotate({})\" y=\"{:.2}\" font-size=\"{size}\" \
             text-anchor=\"{anchor}\" fill=\"{}\"{}>{}</text>",
            0.0 - angle,
            0.35 * size,
            hex(colour),
            if has_halo { halo } else { "" },
            escaped(text)
        );
    }

    pub fn svg(&self) -> String {
        let [width, height] = self.size;
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
             width=\"{:.2}mm\" height=\"{:.2}mm\" viewBox=\"0 0 {width:.2} {height:.2}\" \
             stroke-linejoin=\"round\" font-family=\"{}, Verdana, sans-serif\">\n\
             <rect width=\"{width:.2}\" height=\"{height:.2}\" fill=\"white\"/>\n{}</svg>\n",
            width / UNITS_PER_MILLIMETRE,
            height / UNITS_PER_MILLIMETRE,
            font::FAMILY,
            self.elements
        )
    }
}

/// A PNG file, which states its resolution if that is given.
pub fn png(pixels: &[Colour], columns: usize, dpi: Option<f64>) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, columns as u32, (pixels.len() / columns) as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_pixel_dims(dpi.map(|dpi| {
        let per_metre = (dpi / 0.0254).round() as u32;
        png::PixelDimensions { xppu: per_metre, yppu: per_metre, unit: png::Unit::Meter }
    }));
    let written = encoder.write_header().and_then(|mut writer| {
        writer.write_image_data(pixels.as_flattened())?;
        writer.finish()
    });
    written.expect("whole rows are written to memory");
    file
}
