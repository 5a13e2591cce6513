//! Line charts as SVG. plotters draws the axes and the text.

mod strokes;

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::{number, printable};
use strokes::Strokes;

pub type Point = (f64, f64);

const SIZE: (u32, u32) = (880, 480);
const LEGEND_WIDTH: u32 = 180;
const MAX_LABEL_LETTERS: usize = 20;
const MAX_TITLE_LETTERS: usize = 90;
const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(90, 90, 90),
];
/// More series than this repeat a colour.
pub const MAX_SERIES: usize = COLOURS.len();

#[derive(Default)]
pub struct Chart {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub series: Vec<Series>,
    pub marks: Vec<Mark>,
    /// What dashes mean, for the legend: `unstable`, say.
    pub dashed_label: Option<String>,
}

/// One colour and one line of the legend.
pub struct Series {
    pub label: String,
    pub segments: Vec<Segment>,
}

pub struct Segment {
    pub points: Vec<Point>,
    pub dashed: bool,
}

/// A circled point, with its label beside it unless that is empty.
pub struct Mark {
    pub at: Point,
    pub label: String,
    pub hollow: bool,
}

impl Series {
    pub fn solid(label: impl Into<String>, points: Vec<Point>) -> Self {
        Self {
            label: label.into(),
            segments: vec![Segment {
                points,
                dashed: false,
            }],
        }
    }
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

impl Chart {
    /// Points that are not finite are left out.
    pub fn to_svg(&self) -> String {
        let (mut svg, mut strokes) = (String::new(), Strokes::default());
        let page = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        self.draw(page, &mut strokes)
            .expect("drawing into a string succeeds");
        strokes.lay_over(svg)
    }

    fn draw(&self, page: Area, strokes: &mut Strokes) -> Drawn {
        page.fill(&WHITE)?;
        let body = page.titled(&shorten(&self.title, MAX_TITLE_LETTERS), (FONT, 20))?;
        let (plot, legend) = body.split_horizontally(SIZE.0 - LEGEND_WIDTH);
        self.draw_plot(&plot, strokes)?;
        self.draw_legend(&legend, strokes)?;
        page.present()
    }

    fn draw_plot(&self, area: &Area, strokes: &mut Strokes) -> Drawn {
        let segments = self.series.iter().flat_map(|series| &series.segments);
        let points = segments
            .flat_map(|segment| &segment.points)
            .chain(self.marks.iter().map(|mark| &mark.at));
        let (xs, ys): (Vec<f64>, Vec<f64>) = points.copied().filter(is_drawable).unzip();
        let (xs, ys) = (padded_range(&xs), padded_range(&ys));
        let mut chart = ChartBuilder::on(area)
            .margin(12)
            .x_label_area_size(48)
            .y_label_area_size(84)
            .build_cartesian_2d(xs.clone(), ys.clone())?;
        let tick = |value: &f64| number::significant(*value, 8);
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(RGBColor(225, 225, 225))
            .label_style((FONT, 15))
            .x_labels(8)
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .x_desc(printable(&self.x_label))
            .y_desc(printable(&self.y_label))
            .draw()?;
        let (left, bottom) = chart.backend_coord(&(xs.start, ys.start));
        let (right, top) = chart.backend_coord(&(xs.end, ys.end));
        // plotters rounds the grid towards the origin, by half a pixel on average.
        let place = |&(x, y): &Point| {
            (
                pixel(x, &xs, left, right) - 0.5,
                pixel(y, &ys, bottom, top) + 0.5,
            )
        };
        for (series, colour) in self.series.iter().zip(COLOURS.iter().cycle()) {
            for segment in &series.segments {
                let points = segment.points.iter().filter(|point| is_drawable(point));
                strokes.line(
                    &points.map(place).collect::<Vec<_>>(),
                    *colour,
                    segment.dashed,
                );
            }
        }
        let marks = self.marks.iter().filter(|mark| is_drawable(&mark.at));
        for mark in marks.clone() {
            strokes.circle(place(&mark.at), mark.hollow);
        }
        chart.draw_series(marks.filter(|mark| !mark.label.is_empty()).map(|mark| {
            EmptyElement::at(mark.at) + Text::new(printable(&mark.label), (8, -17), (FONT, 15))
        }))?;
        Ok(())
    }

