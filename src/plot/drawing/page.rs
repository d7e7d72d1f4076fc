//! Lays a figure out: its heading, and a grid of panels whose frames line up.

use super::axes::{Axes, Scales};
use super::canvas::{Canvas, LINE_HEIGHT, Lettering, NORMAL, SMALL, UNITS_PER_MILLIMETRE};
use super::colours::GREY;
use super::figure::{Figure, Point};
use super::font;
use super::legend::{self, ColourBar, Legend};
use crate::error::{Result, require};

const TITLE: Lettering = Lettering { size: 17.0, ..NORMAL };
const NOTE: Lettering = Lettering { colour: GREY, ..SMALL };
const MARGIN: f64 = 10.0;
const GAP: f64 = 16.0;
/// A page of a given width has fewer columns where they would be narrower than this.
const LEAST_COLUMN: f64 = 250.0;
const LEAST_FRAME: f64 = 40.0;
/// A page is otherwise at least this wide, to hold its heading.
const LEAST_PAGE: f64 = 460.0;
const LEAST_BAR: f64 = 110.0;

/// What the user asks of a page. Its letters have the same size on any.
#[derive(Clone, Copy, Default)]
pub struct Paper {
    /// In millimetres.
    pub width: Option<f64>,
    pub height: Option<f64>,
    /// Without the title and the notes.
    pub is_bare: bool,
}

pub fn lay_out(figure: &Figure, paper: Paper) -> Result<Canvas> {
    let width = paper.width.map(|side| side * UNITS_PER_MILLIMETRE);
    let height = paper.height.map(|side| side * UNITS_PER_MILLIMETRE);
    let scales: Vec<Scales> = figure.panels.iter().map(Scales::new).collect();
    let (mut columns, usual) = usual_grid(scales.len());
    if let Some(width) = width {
        columns = columns.min(((width / LEAST_COLUMN) as usize).max(1));
    }
    let rows = scales.len().div_ceil(columns);
    let entries = legend::common(&figure.panels);
    let grid_with = |frame| Grid::new(&scales, columns, frame, entries.is_none());
    let mut frame = figure.frame.unwrap_or(usual);
    let mut grid = grid_with(frame);
    let page_width = width.unwrap_or((grid.size()[0] + 2.0 * MARGIN).max(LEAST_PAGE));
    let room = page_width - 2.0 * MARGIN;
    let mut canvas = Canvas::default();
    let mut top = MARGIN;
    if !paper.is_bare {
        top += draw_heading(&mut canvas, figure, room);
    }
    let legend = Legend::new(entries.as_deref().unwrap_or_default(), room);
    legend.draw(&mut canvas, [MARGIN, top]);
    top += legend.height();
    // The room for ticks and labels depends a little on the frames, so this takes a few rounds.
    for _ in 0..3 * usize::from(width.or(height).is_some()) {
        let spare =
            [0, 1].map(|axis| grid.size()[axis] - [columns, rows][axis] as f64 * grid.frame[axis]);
        let shape = frame[1] / frame[0];
        frame[0] = width.map_or(frame[0], |_| (room - spare[0]) / columns as f64);
        frame[1] =
            height.map_or(shape * frame[0], |all| (all - top - MARGIN - spare[1]) / rows as f64);
        require!(
            frame[0].min(frame[1]) >= LEAST_FRAME,
            "its {} panels do not fit on the page; raise --width or --height",
            scales.len()
        );
        grid = grid_with(frame);
    }
    grid.draw(&mut canvas, [MARGIN, top]);
    canvas.size = [
        width.unwrap_or(page_width.max(grid.size()[0] + 2.0 * MARGIN)),
        height.unwrap_or(top + grid.size()[1] + MARGIN),
    ];
    Ok(canvas)
}

/// The number of columns for so many panels, and the size of their frames.
fn usual_grid(panels: usize) -> (usize, Point) {
    match panels {
        1 => (1, [560.0, 380.0]),
        2 | 4 => (2, [380.0, 290.0]),
        3 | 5 | 6 | 9 => (3, [310.0, 250.0]),
        _ => (4, [270.0, 220.0]),
    }
}

/// Returns its height.
fn draw_heading(canvas: &mut Canvas, figure: &Figure, room: f64) -> f64 {
    let mut height = 0.0;
    let notes = figure.notes.join("; ");
    for (text, lettering, most_lines) in [(&figure.title, TITLE, 2), (&notes, NOTE, 8)] {
        for line in font::wrapped(text, lettering.size, room, most_lines) {
            let step = lettering.size + 5.0;
            canvas.write(&line, [MARGIN, MARGIN + height + step / 2.0], lettering);
            height += step;
        }
    }
    height + 4.0
}

