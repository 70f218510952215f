//! A picture as data: panels of curves, laid out in CSS pixels.

use plotters::style::RGBColor;

use super::axis::Axis;

pub type Color = RGBColor;
pub type Pixel = (f64, f64);

pub const WIDTH: f64 = 900.0;
pub const TITLE_HEIGHT: f64 = 36.0;
pub const LEGEND_LINE: f64 = 17.0;
pub const INK: Color = RGBColor(0x22, 0x26, 0x2b);
pub const RED: Color = RGBColor(0xc6, 0x28, 0x28);
pub const GREY: Color = RGBColor(0x80, 0x86, 0x8d);

/// The first seven are Okabe and Ito's, which colour-blind readers can tell apart.
const PALETTE: [u32; 16] = [
    0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x333333, 0x7b3fbf, 0x8c564b,
    0x9aa800, 0xd62748, 0x17becf, 0x1b3a6b, 0x999999, 0x2d6a1e, 0xf08fd8,
];
/// With more curves than this, colours repeat and a legend no longer tells them apart.
pub const COLORS: usize = PALETTE.len();

pub fn color(index: usize) -> Color {
    let [_, red, green, blue] = PALETTE[index % COLORS].to_be_bytes();
    RGBColor(red, green, blue)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Line,
    /// For what is asked or allowed, as against what happened.
    Dashes,
    /// A line whose dashes tell it from others of its colour. They count from 1.
    Broken(usize),
    /// The outline of a shaded area.
    Band,
    Dots,
    Rings,
    /// Takes room on the axes and in the legend, for what an animation draws later.
    Reserved,
}

pub struct Series {
    /// Empty for no entry in the legend.
    pub label: String,
    pub color: Color,
    pub mark: Mark,
    pub points: Vec<(f64, f64)>,
}

#[derive(Default)]
pub struct Panel {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub log_x: bool,
    pub log_y: bool,
    /// A metre is as long on one axis as on the other.
    pub to_scale: bool,
    pub series: Vec<Series>,
}

#[derive(Clone, Copy)]
pub struct Area {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

/// A panel with its place on the page.
pub struct Placed {
    pub panel: Panel,
    pub cell: Area,
    /// Inside the axes.
    pub plot: Area,
    pub x: Axis,
    pub y: Axis,
    /// Each labelled series, and where its entry starts.
    pub legend: Vec<(usize, Pixel)>,
}

impl Placed {
    pub fn new(panel: Panel, cell: Area) -> Self {
        let (left, width) = (cell.left + 72.0, cell.width - 72.0 - 22.0);
        let mut legend = Vec::new();
        let mut pen = (f64::INFINITY, cell.top + 14.0);
        for (index, series) in panel
            .series
            .iter()
            .enumerate()
            .filter(|(_, series)| !series.label.is_empty())
        {
            let length = 30.0 + 6.9 * series.label.chars().count() as f64;
            if pen.0 + length > left + width + 22.0 {
                pen = (left, pen.1 + LEGEND_LINE);
            }
            legend.push((index, pen));
            pen.0 += length;
        }
        let top = pen.1 + 14.0;
        let plot = Area {
            left,
            top,
            width,
            height: (cell.top + cell.height - 50.0 - top).max(40.0),
        };

        let points = || panel.series.iter().flat_map(|series| &series.points);
        let mut x = Axis::covering(
            points().map(|point| point.0),
            panel.log_x,
            if panel.to_scale { 0.08 } else { 0.0 },
        );
        let shown = points().filter(|point| x.share(point.0).is_some());
        let mut y = Axis::covering(
            shown.map(|point| point.1),
            panel.log_y,
            if panel.to_scale { 0.08 } else { 0.04 },
        );
        if panel.to_scale {
            let per_pixel = (x.span().max(1.0) / plot.width).max(y.span() / plot.height);
            (x, y) = (
                x.widened_to(per_pixel * plot.width),
                y.widened_to(per_pixel * plot.height),
            );
        }
        Self {
            panel,
            cell,
            plot,
            x,
            y,
            legend,
        }
    }

    pub fn pixel(&self, (x, y): (f64, f64)) -> Option<Pixel> {
        let Area {
            left,
            top,
            width,
            height,
        } = self.plot;
        Some((
            left + self.x.share(x)? * width,
            top + (1.0 - self.y.share(y)?) * height,
        ))
    }
}

pub struct Figure {
    pub title: String,
    pub height: f64,
    pub panels: Vec<Placed>,
}

impl Figure {
    /// Each row has a height, and its panels share the width.
    pub fn in_rows(title: String, rows: Vec<(f64, Vec<Panel>)>) -> Self {
        let mut figure = Self {
            title,
            height: TITLE_HEIGHT,
            panels: Vec::new(),
        };
        for (height, panels) in rows {
            let (top, width) = (figure.height, WIDTH / panels.len() as f64);
            let place = |(column, panel)| {
                Placed::new(
                    panel,
                    Area {
                        left: column as f64 * width,
                        top,
                        width,
                        height,
                    },
                )
            };
            figure
                .panels
                .extend(panels.into_iter().enumerate().map(place));
            figure.height += height;
        }
        figure
    }
}
