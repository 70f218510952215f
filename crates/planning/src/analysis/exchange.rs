//! The agents' own rules, run on deviations from the rest point, with the delays on the links, their rates, and the cuts that events make.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

use fdgd_core::math::vector::{add_scaled, assign};
use fdgd_core::method::{Holding, Layout, Rule};
use fdgd_core::model::faults::rounds_in;
use fdgd_core::model::plant::LinearModel;

use super::Stage;
use super::closed_loop::{LinearLoop, PlantRun};
use super::linearised::{Linearised, Seen, write_gradient_of};

#[derive(Default)]
struct StateMessage {
    estimate: Vec<f64>,
    /// One per link of the sender, empty for none.
    payloads: Vec<Vec<f64>>,
}

struct Participant {
    layout: Layout,
    /// The index in u of each variable, unless it holds all of u.
    inputs: Vec<usize>,
    every: usize,
    is_live: bool,
    rule: Box<dyn Rule>,
    variables: Vec<f64>,
    /// Per link that works: its place in the agent's list, the sender, and the sender's own place for it.
    links: Vec<[usize; 3]>,
    degree: usize,
    /// The agents that it cannot reach, with the place of their block among its own.
    lost: Vec<(usize, usize)>,
}

struct Swarm {
    /// Empty for a method without agents, which has `central` in their place.
    agents: Vec<Participant>,
    central: Vec<f64>,
    /// Per agent, the message that arrived last, and after it those on their way.
    sent: Vec<VecDeque<Option<StateMessage>>>,
    multipliers: Vec<f64>,
}

