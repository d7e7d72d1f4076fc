//! A panel's frame, with its ticks and labels.

use super::canvas::{Canvas, LINE_HEIGHT, Lettering, NORMAL, SMALL, Stroke};
use super::colours::{FAINT, INK};
use super::figure::{Panel, Point};
use super::font;
use super::legend::outline;
use super::marks::Plotter;
use super::scale::{Scale, Tick};

/// Names along x that do not fit side by side are slanted by this many degrees.
const SLANT: f64 = 40.0;
const LONGEST_SLANTED: f64 = 190.0;
const LONGEST_UPRIGHT: f64 = 260.0;
/// The least distance between the names along an axis.
const NAME_SPACING: f64 = 15.0;

/// What a panel's axes span, whatever its size.
pub struct Scales<'a> {
    pub panel: &'a Panel,
    x: Scale<'a>,
    y: Scale<'a>,
    pub shade: Option<Scale<'a>>,
}

impl<'a> Scales<'a> {
    pub fn new(panel: &'a Panel) -> Scales<'a> {
        let points = panel.points();
        let margin = match panel.aspect {
            _ if panel.is_filled() => 0.0,
            Some(_) => 0.08,
            None => 0.04,
        };
        let mut x = Scale::new(&panel.x, points.iter().map(|point| point[0]), margin);
        let mut y = Scale::new(&panel.y, points.iter().map(|point| point[1]), margin);
        if let Some(aspect) = panel.aspect.filter(|_| !panel.is_filled()) {
            // Points along one line would otherwise make a map without height or width.
            let least = 0.45 * x.span().max(aspect * y.span());
            for (scale, unit) in [(&mut x, 1.0), (&mut y, aspect)] {
                let lack = (least / unit - scale.span()).max(0.0);
                scale.ends = [scale.ends[0] - lack / 2.0, scale.ends[1] + lack / 2.0];
            }
        }
        let shade = panel.shade.as_ref().map(|axis| Scale::new(axis, panel.shaded(), 0.0));
        Scales { panel, x, y, shade }
    }

    /// The largest frame within the given one. That of a map keeps its shape.
    pub fn fitted(&self, [width, height]: Point) -> Point {
        let Some(aspect) = self.panel.aspect else { return [width, height] };
        let ratio = aspect * self.y.span() / self.x.span();
        [width.min(height / ratio).max(3.0), height.min(width * ratio).max(3.0)]
    }
}

/// Those axes for a frame of one size.
pub struct Axes<'a> {
    scales: &'a Scales<'a>,
    pub size: Point,
    x_ticks: Vec<Tick>,
    y_ticks: Vec<Tick>,
    is_slanted: bool,
    x_label: Vec<String>,
    y_label: Vec<String>,
}

fn widest(ticks: &[Tick]) -> f64 {
    ticks.iter().map(|tick| font::width(&tick.label, SMALL.size)).fold(0.0, f64::max)
}

fn cut(mut ticks: Vec<Tick>, room: f64) -> Vec<Tick> {
    ticks.iter_mut().for_each(|tick| tick.label = font::fitted(&tick.label, SMALL.size, room));
    ticks
}

