//! Measures G on a plant node, in place of all its agents.

use std::time::{Duration, Instant};

use fdgd_core::math::vector::all_finite;
use fdgd_core::protocol::{Identifier, Timing};
use fdgd_core::views::PlantView;
use r2r::fdgd_swarm::msg;

use super::node::{Inbox, Level, Outbox, RosNode, Status};
use super::{listed, topics};
use crate::{Error, Result};

const PATIENCE: Duration = Duration::from_secs(20);
/// Time to discover running agents before the first input goes out.
const LISTEN_FIRST: Duration = Duration::from_secs(2);
/// Time for the last input to leave before the process ends.
const FAREWELL: Duration = Duration::from_millis(200);

/// Makes an identifier with `start`, around the input that the plant applies, and feeds it until it is done.
/// It takes the swarm id from the plant, which may run from another scenario.
/// `report` gets the rounds seen so far, and may end the measurement.
pub fn identify(
    view: &PlantView,
    namespace: &str,
    start: impl FnOnce(Vec<f64>) -> Result<Identifier>,
    mut report: impl FnMut(u64) -> Result<()>,
) -> Result<Identifier> {
    let mut probe = Probe::new(view, namespace)?;
    // Like an agent, it follows the applied input until the plant applies its own.
    let (mut output, began) = (probe.next_output()?, Instant::now());
    loop {
        report(0)?;
        if began.elapsed() > LISTEN_FIRST {
            if probe.sent == 0 {
                refuse_rivals(&probe.node, view)?;
            }
            probe.send(&output.applied);
            if is_ready(&output) {
                break;
            }
        }
        output = probe.next_output()?;
    }
    let mut identifier = start(output.applied.clone())?;
    let outcome = measure(&mut probe, &mut identifier, report);
    if outcome.is_err() {
        probe.send(&output.applied);
        std::thread::sleep(FAREWELL);
    }
    outcome.map(|()| identifier)
}

fn measure(
    probe: &mut Probe,
    identifier: &mut Identifier,
    mut report: impl FnMut(u64) -> Result<()>,
) -> Result<()> {
    let mut rounds = 0;
    loop {
        let output = probe.next_output()?;
        // It ends only once the plant is back at the input that it started from.
        let is_back =
            |(applied, base): (&f64, &f64)| (applied - base).abs() <= 1e-6 * (1.0 + base.abs());
        if identifier.is_done() && output.applied.iter().zip(identifier.input()).all(is_back) {
            return Ok(());
        }
        if is_ready(&output) {
            identifier.observe(&output.applied, &output.values);
            rounds += 1;
        }
        probe.send(identifier.input());
        report(rounds)?;
    }
}

fn is_ready(output: &msg::Output) -> bool {
    output
        .agents
        .iter()
        .all(|agent| agent.valid && agent.engaged)
}

/// The node that stands in for all agents.
struct Probe<'a> {
    view: &'a PlantView,
    /// Of the newest output.
    plant: msg::SwarmHeader,
    sent: u64,
    outputs: Inbox<msg::Output>,
    inputs: Vec<Outbox<msg::Input>>,
    node: RosNode,
}

impl<'a> Probe<'a> {
    fn new(view: &'a PlantView, namespace: &str) -> Result<Self> {
        let mut node = RosNode::new("identify", namespace)?;
        let publisher = |name: &String| {
            node.publisher(
                &topics::input_of(name),
                topics::publishing(Timing::RealTime),
            )
        };
        Ok(Self {
            inputs: view.names.iter().map(publisher).collect::<Result<_>>()?,
            outputs: node.subscribe(topics::OUTPUT, topics::newest().keep_last(64))?,
            plant: msg::SwarmHeader::default(),
            sent: 0,
            view,
            node,
        })
    }

    fn next_output(&mut self) -> Result<msg::Output> {
        let began = Instant::now();
        let is_finite =
            |output: &msg::Output| all_finite(&output.values) && all_finite(&output.applied);
        let output = loop {
            if !self.node.running() {
                return Err(Error::run("interrupted before G was measured"));
            }
            if let Some(output) = self.outputs.find(is_finite) {
                break output;
            }
            if began.elapsed() > PATIENCE {
                return Err(Error::run(format!(
                    "no finite output on {} for {PATIENCE:?}; start the plant, in real time",
                    self.node.resolve(topics::OUTPUT)
                )));
            }
            self.node.spin_until(f64::INFINITY);
        };
        admit(self.view, &output)?;
        self.plant = output.header.clone();
        if self.node.report_due() && self.sent > 0 {
            refuse_rivals(&self.node, self.view)?;
            self.node.report(if is_ready(&output) {
                Status::new(Level::Info, "measuring")
            } else {
                Status::new(Level::Warn, "waiting until the plant applies all inputs")
            });
        }
        Ok(output)
    }

    fn send(&mut self, input: &[f64]) {
        self.sent += 1;
        let header = self.node.header(self.plant.swarm_id, self.sent);
        for (agent, topic) in self.inputs.iter().enumerate() {
            topic.send(&msg::Input {
                steering: Default::default(),
                header: header.clone(),
                plant_incarnation: self.plant.incarnation,
                values: input[self.view.blocks.of(agent)].to_vec(),
            });
        }
    }
}

fn admit(view: &PlantView, output: &msg::Output) -> Result<()> {
    let [heard, expected] = [
        (output.applied.len(), output.values.len()),
        (view.blocks.inputs(), view.model.outputs()),
    ];
    if heard == expected {
        return Ok(());
    }
    Err(Error::input(format!(
        "the plant has {} inputs and {} outputs, but the scenario has {} and {}",
        heard.0, heard.1, expected.0, expected.1
    )))
}

fn refuse_rivals(node: &RosNode, view: &PlantView) -> Result<()> {
    let has_rival = |name: &&String| {
        node.ros
            .get_publishers_info_by_topic(&node.resolve(&topics::input_of(name)), false)
            .is_ok_and(|publishers| publishers.len() > 1)
    };
    let rivals: Vec<_> = view.names.iter().filter(has_rival).collect();
    if rivals.is_empty() {
        Ok(())
    } else {
        Err(Error::run(format!(
            "other nodes publish the inputs of {}; stop the agents first",
            listed(&rivals)
        )))
    }
}
