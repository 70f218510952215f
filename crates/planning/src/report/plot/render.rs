//! Draws a [`Figure`] as SVG or PNG.

use std::error::Error;

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::register_font;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::figure::{Figure, GREY, INK, Mark, Pixel, Placed, Series, WIDTH};

/// The backends take whole coordinates, so they draw this many times larger than the figure.
const FINENESS: f64 = 4.0;
const FONT: &str = "DejaVu Sans, Verdana, sans-serif";
const GRID: RGBColor = RGBColor(0xe6, 0xe8, 0xeb);

pub type Drawn<T = ()> = Result<T, Box<dyn Error>>;

/// `overlay` is markup to put on top, in the figure's pixels.
pub fn svg(figure: &Figure, overlay: &str) -> Drawn<String> {
    let mut drawing = String::new();
    let size = fine_size(figure);
    Canvas::draw(figure, SVGBackend::with_string(&mut drawing, size), false)?;
    let elements = drawing
        .split_once('>')
        .and_then(|(_, rest)| rest.rsplit_once("</svg>"))
        .ok_or("the SVG is malformed")?
        .0;
    let elements = elements
        .replace(" opacity=\"1\"", "")
        .replace(&format!(" font-family=\"{FONT}\""), "");
    Ok(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{0}\" viewBox=\"0 0 {WIDTH} {0}\" \
         font-family=\"{FONT}\" stroke-linejoin=\"round\">\n<g transform=\"scale({1})\">{elements}</g>\n{overlay}</svg>\n",
        figure.height,
        1.0 / FINENESS,
    ))
}

/// Twice the figure's size, for dense screens. Averaging the finer drawing smooths its lines.
pub fn png(figure: &Figure) -> Drawn<Vec<u8>> {
    let (width, height) = fine_size(figure);
    let row = 3 * width as usize;
    let mut fine = vec![0; row * height as usize];
    let backend = BitMapBackend::with_buffer(&mut fine, (width, height));
    Canvas::draw(figure, backend, true)?;
    let halved = fine.chunks_exact(2 * row).flat_map(|rows| {
        let corners = (0..row).step_by(6).flat_map(|pixel| pixel..pixel + 3);
        corners.map(move |at| {
            ([at, at + 3, row + at, row + at + 3]
                .iter()
                .map(|&at| u16::from(rows[at]))
                .sum::<u16>()
                / 4) as u8
        })
    });
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width / 2, height / 2);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&halved.collect::<Vec<u8>>())?;
    writer.finish()?;
    Ok(file)
}

fn fine_size(figure: &Figure) -> (u32, u32) {
    (wide(WIDTH), wide(figure.height))
}

fn fine((x, y): Pixel) -> (i32, i32) {
    ((x * FINENESS).round() as i32, (y * FINENESS).round() as i32)
}

fn wide(length: f64) -> u32 {
    (length * FINENESS) as u32
}

struct Canvas<B: DrawingBackend> {
    page: DrawingArea<B, Shift>,
    raster: bool,
}

