//! The long form: a plant and a list of agents.

use std::sync::Arc;

use fdgd_core::math::matrix::Matrix;
use fdgd_core::model::Blocks;
use fdgd_core::problem::{AgentModel, CostModel, Draft};

use super::cost::{self, Scope};
use super::names::Roster;
use super::{Context, constraints, graph, plant, within};
use crate::scenario::flaw::{At, Checked, each, refuse};
use crate::scenario::format::{Agent, Plant};
use crate::scenario::limits::{DELAY_ROUNDS, DIMENSION};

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
    problem.drifts.extend(plant.series);
    Ok(problem)
}

fn agent(keys: &Agent, mut scope: Scope, gain: &Matrix) -> Checked<AgentModel> {
    if let Some(measures) = &keys.measures {
        let mut measures = each(measures, |&output| scope.output(output)).at("measures")?;
        measures.sort_unstable();
        measures.dedup();
        scope.measures = Some(measures);
    }
    let terms = each(&keys.cost, |term| cost::terms(term, &scope))
        .at("cost")?
        .concat();

    let mut limits = each(keys.output_limits.as_deref().unwrap_or_default(), |limit| {
        constraints::output_limit(limit, &scope, gain)
    })
    .at("output_limits")?;
    limits.extend(
        each(keys.limits.as_deref().unwrap_or_default(), |limit| {
            constraints::shared_limit(limit, &scope, gain)
        })
        .at("limits")?,
    );
    let every = keys.every.unwrap_or(1);
    within(every as usize, DELAY_ROUNDS as usize, "periods").at("every")?;
    let mut model = AgentModel {
        limits,
        measures: scope.measures.clone(),
        every,
        ..AgentModel::new(keys.name.clone(), CostModel::Terms(terms))
    };
    keys.bounds
        .iter()
        .try_for_each(|keys| constraints::set_bounds(&mut model, keys, &scope))
        .at("bounds")?;
    Ok(model)
}
