//! From the file's keys to a validated [`Problem`].

mod agents;
mod changes;
mod constraints;
mod cost;
mod drones;
mod faults;
mod graph;
mod headings;
mod names;
mod orders;
mod plant;
mod private;
mod safety;
mod vehicles;

use fdgd_core::drone::{Point, Pull};
use fdgd_core::method::Learning;
use fdgd_core::model::{Method, StepSize};
use fdgd_core::problem::{Draft, Labels, Problem, paper};

pub use self::changes::change;
use super::Overrides;
use super::flaw::{At, Checked, refuse};
use super::format::{self, MethodKeys, Paper, Scenario};
use super::limits::DIMENSION;
use super::matrix::{Extent, Numbers, Reader};

const DEFAULT_PERIOD: f64 = 0.02;

/// What every part of the build needs.
struct Context<'a> {
    origin: &'a str,
    period: f64,
    reader: &'a Reader,
    graph: Option<&'a format::Graph>,
    /// The count that the command line asks for.
    agents: Option<usize>,
    seed: Option<u64>,
}

pub fn problem(
    mut file: Scenario,
    origin: &str,
    reader: &Reader,
    overrides: &Overrides,
) -> Checked<Problem> {
    let written = file.period.map(|period| period.0);
    let period = overrides.period.or(written).unwrap_or(DEFAULT_PERIOD);
    if !(1e-9..=1e9).contains(&period) {
        return refuse!("must be between 1e-9 and 1e9 seconds, not {period:e}").at("period");
    }
    if let Some((drones, autopilot)) = file.drones.as_mut().zip(overrides.simulator) {
        drones
            .vehicle
            .get_or_insert_with(|| format::Vehicle::simulated_by(autopilot));
    }
    let context = Context {
        origin,
        period,
        reader,
        graph: file.graph.as_ref(),
        agents: overrides.agents,
        seed: overrides.seed,
    };
    let mut problem = match (&file.drones, &file.paper, &file.plant, &file.agents) {
        (Some(drones), None, None, None) => drones::problem(drones, &context)?,
        (None, Some(paper), None, None) => paper_problem(paper, &context)?,
        (None, None, Some(plant), Some(agents)) => agents::problem(plant, agents, &context)?,
        (None, None, Some(_), None) => {
            return refuse!("the key `agents` is missing; list the agents that steer this plant");
        }
        (None, None, None, _) => {
            return refuse!(
                "describes no plant; give `drones`, or `paper`, or `plant` with `agents` (`fdgd new` writes a starter)"
            );
        }
        _ => {
            return refuse!(
                "give only one of `drones`, `paper`, and `plant` with `agents`; the short forms make their own plant and agents"
            );
        }
    };
    problem.is_paper = file.paper.is_some();
    set_method(
        &mut problem,
        &file.method.unwrap_or_default(),
        reader,
        overrides,
    )
    .at("method")?;
    if let Some(network) = &file.network {
        problem.network = faults::network(network, &context).at("network")?;
        if problem.network.range.is_some() && problem.fleet().is_none() {
            return refuse!("is only for a scenario with `drones`")
                .at("range")
                .at("network");
        }
    }
    if problem.fleet.is_some() {
        let unsuited = [
            (problem.network.bits.is_some(), ["network", "bits"]),
            (problem.graph.schedule().is_some(), ["graph", "schedule"]),
            (problem.learns_gain, ["method", "learn_gain"]),
        ];
        if let Some((_, [block, key])) = unsuited.into_iter().find(|(is_given, _)| *is_given) {
            return refuse!("is not for drones").at(key).at(block);
        }
    }
    if let Some(keys) = file.labels {
        problem.labels = labels(keys, &problem).at("labels")?;
    }
    problem.network.seed = overrides.seed.unwrap_or(problem.network.seed);
    problem.timeouts = faults::timeouts(file.timeouts.as_ref(), &problem).at("timeouts")?;
    let events = file.events.unwrap_or_default();
    problem.events =
        faults::events(&events, file.drones.as_ref(), &problem, reader).at("events")?;
    if let Some(drones) = &file.drones {
        orders::complete(&mut problem, drones, &events, reader)?;
    }

    problem.reach = file.reach;
    // A bridge maps each agent to a vehicle, so it cannot follow another count.
    let recounted = overrides.agents.is_some()
        && overrides.agents != file.drones.and_then(|drones| drones.count);
    match (file.bridge, problem.fleet()) {
        (Some(_), None) => {
            return refuse!("a bridge flies drones; it needs a `drones` block").at("bridge");
        }
        (Some(bridge), Some(_)) => match bridge.validate(&problem.names()) {
            Ok(()) => problem.bridge = Some(bridge),
            Err(_) if recounted => {}
            Err((keys, cause)) => {
                return keys
                    .rsplit('.')
                    .fold(refuse!("{cause}"), At::at)
                    .at("bridge");
            }
        },
        (None, _) => {}
    }
    problem.notes.extend(reader.take_notes());
    Ok(Problem::new(problem)?)
}

