//! Shapes on a page, and their encoding as PNG or SVG.

use super::colours::Colour;
use super::figure::Point;
use super::font;
use crate::error::{Error, Result};
use base64::Engine;
use plotters::prelude::{
    BitMapBackend, Color, DrawingBackend, FontTransform, IntoFont, RGBColor, SVGBackend, TextStyle,
};
use plotters::style::text_anchor::{HPos, Pos, VPos};

/// Plotters takes whole pixels and draws hard edges, so shapes are drawn this much larger and
/// then averaged down.
const FINE: f64 = 3.0;
const SVG_FONTS: &str = "DejaVu Sans, Verdana, sans-serif";
/// Plotters divides a font's size by this when it writes SVG.
const SVG_FONT_FACTOR: f64 = 1.24;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    Png,
    Svg,
}

/// Lengths are in pixels from the top left corner. Pictures lie below all shapes.
#[derive(Default)]
pub struct Canvas {
    pub size: Point,
    pub pictures: Vec<Picture>,
    pub shapes: Vec<Shape>,
}

/// Pixels stretched between two corners, with the top row first.
pub struct Picture {
    pub pixels: Vec<Colour>,
    pub columns: usize,
    pub corners: [Point; 2],
}

pub enum Shape {
    Path { points: Vec<Point>, colour: Colour, width: f64, opacity: f64 },
    Disc { centre: Point, radius: f64, colour: Colour, opacity: f64 },
    Text(Text),
}

pub struct Text {
    pub text: String,
    /// Halfway up the letters.
    pub at: Point,
    /// The share of the text that comes before `at`: 0, 0.5 or 1.
    pub anchor: f64,
    pub size: f64,
    pub colour: Colour,
    pub is_upward: bool,
}

impl Format {
    pub fn extension(self) -> &'static str {
        match self {
            Format::Png => "png",
            Format::Svg => "svg",
        }
    }
}

fn fine([x, y]: Point) -> (i32, i32) {
    ((x * FINE).round() as i32, (y * FINE).round() as i32)
}

fn rgb([red, green, blue]: Colour) -> RGBColor {
    RGBColor(red, green, blue)
}

fn failed(error: impl std::fmt::Display) -> Error {
    Error::Failure(format!("cannot draw a figure: {error}"))
}

impl Canvas {
    pub fn encode(&self, format: Format) -> Result<Vec<u8>> {
        let (width, height) = fine(self.size.map(f64::ceil));
        match format {
            Format::Png => self.png(width as usize, height as usize),
            Format::Svg => self.svg(width as u32, height as u32),
        }
    }

    fn png(&self, width: usize, height: usize) -> Result<Vec<u8>> {
        let mut pixels = vec![[255; 3]; width * height];
        self.pictures.iter().for_each(|picture| picture.stretch(&mut pixels, width));
        let size = (width as u32, height as u32);
        let mut page = BitMapBackend::with_buffer(pixels.as_flattened_mut(), size);
        for shape in &self.shapes {
            match shape {
                Shape::Text(text) => text.rasterize(&mut page),
                // One polygon for a whole jagged path would have holes where it crosses itself.
                Shape::Path { points, .. } => {
                    points.windows(2).try_for_each(|ends| shape.draw(&mut page, ends))?
                }
                Shape::Disc { .. } => shape.draw(&mut page, &[])?,
            }
        }
        drop(page);
        let step = FINE as usize;
        let mut sums = vec![[0u16; 3]; pixels.len() / (step * step)];
        for (rows, sums) in pixels.chunks(width * step).zip(sums.chunks_mut(width / step)) {
            for (block, sum) in rows.chunks(width).flat_map(|row| row.chunks(step).zip(0..)) {
                for pixel in block {
                    (0..3).for_each(|channel| sums[sum][channel] += u16::from(pixel[channel]));
                }
            }
        }
        let mean = |sum: &[u16; 3]| sum.map(|channel| (channel / (step * step) as u16) as u8);
        encode_png(&sums.iter().map(mean).collect::<Vec<_>>(), width / step)
    }

