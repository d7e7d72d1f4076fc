//! The files that a page can become. All are made from its SVG.

use super::canvas::{self, Canvas, UNITS_PER_INCH};
use super::colours::Colour;
use super::font;
use crate::error::{Error, Result, bad_input, require};
use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{self, Tree, fontdb};
use std::sync::{Arc, LazyLock};

pub use canvas::escaped;

const MOST_PIXELS: f64 = 2.5e8;
/// What SVG's lengths are counted in.
const SVG_DPI: f32 = 96.0;
/// How long an animation takes and how long each frame may last, in hundredths of a second.
const ANIMATION_TIME: usize = 600;
const FRAME_TIMES: [usize; 2] = [8, 70];
const LAST_FRAME_TIME: u16 = 200;

/// The kind of file that a figure is drawn as.
#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// Pixels
    #[default]
    Png,
    /// Vectors, for the web or an editor
    Svg,
    /// Vectors, for a journal
    Pdf,
    /// An animation of the snapshots
    Gif,
}

impl Format {
    /// The ending of a file name, without its dot.
    pub fn extension(self) -> &'static str {
        match self {
            Format::Png => "png",
            Format::Svg => "svg",
            Format::Pdf => "pdf",
            Format::Gif => "gif",
        }
    }
}

impl std::str::FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Format> {
        clap::ValueEnum::from_str(name, true)
            .map_err(|_| bad_input!("there is no format `{name}`; choose png, svg, pdf or gif"))
    }
}

static FONTS: LazyLock<Arc<fontdb::Database>> = LazyLock::new(|| {
    let mut fonts = fontdb::Database::new();
    fonts.load_font_source(fontdb::Source::Binary(Arc::new(font::file())));
    Arc::new(fonts)
});

fn failed(error: impl std::fmt::Display) -> Error {
    Error::Failure(format!("cannot draw a figure: {error}"))
}

fn parsed(page: &Canvas) -> Result<Tree> {
    let options = usvg::Options { fontdb: FONTS.clone(), dpi: SVG_DPI, ..usvg::Options::default() };
    Tree::from_str(&page.svg(), &options).map_err(failed)
}

fn pixel_counts(page: &Canvas, dpi: f64) -> Result<[u32; 2]> {
    let [width, height] = page.size.map(|side| (side / UNITS_PER_INCH * dpi).round().max(1.0));
    require!(
        width * height <= MOST_PIXELS,
        "it would have {width} × {height} pixels; lower --dpi or the size, or draw it as PDF"
    );
    Ok([width as u32, height as u32])
}

/// The page stretched to the given number of pixels, row by row.
fn rendered(page: &Canvas, [width, height]: [u32; 2]) -> Result<Vec<Colour>> {
    let tree = parsed(page)?;
    let mut pixmap = Pixmap::new(width, height).ok_or_else(|| failed("it is too large"))?;
    pixmap.fill(resvg::tiny_skia::Color::WHITE);
    let size = tree.size();
    let stretch = Transform::from_scale(width as f32 / size.width(), height as f32 / size.height());
    resvg::render(&tree, stretch, &mut pixmap.as_mut());
    Ok(pixmap.pixels().iter().map(|pixel| [pixel.red(), pixel.green(), pixel.blue()]).collect())
}

pub fn png(page: &Canvas, dpi: f64) -> Result<Vec<u8>> {
    let counts = pixel_counts(page, dpi)?;
    Ok(canvas::png(&rendered(page, counts)?, counts[0] as usize, Some(dpi)))
}

pub fn pdf(page: &Canvas) -> Result<Vec<u8>> {
    let paper = svg2pdf::PageOptions { dpi: SVG_DPI };
    svg2pdf::to_pdf(&parsed(page)?, svg2pdf::ConversionOptions::default(), paper).map_err(failed)
}

/// An endless loop of `count` pages, each drawn only when its turn comes.
pub fn gif(count: usize, page: impl Fn(usize) -> Result<Canvas>, dpi: f64) -> Result<Vec<u8>> {
    let counts = pixel_counts(&page(0)?, dpi)?;
    let [Ok(width), Ok(height)] = counts.map(u16::try_from) else {
        return Err(bad_input!("it is too large for a GIF; lower --dpi or the size"));
    };
    let delay = (ANIMATION_TIME / count).clamp(FRAME_TIMES[0], FRAME_TIMES[1]) as u16;
    let mut encoder = gif::Encoder::new(Vec::new(), width, height, &[]).map_err(failed)?;
    encoder.set_repeat(gif::Repeat::Infinite).map_err(failed)?;
    for number in 0..count {
        let pixels = rendered(&page(number)?, counts)?;
        let mut frame = gif::Frame::from_rgb_speed(width, height, pixels.as_flattened(), 10);
        frame.delay = if number + 1 == count { LAST_FRAME_TIME } else { delay };
        encoder.write_frame(&frame).map_err(failed)?;
    }
    encoder.into_inner().map_err(failed)
}
