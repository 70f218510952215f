//! Draws a [`Figure`] as SVG or PNG.

use std::error::Error;

use plotters::backend::{BitMapBackend, DrawingBackend, SVGBackend};
use plotters::style::text_anchor::{HPos, Pos, VPos};
use plotters::style::{Color as _, FontStyle, FontTransform, IntoFont, RGBColor, register_font};

use super::figure::{Area, Color, Figure, GREY, INK, Mark, Pixel, Placed, Series, WIDTH};

/// The backends take whole coordinates, so they draw this many times larger than the figure.
pub const FINENESS: f64 = 4.0;
const FONT: &str = "DejaVu Sans, Verdana, sans-serif";
const GRID: Color = [0xe6, 0xe8, 0xeb];
const PAPER: Color = [0xff; 3];

pub type Drawn<T = ()> = Result<T, Box<dyn Error>>;

/// `overlay` is markup to put on top, in the figure's pixels.
pub fn svg(figure: &Figure, overlay: &str) -> Drawn<String> {
    let mut drawing = String::new();
    let (width, height) = fine_size(figure);
    Canvas {
        backend: SVGBackend::with_string(&mut drawing, (width, height)),
        raster: false,
    }
    .figure(figure)?;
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
    Canvas {
        backend: BitMapBackend::with_buffer(&mut fine, (width, height)),
        raster: true,
    }
    .figure(figure)?;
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
    ((WIDTH * FINENESS) as u32, (figure.height * FINENESS) as u32)
}

fn fine((x, y): Pixel) -> (i32, i32) {
    ((x * FINENESS).round() as i32, (y * FINENESS).round() as i32)
}

fn rgb([red, green, blue]: Color) -> RGBColor {
    RGBColor(red, green, blue)
}

struct Canvas<B> {
    backend: B,
    raster: bool,
}

