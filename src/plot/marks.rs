//! Draws the data of a panel.

use super::canvas::{Canvas, Picture, Shape};
use super::colours::{self, Colour, INK, WHITE};
use super::figure::{Cells, Mark, Point, Style, is_finite};
use super::font;
use super::page::SMALL;
use super::scale::Scale;

/// Where a panel's data go on the page.
pub struct Frame<'a> {
    /// Top left and bottom right.
    pub corners: [Point; 2],
    pub x: Scale<'a>,
    pub y: Scale<'a>,
    pub shade: Option<Scale<'a>>,
}

impl Frame<'_> {
    fn place(&self, [x, y]: Point) -> Point {
        let [[left, top], [right, bottom]] = self.corners;
        [left + self.x.share(x) * (right - left), bottom - self.y.share(y) * (bottom - top)]
    }

    fn places(&self, points: &[Point]) -> Vec<Point> {
        points.iter().copied().filter(is_finite).map(|point| self.place(point)).collect()
    }

    fn colour(&self, value: f64) -> Colour {
        match &self.shade {
            _ if !value.is_finite() => WHITE,
            Some(scale) => colours::shade(scale.share(value)),
            None => colours::series(0),
        }
    }
}

pub fn draw(canvas: &mut Canvas, frame: &Frame, mark: &Mark) {
    match mark {
        &Mark::Series(ref points, colour, Style::Dots) => {
            draw_series(canvas, frame.places(points), colour, Style::Dots)
        }
        &Mark::Series(ref points, colour, style) => {
            for stretch in points.split(|point| !is_finite(point)) {
                draw_series(canvas, frame.places(stretch), colour, style);
            }
        }
        Mark::ErrorBars(bars, colour) => {
            for &([x, y], half) in bars.iter().filter(|(at, half)| is_finite(at) && *half > 0.0) {
                let [[x, low], [_, high]] = [y - half, y + half].map(|y| frame.place([x, y]));
                canvas.rule([[x, low], [x, high]], *colour);
                canvas.rule([[x - 3.5, low], [x + 3.5, low]], *colour);
                canvas.rule([[x - 3.5, high], [x + 3.5, high]], *colour);
            }
        }
        &Mark::Links(ref paths, colour) => {
            let opacity = (7.0 / (paths.len() as f64).sqrt()).clamp(0.08, 1.0);
            let width = if paths.len() > 60 { 1.0 } else { 1.4 };
            let path = |path: &Vec<Point>| Shape::Path {
                points: frame.places(path),
                colour,
                width,
                opacity,
            };
            canvas.shapes.extend(paths.iter().map(path));
        }
        Mark::Discs(points, values) => draw_discs(canvas, frame, points, values),
        Mark::Cells(Cells { values, columns, corners: [low, high] }) => {
            let rows = values.chunks(*columns).rev();
            canvas.pictures.push(Picture {
                pixels: rows.flatten().map(|&value| frame.colour(value)).collect(),
                columns: *columns,
                corners: [frame.place([low[0], high[1]]), frame.place([high[0], low[1]])],
            });
        }
        Mark::Names(names) => draw_names(canvas, frame, names),
    }
}

/// `points` are on the page.
pub fn draw_series(canvas: &mut Canvas, points: Vec<Point>, colour: Colour, style: Style) {
    if style == Style::Dots || points.len() == 1 {
        let (radius, opacity) = match points.len() {
            0..=60 => (3.3, 1.0),
            61..=300 => (2.3, 0.9),
            _ => (1.7, 0.55),
        };
        let disc = |centre| Shape::Disc { centre, radius, colour, opacity };
        canvas.shapes.extend(points.into_iter().map(disc));
    } else if !points.is_empty() {
        let (width, opacity) = if style == Style::Line { (2.0, 1.0) } else { (1.0, 0.6) };
        canvas.shapes.push(Shape::Path { points, colour, width, opacity });
    }
}

fn draw_discs(canvas: &mut Canvas, frame: &Frame, points: &[Point], values: &[f64]) {
    let [[left, top], [right, bottom]] = frame.corners;
    let spacing = ((right - left) * (bottom - top) / points.len() as f64).sqrt();
    let radius = (0.3 * spacing).clamp(1.5, if frame.shade.is_some() { 7.0 } else { 5.5 });
    for (&point, &value) in points.iter().zip(values).filter(|(point, _)| is_finite(point)) {
        let mut disc = |radius, colour| {
            canvas.shapes.push(Shape::Disc {
                centre: frame.place(point),
                radius,
                colour,
                opacity: 1.0,
            })
        };
        // A rim keeps pale discs visible, and overlapping ones apart.
        if radius > 3.0 {
            disc(radius + 0.7, INK);
        }
        disc(radius, frame.colour(value));
    }
}

fn draw_names(canvas: &mut Canvas, frame: &Frame, names: &[(Point, String)]) {
    let [[left, _], [right, _]] = frame.corners;
    // The points themselves count as names without letters.
    let mut taken: Vec<(Point, f64)> =
        names.iter().map(|name| (frame.place(name.0), 0.0)).collect();
    for (point, name) in names {
        let name = font::fitted(name, SMALL, 190.0);
        let ([x, y], width) = (frame.place(*point), font::width(&name, SMALL));
        let is_free = |&[x, y]: &Point| {
            let is_apart = |&([other_x, other_y], other_width): &(Point, f64)| {
                (y - other_y).abs() > SMALL + 2.0
                    || x > other_x + other_width + 8.0
                    || other_x > x + width + 8.0
            };
            x > left && x + width < right && taken.iter().all(is_apart)
        };
        let centred = x - width / 2.0;
        let beside = [[x + 10.0, y], [x - 10.0 - width, y]];
        let around = [[centred, y - 15.0], [centred, y + 15.0]];
        // In a crowd, a name beside its point would cover the next points.
        let places = if names.len() > 12 { around.to_vec() } else { [beside, around].concat() };
        if let Some(at) = places.into_iter().find(is_free) {
            let points = vec![[at[0] - 1.0, at[1]], [at[0] + width + 1.0, at[1]]];
            canvas.shapes.push(Shape::Path {
                points,
                colour: WHITE,
                width: SMALL + 1.0,
                opacity: 0.8,
            });
            canvas.write(&name, at, 0.0, (SMALL, INK), width + 1.0);
            taken.push((at, width));
        }
    }
}
