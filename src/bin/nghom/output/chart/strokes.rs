//! A chart's lines and marks. plotters would round them to whole pixels, which makes stairs.

use std::fmt::Write;

use plotters::style::RGBColor;

/// In pixels of the page.
type Vertex = (f64, f64);

/// Lines are 2 pixels wide, so that strokes this close merge even at four times the size.
const COLUMN_WIDTH: f64 = 0.5;
/// In pixels. A vertex that is this close to the line past it makes no difference to the eye.
const STRAIGHT: f64 = 0.05;
/// Simplifying takes up to the square of the vertices, so it is done on this many at a time.
const LONGEST_RUN: usize = 512;

/// SVG elements, with none of the user's text in them.
#[derive(Default)]
pub struct Strokes(String);

impl Strokes {
    pub fn line(
        &mut self,
        vertices: &[Vertex],
        RGBColor(red, green, blue): RGBColor,
        dashed: bool,
    ) {
        let vertices = simplified(&envelope(vertices));
        let points: Vec<_> = vertices
            .iter()
            .map(|(x, y)| format!("{x:.2},{y:.2}"))
            .collect();
        let dashes = if dashed {
            r#" stroke-dasharray="6 4""#
        } else {
            ""
        };
        let _infallible = writeln!(
            self.0,
            r##"<polyline fill="none" stroke="#{red:02X}{green:02X}{blue:02X}" stroke-width="2" stroke-linejoin="round"{dashes} points="{}"/>"##,
            points.join(" ")
        );
    }

    pub fn circle(&mut self, (x, y): Vertex, hollow: bool) {
        let fill = if hollow { "white" } else { "black" };
        let _infallible = writeln!(
            self.0,
            r#"<circle cx="{x:.2}" cy="{y:.2}" r="5" fill="{fill}" stroke="black"/>"#
        );
    }

    /// Puts them on top of a finished document.
    pub fn lay_over(self, mut svg: String) -> String {
        svg.insert_str(svg.rfind("</svg>").unwrap_or(svg.len()), &self.0);
        svg
    }
}

/// Of each run of vertices within one column keeps the first, the lowest, the highest and the last,
/// so that no peak is lost however long the waveform.
fn envelope(vertices: &[Vertex]) -> Vec<Vertex> {
    let column = |vertex: &Vertex| (vertex.0 / COLUMN_WIDTH).floor();
    let mut kept = Vec::new();
    for run in vertices.chunk_by(|a, b| column(a) == column(b)) {
        let by_height = |a: &usize, b: &usize| run[*a].1.total_cmp(&run[*b].1);
        let extremes = [
            (0..run.len()).min_by(by_height),
            (0..run.len()).max_by(by_height),
        ];
        let mut indices: Vec<_> = extremes
            .into_iter()
            .flatten()
            .chain([0, run.len() - 1])
            .collect();
        indices.sort_unstable();
        kept.extend(indices.into_iter().map(|k| run[k]));
    }
    kept.dedup();
    kept
}

/// Douglas and Peucker's splitting, from left to right.
fn simplified(vertices: &[Vertex]) -> Vec<Vertex> {
    let mut kept: Vec<_> = vertices.first().copied().into_iter().collect();
    let mut pending: Vec<_> = (1..vertices.len()).rev().step_by(LONGEST_RUN).collect();
    let mut from = 0;
    while let Some(&to) = pending.last() {
        let strays =
            (from + 1..to).map(|k| (distance(vertices[k], vertices[from], vertices[to]), k));
        match strays.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((stray, furthest)) if stray > STRAIGHT => pending.push(furthest),
            _ => {
                kept.push(vertices[to]);
                pending.pop();
                from = to;
            }
        }
    }
    kept
}

/// From the segment, not from its line: a spike may go up and come back along one line.
fn distance((x, y): Vertex, from: Vertex, to: Vertex) -> f64 {
    let (x, y, across, down) = (x - from.0, y - from.1, to.0 - from.0, to.1 - from.1);
    let square = (across * across + down * down).max(f64::MIN_POSITIVE);
    let share = ((x * across + y * down) / square).clamp(0.0, 1.0);
    (x - share * across).hypot(y - share * down)
}
