//! The `network:`, `events:` and `timeouts:` blocks.

use fdgd_core::math::matrix::Matrix;
use fdgd_core::model::faults::{Change, Event, LinkFaults, Network, Node, Timeouts};
use fdgd_core::problem::Draft;

use super::names::Roster;
use super::{Context, drones};
use crate::scenario::flaw::{At, Checked, each, refuse};
use crate::scenario::format::{self, Drones, Link, OutputState, Positive};
use crate::scenario::limits::DELAY_ROUNDS;
use crate::scenario::matrix::{Extent, Numbers, Reader, Shape};

pub fn network(keys: &format::Network, context: &Context) -> Checked<Network> {
    Ok(Network {
        links: link(
            &Link {
                loss: keys.loss,
                burst: keys.burst,
                delay: keys.delay.clone(),
            },
            context,
        )?,
        output: keys
            .output
            .as_ref()
            .map_or(Ok(LinkFaults::default()), |keys| link(keys, context))
            .at("output")?,
        noise: keys.noise.unwrap_or_default().0,
        seed: keys.seed.unwrap_or(0),
        range: keys.range.map(|range| range.0),
        bits: keys
            .bits
            .map(|bits| super::within(bits as usize, 52, "bits").map(|_| bits))
            .transpose()
            .at("bits")?,
    })
}

fn link(keys: &Link, context: &Context) -> Checked<LinkFaults> {
    let loss = keys.loss.unwrap_or_default().0;
    if loss > 1.0 {
        return refuse!("is a share from 0 to 1, not {loss}; write 0.3 for 30%").at("loss");
    }
    let delay = keys.delay.as_ref().unwrap_or(&Numbers::One(0.0));
    let delay = context
        .reader
        .vector(delay, Extent::Per(2, "end of the range"))
        .at("delay")?;
    if delay[0] < 0.0 || delay[0] > delay[1] {
        return refuse!("give seconds as [least, greatest], with 0 ≤ least ≤ greatest").at("delay");
    }
    let greatest = delay_within_limit(delay[1], context.period).at("delay")?;
    Ok(LinkFaults {
        loss,
        burst: keys.burst.unwrap_or_default().0,
        delay: [delay[0], greatest],
    })
}

pub fn delay_within_limit(seconds: f64, period: f64) -> Checked<f64> {
    if seconds > DELAY_ROUNDS * period {
        return refuse!(
            "{seconds} s is beyond the limit of {DELAY_ROUNDS} periods; is it in seconds?"
        );
    }
    Ok(seconds)
}

pub fn timeouts(keys: Option<&format::Timeouts>, problem: &Draft) -> Checked<Timeouts> {
    let slowest = problem.slowest_every();
    let defaults = problem.default_timeouts();
    let Some(keys) = keys else {
        return Ok(defaults);
    };
    let read = |written: Option<Positive>, default, periods: u32| {
        let between_messages = f64::from(periods) * problem.period;
        match written {
            Some(Positive(seconds)) if seconds <= between_messages => {
                refuse!(
                    "must be longer than the {between_messages} s between two messages, or it always expires"
                )
            }
            Some(Positive(seconds)) => Ok(seconds),
            None => Ok(default),
        }
    };
    Ok(Timeouts {
        neighbor: read(
            keys.neighbor,
            defaults.neighbor,
            slowest * problem.rounds_per_step(),
        )
        .at("neighbor")?,
        output: read(keys.output, defaults.output, 1).at("output")?,
        input: read(keys.input, defaults.input, slowest).at("input")?,
    })
}

pub fn events(
    written: &[format::Event],
    drones: Option<&Drones>,
    problem: &Draft,
    reader: &Reader,
) -> Checked<Vec<Event>> {
    let names = problem.names();
    let stage = EventContext {
        roster: Roster::of(&names),
        drones,
        problem,
        reader,
    };
    let mut events: Vec<_> = each(written, |keys| stage.events(keys))?
        .into_iter()
        .flatten()
        .collect();
    events.sort_by(|a, b| a.at.total_cmp(&b.at));
    Ok(events)
}

/// What events can act on.
struct EventContext<'a> {
    roster: Roster<'a>,
    drones: Option<&'a Drones>,
    problem: &'a Draft,
    reader: &'a Reader,
}

