//! The agents' own rules, run on deviations from the rest point, with the delays on the links, their rates, and the cuts that events make.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use fdgd_core::math::matrix::Matrix;
use fdgd_core::math::vector::{add_scaled, assign};
use fdgd_core::method::{BIAS_GAIN, Holding, Layout, Rule};
use fdgd_core::model::faults::rounds_in;
use fdgd_core::model::plant::LinearModel;
use fdgd_core::problem::Problem;

use super::Stage;
use super::closed_loop::{LinearLoop, PlantRun};
use super::linearised::{Linearised, write_gradient_of};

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
    /// Under limits, where copies stay apart: the applied input less the copy.
    bias: Vec<f64>,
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
}

impl Swarm {
    /// Shows the loop's state. In a cycle of one round, each message is replaced before it is used again.
    fn visit_memory(&mut self, cycle: usize, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.central);
        for (agent, sent) in self.agents.iter_mut().zip(&mut self.sent) {
            visit(&mut agent.variables);
            visit(&mut agent.bias);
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
    /// Under limits, the agents work on their model, and this stands for the plant: what their observer adds to it.
    observer: Option<Arc<LinearModel>>,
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
                bias: vec![
                    0.0;
                    if problem.has_limits() && !algorithm.agrees() {
                        blocks.inputs()
                    } else {
                        0
                    }
                ],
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
        };
        let observer = problem.has_limits().then(|| Arc::new(observer_of(problem)));
        let latency = if observer.is_some() && problem.believed_gain.is_none() {
            0
        } else {
            latency
        };
        let mut states = PlantRun::states(
            observer.as_ref().unwrap_or(&linear.quadratic.plant),
            latency,
        );
        let exchange = Self {
            linear,
            observer,
            latency,
            cycle,
            states,
            keeps_copies: algorithm.keeps_copies(),
            swarm: Mutex::new(swarm),
        };
        // Until a first message has gone there and back on every link, the memories have yet to reach their sizes.
        let mut run = PlantRun::new(exchange.heard(), latency, &vec![0.0; states]);
        let mut swarm = exchange.swarm.lock().ok()?;
        (0..3 * (2 + delay / cycle)).for_each(|_| exchange.run_cycle(&mut swarm, &mut run, 1.0));
        swarm.visit_memory(cycle, &mut |memory| states += memory.len());
        drop(swarm);
        Some(Self { states, ..exchange })
    }

    fn heard(&self) -> &LinearModel {
        self.observer.as_deref().unwrap_or(self.plant())
    }

    fn run_cycle(&self, swarm: &mut Swarm, plant: &mut PlantRun<'_>, step_size: f64) {
        let (linear, blocks) = (&self.linear, &self.linear.quadratic.blocks);
        let [mut applied, mut copy, mut gradient] = [(); 3].map(|()| vec![0.0; blocks.inputs()]);
        let (mut pieces, mut modelled, mut scratch) =
            (Vec::new(), Vec::new(), linear.quadratic.scratch());
        for round in 0..self.cycle {
            swarm.exchange(round + self.cycle - 1);
            applied[..swarm.central.len()].copy_from_slice(&swarm.central);
            for (index, agent) in swarm.agents.iter().enumerate() {
                applied[blocks.of(index)]
                    .copy_from_slice(&agent.variables[agent.layout.own.clone()]);
            }
            let (output, applied) = (plant.advance(&applied), &applied[..]);
            let mut write_gradient =
                |agent, copy: &[f64], bias: &mut [f64], gradient: &mut [f64]| {
                    if self.observer.is_none() {
                        return write_gradient_of(
                            linear,
                            agent,
                            [copy, output],
                            &mut scratch,
                            gradient,
                        );
                    }
                    for input in (0..bias.len()).filter(|input| !blocks.of(agent).contains(input)) {
                        bias[input] += BIAS_GAIN * (applied[input] - copy[input] - bias[input]);
                    }
                    bias.get_mut(blocks.of(agent)).unwrap_or_default().fill(0.0);
                    assign(&mut modelled, output);
                    linear.quadratic.gain.add_product(copy, &mut modelled);
                    if !bias.is_empty() {
                        linear.quadratic.gain.add_product(bias, &mut modelled);
                    }
                    write_gradient_of(linear, agent, [copy, &modelled], &mut scratch, gradient);
                };
            if swarm.agents.is_empty() {
                for agent in 0..blocks.agents() {
                    write_gradient(agent, applied, &mut [], &mut gradient);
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
                    write_gradient(index, variables, &mut agent.bias, &mut gradient);
                    rule.step(variables, &gradient, step_size);
                } else {
                    (agent.inputs.iter().zip(&*variables)).for_each(|(&at, &new)| copy[at] = new);
                    write_gradient(index, &copy, &mut [], &mut gradient);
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

/// The error in G reaches the agents as a disturbance, through the observer's filter.
fn observer_of(problem: &Problem) -> LinearModel {
    let (gain, outputs) = (problem.observer_gain(), problem.plant.outputs());
    let error = (problem.plant.g.to_dense() - problem.agents_gain().to_dense()) * gain;
    let instant = LinearModel::instant(&error, &nalgebra::DMatrix::zeros(outputs, 0), Vec::new());
    if problem.believed_gain.is_none() {
        return instant;
    }
    let kept = Matrix::from_entries(
        outputs,
        outputs,
        (0..outputs).map(|output| (output, output, 1.0 - gain)),
    );
    LinearModel {
        a: kept.clone(),
        b: instant.d.clone(),
        c: kept,
        ..instant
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
        let from = PlantRun::states(self.heard(), self.latency);
        let (mut plant, mut at) = (PlantRun::new(self.heard(), self.latency, state), from);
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
