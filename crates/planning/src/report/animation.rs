//! The flight as an animated SVG. It needs no script, so it also plays as an image in a README.

use std::fmt::{self, Write};
use std::path::Path;

use fdgd_core::{Error, Result};
use plotters::style::RGBColor;

use super::plot::figure::{
    Area, COLORS, Figure, INK, Mark, Pixel, Placed, Series, TITLE_HEIGHT, WIDTH, color,
};
use super::plot::flight::{View, points_label};
use super::plot::panels::{TimeAxis, with_limits};
use super::plot::{has_second_ending, render};
use super::trace::{Position, Still};
use super::{OutputFile, Subject, Trace};

const HEIGHT: f64 = 470.0;
const LONGEST_PLAY: f64 = 20.0;
const MOST_KEY_FRAMES: usize = 120;
/// Key frames times drones: it bounds the file's size.
const MOST_KEY_POSITIONS: usize = 24_000;
const MOST_TRAILS: usize = 64;
/// Metres from its last position within which a drone has come to rest.
const AT_REST: f32 = 0.01;

pub struct AnimationFile {
    file: OutputFile,
    html: bool,
}

impl AnimationFile {
    pub fn new(path: &Path, file: OutputFile, subject: &Subject) -> Result<Self> {
        if !subject.drones {
            return Err(Error::input(format!(
                "--animation shows drones, and {} has none; use --plot",
                subject.origin
            )));
        }
        Ok(Self {
            html: has_second_ending(path, &file, ["svg", "html"])?,
            file,
        })
    }

    pub fn write(self, subject: &Subject, trace: &Trace) -> Result<OutputFile> {
        let Some(film) = Film::of(trace) else {
            return Err(self.file.failure(&"the run has no positions to show"));
        };
        let svg = film
            .svg(subject)
            .map_err(|cause| self.file.failure(&cause))?;
        let page = || {
            include_str!("player.html")
                .replace("{seconds}", &film.seconds.to_string())
                .replace("{svg}", &svg)
        };
        self.file
            .filled_with(if self.html { page() } else { svg }.as_bytes())
    }
}

struct Film<'a> {
    trace: &'a Trace,
    /// Up to a little after the drones come to rest.
    frames: &'a [Still],
    keys: Vec<&'a Still>,
    flown: f64,
    seconds: f64,
}

impl<'a> Film<'a> {
    fn of(trace: &'a Trace) -> Option<Self> {
        let last = trace
            .frames
            .last()
            .filter(|last| !last.positions.is_empty())?;
        let frames = &trace.frames[trace
            .frames
            .partition_point(|frame| frame.positions.is_empty())..];
        let start = frames.first()?.time;
        let moving = |frame: &&Still| {
            frame
                .positions
                .as_flattened()
                .iter()
                .zip(last.positions.as_flattened())
                .any(|(now, end)| (now - end).abs() > AT_REST)
        };
        let end = frames.iter().rfind(moving).unwrap_or(last).time;
        let frames = &frames[..frames
            .partition_point(|frame| frame.time <= end + 0.25 * (end - start))
            .max(1)];
        let flown = frames[frames.len() - 1].time - start;
        let count = (MOST_KEY_POSITIONS / last.positions.len()).min(MOST_KEY_FRAMES);
        let key = |index: usize| {
            let time = start + flown * index as f64 / count as f64;
            &frames[frames
                .partition_point(|frame| frame.time < time)
                .min(frames.len() - 1)]
        };
        Some(Self {
            trace,
            frames,
            keys: (0..=count).map(key).collect(),
            flown,
            seconds: flown.clamp(1.0, LONGEST_PLAY),
        })
    }

