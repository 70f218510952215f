//! The agents' own rules, run on deviations from the rest point. It covers what no method's reduced form does:
//! delays on the links, agents at different rates, and graphs that events have cut.

use std::collections::VecDeque;
use std::sync::Mutex;

use fdgd_core::math::vector::assign;
use fdgd_core::method::{Layout, Rule};
use fdgd_core::model::faults::rounds_in;
use fdgd_core::model::plant::LinearModel;

use super::Stage;
use super::closed_loop::{LinearLoop, PlantRun};
use super::linearised::{Linearised, Seen};

/// A state message, as one neighbor reads it.
#[derive(Default)]
struct Letter {
    estimate: Vec<f64>,
    payload: Option<Vec<f64>>,
}

struct Participant {
    layout: Layout,
    /// The index in u of each variable.
    inputs: Vec<usize>,
    every: usize,
    rule: Box<dyn Rule>,
    variables: Vec<f64>,
    /// Per link that works: its place in the agent's list, the sender, the sender's own place for it, and what is on its way, oldest first.
    links: Vec<(usize, usize, usize, VecDeque<Option<Letter>>)>,
    /// The agents that it cannot reach, with the place of their block among its own.
    lost: Vec<(usize, usize)>,
}

struct Swarm {
    agents: Vec<Participant>,
    multipliers: Vec<f64>,
}

impl Swarm {
    fn visit_memory(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.multipliers);
        for agent in &mut self.agents {
            visit(&mut agent.variables);
            agent.rule.visit_memory(visit);
            for letter in agent
                .links
                .iter_mut()
                .flat_map(|link| &mut link.3)
                .flatten()
            {
                visit(&mut letter.estimate);
                letter.payload.iter_mut().for_each(|payload| visit(payload));
            }
        }
    }
}

pub struct Exchange {
    linear: Linearised,
    latency: usize,
    /// The rounds after which the agents' timing repeats.
    cycle: usize,
    states: usize,
    keeps_copies: bool,
    /// Only its numbers change from one cycle to the next, and each use overwrites them all.
    swarm: Mutex<Swarm>,
}

impl Exchange {
    /// The rounds after which the timing repeats, and roughly the number of states. `None` if that overflows.
    pub fn size(stage: &Stage, inputs: usize) -> Option<(usize, usize)> {
        let problem = &stage.problem;
        let mut cycle = 1usize;
        for every in problem.agents.iter().map(|agent| agent.every as usize) {
            cycle = (1..=every)
                .map_while(|times| cycle.checked_mul(times))
                .find(|multiple| multiple % every == 0)?;
        }
        let width = if problem.method.algorithm().keeps_copies() {
            inputs
        } else {
            2 * inputs / problem.agents.len() + 1
        };
        let delay = rounds_in(problem.network.links.delay[1], problem.period) as usize;
        Some((
            cycle,
            (problem.agents.len() + problem.graph.link_ends() * (2 + delay)).checked_mul(width)?,
        ))
    }

    /// `None` for a method without agents.
    pub fn new(linear: Linearised, stage: &Stage, latency: usize) -> Option<Self> {
        let (problem, blocks, parts) = (&stage.problem, &linear.quadratic.blocks, stage.parts());
        let (algorithm, graph) = (problem.method.algorithm(), &problem.graph);
        let delay = rounds_in(problem.network.links.delay[1], problem.period) as usize;
        let participant = |agent: usize| {
            let layout = Layout::new(algorithm.holding(), blocks, agent, graph.neighbors(agent));
            let working = graph
                .neighbors(agent)
                .enumerate()
                .filter(|&(_, other)| stage.is_linked(agent, other));
            let link = |(link, other)| {
                Some((
                    link,
                    other,
                    graph.neighbors(other).position(|back| back == agent)?,
                    (0..=delay).map(|_| None).collect(),
                ))
            };
            let lost = match &layout.held {
                None => (0..parts.len())
                    .filter(|&other| parts[other] != parts[agent])
                    .map(|other| (other, other))
                    .collect(),
                Some(held) => held
                    .iter()
                    .copied()
                    .zip(0..)
                    .skip(1)
                    .filter(|&(other, _)| !stage.is_linked(agent, other))
                    .collect(),
            };
            Some(Participant {
                inputs: layout.inputs(blocks),
                every: problem.agents[agent].every as usize,
                rule: algorithm.rule(&layout, graph.links(agent))?,
                variables: vec![0.0; layout.variables()],
                links: working.filter_map(link).collect(),
                lost,
                layout,
            })
        };
        let swarm = Swarm {
            agents: (0..graph.agents())
                .map(participant)
                .collect::<Option<_>>()?,
            multipliers: vec![0.0; linear.multipliers()],
        };
        let (cycle, _) = Self::size(stage, blocks.inputs())?;
        let mut exchange = Self {
            linear,
            latency,
            cycle,
            states: 0,
            keeps_copies: algorithm.keeps_copies(),
            swarm: Mutex::new(swarm),
        };
        // Until a first message has gone there and back on every link, the memories have yet to reach their sizes.
        let (plant, mut states) = (
            exchange.plant(),
            PlantRun::states(exchange.plant(), latency),
        );
        let (mut run, mut swarm) = (
            PlantRun::new(plant, latency, &vec![0.0; states]),
            exchange.swarm.lock().ok()?,
        );
        (0..3 * (2 + delay / cycle)).for_each(|_| exchange.run_cycle(&mut swarm, &mut run, 1.0));
        swarm.visit_memory(&mut |memory| states += memory.len());
        drop(swarm);
        exchange.states = states;
        Some(exchange)
    }