    fn svg(&self, width: u32, height: u32) -> Result<Vec<u8>> {
        let mut shapes = String::new();
        let mut page = SVGBackend::with_string(&mut shapes, (width, height));
        for shape in &self.shapes {
            let points = if let Shape::Path { points, .. } = shape { &points[..] } else { &[] };
            shape.draw(&mut page, points)?;
        }
        page.present().map_err(failed)?;
        drop(page);
        // Plotters' own first line would show the page at its fine size.
        let shapes = shapes.split_once('>').map_or("", |(_, rest)| rest);
        let [shown_width, shown_height] = self.size.map(f64::ceil);
        let mut text = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
             width=\"{shown_width}\" height=\"{shown_height}\" viewBox=\"0 0 {width} {height}\" \
             stroke-linejoin=\"round\">\n<rect width=\"{width}\" height=\"{height}\" fill=\"white\"/>"
        );
        for Picture { pixels, columns, corners } in &self.pictures {
            let [(left, top), (right, bottom)] = corners.map(fine);
            let data = base64::prelude::BASE64_STANDARD.encode(encode_png(pixels, *columns)?);
            text += &format!(
                "\n<image x=\"{left}\" y=\"{top}\" width=\"{}\" height=\"{}\" \
                 preserveAspectRatio=\"none\" image-rendering=\"optimizeSpeed\" \
                 style=\"image-rendering:pixelated\" xlink:href=\"data:image/png;base64,{data}\"/>",
                right - left,
                bottom - top
            );
        }
        Ok((text + shapes).into_bytes())
    }
}

fn encode_png(pixels: &[Colour], columns: usize) -> Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, columns as u32, (pixels.len() / columns) as u32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header().map_err(failed)?;
    writer
        .write_image_data(pixels.as_flattened())
        .and_then(|()| writer.finish())
        .map_err(failed)?;
    Ok(file)
}

impl Picture {
    fn stretch(&self, page: &mut [Colour], page_width: usize) {
        let [(left, top), (right, bottom)] =
            self.corners.map(fine).map(|(x, y)| (x as usize, y as usize));
        let rows = self.pixels.len() / self.columns;
        for y in top..bottom {
            let row = &self.pixels[(y - top) * rows / (bottom - top) * self.columns..];
            for x in left..right {
                page[y * page_width + x] = row[(x - left) * self.columns / (right - left)];
            }
        }
    }
}

impl Shape {
    /// `points` is the part of a path to draw.
    fn draw(&self, page: &mut impl DrawingBackend, points: &[Point]) -> Result<()> {
        match *self {
            Shape::Path { colour, width, opacity, .. } => {
                let style = rgb(colour).mix(opacity).stroke_width((width * FINE).round() as u32);
                page.draw_path(points.iter().copied().map(fine), &style)
            }
            Shape::Disc { centre, radius, colour, opacity } => {
                let radius = (radius * FINE).round() as u32;
                page.draw_circle(fine(centre), radius, &rgb(colour).mix(opacity).filled(), true)
            }
            Shape::Text(Text { ref text, at, anchor, size, colour, is_upward }) => {
                let side = [HPos::Left, HPos::Center, HPos::Right][(2.0 * anchor) as usize];
                let turn = if is_upward { FontTransform::Rotate270 } else { FontTransform::None };
                let font = (SVG_FONTS, size * FINE * SVG_FONT_FACTOR).into_font().transform(turn);
                let style: TextStyle = font.color(&rgb(colour)).pos(Pos::new(side, VPos::Center));
                page.draw_text(text, &style, fine(at))
            }
        }
        .map_err(failed)
    }
}

impl Text {
    /// Plotters' own glyphs lose their side bearings, which spaces letters unevenly.
    fn rasterize(&self, page: &mut BitMapBackend) {
        let (size, (x, y)) = (self.size * FINE, fine(self.at));
        let start = (-self.anchor * font::width(&self.text, size)) as i32;
        let baseline = (0.35 * size) as i32;
        font::rasterize(&self.text, size, |along, down, cover| {
            let (along, down) = (along + start, down + baseline);
            let pixel = if self.is_upward { (x + down, y - along) } else { (x + along, y + down) };
            // Drawing into memory cannot fail.
            _ = page.draw_pixel(pixel, rgb(self.colour).mix(cover.min(1.0)).to_backend_color());
        });
    }
}