    fn svg(&self, subject: &Subject) -> render::Drawn<String> {
        let clock = TimeAxis::SECONDS;
        let speed = with_limits(
            clock.speed(self.frames),
            "limit",
            subject.safety.as_ref().map(|safety| safety.speed),
        );
        let (split, half) = (0.54 * WIDTH, HEIGHT / 2.0);
        let right = |row: f64| Area {
            left: split,
            top: TITLE_HEIGHT + row * half,
            width: WIDTH - split,
            height: half,
        };
        let panels = vec![
            Placed::new(
                View::Above.panel(self.backdrop(View::Above, subject)),
                Area {
                    left: 0.0,
                    top: TITLE_HEIGHT,
                    width: split,
                    height: HEIGHT,
                },
            ),
            Placed::new(
                View::South.panel(self.backdrop(View::South, subject)),
                right(0.0),
            ),
            Placed::new(speed, right(1.0)),
        ];
        let mut overlay = String::new();
        self.flight(&mut overlay, View::Above, &panels[0])?;
        self.flight(&mut overlay, View::South, &panels[1])?;
        if subject.has_headings {
            self.noses(&mut overlay, &panels[0])?;
        }
        self.cursor(&mut overlay, panels[2].plot)?;
        let pace = match self.flown / self.seconds {
            1.0 => "in real time".to_owned(),
            pace => format!("at {pace:.1} times real time"),
        };
        render::svg(
            &Figure {
                title: format!("{}, {pace}", subject.title()),
                height: TITLE_HEIGHT + HEIGHT,
                panels,
            },
            &overlay,
        )
    }

    /// The legend, and room for everything that will move.
    fn backdrop(&self, view: View, subject: &Subject) -> Vec<Series> {
        let names = if matches!(view, View::Above) {
            &subject.names[..]
        } else {
            &[]
        };
        let everywhere: Vec<_> = self
            .keys
            .iter()
            .flat_map(|key| key.positions.iter().chain(&key.places).chain(&key.points))
            .copied()
            .collect();
        let name = |(drone, name): (usize, &String)| Series {
            color: color(drone),
            ..view.spots(name, Mark::Reserved, &[])
        };
        let mut series: Vec<_> = names
            .iter()
            .enumerate()
            .filter(|_| names.len() <= COLORS)
            .map(name)
            .collect();
        if !names.is_empty() {
            series.extend(
                self.keys[0]
                    .places
                    .first()
                    .map(|_| view.spots("its place", Mark::Rings, &[])),
            );
            series.extend(self.keys[0].points.first().map(|_| Series {
                color: INK,
                ..view.spots(&points_label(subject), Mark::Dots, &[])
            }));
        }
        series.extend(view.scenery(subject, self.trace));
        series.push(view.spots("", Mark::Reserved, &everywhere));
        series
    }

    fn flight(&self, svg: &mut String, view: View, placed: &Placed) -> fmt::Result {
        let count = self.keys[0].positions.len();
        let radius = 1.25 * render::spot_radius(count);
        let track = |of: &dyn Fn(&Still) -> Option<Position>| -> Vec<Pixel> {
            self.keys
                .iter()
                .filter_map(|key| placed.pixel(view.project(of(key)?)))
                .collect()
        };
        for point in 0..self.keys[0].points.len() {
            self.spot(
                svg,
                &track(&|key| key.points.get(point).copied()),
                radius,
                &format!(" fill=\"{}\"", hex(INK)),
            )?;
        }
        writeln!(
            svg,
            "<g fill=\"none\" stroke-width=\"{:.2}\">",
            radius / 4.0
        )?;
        for drone in 0..count {
            self.spot(
                svg,
                &track(&|key| key.places.get(drone).copied()),
                1.6 * radius,
                &format!(" stroke=\"{}\"", hex(color(drone))),
            )?;
        }
        writeln!(svg, "</g>")?;
        for drone in 0..count {
            let track = track(&|key| key.positions.get(drone).copied());
            let paint = hex(color(drone));
            if count <= MOST_TRAILS {
                self.trail(svg, &track, &paint)?;
            }
            self.spot(svg, &track, radius, &format!(" fill=\"{paint}\""))?;
        }
        Ok(())
    }