impl<B: DrawingBackend<ErrorType: 'static>> Canvas<B> {
    fn draw(figure: &Figure, backend: B, raster: bool) -> Drawn {
        register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| "the built-in font is damaged")?;
        let page = backend.into_drawing_area();
        page.fill(&WHITE)?;
        let canvas = Self { page, raster };
        canvas.text(&figure.title, (WIDTH / 2.0, 18.0), 16.0, HPos::Center)?;
        for placed in &figure.panels {
            canvas.chart(placed)?;
            for series in &placed.panel.series {
                canvas.series(series, placed)?;
            }
            canvas.legend(placed)?;
        }
        Ok(canvas.page.present()?)
    }

    fn chart(&self, placed: &Placed) -> Drawn {
        let Placed {
            panel, plot, x, y, ..
        } = placed;
        let [left, below] = [66.0, 38.0];
        let size = (wide(left + plot.width) + 1, wide(plot.height + below) + 1);
        let area = self
            .page
            .clone()
            .shrink(fine((plot.left - left, plot.top)), size);
        ChartBuilder::on(&area)
            .y_label_area_size(wide(left))
            .x_label_area_size(wide(below))
            .build_cartesian_2d(x.range(), y.range())?
            .configure_mesh()
            .x_desc(&panel.x_label)
            .y_desc(&panel.y_label)
            .x_labels(x.most_ticks(plot.width / 45.0))
            .y_labels(y.most_ticks(plot.height / 24.0))
            .x_label_formatter(&|&tick| x.label(tick))
            .y_label_formatter(&|&tick| y.label(tick))
            .max_light_lines(0)
            .bold_line_style(GRID.stroke_width(wide(1.0)))
            .axis_style(GREY.stroke_width(wide(1.0)))
            .set_all_tick_mark_size(wide(3.0))
            .label_style(self.font(12.0))
            .axis_desc_style(self.font(13.0))
            .draw()?;
        self.text(
            &panel.title,
            (plot.left, placed.cell.top + 12.0),
            14.0,
            HPos::Left,
        )
    }

    /// plotters' own is one column, which would cover the curves.
    fn legend(&self, placed: &Placed) -> Drawn {
        for &(index, (x, y)) in &placed.legend {
            let Series {
                label, color, mark, ..
            } = &placed.panel.series[index];
            match mark {
                Mark::Line => self.line(&[(x, y), (x + 14.0, y)], *color, 2.5)?,
                Mark::Dashes | Mark::Broken(_) => {
                    self.dashes(&[(x, y), (x + 15.0, y)], *color, *mark)?
                }
                Mark::Band => self.shade(
                    [
                        (x, y - 5.0),
                        (x + 14.0, y - 5.0),
                        (x + 14.0, y + 5.0),
                        (x, y + 5.0),
                    ]
                    .into(),
                    *color,
                )?,
                _ => self.spot((x + 8.0, y), 4.0, *color, *mark != Mark::Rings)?,
            }
            self.text(label, (x + 18.0, y), 12.0, HPos::Left)?;
        }
        Ok(())
    }

    fn series(&self, series: &Series, placed: &Placed) -> Drawn {
        let pixels: Vec<_> = series.points.iter().map(|&at| placed.pixel(at)).collect();
        let (radius, color) = (spot_radius(pixels.len()), series.color);
        let mut spots = pixels.iter().flatten();
        let stretches = pixels.split(Option::is_none);
        let mut lines = stretches.map(|stretch| simplified(stretch.iter().flatten().copied()));
        match series.mark {
            Mark::Line => lines.try_for_each(|corners| match corners[..] {
                [only] => self.spot(only, 1.5, color, true),
                _ => self.line(&corners, color, 1.5),
            }),
            Mark::Dashes | Mark::Broken(_) => {
                lines.try_for_each(|corners| self.dashes(&corners, color, series.mark))
            }
            Mark::Band => self.shade(lines.flatten().collect(), color),
            Mark::Dots => spots.try_for_each(|&at| self.spot(at, radius, color, true)),
            Mark::Rings => spots.try_for_each(|&at| self.spot(at, 1.6 * radius, color, false)),
            Mark::Reserved => Ok(()),
        }
    }

    fn dashes(&self, corners: &[Pixel], color: RGBColor, mark: Mark) -> Drawn {
        const PATTERNS: [[f64; 2]; 5] =
            [[6.0, 3.0], [1.5, 2.0], [12.0, 2.0], [1.5, 5.0], [3.5, 2.0]];
        let ([dash, gap], width) = match mark {
            Mark::Broken(count) => (PATTERNS[(count - 1) % PATTERNS.len()], 1.5),
            _ => ([5.0; 2], 1.25),
        };
        let path = DashedPathElement::new(
            corners.iter().copied().map(fine),
            wide(dash),
            wide(gap),
            color.stroke_width(wide(width)),
        );
        Ok(self.page.draw(&path)?)
    }

    fn shade(&self, outline: Vec<Pixel>, color: RGBColor) -> Drawn {
        let outline: Vec<_> = outline.into_iter().map(fine).collect();
        if outline.len() > 2 {
            self.page
                .draw(&Polygon::new(outline, color.mix(0.2).filled()))?;
        }
        Ok(())
    }

    fn line(&self, corners: &[Pixel], color: RGBColor, width: f64) -> Drawn {
        // The bitmap backend's own joints grow spikes at sharp corners.
        let piece = if self.raster { 2 } else { corners.len().max(2) };
        for part in corners.windows(piece) {
            let path: Vec<_> = part.iter().copied().map(fine).collect();
            self.page
                .draw(&PathElement::new(path, color.stroke_width(wide(width))))?;
            if self.raster {
                self.spot(part[1], width / 2.0, color, true)?;
            }
        }
        Ok(())
    }

    fn spot(&self, centre: Pixel, radius: f64, color: RGBColor, filled: bool) -> Drawn {
        let ring = color.stroke_width(radius.min(FINENESS).ceil() as u32);
        let style = if filled { color.filled() } else { ring };
        Ok(self
            .page
            .draw(&Circle::new(fine(centre), wide(radius), style))?)
    }

    /// Each backend has its own idea of a font's size.
    fn font(&self, size: f64) -> TextStyle<'static> {
        let scale = if self.raster { 1.164 } else { 1.24 };
        (FONT, size * FINENESS * scale).into_font().color(&INK)
    }

    fn text(&self, text: &str, at: Pixel, size: f64, side: HPos) -> Drawn {
        let style = self.font(size).pos(Pos::new(side, VPos::Center));
        // XML has no way to write control characters.
        let text = text.replace(char::is_control, " ");
        Ok(self.page.draw_text(&text, &style, fine(at))?)
    }
}

pub fn spot_radius(how_many: usize) -> f64 {
    (30.0 / (how_many as f64).sqrt()).clamp(1.0, 4.0)
}

/// Drops the corners that lie within a fraction of a pixel of the line through their neighbors.
pub fn simplified(pixels: impl Iterator<Item = Pixel>) -> Vec<Pixel> {
    const TOLERANCE: f64 = 0.2;
    let pixels: Vec<_> = pixels.map(|(x, y)| nalgebra::Vector2::new(x, y)).collect();
    let mut kept: Vec<_> = pixels.first().into_iter().collect();
    let mut stretches = vec![(0, pixels.len().saturating_sub(1))];
    while let Some((start, end)) = stretches.pop().filter(|(start, end)| start < end) {
        let chord = pixels[end] - pixels[start];
        let distance = |index: usize| {
            let offset = pixels[index] - pixels[start];
            (offset
                - chord * (offset.dot(&chord) / chord.norm_squared().max(1e-12)).clamp(0.0, 1.0))
            .norm()
        };
        match (start + 1..end)
            .map(|index| (distance(index), index))
            .max_by(|a, b| a.0.total_cmp(&b.0))
        {
            Some((farthest, corner)) if farthest > TOLERANCE => {
                stretches.extend([(corner, end), (start, corner)])
            }
            _ => kept.push(&pixels[end]),
        }
    }
    kept.into_iter().map(|pixel| (pixel.x, pixel.y)).collect()
}