impl EventContext<'_> {
    fn events(&self, keys: &format::Event) -> Checked<Vec<Event>> {
        let node = |name: &String| match name.as_str() {
            "mission" => Ok(Node::Mission),
            _ => self.roster.find(name).map(Node::Agent),
        };
        let agent = |name: &Option<String>, change: fn(Node) -> Change| {
            name.as_ref().map(|name| node(name).map(change))
        };
        let points = self.problem.fleet().map_or(&[][..], |fleet| &fleet.points);
        let sensor = |name: &Option<String>, works| {
            let index = points
                .iter()
                .position(|point| Some(&point.name) == name.as_ref())?;
            Some(Ok(Change::Sensor { index, works }))
        };
        let link = |pair: &Option<[String; 2]>, change: fn(usize, usize) -> Change| {
            pair.as_ref()
                .map(|pair| self.link(pair).map(|(a, b)| change(a, b)))
        };
        let output = |state| match state {
            OutputState::Down => Ok(Change::OutputDown),
            OutputState::Up => Ok(Change::OutputUp),
        };
        let radio =
            |name: &Option<String>, is_heard, hears| {
                name.as_ref().map(|name| match self.problem.fleet().and_then(|fleet| fleet.radio) {
    Some(_) => self.roster.find(name).map(|drone| Change::Radio { drone, is_heard, hears }),
    None => refuse!("needs `drones.on_board`; with a shared output, use `link_down` or `output`"),
})
            };
        let changes = [
            ("restart", agent(&keys.restart, Change::Restart)),
            (
                "stop",
                sensor(&keys.stop, false).or_else(|| agent(&keys.stop, Change::Stop)),
            ),
            (
                "start",
                sensor(&keys.start, true).or_else(|| agent(&keys.start, Change::Start)),
            ),
            ("link_down", link(&keys.link_down, Change::LinkDown)),
            ("link_up", link(&keys.link_up, Change::LinkUp)),
            ("mute", radio(&keys.mute, Some(false), None)),
            ("deafen", radio(&keys.deafen, None, Some(false))),
            (
                "radio_down",
                radio(&keys.radio_down, Some(false), Some(false)),
            ),
            ("radio_up", radio(&keys.radio_up, Some(true), Some(true))),
            ("output", keys.output.map(output)),
            (
                "disturbance",
                keys.disturbance.as_ref().map(|q| self.disturbance(q)),
            ),
            ("wind", keys.wind.as_ref().map(|wind| self.wind(wind))),
            (
                "G",
                keys.gain.as_ref().map(|gain| {
                    Ok(Change::Plant(
                        self.problem.plant.with_gain(&self.gain(gain)?).into(),
                    ))
                }),
            ),
            (
                "assumed_G",
                keys.assumed_gain.as_ref().map(|gain| {
                    Ok(Change::AssumedGain(
                        Matrix::from_dense(&self.gain(gain)?).into(),
                    ))
                }),
            ),
        ];
        let orders = [&keys.orders()[..], &keys.private_changes()].concat();
        if let Some((key, _)) = orders.iter().find(|(_, is_given)| *is_given) {
            self.drones().at(*key)?;
        } else if changes.iter().all(|(_, change)| change.is_none()) {
            let all: Vec<_> = changes
                .iter()
                .map(|(key, _)| *key)
                .chain(orders.iter().map(|(key, _)| *key))
                .collect();
            return refuse!(
                "nothing happens at {} s; add one of: {}",
                keys.at.0,
                all.join(", ")
            );
        }
        let given = changes
            .into_iter()
            .filter_map(|(key, change)| Some(change?.at(key)));
        given
            .map(|change| {
                Ok(Event {
                    at: keys.at.0,
                    change: change?,
                })
            })
            .collect()
    }

    fn link(&self, pair: &[String; 2]) -> Checked<(usize, usize)> {
        let (a, b) = self.roster.pair(pair)?;
        if !self.problem.graph.are_neighbors(a, b) {
            return refuse!("{} and {} are not neighbors in the graph", pair[0], pair[1]);
        }
        Ok((a, b))
    }

    fn disturbance(&self, source: &Numbers) -> Checked<Change> {
        match self.problem.plant.disturbance.len() {
            _ if self.drones.is_some() => {
                refuse!("the drones' disturbance is the wind; write `wind: [x, y, z]`")
            }
            0 => refuse!("this plant has no matrix `E` through which a disturbance could act"),
            length => self
                .reader
                .vector(source, Extent::Per(length, "column of E"))
                .map(Change::Disturbance),
        }
    }

    fn gain(&self, source: &Numbers) -> Checked<nalgebra::DMatrix<f64>> {
        if self.drones.is_some() {
            return refuse!("is not for drones, whose G follows from their response");
        }
        let plant = &self.problem.plant;
        // An event holds a whole plant.
        self.reader
            .reserve(plant.a.work() + plant.b.work() + plant.c.work())?;
        self.reader.matrix(
            source,
            Shape::Matrix(
                Extent::Per(plant.outputs(), "output"),
                Extent::Per(plant.inputs(), "input of the agents"),
            ),
        )
    }

    fn drones(&self) -> Checked<&Drones> {
        self.drones
            .map_or(refuse!("is only for a scenario with `drones`"), Ok)
    }

    fn wind(&self, source: &Numbers) -> Checked<Change> {
        let winds = drones::wind(
            source,
            self.drones()?,
            self.problem.agents.len(),
            self.reader,
        )?;
        Ok(Change::Disturbance(
            self.problem
                .fleet()
                .map_or_else(Vec::new, |fleet| fleet.disturbance(&winds)),
        ))
    }
}
