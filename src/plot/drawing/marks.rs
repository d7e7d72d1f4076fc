//! Draws the data of a panel.

use super::canvas::{Canvas, Lettering, SMALL, Stroke};
use super::colours::{self, Colour, GREY, INK, WHITE};
use super::figure::{Cells, Disc, Interval, Link, Mark, Pen, Point, Style, is_finite};
use super::font;
use super::scale::Scale;

/// More points than this are drawn small, and their error bars without caps.
const FEW_POINTS: usize = 60;
const BAND_OPACITY: f64 = 0.25;
const NAME: Lettering = Lettering { size: 11.5, has_halo: true, ..SMALL };

/// Where a panel's data go on the page.
pub struct Plotter<'a> {
    /// Top left and bottom right.
    pub corners: [Point; 2],
    pub x: &'a Scale<'a>,
    pub y: &'a Scale<'a>,
    pub shade: Option<&'a Scale<'a>>,
}

impl Plotter<'_> {
    fn place(&self, [x, y]: Point) -> Point {
        let [[left, top], [right, bottom]] = self.corners;
        [left + self.x.share(x) * (right - left), bottom - self.y.share(y) * (bottom - top)]
    }

    fn places(&self, points: &[Point]) -> Vec<Point> {
        points.iter().copied().filter(is_finite).map(|point| self.place(point)).collect()
    }

    fn ends(&self, &Interval { x, low, high }: &Interval) -> Option<[Point; 2]> {
        let ends = [[x, low], [x, high]];
        ends.iter().all(is_finite).then(|| ends.map(|end| self.place(end)))
    }

    fn colour(&self, value: f64) -> Colour {
        match self.shade {
            _ if !value.is_finite() => WHITE,
            Some(scale) => colours::shade(scale.share(value)),
            None => colours::series(0),
        }
    }

    pub fn draw(&self, canvas: &mut Canvas, marks: &[Mark]) {
        let [[left, top], [right, bottom]] = self.corners;
        // Places on the page that a name must keep clear of, each with its radius.
        let mut discs_drawn = Vec::new();
        for mark in marks {
            match *mark {
                Mark::Series(
                    ref points,
                    pen @ Pen(_, Style::Line | Style::ThinLine | Style::Dashed),
                ) => {
                    for stretch in points.split(|point| !is_finite(point)) {
                        draw_series(canvas, &self.places(stretch), pen);
                    }
                }
                Mark::Series(ref points, pen) => draw_series(canvas, &self.places(points), pen),
                Mark::ErrorBars(ref bars, colour) => self.draw_bars(canvas, bars, colour),
                Mark::Band(ref intervals, colour) => {
                    let ends: Vec<_> = intervals.iter().filter_map(|at| self.ends(at)).collect();
                    let below = ends.iter().map(|ends| ends[0]);
                    let outline: Vec<_> = below.chain(ends.iter().rev().map(|e| e[1])).collect();
                    if !outline.is_empty() {
                        canvas.area(&outline, colour, BAND_OPACITY);
                    }
                }
                Mark::Stretch(ends, colour) => {
                    let [from, to] = ends.map(|x| left + self.x.share(x) * (right - left));
                    let outline = [[from, top], [from, bottom], [to, bottom], [to, top]];
                    if ends[0] == ends[1] {
                        canvas.lines(
                            [&outline[..2]],
                            Stroke { is_dashed: true, ..Stroke::thin(colour) },
                        );
                    } else {
                        canvas.area(&outline, colour, BAND_OPACITY / 2.0);
                    }
                }
                Mark::Level(y) => {
                    let y = bottom - self.y.share(y) * (bottom - top);
                    canvas.lines([[[left, y], [right, y]]], Stroke::thin(GREY));
                }
                Mark::Links(ref links, colour) => self.draw_links(canvas, links, colour),
                Mark::Discs(ref discs) => discs_drawn = self.draw_discs(canvas, discs),
                Mark::Cells(Cells { ref values, columns, corners: [low, high] }) => {
                    let rows = values.chunks(columns).rev();
                    let pixels: Vec<_> = rows.flatten().map(|&value| self.colour(value)).collect();
                    let corners = [[low[0], high[1]], [high[0], low[1]]];
                    canvas.picture(&pixels, columns, corners.map(|corner| self.place(corner)));
                }
                Mark::Names(ref names) => self.draw_names(canvas, names, &discs_drawn),
            }
        }
    }

    fn draw_bars(&self, canvas: &mut Canvas, bars: &[Interval], colour: Colour) {
        let bars: Vec<[Point; 2]> = bars.iter().filter_map(|bar| self.ends(bar)).collect();
        if bars.len() > FEW_POINTS {
            return canvas.lines(bars, Stroke { width: 0.7, opacity: 0.4, ..Stroke::thin(colour) });
        }
        // The caps are wider than a dot, so that they show however short the bar is.
        let cap = |&[x, y]: &Point| [[x - 4.8, y], [x + 4.8, y]];
        let caps: Vec<_> = bars.iter().flatten().map(cap).collect();
        canvas.lines(bars.into_iter().chain(caps), Stroke::thin(colour));
    }

    fn draw_links(&self, canvas: &mut Canvas, links: &[Link], colour: Colour) {
        let ink: f64 = links.iter().map(|link| link.strength).sum();
        let opacity = (7.0 / ink.sqrt()).clamp(0.08, 1.0);
        let is_even = links.iter().all(|link| link.strength == 1.0);
        let widest = if is_even { if links.len() > FEW_POINTS { 1.0 } else { 1.4 } } else { 3.0 };
        for Link { path, strength } in links {
            let width = (widest * strength).max(0.4);
            let opacity = opacity * (0.25 + 0.75 * strength.sqrt());
            canvas.lines([self.places(path)], Stroke { width, opacity, ..Stroke::thin(colour) });
        }
    }

    /// Returns each disc's place and radius.
    fn draw_discs(&self, canvas: &mut Canvas, discs: &[Disc]) -> Vec<(Point, f64)> {
        let [[left, top], [right, bottom]] = self.corners;
        let spacing = ((right - left) * (bottom - top) / discs.len() as f64).sqrt();
        let greatest = match self.shade {
            None => (0.3 * spacing).clamp(1.5, 5.5),
            Some(_) if discs.iter().all(|disc| disc.area == 1.0) => {
                (0.25 * spacing).clamp(1.5, 7.0)
            }
            Some(_) => (0.4 * spacing).clamp(3.0, 13.0),
        };
        let mut order: Vec<&Disc> = discs.iter().filter(|disc| is_finite(&disc.centre)).collect();
        // Small discs lie above large ones, and among equals those with great values lie on top.
        let value = |disc: &Disc| disc.value.max(f64::MIN);
        order.sort_by(|a, b| b.area.total_cmp(&a.area).then(value(a).total_cmp(&value(b))));
        let draw = |disc: &Disc| {
            let centre = self.place(disc.centre);
            let radius = (greatest * disc.area.sqrt()).max(greatest.min(2.2));
            // A rim keeps pale discs visible, and overlapping ones apart.
            let rim = (greatest > 3.0).then_some(Stroke { width: 0.7, ..Stroke::thin(INK) });
            canvas.discs(&[centre], radius, Some((self.colour(disc.value), 1.0)), rim);
            (centre, radius)
        };
        order.into_iter().map(draw).collect()
    }

    fn draw_names(&self, canvas: &mut Canvas, names: &[(Point, String)], discs: &[(Point, f64)]) {
        let [[left, top], [right, bottom]] = self.corners;
        let around =
            |[x, y]: Point, [across, up]: Point| [[x - across, y - up], [x + across, y + up]];
        let mut taken: Vec<[Point; 2]> =
            discs.iter().map(|&(at, r)| around(at, [0.8 * r; 2])).collect();
        for (point, name) in names {
            let name = font::fitted(name, NAME.size, 190.0);
            let [x, y] = self.place(*point);
            let half = [font::width(&name, NAME.size) / 2.0 + 1.5, NAME.size / 2.0];
            let radius =
                discs.iter().find(|disc| disc.0 == [x, y]).map_or(3.0, |disc| disc.1) + 1.5;
            let beside = radius + half[0];
            let above = radius + half[1];
            let is_free = |centre: Point, obstacles: &[[Point; 2]]| {
                let [low, high] = around(centre, half);
                let is_apart = |[from, to]: &[Point; 2]| {
                    (0..2).any(|axis| high[axis] < from[axis] || to[axis] < low[axis])
                };
                let is_inside =
                    low[0] > left && high[0] < right && low[1] > top && high[1] < bottom;
                is_inside && obstacles.iter().all(is_apart)
            };
            let places = [[x, y - above], [x + beside, y], [x - beside, y], [x, y + above]];
            let clear_of =
                |obstacles| places.into_iter().find(|&centre| is_free(centre, obstacles));
            // A few names among many discs are worth covering some of those.
            let names_only = &taken[discs.len()..];
            let crowded = || clear_of(names_only).filter(|_| names.len() < discs.len());
            if let Some(centre) = clear_of(&taken).or_else(crowded) {
                canvas.write(&name, centre, Lettering { anchor: "middle", ..NAME });
                taken.push(around(centre, half));
            }
        }
    }
}