impl Swarm {
    /// Shows the loop's state. In a cycle of one round, each message is replaced before it is used again.
    fn visit_memory(&mut self, cycle: usize, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.multipliers);
        visit(&mut self.central);
        for (agent, sent) in self.agents.iter_mut().zip(&mut self.sent) {
            visit(&mut agent.variables);
            agent.rule.visit_memory(cycle > 1, visit);
            for message in sent.iter_mut().skip(1).flatten() {
                visit(&mut message.estimate);
                message
                    .payloads
                    .iter_mut()
                    .for_each(|payload| visit(payload));
            }
        }
    }

    /// Sends what the agents worked out in `round`, and hands over what arrives.
    fn exchange(&mut self, round: usize) {
        for (agent, sent) in self.agents.iter().zip(&mut self.sent) {
            let mut message = sent.pop_front().flatten().unwrap_or_default();
            let shown = match agent.layout.held {
                None => &agent.variables[..],
                Some(_) => &agent.variables[agent.layout.own.clone()],
            };
            assign(&mut message.estimate, shown);
            message.payloads.resize(agent.degree, Vec::new());
            for (link, payload) in message.payloads.iter_mut().enumerate() {
                payload.clear();
                agent.rule.append_payload(link, &agent.variables, payload);
            }
            sent.push_back(round.is_multiple_of(agent.every).then_some(message));
        }
        for agent in &mut self.agents {
            for &[link, sender, back] in &agent.links {
                if let Some(StateMessage { estimate, payloads }) = &self.sent[sender][0] {
                    let payload = Some(&payloads[back][..]).filter(|payload| !payload.is_empty());
                    (agent.rule).receive(link, estimate, payload, &mut agent.variables);
                }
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
    /// Only its numbers change from one cycle to the next, and each use overwrites those that count.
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

    /// With `is_ideal`, every agent runs in every round, and every message arrives in time for the next.
    pub fn new(linear: Linearised, stage: &Stage, latency: usize, is_ideal: bool) -> Option<Self> {
        let (problem, blocks, parts) = (&stage.problem, &linear.quadratic.blocks, stage.parts());
        let (algorithm, graph) = (problem.method.algorithm(), &problem.graph);
        let is_central = algorithm.holding() == Holding::Nothing;
        let delay = rounds_in(problem.network.links.delay[1], problem.period) as usize;
        let (delay, cycle) = match is_ideal {
            true => (0, 1),
            false => (delay, Self::size(stage, blocks.inputs())?.0),
        };
        let participant = |agent: usize| {
            let layout = Layout::new(algorithm.holding(), blocks, agent, graph.neighbors(agent));
            let works = |other| is_ideal || stage.is_linked(agent, other);
            let link = |(link, other)| {
                let back = graph.neighbors(other).position(|back| back == agent)?;
                works(other).then_some([link, other, back])
            };
            let lost = match &layout.held {
                None => (0..parts.len())
                    .filter(|&other| !is_ideal && parts[other] != parts[agent])
                    .map(|other| (other, other))
                    .collect(),
                Some(held) => (held.iter().copied().zip(0..).skip(1))
                    .filter(|&(other, _)| !works(other))
                    .collect(),
            };
            let links = graph.neighbors(agent).enumerate().filter_map(link);
            Some(Participant {
                inputs: (layout.held.as_ref()).map_or_else(Vec::new, |_| layout.inputs(blocks)),
                every: cycle.min(problem.agents[agent].every as usize),
                is_live: is_ideal || stage.is_live[agent],
                rule: algorithm.rule(&layout, graph.links(agent))?,
                variables: vec![0.0; layout.variables()],
                links: links.collect(),
                degree: graph.links(agent).len(),
                lost,
                layout,
            })
        };
        let agents = 0..if is_central { 0 } else { graph.agents() };
        let nothing_yet = |_| (0..=delay).map(|_| None).collect();
        let swarm = Swarm {
            agents: agents.clone().map(participant).collect::<Option<_>>()?,
            central: vec![0.0; if is_central { blocks.inputs() } else { 0 }],
            sent: agents.map(nothing_yet).collect(),
            multipliers: vec![0.0; linear.multipliers()],
        };
        let mut states = PlantRun::states(&linear.quadratic.plant, latency);
        let exchange = Self {
            linear,
            latency,
            cycle,
            states,
            keeps_copies: algorithm.keeps_copies(),
            swarm: Mutex::new(swarm),
        };
        // Until a first message has gone there and back on every link, the memories have yet to reach their sizes.
        let mut run = PlantRun::new(exchange.plant(), latency, &vec![0.0; states]);
        let mut swarm = exchange.swarm.lock().ok()?;
        (0..3 * (2 + delay / cycle)).for_each(|_| exchange.run_cycle(&mut swarm, &mut run, 1.0));
        swarm.visit_memory(cycle, &mut |memory| states += memory.len());
        drop(swarm);
        Some(Self { states, ..exchange })
    }

    fn run_cycle(&self, swarm: &mut Swarm, plant: &mut PlantRun<'_>, step_size: f64) {
        let (linear, blocks) = (&self.linear, &self.linear.quadratic.blocks);
        let [mut applied, mut copy, mut gradient] = [(); 3].map(|()| vec![0.0; blocks.inputs()]);
        let (mut pieces, mut scratch) = (Vec::new(), linear.quadratic.scratch());
        for round in 0..self.cycle {
            swarm.exchange(round + self.cycle - 1);
            applied[..swarm.central.len()].copy_from_slice(&swarm.central);
            for (index, agent) in swarm.agents.iter().enumerate() {
                applied[blocks.of(index)]
                    .copy_from_slice(&agent.variables[agent.layout.own.clone()]);
            }
            let (output, applied) = (plant.advance(&applied), &applied[..]);
            let mut write_gradient = |agent, copy: &[f64], gradient: &mut [f64]| {
                let seen = Seen {
                    copy,
                    applied,
                    output,
                };
                let memory = [&mut swarm.multipliers[..], &mut scratch];
                write_gradient_of(linear, agent, seen, step_size, memory, gradient);
            };
            if swarm.agents.is_empty() {
                for agent in 0..blocks.agents() {
                    write_gradient(agent, applied, &mut gradient);
                    add_scaled(&mut swarm.central, -step_size, &gradient);
                }
                (linear.pinned.iter()).for_each(|&input| swarm.central[input] = 0.0);
            }
            for (index, agent) in swarm.agents.iter_mut().enumerate() {
                let (layout, rule, variables) =
                    (&agent.layout, &mut agent.rule, &mut agent.variables);
                if !agent.is_live {
                    variables.fill(0.0);
                    rule.visit_memory(true, &mut |memory| memory.fill(0.0));
                    continue;
                } else if round % agent.every != 0 {
                    continue;
                } else if self.keeps_copies {
                    write_gradient(index, variables, &mut gradient);
                    rule.step(variables, &gradient, step_size);
                } else {
                    (agent.inputs.iter().zip(&*variables)).for_each(|(&at, &new)| copy[at] = new);
                    write_gradient(index, &copy, &mut gradient);
                    pieces.clear();
                    pieces.extend(agent.inputs.iter().map(|&input| gradient[input]));
                    rule.step(variables, &pieces, step_size);
                }
                for &(other, place) in &agent.lost {
                    variables[layout.blocks.of(place)].copy_from_slice(&applied[blocks.of(other)]);
                    rule.forget(layout.blocks.of(place), variables);
                }
                let own = blocks.of(index);
                for input in linear.pinned.iter().filter(|input| own.contains(input)) {
                    variables[layout.own.start + input - own.start] = 0.0;
                }
            }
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
        let LinearModel { a, b, c, .. } = self.plant();
        let of_plant = a.work() + b.work() + c.work();
        self.cycle * (12 * self.states + self.linear.quadratic.work() + of_plant)
    }

    fn stiffness(&self, gain: f64, rise: usize) -> f64 {
        // Agents with copies each step on their own gradient. Otherwise the gradients add up.
        let together = |a: f64, b| if self.keeps_copies { a.max(b) } else { a + b };
        (rise + self.latency) as f64 * self.linear.stiffnesses(gain).fold(0.0, together)
    }

    fn advance(&self, step_size: f64, state: &[f64], next: &mut [f64]) {
        let mut swarm = self.swarm.lock().unwrap_or_else(PoisonError::into_inner);
        let from = PlantRun::states(self.plant(), self.latency);
        let (mut plant, mut at) = (PlantRun::new(self.plant(), self.latency, state), from);
        swarm.visit_memory(self.cycle, &mut |memory| {
            memory.copy_from_slice(&state[at..][..memory.len()]);
            at += memory.len();
        });
        self.run_cycle(&mut swarm, &mut plant, step_size);
        plant.store(next);
        at = from;
        swarm.visit_memory(self.cycle, &mut |memory| {
            next[at..][..memory.len()].copy_from_slice(memory);
            at += memory.len();
        });
    }
}