/// The terms of the drone with this `index` and `home`. `names` are those of all drones and points.
pub fn drone_terms(
    terms: &[format::DroneTerm],
    names: &[String],
    index: usize,
    home: Point,
) -> Checked<Vec<Pull>> {
    let bodies = names::Roster::of(names);
    let reader = Reader::new(std::path::Path::new(""));
    let is_file = |term: &format::DroneTerm| {
        term.weight_and_huber()
            .0
            .is_some_and(|weight| !matches!(weight, Numbers::One(_) | Numbers::List(_)))
    };
    if terms.iter().any(is_file) {
        return refuse!("a weight must be a number, or a list of three");
    }
    private::Owner {
        bodies: &bodies,
        index,
        home,
        reader: &reader,
    }
    .pulls(terms)
}

fn paper_problem(keys: &Paper, context: &Context) -> Checked<Draft> {
    let count = within(
        context.agents.or(keys.agents).unwrap_or(15),
        DIMENSION,
        "agents",
    )
    .at("agents")
    .at("paper")?;
    let outputs = within(keys.outputs.unwrap_or(3), DIMENSION, "outputs")
        .at("outputs")
        .at("paper")?;
    let mut problem = paper::draw(
        context.origin.to_owned(),
        context.period,
        count,
        outputs,
        context.seed.or(keys.seed).unwrap_or(0),
    )
    .at("paper")?;
    problem.graph = graph::build(&problem.names(), Some(format::GraphKind::Ring), context)?;
    Ok(problem)
}

fn set_method(
    problem: &mut Draft,
    keys: &MethodKeys,
    reader: &Reader,
    overrides: &Overrides,
) -> Checked<()> {
    let written = keys.step_size.and_then(|step| step.0).map(StepSize::Fixed);
    problem.step_size = overrides.step_size.or(written).unwrap_or_default();
    let is_original = problem.is_paper || problem.fleet.is_some() || written.is_some();
    let unnamed = if is_original {
        Method::ORIGINAL
    } else {
        Method::Auto
    };
    problem.method = overrides.method.or(keys.kind).unwrap_or(unnamed).into();
    if keys.limit_gain.is_some_and(|gain| gain.0.is_some())
        || keys.multiplier_gain.or(keys.penalty_gain).is_some()
    {
        problem.notes.push(format!(
            "{}: method: limits need no gains, so those given are ignored",
            problem.origin
        ));
    }
    let inputs = problem.blocks.inputs();
    if let Some(scaling) = &keys.scaling {
        problem.scaling = reader
            .vector(scaling, Extent::Per(inputs, "input"))
            .at("scaling")?;
        if problem.fleet.is_some() || problem.scaling.iter().any(|&factor| factor <= 0.0) {
            return refuse!("must be above 0, and is not for drones").at("scaling");
        }
    }
    problem.learns_gain = keys.learn_gain.unwrap_or(false);
    if problem.learns_gain {
        within(inputs, Learning::MOST_INPUTS, "inputs").at("learn_gain")?;
    }
    if let Some(probe) = &keys.probe {
        problem.probes = reader
            .vector(probe, Extent::Per(inputs, "input"))
            .at("probe")?;
        if !problem.learns_gain || problem.probes.iter().any(|&size| size <= 0.0) {
            return refuse!("must be above 0, and needs `learn_gain: true`").at("probe");
        }
    }
    if let Some(estimate) = &keys.initial_estimate {
        if problem.fleet.is_some() {
            return refuse!("drones start at their homes; set `drones.homes` instead")
                .at("initial_estimate");
        }
        problem.initial_estimate = reader
            .vector(estimate, Extent::Per(inputs, "input"))
            .at("initial_estimate")?;
    }
    Ok(())
}

fn labels(keys: format::Labels, problem: &Draft) -> Checked<Labels> {
    let names = |names: Option<Vec<String>>, count: usize| match names.unwrap_or_default() {
        names if names.len() <= 1 || names.len() == count => Ok(names),
        names => refuse!("has {} names; give one for all, or {count}", names.len()),
    };
    Ok(Labels {
        inputs: names(keys.inputs, problem.plant.inputs()).at("inputs")?,
        outputs: names(keys.outputs, problem.plant.outputs()).at("outputs")?,
        in_rounds: keys.rounds.unwrap_or(false),
    })
}

fn within(count: usize, limit: usize, what: &str) -> Checked<usize> {
    if (1..=limit).contains(&count) {
        Ok(count)
    } else {
        refuse!("{count} {what} is outside the limit of 1 to {limit}")
    }
}
