//! Pictures of one run, of several runs side by side, and of the paper's experiment.

mod axis;
pub(super) mod figure;
pub(super) mod flight;
pub(super) mod panels;
pub(super) mod render;

use std::path::Path;

use fdgd_core::model::Method;
use fdgd_core::{Error, Result};

use self::figure::{Figure, Mark, Panel, Series};
use self::flight::View;
use self::panels::{TimeAxis, logarithmic, with_limits, with_near_limits, with_unit};
use super::trace::Curve;
use super::{Ensemble, OutputFile, Subject, Trace};

const ROW_HEIGHT: f64 = 260.0;

pub struct PlotFile {
    file: OutputFile,
    png: bool,
}

impl PlotFile {
    /// Call it before the runs, so that a bad path costs no waiting.
    pub fn create(path: &Path) -> Result<Self> {
        let file = OutputFile::create(path)?;
        Ok(Self {
            png: has_second_ending(path, &file, ["svg", "png"])?,
            file,
        })
    }

    pub(super) fn run(self, subject: &Subject, trace: &Trace) -> Result<OutputFile> {
        let (clock, drones) = (TimeAxis::for_traces([trace], subject), subject.drones);
        let curves = |title, quantity, lines: &[(&'static str, Curve)]| {
            clock.curves(
                title,
                with_unit(quantity, drones),
                lines.iter().map(|&(label, curve)| (label, trace, curve)),
            )
        };
        let mut errors = vec![("applied input", Curve::InputError)];
        if trace.has(Curve::Disagreement) || !trace.has(Curve::InputError) {
            errors.push(("agents' copies, mean", Curve::Error));
        }
        let mut panels = vec![
            logarithmic(curves("Error", "distance to the optimum", &errors)),
            logarithmic(curves(
                "Disagreement between copies",
                "distance to their mean",
                &[("", Curve::Disagreement)],
            )),
            logarithmic(curves(
                "Formation error",
                "farthest from its place",
                &[("", Curve::FormationError)],
            )),
            with_limits(
                curves(
                    "Closest pair of drones",
                    "distance",
                    &[("", Curve::ClosestPair)],
                ),
                "separation",
                subject.safety.as_ref().map(|safety| safety.separation),
            ),
        ];
        panels.extend(drones.then(|| {
            with_limits(
                clock.speed(&trace.frames),
                "limit",
                subject.safety.as_ref().map(|safety| safety.speed),
            )
        }));
        panels.push(clock.limits(trace, subject));
        panels.retain(|panel| !panel.series.is_empty());
        let mut rows = in_pairs(panels);
        rows.push((
            ROW_HEIGHT + 20.0,
            vec![
                with_near_limits(clock.inputs(trace, subject), "bound", &subject.ends[0]),
                with_near_limits(clock.outputs(trace, subject), "limit", &subject.ends[1]),
            ],
        ));
        if drones {
            rows.insert(
                0,
                (
                    380.0,
                    [View::Above, View::South]
                        .map(|view| view.paths(subject, trace))
                        .into(),
                ),
            );
        }
        self.draw(&Figure::in_rows(subject.title().to_owned(), rows))
    }

    /// The errors of several labelled runs of one scenario. A band spans the 10th to the 90th percentile.
    pub fn comparison(self, subject: &Subject, runs: &[(String, &Ensemble)]) -> Result<OutputFile> {
        let clock = TimeAxis::for_traces(runs.iter().map(|(_, runs)| &runs.median), subject);
        let styles = styles(
            &runs
                .iter()
                .map(|(label, _)| label.as_str())
                .collect::<Vec<_>>(),
        );
        let row = |title, curve: Curve| {
            let (mut bands, mut lines) = (Vec::new(), Vec::new());
            for ((label, runs), &(shade, mark)) in runs
                .iter()
                .zip(&styles)
                .filter(|((_, runs), _)| runs.median.has(curve))
            {
                let line = |trace: &Trace, label: &str| {
                    clock.line(&trace.frames, label.to_owned(), shade, |frame| {
                        frame.curves[curve as usize]
                    })
                };
                lines.push(Series {
                    mark,
                    ..line(&runs.median, label)
                });
                if let Some([low, high]) = &runs.band {
                    let mut band = Series {
                        mark: Mark::Band,
                        ..line(low, "")
                    };
                    band.points.extend(line(high, "").points.into_iter().rev());
                    bands.push(band);
                }
            }
            if !bands.is_empty() {
                lines.push(Series {
                    label: "10th to 90th percentile, around the median".into(),
                    color: figure::GREY,
                    mark: Mark::Band,
                    points: Vec::new(),
                });
            }
            bands.extend(lines);
            let panel = clock.panel(
                title,
                with_unit("distance to the optimum", subject.drones),
                bands,
            );
            (
                ROW_HEIGHT + figure::LEGEND_LINE * (runs.len() + 2).div_ceil(3) as f64,
                vec![logarithmic(panel)],
            )
        };
        let rows = vec![
            row("Error of the applied input", Curve::InputError),
            row("Mean error of the agents' copies", Curve::Error),
        ];
        self.draw(&Figure::in_rows(subject.title().to_owned(), rows))
    }

    /// The paper's figure: the error of each of `runs`, then the inputs and the outputs of `shown`.
    pub fn paper(
        self,
        runs: &[(String, &Trace)],
        (label, shown): &(String, &Trace),
    ) -> Result<OutputFile> {
        let clock = TimeAxis {
            unit: None,
            logarithmic: true,
        };
        let lines = runs
            .iter()
            .map(|(label, trace)| (label.as_str(), *trace, Curve::Error));
        let errors = logarithmic(clock.curves(
            "Error of the agents' copies",
            "(1/N) Σ ‖vᵢ − u*‖".to_owned(),
            lines,
        ));
        let titled = |panel: Panel| Panel {
            title: format!("{} at {label}", panel.title),
            ..panel
        };
        let signals = [
            clock.inputs(shown, &Subject::default()),
            clock.outputs(shown, &Subject::default()),
        ]
        .map(titled);
        let rows = vec![(300.0, vec![errors]), (300.0, signals.into())];
        self.draw(&Figure::in_rows(
            "F-DGD on the paper's experiment".to_owned(),
            rows,
        ))
    }

    fn draw(self, figure: &Figure) -> Result<OutputFile> {
        let picture = if self.png {
            render::png(figure)
        } else {
            render::svg(figure, "").map(String::into_bytes)
        };
        let picture = picture.map_err(|cause| self.file.failure(&cause))?;
        self.file.filled_with(&picture)
    }
}

/// The colour and the line of each run, whose label starts with its method. A method has the same colour in every figure,
/// and its further runs are dashed. Many runs of one method alone are told apart by their colours.
fn styles(labels: &[&str]) -> Vec<(usize, Mark)> {
    let method = |label: &&str| {
        Method::ALL
            .iter()
            .position(|method| label.split(',').next() == Some(method.name()))
            .unwrap_or(Method::ALL.len())
    };
    let methods: Vec<usize> = labels.iter().map(method).collect();
    let is_one_method = methods.iter().all(|&method| method == methods[0]);
    let style = |(run, &method): (usize, &usize)| match methods[..run]
        .iter()
        .filter(|&&earlier| earlier == method)
        .count()
    {
        0 => (method, Mark::Line),
        earlier if is_one_method && methods.len() > 4 => (method + earlier, Mark::Line),
        earlier => (method, Mark::Broken(earlier)),
    };
    methods.iter().enumerate().map(style).collect()
}

fn in_pairs(panels: Vec<Panel>) -> Vec<(f64, Vec<Panel>)> {
    let mut panels = panels.into_iter();
    std::iter::from_fn(|| {
        Some((
            ROW_HEIGHT,
            [panels.next()?].into_iter().chain(panels.next()).collect(),
        ))
    })
    .collect()
}

/// Which of two formats the file's name asks for. A pipe without an ending gets the first.
pub(super) fn has_second_ending(
    path: &Path,
    file: &OutputFile,
    [first, second]: [&str; 2],
) -> Result<bool> {
    match path.extension() {
        Some(ending) if ending.eq_ignore_ascii_case(first) => Ok(false),
        Some(ending) if ending.eq_ignore_ascii_case(second) => Ok(true),
        None if file.is_stream() => Ok(false),
        _ => Err(Error::input(format!(
            "{}: the name must end in .{first} or .{second}",
            path.display()
        ))),
    }
}