impl<B: DrawingBackend<ErrorType: 'static>> Canvas<B> {
    fn figure(mut self, figure: &Figure) -> Drawn {
        register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| "the built-in font is damaged")?;
        self.backend
            .draw_rect((0, 0), fine((WIDTH, figure.height)), &rgb(PAPER), true)?;
        self.text(
            &figure.title,
            (WIDTH / 2.0, 18.0),
            16.0,
            HPos::Center,
            FontTransform::None,
        )?;
        for placed in &figure.panels {
            self.axes(placed)?;
            placed
                .panel
                .series
                .iter()
                .try_for_each(|series| self.series(series, placed))?;
            self.legend(placed)?;
        }
        Ok(self.backend.present()?)
    }

    fn axes(&mut self, placed: &Placed) -> Drawn {
        let Area {
            left,
            top,
            width,
            height,
        } = placed.plot;
        let (right, bottom) = (left + width, top + height);
        for (share, label) in placed.x.ticks_across(width) {
            let x = left + share * width;
            self.line(&[(x, top), (x, bottom)], GRID, 1.0)?;
            self.text(
                &label,
                (x, bottom + 12.0),
                12.0,
                HPos::Center,
                FontTransform::None,
            )?;
        }
        for (share, label) in placed.y.ticks((height / 28.0).max(3.0)) {
            let y = bottom - share * height;
            self.line(&[(left, y), (right, y)], GRID, 1.0)?;
            self.text(
                &label,
                (left - 5.0, y),
                12.0,
                HPos::Right,
                FontTransform::None,
            )?;
        }
        self.line(&[(left, top), (left, bottom), (right, bottom)], GREY, 1.0)?;
        let panel = &placed.panel;
        self.text(
            &panel.title,
            (left, placed.cell.top + 12.0),
            14.0,
            HPos::Left,
            FontTransform::None,
        )?;
        self.text(
            &panel.x_label,
            (left + width / 2.0, bottom + 30.0),
            13.0,
            HPos::Center,
            FontTransform::None,
        )?;
        self.text(
            &panel.y_label,
            (placed.cell.left + 14.0, top + height / 2.0),
            13.0,
            HPos::Center,
            FontTransform::Rotate270,
        )
    }

    fn legend(&mut self, placed: &Placed) -> Drawn {
        for &(index, (x, y)) in &placed.legend {
            let series = &placed.panel.series[index];
            match series.mark {
                Mark::Line => self.line(&[(x, y), (x + 14.0, y)], series.color, 2.5)?,
                Mark::Dashes => self.dashes(&[(x, y), (x + 14.0, y)], series.color)?,
                mark => self.spot((x + 8.0, y), 4.0, series.color, mark != Mark::Rings)?,
            }
            self.text(
                &series.label,
                (x + 18.0, y),
                12.0,
                HPos::Left,
                FontTransform::None,
            )?;
        }
        Ok(())
    }

    fn series(&mut self, series: &Series, placed: &Placed) -> Drawn {
        let pixels: Vec<_> = series
            .points
            .iter()
            .map(|&point| placed.pixel(point))
            .collect();
        let radius = spot_radius(pixels.len());
        match series.mark {
            Mark::Line => pixels.split(Option::is_none).try_for_each(|stretch| {
                match simplified(stretch.iter().flatten().copied())[..] {
                    [only] => self.spot(only, 1.5, series.color, true),
                    ref corners => self.line(corners, series.color, 1.5),
                }
            }),
            Mark::Dashes => pixels.split(Option::is_none).try_for_each(|stretch| {
                self.dashes(&simplified(stretch.iter().flatten().copied()), series.color)
            }),
            Mark::Dots => pixels
                .iter()
                .flatten()
                .try_for_each(|&at| self.spot(at, radius, series.color, true)),
            Mark::Rings => pixels
                .iter()
                .flatten()
                .try_for_each(|&at| self.spot(at, 1.6 * radius, series.color, false)),
            Mark::Reserved => Ok(()),
        }
    }

    fn dashes(&mut self, corners: &[Pixel], color: Color) -> Drawn {
        const DASH: f64 = 5.0;
        let mut drawn = 0.0;
        for &[from, to] in corners.array_windows() {
            let length = (to.0 - from.0).hypot(to.1 - from.1);
            let at = |along: f64| {
                let share = ((along - drawn) / length).clamp(0.0, 1.0);
                (
                    from.0 + share * (to.0 - from.0),
                    from.1 + share * (to.1 - from.1),
                )
            };
            let starts = ((drawn / (2.0 * DASH)) as u32..).map(|dash| 2.0 * DASH * f64::from(dash));
            for start in starts
                .take_while(|&start| length > 0.0 && start < drawn + length)
                .filter(|start| start + DASH > drawn)
            {
                self.line(&[at(start), at(start + DASH)], color, 1.25)?;
            }
            drawn += length;
        }
        Ok(())
    }

    fn line(&mut self, corners: &[Pixel], color: Color, width: f64) -> Drawn {
        let style = rgb(color).stroke_width((width * FINENESS) as u32);
        if !self.raster && !corners.is_empty() {
            return Ok(self
                .backend
                .draw_path(corners.iter().copied().map(fine), &style)?);
        }
        // The bitmap backend's own joints grow spikes at sharp corners.
        for segment in corners.windows(2) {
            self.backend
                .draw_path([fine(segment[0]), fine(segment[1])], &style)?;
            self.spot(segment[1], width / 2.0, color, true)?;
        }
        Ok(())
    }

    fn spot(&mut self, centre: Pixel, radius: f64, color: Color, filled: bool) -> Drawn {
        let style = rgb(color).stroke_width(if filled {
            1
        } else {
            radius.min(FINENESS).ceil() as u32
        });
        Ok(self
            .backend
            .draw_circle(fine(centre), (radius * FINENESS) as u32, &style, filled)?)
    }

    fn text(&mut self, text: &str, at: Pixel, size: f64, side: HPos, turn: FontTransform) -> Drawn {
        // Each backend has its own idea of a font's size and of its middle.
        let (scale, lower) = if self.raster {
            (1.164, 1.2)
        } else {
            (1.24, 0.0)
        };
        let (size, at) = (size * FINENESS * scale, (at.0, at.1 + lower));
        let style = (FONT, size)
            .into_font()
            .transform(turn)
            .color(&rgb(INK))
            .pos(Pos::new(side, VPos::Center));
        // XML has no way to write control characters.
        Ok(self
            .backend
            .draw_text(&text.replace(char::is_control, " "), &style, fine(at))?)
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