impl<'a> Axes<'a> {
    pub fn new(scales: &'a Scales<'a>, room: Point) -> Axes<'a> {
        let Scales { panel, x, y, .. } = scales;
        let size @ [width, height] = scales.fitted(room);
        let x_spacing = if panel.x.is_named() {
            NAME_SPACING / SLANT.to_radians().sin() - 3.0
        } else {
            (widest(&x.ticks(8)) + 18.0).max(48.0)
        };
        let x_ticks = x.ticks((width / x_spacing) as usize);
        let is_slanted =
            widest(&x_ticks) + 6.0 > width / x_ticks.len() as f64 && panel.x.is_named();
        let y_spacing = if panel.y.is_named() { NAME_SPACING } else { 40.0 };
        let mut y_ticks = y.ticks((height / y_spacing) as usize);
        if height < 2.0 * NAME_SPACING {
            y_ticks.truncate(1);
        }
        Axes {
            scales,
            size,
            x_ticks: cut(x_ticks, if is_slanted { LONGEST_SLANTED } else { width.max(80.0) }),
            y_ticks: cut(y_ticks, LONGEST_UPRIGHT),
            is_slanted,
            x_label: font::wrapped(&panel.x.label, NORMAL.size, width.max(120.0) + 30.0, 3),
            y_label: font::wrapped(&panel.y.label, NORMAL.size, height.max(100.0) + 30.0, 3),
        }
    }

    /// The room that ticks and labels take on the left of the frame.
    pub fn left(&self) -> f64 {
        let of_y = widest(&self.y_ticks) + 14.0 + self.y_label.len() as f64 * LINE_HEIGHT;
        let overhang = |tick: &Tick| {
            let width = font::width(&tick.label, SMALL.size);
            let reach =
                if self.is_slanted { width * SLANT.to_radians().cos() } else { width / 2.0 };
            reach - tick.share * self.size[0]
        };
        self.x_ticks.iter().map(overhang).fold(of_y, f64::max)
    }

    /// How far the last tick's label reaches beyond the frame.
    pub fn right(&self) -> f64 {
        let last = self.x_ticks.last().filter(|_| !self.is_slanted);
        let overhang = |tick: &Tick| {
            font::width(&tick.label, SMALL.size) / 2.0 - (1.0 - tick.share) * self.size[0]
        };
        last.map_or(0.0, overhang).max(0.0)
    }

    fn tick_depth(&self) -> f64 {
        if self.is_slanted { widest(&self.x_ticks) * SLANT.to_radians().sin() + 20.0 } else { 25.0 }
    }

    pub fn below(&self) -> f64 {
        self.tick_depth() + self.x_label.len() as f64 * LINE_HEIGHT
    }

    /// Draws the frame and the data, from the frame's top left corner.
    pub fn draw(&self, canvas: &mut Canvas, [left, top]: Point) {
        let Scales { panel, x, y, shade } = self.scales;
        let [width, height] = self.size;
        let [right, bottom] = [left + width, top + height];
        for Tick { share, label } in &self.x_ticks {
            let at = left + share * width;
            canvas.lines([[[at, bottom], [at, bottom + 4.0]]], Stroke::thin(INK));
            // Points that stand side by side must be seen to belong to one name.
            let border = at + width / x.span() / 2.0;
            if panel.x.is_named() && !panel.is_filled() && border < right - 1.0 {
                canvas.lines([[[border, top], [border, bottom]]], Stroke::thin(FAINT));
            }
            if self.is_slanted {
                canvas.write(
                    label,
                    [at, bottom + 10.0],
                    Lettering { anchor: "end", angle: SLANT, ..SMALL },
                );
            } else {
                canvas.write(label, [at, bottom + 14.0], Lettering { anchor: "middle", ..SMALL });
            }
        }
        for Tick { share, label } in &self.y_ticks {
            let at = bottom - share * height;
            if !panel.is_filled() && panel.aspect.is_none() {
                canvas.lines([[[left, at], [right, at]]], Stroke::thin(FAINT));
            }
            canvas.lines([[[left - 4.0, at], [left, at]]], Stroke::thin(INK));
            canvas.write(label, [left - 7.0, at], Lettering { anchor: "end", ..SMALL });
        }
        let centred = Lettering { anchor: "middle", ..NORMAL };
        for (number, line) in self.x_label.iter().enumerate() {
            let depth = self.tick_depth() + (number as f64 + 0.5) * LINE_HEIGHT;
            canvas.write(line, [left + width / 2.0, bottom + depth], centred);
        }
        for (number, line) in self.y_label.iter().rev().enumerate() {
            let distance = widest(&self.y_ticks) + 14.0 + (number as f64 + 0.5) * LINE_HEIGHT;
            canvas.write(
                line,
                [left - distance, top + height / 2.0],
                Lettering { angle: 90.0, ..centred },
            );
        }
        let corners = [[left, top], [right, bottom]];
        Plotter { corners, x, y, shade: shade.as_ref() }.draw(canvas, &panel.marks);
        outline(canvas, corners);
    }
}
