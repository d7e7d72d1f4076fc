//! What pens and colours stand for.

use super::canvas::{Canvas, LINE_HEIGHT, Lettering, NORMAL, SMALL, Stroke};
use super::colours::{self, GREY, INK};
use super::figure::{Panel, Pen, Point, Style};
use super::scale::{Scale, Tick};
use super::{font, marks};

const KEY_WIDTH: f64 = 24.0;
const BAR_GAP: f64 = 12.0;
const BAR_WIDTH: f64 = 13.0;

/// The entries of all panels, unless a name or a pen would then have two meanings.
pub fn common(panels: &[Panel]) -> Option<Vec<(String, Pen)>> {
    let mut all: Vec<(String, Pen)> = Vec::new();
    for (name, pen) in panels.iter().flat_map(|panel| &panel.legend) {
        match all.iter().find(|known| known.0 == *name || known.1 == *pen) {
            Some(known) if known.0 == *name && known.1 == *pen => {}
            Some(_) => return None,
            None => all.push((name.clone(), *pen)),
        }
    }
    Some(all)
}

/// Entries in rows, which go above the data so as to cover none.
pub struct Legend(Vec<(Point, String, Pen)>);

impl Legend {
    pub fn new(entries: &[(String, Pen)], room: f64) -> Legend {
        let mut at = [0.0, LINE_HEIGHT / 2.0];
        let mut placed = Vec::new();
        let mut entries = entries.to_vec();
        entries.sort_by_key(|(_, Pen(_, style))| *style != Style::Swatch);
        for (name, pen) in &entries {
            let name = font::fitted(name, SMALL.size, (room - KEY_WIDTH).min(400.0));
            let width = KEY_WIDTH + font::width(&name, SMALL.size);
            if at[0] > 0.0 && at[0] + width > room {
                at = [0.0, at[1] + LINE_HEIGHT];
            }
            placed.push((at, name, *pen));
            at[0] += width + 14.0;
        }
        Legend(placed)
    }

    pub fn height(&self) -> f64 {
        self.0.last().map_or(0.0, |entry| entry.0[1] + LINE_HEIGHT / 2.0 + 2.0)
    }

    pub fn draw(&self, canvas: &mut Canvas, [left, top]: Point) {
        for ([x, y], name, pen) in &self.0 {
            let [x, y] = [left + x, top + y];
            let key: &[Point] = match pen.1 {
                Style::Line | Style::ThinLine | Style::Dashed => &[[x, y], [x + 18.0, y]],
                _ => &[[x + 12.0, y]],
            };
            marks::draw_series(canvas, key, *pen);
            canvas.write(name, [x + KEY_WIDTH, y], SMALL);
        }
    }
}

pub struct ColourBar {
    height: f64,
    ticks: Vec<Tick>,
    label: Vec<String>,
}

impl ColourBar {
    pub fn new(label: &str, scale: &Scale, height: f64) -> ColourBar {
        let label = font::wrapped(label, NORMAL.size, height + 20.0, 3);
        ColourBar { height, ticks: scale.ticks((height / 36.0) as usize), label }
    }

    /// How far right of the frame its ticks' labels end.
    fn ticks_end(&self) -> f64 {
        let widths = self.ticks.iter().map(|tick| font::width(&tick.label, SMALL.size));
        BAR_GAP + BAR_WIDTH + 6.0 + widths.fold(0.0, f64::max)
    }

    pub fn width(&self) -> f64 {
        self.ticks_end() + 6.0 + self.label.len() as f64 * LINE_HEIGHT
    }

    /// Beside the top right corner of a frame.
    pub fn draw(&self, canvas: &mut Canvas, [edge, top]: Point) {
        let left = edge + BAR_GAP;
        let right = left + BAR_WIDTH;
        let bottom = top + self.height;
        let shades = (0..=255).rev().map(|step| colours::shade(f64::from(step) / 255.0));
        canvas.picture(&shades.collect::<Vec<_>>(), 1, [[left, top], [right, bottom]]);
        outline(canvas, [[left, top], [right, bottom]]);
        for Tick { share, label } in &self.ticks {
            let y = bottom - share * self.height;
            canvas.lines([[[right, y], [right + 3.0, y]]], Stroke::thin(INK));
            canvas.write(label, [right + 6.0, y], SMALL);
        }
        for (number, line) in self.label.iter().enumerate() {
            let x = edge + self.ticks_end() + 6.0 + (number as f64 + 0.5) * LINE_HEIGHT;
            let upward = Lettering { anchor: "middle", angle: 90.0, ..NORMAL };
            canvas.write(line, [x, top + self.height / 2.0], upward);
        }
    }
}

pub fn outline(canvas: &mut Canvas, [[left, top], [right, bottom]]: [Point; 2]) {
    let corners = [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]];
    canvas.lines([corners], Stroke::thin(GREY));
}