    /// A line from each drone in the direction of its heading.
    fn noses(&self, svg: &mut String, above: &Placed) -> fmt::Result {
        let count = self.keys[0].positions.len();
        for drone in 0..count {
            let line = |key: &&Still| {
                let (x, y) = above.pixel(View::Above.project(*key.positions.get(drone)?))?;
                let (north, east) = f64::from(key.headings[drone]).sin_cos();
                let length = 4.0 * render::spot_radius(count);
                Some(format!(
                    "M{x:.1} {y:.1}l{:.1} {:.1}",
                    length * east,
                    -length * north
                ))
            };
            let lines: Vec<String> = self.keys.iter().filter_map(line).collect();
            writeln!(
                svg,
                "<path class=\"heading\" d=\"{}\" stroke=\"{}\" stroke-width=\"2\"><animate attributeName=\"d\" {}/></path>",
                lines.last().map_or("", String::as_str),
                hex(color(drone)),
                self.looping(&lines.join(";"))
            )?;
        }
        Ok(())
    }

    /// A viewer that does not animate shows the end of the flight.
    fn spot(&self, svg: &mut String, track: &[Pixel], radius: f64, paint: &str) -> fmt::Result {
        let Some(&(x, y)) = track.last() else {
            return Ok(());
        };
        write!(
            svg,
            "<circle r=\"{radius:.1}\"{paint} transform=\"translate({x:.1} {y:.1})\">"
        )?;
        if track.iter().any(|&pixel| pixel != (x, y)) {
            let values = joined(track.iter().map(|(x, y)| format!("{x:.1},{y:.1}")), ";");
            write!(
                svg,
                "<animateTransform attributeName=\"transform\" type=\"translate\" {}/>",
                self.looping(&values)
            )?;
        }
        writeln!(svg, "</circle>")
    }

    /// One long dash that slides along the path.
    fn trail(&self, svg: &mut String, track: &[Pixel], paint: &str) -> fmt::Result {
        let mut covered = vec![0.0];
        for step in track.windows(2) {
            covered.push(
                covered[covered.len() - 1] + (step[1].0 - step[0].0).hypot(step[1].1 - step[0].1),
            );
        }
        let length = covered[covered.len() - 1] + 1.0;
        let points = joined(
            render::simplified(track.iter().copied())
                .iter()
                .map(|(x, y)| format!("{x:.1},{y:.1}")),
            " ",
        );
        let offsets = joined(
            covered
                .iter()
                .map(|covered| format!("{:.0}", length - covered)),
            ";",
        );
        write!(
            svg,
            "<polyline points=\"{points}\" fill=\"none\" stroke=\"{paint}\" stroke-width=\"1.5\" opacity=\"0.55\" stroke-dasharray=\"{length:.0}\">"
        )?;
        writeln!(
            svg,
            "<animate attributeName=\"stroke-dashoffset\" {}/></polyline>",
            self.looping(&offsets)
        )
    }

    fn cursor(
        &self,
        svg: &mut String,
        Area {
            left,
            top,
            width,
            height,
        }: Area,
    ) -> fmt::Result {
        write!(
            svg,
            "<rect x=\"{:.1}\" y=\"{top}\" width=\"1\" height=\"{height}\" fill=\"{}\">",
            left + width,
            hex(INK)
        )?;
        writeln!(
            svg,
            "<animate attributeName=\"x\" {}/></rect>",
            self.looping(&format!("{left:.1};{:.1}", left + width))
        )
    }

    fn looping(&self, values: &str) -> String {
        format!(
            "dur=\"{:.3}s\" repeatCount=\"indefinite\" values=\"{values}\"",
            self.seconds
        )
    }
}

fn joined(parts: impl Iterator<Item = String>, separator: &str) -> String {
    parts.collect::<Vec<_>>().join(separator)
}

fn hex(RGBColor(red, green, blue): RGBColor) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}