    fn run_cycle(
        &self,
        Swarm {
            agents,
            multipliers,
        }: &mut Swarm,
        plant: &mut PlantRun<'_>,
        step_size: f64,
    ) {
        let (linear, blocks) = (&self.linear, &self.linear.quadratic.blocks);
        let [mut applied, mut copy, mut whole_gradient] =
            [(); 3].map(|()| vec![0.0; blocks.inputs()]);
        let (mut gradient, mut scratch) = (Vec::new(), linear.quadratic.scratch());
        for round in 0..self.cycle {
            for (index, agent) in agents.iter().enumerate() {
                applied[blocks.of(index)]
                    .copy_from_slice(&agent.variables[agent.layout.own.clone()]);
            }
            let output = plant.advance(&applied);
            for (
                index,
                Participant {
                    layout,
                    inputs,
                    every,
                    rule,
                    variables,
                    links,
                    lost,
                },
            ) in agents.iter_mut().enumerate()
            {
                for (link, _, _, travelling) in links {
                    if let Some(letter) = travelling.front().and_then(Option::as_ref) {
                        rule.receive(
                            *link,
                            &letter.estimate,
                            letter.payload.as_deref(),
                            variables,
                        );
                    }
                }
                if !linear.is_live[index] {
                    variables.fill(0.0);
                    rule.visit_memory(&mut |memory| memory.fill(0.0));
                } else if round % *every == 0 {
                    inputs
                        .iter()
                        .zip(&*variables)
                        .for_each(|(&input, &value)| copy[input] = value);
                    linear.write_gradient(
                        index,
                        Seen {
                            copy: &copy,
                            applied: &applied,
                            output,
                        },
                        step_size,
                        multipliers,
                        &mut whole_gradient,
                        &mut scratch,
                    );
                    gradient.clear();
                    gradient.extend(inputs.iter().map(|&input| whole_gradient[input]));
                    rule.step(variables, &gradient, step_size);
                    for &(other, place) in &*lost {
                        variables[layout.blocks.of(place)]
                            .copy_from_slice(&applied[blocks.of(other)]);
                        rule.forget(layout.blocks.of(place), variables);
                    }
                    let own = blocks.of(index);
                    linear
                        .pinned
                        .iter()
                        .filter(|input| own.contains(input))
                        .for_each(|input| variables[layout.own.start + input - own.start] = 0.0);
                }
            }
            Self::send(agents, round);
        }
    }

    fn send(agents: &mut [Participant], round: usize) {
        for receiver in 0..agents.len() {
            let mut links = std::mem::take(&mut agents[receiver].links);
            for (_, sender, back, travelling) in &mut links {
                let (sender, used) = (&agents[*sender], travelling.pop_front().flatten());
                travelling.push_back(round.is_multiple_of(sender.every).then(|| {
                    let Letter {
                        mut estimate,
                        payload,
                    } = used.unwrap_or_default();
                    assign(
                        &mut estimate,
                        if sender.layout.held.is_none() {
                            &sender.variables
                        } else {
                            &sender.variables[sender.layout.own.clone()]
                        },
                    );
                    let mut payload = payload.unwrap_or_default();
                    payload.clear();
                    Letter {
                        estimate,
                        payload: sender
                            .rule
                            .append_payload(*back, &sender.variables, &mut payload)
                            .then_some(payload),
                    }
                }));
            }
            agents[receiver].links = links;
        }
    }
}

impl LinearLoop for Exchange {
    fn plant(&self) -> &LinearModel {
        &self.linear.quadratic.plant
    }

    fn states(&self) -> usize {
        self.states
    }

    fn rounds(&self) -> usize {
        self.cycle
    }

    fn work(&self) -> usize {
        self.cycle * (6 * self.states + self.linear.quadratic.work() + self.plant().a.work())
    }

    fn stiffness(&self, gain: f64, rise: usize) -> f64 {
        let stiffnesses = self.linear.stiffnesses(gain);
        (rise + self.latency) as f64
            * if self.keeps_copies {
                stiffnesses.fold(0.0, f64::max)
            } else {
                stiffnesses.sum()
            }
    }

    fn advance(&self, step_size: f64, state: &[f64], next: &mut [f64]) {
        let mut swarm = self
            .swarm
            .lock()
            .unwrap_or_else(std::sync::PoisonError::into_inner);
        let from = PlantRun::states(self.plant(), self.latency);
        let (mut plant, mut at) = (PlantRun::new(self.plant(), self.latency, state), from);
        swarm.visit_memory(&mut |memory| {
            memory.copy_from_slice(&state[at..][..memory.len()]);
            at += memory.len();
        });
        self.run_cycle(&mut swarm, &mut plant, step_size);
        plant.store(next);
        at = from;
        swarm.visit_memory(&mut |memory| {
            next[at..][..memory.len()].copy_from_slice(memory);
            at += memory.len();
        });
    }
}
