//! Lays a figure out: its title, and each panel's axes, legend and colour bar.

use super::canvas::{Canvas, Picture, Shape, Text};
use super::colours::{self, Colour, FAINT, GREY, INK};
use super::figure::{Axis, AxisKind, Figure, Mark, Panel, Point, Style, extremes};
use super::font;
use super::marks::{self, Frame};
use super::scale::Scale;

pub const SMALL: f64 = 12.5;
const NORMAL: f64 = 14.0;
const LARGE: f64 = 18.0;
const LINE_HEIGHT: f64 = 19.0;
const MARGIN: f64 = 14.0;
/// The room for a colour bar with its ticks and label.
const BAR_ROOM: f64 = 96.0;

pub fn lay_out(figure: &Figure) -> Canvas {
    let count = figure.panels.len();
    let (columns, usual) = match count {
        1 => (1, [760.0, 500.0]),
        2 | 4 => (2, [560.0, 430.0]),
        3 | 5 | 6 | 9 => (3, [480.0, 390.0]),
        _ => (4, [440.0, 350.0]),
    };
    let [width, height] = figure.panel_size.unwrap_or(usual);
    let (mut canvas, page_width) = (Canvas::default(), columns as f64 * width);
    let room = page_width - 2.0 * MARGIN;
    canvas.write(&figure.title, [MARGIN, 22.0], 0.0, (LARGE, INK), room);
    let (mut top, mut right) = (38.0, font::width(&figure.title, LARGE) + 2.0 * MARGIN);
    for line in wrapped(&figure.notes.join("; "), room) {
        canvas.write(&line, [MARGIN, top + 7.0], 0.0, (SMALL, GREY), room);
        top += LINE_HEIGHT;
        right = right.max(font::width(&line, SMALL) + 2.0 * MARGIN);
    }
    for row in figure.panels.chunks(columns) {
        let row_top = top;
        for (column, panel) in row.iter().enumerate() {
            let [x, y] =
                draw_panel(&mut canvas, panel, [column as f64 * width, row_top], [width, height]);
            (right, top) = (right.max(x), top.max(y));
        }
    }
    canvas.size = [right.min(page_width), top];
    canvas
}

fn wrapped(text: &str, room: f64) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace().take(120) {
        match lines.last_mut() {
            Some(line) if font::width(&format!("{line} {word}"), SMALL) <= room => {
                *line += &format!(" {word}")
            }
            _ => lines.push(word.into()),
        }
    }
    lines
}

/// Returns the bottom right corner. A map to scale does not use all of its room.
fn draw_panel(canvas: &mut Canvas, panel: &Panel, corner: Point, size: Point) -> Point {
    let points = panel.points();
    let is_filled = panel.marks.iter().any(|mark| matches!(mark, Mark::Cells(_)));
    let margin = if is_filled { 0.0 } else { 0.04 };
    let mut x = Scale::new(&panel.x, points.iter().map(|point| point[0]), margin);
    let mut y = Scale::new(&panel.y, points.iter().map(|point| point[1]), margin);
    if let Some(aspect) = panel.aspect.filter(|_| !is_filled) {
        widen_thin_side(&mut x, &mut y, aspect);
    }
    let y_count = |height: f64| (height / if is_named(&panel.y) { 15.0 } else { 42.0 }) as usize;
    let widths = y.ticks(y_count(size[1] - 90.0)).into_iter().map(|t| font::width(&t.1, SMALL));
    let tick_room = widths.fold(34.0, f64::max).min(0.27 * size[0]);
    let left = corner[0] + tick_room + 42.0;
    let mut width = corner[0] + size[0] - left - panel.shade.as_ref().map_or(24.0, |_| BAR_ROOM);
    let mut top = corner[1] + 10.0;
    if !panel.title.is_empty() {
        canvas.write(&panel.title, [left, top + 7.0], 0.0, (NORMAL, INK), width + 20.0);
        top += LINE_HEIGHT + 2.0;
    }
    top += draw_legend(canvas, panel, [left, top], width);
    let mut height = (corner[1] + size[1] - top - 56.0).max(0.5 * size[1]);
    if let Some(aspect) = panel.aspect {
        let ratio = aspect * (y.ends[1] - y.ends[0]) / (x.ends[1] - x.ends[0]);
        (width, height) = (width.min(height / ratio).max(3.0), height.min(width * ratio).max(3.0));
    }
    let shade = panel.shade.as_ref().map(|axis| Scale::new(axis, panel.shaded(), 0.0));
    let (right, bottom) = (left + width, top + height);
    let x_ticks = x.ticks(x_count(&panel.x, &x, width));
    for (share, label) in &x_ticks {
        let at = left + share * width;
        canvas.rule([[at, bottom], [at, bottom + 4.0]], INK);
        let room = if is_named(&panel.x) { width / x_ticks.len() as f64 - 4.0 } else { 200.0 };
        canvas.write(label, [at, bottom + 15.0], 0.5, (SMALL, INK), room);
    }
    for (share, label) in y.ticks(y_count(height).max(1)) {
        let at = bottom - share * height;
        if !is_filled && panel.aspect.is_none() {
            canvas.rule([[left, at], [right, at]], FAINT);
        }
        canvas.rule([[left - 4.0, at], [left, at]], INK);
        canvas.write(&label, [left - 7.0, at], 1.0, (SMALL, INK), tick_room + 8.0);
    }
    canvas.write(
        &panel.x.label,
        [left + width / 2.0, bottom + 37.0],
        0.5,
        (NORMAL, INK),
        size[0] - 90.0,
    );
    let tall = height.max(0.4 * size[1]);
    canvas.write_upward(&panel.y.label, [corner[0] + 18.0, top + tall / 2.0], tall + 60.0);
    if let (Some(axis), Some(scale)) = (&panel.shade, &shade) {
        draw_colour_bar(canvas, &axis.label, scale, [right + 12.0, top], tall);
    }
    let frame = Frame { corners: [[left, top], [right, bottom]], x, y, shade };
    panel.marks.iter().for_each(|mark| marks::draw(canvas, &frame, mark));
    canvas.outline(frame.corners);
    let used = if panel.aspect.is_some() {
        right.max(left + 200.0) + BAR_ROOM
    } else {
        corner[0] + size[0]
    };
    [used, top + tall + 56.0]
}

