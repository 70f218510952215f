//! The long form: a plant and a list of agents.

use std::sync::Arc;

use super::cost::{self, Scope};
use super::names::Roster;
use super::{Context, graph, plant, within};
use crate::math::matrix::Matrix;
use crate::model::constraint::{Interval, OutputLimit};
use crate::model::{AgentModel, Blocks, CostModel, Draft};
use crate::scenario::flaw::{At, Checked, each, refuse};
use crate::scenario::format::{self, Agent, Bounds, Plant};
use crate::scenario::limits::{DELAY_ROUNDS, DIMENSION};
use crate::scenario::matrix::{Extent, Numbers};

pub fn problem(plant_keys: &Plant, agents: &[Agent], context: &Context) -> Checked<Draft> {
    within(agents.len(), DIMENSION, "agents").at("agents")?;
    if context.agents.is_some_and(|count| count != agents.len()) {
        return refuse!("this file lists its {} agents one by one; only `drones` and `paper` take another count", agents.len()).at("agents");
    }
    let mut roster = Roster::default();
    let names = each(agents, |agent| roster.admit(&agent.name).at("name")).at("agents")?;
    let blocks = Blocks::new(
        each(agents, |agent| {
            within(agent.inputs.unwrap_or(1), DIMENSION, "inputs").at("inputs")
        })
        .at("agents")?,
    );
    within(blocks.inputs(), DIMENSION, "inputs").at("agents")?;

    let plant = plant::build(plant_keys, blocks.inputs(), context).at("plant")?;
    let gain = plant.assumed_gain.as_ref().unwrap_or(&plant.model.g);
    let models = agents.iter().enumerate().map(|(index, keys)| {
        let everything = Scope {
            reader: context.reader,
            own: blocks.of(index),
            inputs: blocks.inputs(),
            outputs: gain.rows(),
            measures: None,
        };
        agent(keys, everything, gain).at(index)
    });
    let models = models.collect::<Checked<_>>().at("agents")?;

    let graph = graph::build(&names, None, context)?;
    let mut problem = Draft::new(
        context.origin.to_owned(),
        context.period,
        plant.model,
        graph,
        models,
        blocks,
    );
    problem.external = matches!(plant_keys, Plant::External(_));
    problem.believed_gain = plant.assumed_gain.map(Arc::new);
    problem.latency = plant.latency;
    Ok(problem)
}

fn agent(keys: &Agent, mut scope: Scope, gain: &Matrix) -> Checked<AgentModel> {
    if let Some(measures) = &keys.measures {
        let mut measures = each(measures, |&output| scope.output(output)).at("measures")?;
        measures.sort_unstable();
        measures.dedup();
        scope.measures = Some(measures);
    }
    let terms = each(&keys.cost, |term| cost::term(term, &scope)).at("cost")?;
    let limits = keys.output_limits.as_deref().unwrap_or_default();
    let every = keys.every.unwrap_or(1);
    within(every as usize, DELAY_ROUNDS as usize, "periods").at("every")?;
    Ok(AgentModel {
        name: keys.name.clone(),
        cost: CostModel::Terms(terms),
        bounds: keys
            .bounds
            .as_ref()
            .map_or(Ok(Vec::new()), |keys| bounds(keys, &scope))
            .at("bounds")?,
        output_limits: each(limits, |limit| output_limit(limit, &scope, gain))
            .at("output_limits")?,
        measures: scope.measures,
        every,
    })
}

fn bounds(keys: &Bounds, scope: &Scope) -> Checked<Vec<Interval>> {
    let length = Extent::Per(scope.own.len(), "input of this agent");
    let side = |source: &Option<Numbers>, open| {
        scope
            .reader
            .bounds(source.as_ref().unwrap_or(&Numbers::One(open)), length, open)
    };
    let (min, max) = (
        side(&keys.min, f64::NEG_INFINITY).at("min")?,
        side(&keys.max, f64::INFINITY).at("max")?,
    );
    if min.iter().chain(&max).all(Option::is_none) {
        return Ok(Vec::new());
    }
    min.into_iter()
        .zip(max)
        .map(|(min, max)| interval(min, max))
        .collect()
}

fn interval(min: Option<f64>, max: Option<f64>) -> Checked<Interval> {
    match (min, max) {
        (Some(min), Some(max)) if min > max => {
            refuse!("min ({min}) is above max ({max}); swap them")
        }
        _ => Ok(Interval { min, max }),
    }
}

fn output_limit(keys: &format::OutputLimit, scope: &Scope, gain: &Matrix) -> Checked<OutputLimit> {
    let output = scope.output(keys.output).at("output")?;
    if keys.min.is_none() && keys.max.is_none() {
        return refuse!("give `min`, `max` or both");
    }
    if gain.row(output).iter().all(|&(_, entry)| entry == 0.0) {
        return refuse!("no input moves output {output} at steady state, so no agent can limit it")
            .at("output");
    }
    Ok(OutputLimit {
        output,
        range: interval(keys.min, keys.max)?,
    })
}