/// `points` are on the page.
pub fn draw_series(canvas: &mut Canvas, points: &[Point], Pen(colour, style): Pen) {
    let (radius, opacity) = match points.len() {
        0..=FEW_POINTS => (3.0, 1.0),
        count if count <= 300 => (2.0, 0.9),
        _ => (1.4, 0.6),
    };
    let thin = Stroke::thin(colour);
    match style {
        Style::Rings => {
            canvas.discs(points, 1.4 * radius, None, Some(Stroke { width: 1.3, ..thin }))
        }
        Style::Crosses => {
            let arm = 1.3 * radius;
            let cross =
                |&[x, y]: &Point| [-arm, arm].map(|up| [[x - arm, y - up], [x + arm, y + up]]);
            canvas.lines(points.iter().flat_map(cross), Stroke { width: 1.4, ..thin });
        }
        Style::Swatch => {
            for &[x, y] in points {
                let square = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]];
                canvas.area(&square.map(|[a, b]| [x + 5.0 * a, y + 5.0 * b]), colour, 1.0);
            }
        }
        Style::Line if points.len() > 1 => canvas.lines([points], Stroke { width: 1.8, ..thin }),
        Style::ThinLine if points.len() > 1 => {
            canvas.lines([points], Stroke { opacity: 0.6, ..thin })
        }
        Style::Dashed if points.len() > 1 => {
            canvas.lines([points], Stroke { width: 1.4, is_dashed: true, ..thin })
        }
        _ => canvas.discs(points, radius, Some((colour, opacity)), None),
    }
}