    fn draw_legend(&self, area: &Area, strokes: &mut Strokes) -> Drawn {
        let colours = COLOURS.iter().cycle();
        let series = self
            .series
            .iter()
            .zip(colours)
            .map(|(series, colour)| (&series.label, colour, false));
        let dashes = self.dashed_label.iter().map(|label| (label, &BLACK, true));
        for (row, (label, colour, dashed)) in (1..).zip(series.chain(dashes)) {
            let y = 22 * row;
            let (left, top) = area.get_base_pixel();
            let ends = [8, 34].map(|x| (f64::from(left + x), f64::from(top + y)));
            strokes.line(&ends, *colour, dashed);
            area.draw(&Text::new(
                shorten(label, MAX_LABEL_LETTERS),
                (40, y - 6),
                (FONT, 15),
            ))?;
        }
        Ok(())
    }
}

/// Where `value` lies on an axis whose `range` runs between these two pixels.
fn pixel(value: f64, range: &Range<f64>, first: i32, last: i32) -> f64 {
    let share = (value - range.start) / (range.end - range.start);
    f64::from(first) + share * f64::from(last - first)
}

/// Finite, with room left to subtract one coordinate from another.
fn is_drawable((x, y): &Point) -> bool {
    x.abs() < 1e300 && y.abs() < 1e300
}

fn padded_range(values: &[f64]) -> Range<f64> {
    let low = values.iter().copied().reduce(f64::min).unwrap_or(0.0);
    let high = values.iter().copied().reduce(f64::max).unwrap_or(0.0);
    let size = low.abs().max(high.abs());
    // A range that is only rounding noise is drawn as the constant it is.
    let padding = match high - low {
        _ if size < 1e-30 => 1.0,
        span if span < 1e-6 * size => 1e-3 * size,
        span => 0.04 * span,
    };
    low - padding..high + padding
}

/// Keeps both ends, since hierarchical names differ at the last.
fn shorten(text: &str, max_letters: usize) -> String {
    let letters: Vec<char> = printable(text).chars().collect();
    if letters.len() <= max_letters {
        return letters.into_iter().collect();
    }
    let half = (max_letters - 1) / 2;
    letters[..half]
        .iter()
        .chain(&['…'])
        .chain(&letters[letters.len() - half..])
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text_and_degenerate_data_is_drawn() {
        let points = vec![
            (0.0, 1.0),
            (f64::NAN, 2.0),
            (0.0, 1.0),
            (1.0, f64::INFINITY),
        ];
        let chart = Chart {
            title: "<script>&\u{1}".to_owned(),
            series: vec![Series {
                label: "a<b".to_owned(),
                segments: vec![Segment {
                    points,
                    dashed: true,
                }],
            }],
            ..Chart::default()
        };
        let svg = chart.to_svg();
        assert!(
            svg.contains("&lt;script&gt;&amp;") && svg.contains("a&lt;b"),
            "{svg}"
        );
        assert!(!svg.contains(['\u{1}']) && !svg.contains("NaN"));
        assert!(Chart::default().to_svg().contains("</svg>"));
    }

    /// The SVG's size, and the vertices of the series' line.
    fn drawn(points: impl Iterator<Item = Point>) -> (usize, Vec<Point>) {
        let series = vec![Series::solid("a", points.collect())];
        let svg = Chart {
            series,
            ..Chart::default()
        }
        .to_svg();
        let document = roxmltree::Document::parse(&svg).unwrap();
        let mut nodes = document.descendants();
        let line = nodes.find(|node| node.attribute("stroke") == Some("#0072B2"));
        let vertices = line.unwrap().attribute("points").unwrap().split(' ');
        let vertex = |text: &str| {
            let (x, y) = text.split_once(',').unwrap();
            (x.parse().unwrap(), y.parse().unwrap())
        };
        (svg.len(), vertices.map(vertex).collect())
    }

    #[test]
    fn a_parabola_is_drawn_without_stairs() {
        let (_, line) = drawn((0..=3000).map(f64::from).map(|x| (x, x * x)));
        let (first, last) = (line[0], line[line.len() - 1]);
        assert!((20..200).contains(&line.len()), "{line:?}");
        for pair in line.windows(2) {
            let (x, y) = (0.5 * (pair[0].0 + pair[1].0), 0.5 * (pair[0].1 + pair[1].1));
            let share = (x - first.0) / (last.0 - first.0);
            assert!((y - first.1 - share * share * (last.1 - first.1)).abs() < 0.1);
        }
    }

    #[test]
    fn a_long_waveform_stays_small_and_keeps_its_peaks() {
        let value = |k: i32| match k {
            123_457 => 5.0,
            400_001 => -5.0,
            _ => (0.37 * f64::from(k)).sin(),
        };
        let (bytes, line) = drawn((0..500_000).map(|k| (f64::from(k), value(k))));
        let (_, extremes) = drawn([(0.0, -5.0), (1.0, 5.0)].into_iter());
        assert!(bytes < 100_000, "{bytes}");
        for (_, height) in extremes {
            assert_eq!(line.iter().filter(|(_, y)| *y == height).count(), 1);
        }
    }
}