/// A panel with all that surrounds its frame.
struct Cell<'a> {
    axes: Axes<'a>,
    title: Vec<String>,
    legend: Legend,
    bar: Option<ColourBar>,
}

struct Grid<'a> {
    cells: Vec<Cell<'a>>,
    columns: usize,
    /// The largest frame, and the room around it: left and above, then right and below.
    frame: Point,
    before: Point,
    after: Point,
    /// The one colour bar of panels that share their scale.
    bar: Option<ColourBar>,
}

impl<'a> Grid<'a> {
    fn new(scales: &'a [Scales<'a>], columns: usize, room: Point, has_legends: bool) -> Grid<'a> {
        let label = |scales: &Scales| scales.panel.shade.as_ref().map(|axis| axis.label.clone());
        let is_shared = scales
            .iter()
            .all(|own| own.shade == scales[0].shade && label(own) == label(&scales[0]));
        let bar_of = |scales: &Scales| {
            let height = scales.fitted(room)[1].max(LEAST_BAR.min(room[1]));
            Some(ColourBar::new(&label(scales)?, scales.shade.as_ref()?, height))
        };
        let cell = |(place, own): (usize, &'a Scales<'a>)| {
            let axes = Axes::new(own, room);
            let width = axes.size[0].max(LEAST_BAR);
            let is_repeat =
                scales[..place].last().is_some_and(|last| last.panel.legend == own.panel.legend);
            let entries = if has_legends && !is_repeat { &own.panel.legend[..] } else { &[] };
            Cell {
                title: font::wrapped(&own.panel.title, NORMAL.size, width, 3),
                legend: Legend::new(entries, width),
                bar: bar_of(own).filter(|_| !is_shared),
                axes,
            }
        };
        let cells: Vec<Cell> = scales.iter().enumerate().map(cell).collect();
        let most = |side: &dyn Fn(&Cell) -> f64| cells.iter().map(side).fold(0.0, f64::max);
        let has_bar = scales.iter().any(|scales| scales.shade.is_some());
        let least_height = if has_bar { LEAST_BAR.min(room[1]) } else { 0.0 };
        Grid {
            frame: [
                most(&|cell| cell.axes.size[0]).max(LEAST_BAR.min(room[0])),
                most(&|cell| cell.axes.size[1]).max(least_height),
            ],
            before: [most(&|cell| cell.axes.left()), most(&|cell| cell.above()) + 8.0],
            after: [
                most(&|cell| cell.bar.as_ref().map_or(cell.axes.right(), ColourBar::width)),
                most(&|cell| cell.axes.below()),
            ],
            bar: bar_of(&scales[0]).filter(|_| is_shared),
            cells,
            columns,
        }
    }

    /// From one frame's corner to the next.
    fn pitch(&self) -> Point {
        [0, 1].map(|axis| self.before[axis] + self.frame[axis] + self.after[axis] + GAP)
    }

    fn size(&self) -> Point {
        let rows = self.cells.len().div_ceil(self.columns);
        let bar = self.bar.as_ref().map_or(0.0, |bar| (bar.width() - self.after[0]).max(0.0));
        [self.columns as f64 * self.pitch()[0] - GAP + bar, rows as f64 * self.pitch()[1] - GAP]
    }

    fn draw(&self, canvas: &mut Canvas, corner: Point) {
        for (place, cell) in self.cells.iter().enumerate() {
            let steps = [place % self.columns, place / self.columns];
            let [left, top] = [0, 1].map(|axis| {
                corner[axis] + self.before[axis] + steps[axis] as f64 * self.pitch()[axis]
            });
            let heading = top - 3.0 - cell.above();
            for (number, line) in cell.title.iter().enumerate() {
                canvas.write(line, [left, heading + (number as f64 + 0.5) * LINE_HEIGHT], NORMAL);
            }
            cell.legend.draw(canvas, [left, top - 3.0 - cell.legend.height()]);
            let shared = self.bar.as_ref().filter(|_| place + 1 == self.columns);
            if let Some(bar) = cell.bar.as_ref().or(shared) {
                bar.draw(canvas, [left + cell.axes.size[0], top]);
            }
            cell.axes.draw(canvas, [left, top]);
        }
    }
}

impl Cell<'_> {
    fn above(&self) -> f64 {
        self.title.len() as f64 * LINE_HEIGHT + self.legend.height()
    }
}