fn is_named(axis: &Axis) -> bool {
    matches!(axis.kind, AxisKind::Named(_))
}

/// How many ticks fit side by side.
fn x_count(axis: &Axis, scale: &Scale, width: f64) -> usize {
    let widest = extremes(scale.ticks(12).iter().map(|tick| font::width(&tick.1, SMALL)))[1];
    let each = if is_named(axis) { widest.min(48.0) + 6.0 } else { (widest + 16.0).max(48.0) };
    ((width / each) as usize).max(1)
}

/// Points along one line would otherwise make a map without height or width.
fn widen_thin_side(x: &mut Scale, y: &mut Scale, aspect: f64) {
    let longer = (x.ends[1] - x.ends[0]).max(aspect * (y.ends[1] - y.ends[0]));
    for ([low, high], unit) in [(&mut x.ends, 1.0), (&mut y.ends, aspect)] {
        let lack = (0.4 * longer / unit - (*high - *low)).max(0.0);
        (*low, *high) = (*low - lack / 2.0, *high + lack / 2.0);
    }
}

/// Above the plot, where it covers no data. Returns its height.
fn draw_legend(canvas: &mut Canvas, panel: &Panel, [left, top]: Point, room: f64) -> f64 {
    let (mut x, mut y) = (0.0, top + 7.0);
    for &(ref name, colour, style) in &panel.legend {
        let name = font::fitted(name, SMALL, room - 30.0);
        let width = 24.0 + font::width(&name, SMALL);
        if x > 0.0 && x + width > room {
            (x, y) = (0.0, y + LINE_HEIGHT);
        }
        let key = match style {
            Style::Dots => vec![[left + x + 11.0, y]],
            _ => vec![[left + x, y], [left + x + 18.0, y]],
        };
        marks::draw_series(canvas, key, colour, style);
        canvas.write(&name, [left + x + 24.0, y], 0.0, (SMALL, INK), room);
        x += width + 16.0;
    }
    if panel.legend.is_empty() { 0.0 } else { y + 14.0 - top }
}

fn draw_colour_bar(canvas: &mut Canvas, label: &str, scale: &Scale, at: Point, height: f64) {
    let (right, bottom) = (at[0] + 13.0, at[1] + height);
    let pixels = (0..=255).rev().map(|step| colours::shade(f64::from(step) / 255.0)).collect();
    canvas.pictures.push(Picture { pixels, columns: 1, corners: [at, [right, bottom]] });
    canvas.outline([at, [right, bottom]]);
    let mut widest: f64 = 0.0;
    for (share, label) in scale.ticks((height / 40.0) as usize) {
        let y = bottom - share * height;
        canvas.rule([[right, y], [right + 3.0, y]], INK);
        canvas.write(&label, [right + 5.0, y], 0.0, (SMALL, INK), 70.0);
        widest = widest.max(font::width(&label, SMALL));
    }
    let x = right + (widest + 18.0).min(BAR_ROOM - 32.0);
    canvas.write_upward(label, [x, at[1] + height / 2.0], height + 60.0);
}

impl Canvas {
    pub fn write(&mut self, text: &str, at: Point, anchor: f64, pen: (f64, Colour), room: f64) {
        let (size, colour) = pen;
        let text = font::fitted(text, size, room);
        self.shapes.push(Shape::Text(Text { text, at, anchor, size, colour, is_upward: false }));
    }

    fn write_upward(&mut self, text: &str, at: Point, room: f64) {
        let (text, size) = (font::fitted(text, NORMAL, room), NORMAL);
        self.shapes.push(Shape::Text(Text {
            text,
            at,
            anchor: 0.5,
            size,
            colour: INK,
            is_upward: true,
        }));
    }

    pub fn rule(&mut self, points: impl Into<Vec<Point>>, colour: Colour) {
        self.shapes.push(Shape::Path { points: points.into(), colour, width: 1.0, opacity: 1.0 });
    }

    fn outline(&mut self, [[left, top], [right, bottom]]: [Point; 2]) {
        self.rule([[left, top], [right, top], [right, bottom], [left, bottom], [left, top]], GREY);
    }
}
