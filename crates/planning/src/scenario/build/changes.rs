//! New costs, references, bounds and limits for the agents of a running controller.

use fdgd_core::model::cost::Loss;
use fdgd_core::problem::{AgentModel, CostModel, Draft, Problem};

use super::constraints;
use super::cost::{self, Scope};
use super::names::Roster;
use crate::scenario::flaw::{At, Checked, each, refuse};
use crate::scenario::format::{AgentChanges, ByName, Changes};
use crate::scenario::matrix::{Numbers, Reader};

pub fn change(problem: &Problem, changes: &Changes, reader: &Reader) -> Checked<Problem> {
    let (names, mut agents) = (problem.names(), problem.agents.clone());
    let roster = Roster::of(&names);
    ByName::each(changes.agents.as_ref(), |name, keys| {
        let index = roster.find(name)?;
        change_agent(&mut agents[index], index, keys, problem, reader)
    })
    .at("agents")?;
    Ok(problem.clone().edit(|draft| draft.agents = agents)?)
}

fn change_agent(
    agent: &mut AgentModel,
    index: usize,
    keys: &AgentChanges,
    problem: &Draft,
    reader: &Reader,
) -> Checked<()> {
    if problem.fleet.is_some() {
        return refuse!("is a drone; those change by events, or over ROS");
    }
    let gain = problem.agents_gain();
    let scope = Scope {
        reader,
        own: problem.blocks.of(index),
        inputs: gain.columns(),
        outputs: gain.rows(),
        measures: agent.measures.clone(),
    };
    if let Some(terms) = &keys.cost {
        agent.cost = CostModel::Terms(
            each(terms, |term| cost::terms(term, &scope))
                .at("cost")?
                .concat(),
        );
    }
    keys.reference
        .iter()
        .try_for_each(|source| set_reference(&mut agent.cost, source, reader))
        .at("reference")?;
    keys.bounds
        .iter()
        .try_for_each(|keys| constraints::set_bounds(agent, keys, &scope))
        .at("bounds")?;
    if let Some(limits) = &keys.output_limits {
        agent.limits.retain(|limit| limit.output.is_none());
        agent.limits.splice(
            ..0,
            each(limits, |limit| {
                constraints::output_limit(limit, &scope, gain)
            })
            .at("output_limits")?,
        );
    }
    if let Some(limits) = &keys.limits {
        agent.limits.retain(|limit| limit.output.is_some());
        agent.limits.extend(
            each(limits, |limit| {
                constraints::shared_limit(limit, &scope, gain)
            })
            .at("limits")?,
        );
    }
    Ok(())
}

fn set_reference(cost: &mut CostModel, source: &Numbers, reader: &Reader) -> Checked<()> {
    let CostModel::Terms(terms) = cost else {
        return refuse!("this agent's cost has code in it; give the whole `cost` again");
    };
    let mut candidates: Vec<_> = terms
        .iter_mut()
        .filter(|term| term.loss != Loss::Price)
        .collect();
    if candidates.len() > 1 {
        candidates.retain(|term| term.on_output.work() > 0);
    }
    let [term] = &mut candidates[..] else {
        return refuse!("it is not clear which term is meant; give the whole `cost` again");
    };
    (term.reference, term.series) = reader.changing(source, term.rows(), "row of the term")?;
    Ok(())
}
