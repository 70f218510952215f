//! The state machines of the agents, the plant and the mission, joined by simulated links, with the scenario's events.

use std::collections::VecDeque;
use std::sync::Arc;

use fdgd_core::drone::{FlightPlan, point_of};
use fdgd_core::math::matrix::Matrix;
use fdgd_core::method::{GainTracker, WrongGain};
use fdgd_core::model::faults::{Change, Node, TimeoutsFired, rounds_in};
use fdgd_core::model::plant::Plant;
use fdgd_core::problem::Problem;
use fdgd_core::protocol::mission::{Director, DirectorRecord, Follower};
use fdgd_core::protocol::{Diverged, Measurement, Mission, Output, PlantSide, Start, Timing};
use fdgd_core::views::MissionView;

use super::controllers::{Agents, Controllers, Report};
use super::host::Pool;
use super::sensor::Noise;
use super::{Engine, PLANT_INCARNATION, SWARM};
use crate::split::{Tuning, Views};

/// Below this much work per round, waking threads costs more than it saves.
const WORK_FOR_THREADS: u64 = 200_000;

pub struct Swarm {
    period: f64,
    steps: u64,
    /// The incarnation of the agent that started last.
    lives: u64,
    pub(super) controllers: Box<dyn Controllers>,
    uses_threads: bool,
    pub(super) plant: PlantSide,
    pub(super) measurement: Arc<Measurement>,
    pool: Pool,
    noise: Noise,
    /// Of the links, in metres.
    range: Option<f64>,

    mission_view: MissionView,
    /// `None` while the mission node is stopped.
    pub(super) director: Option<Director>,
    /// What it finds on its disk when it starts again.
    pub(super) disk: Option<DirectorRecord>,
    /// What the mission node published last.
    pub(super) latched: Option<Arc<Mission>>,
    /// Follows the missions as a monitor would.
    onlooker: Follower,
    reports: Vec<Report>,
    warnings: Vec<String>,
    /// Each with its round.
    events: VecDeque<(u64, Change)>,
}

impl Swarm {
    pub(super) fn new(
        problem: &Problem,
        views: Views,
        controllers: Box<dyn Controllers>,

        custom: Option<Box<dyn Plant>>,
    ) -> Self {
        let events = problem
            .events
            .iter()
            .map(|event| (rounds_in(event.at, problem.period), event.change.clone()));
        let mut swarm = Self {
            period: problem.period,
            steps: 0,
            lives: 1,
            controllers,
            uses_threads: super::work_per_round(problem) >= WORK_FOR_THREADS
                && rayon::current_num_threads() > 1,
            plant: views
                .plant
                .plant(custom, Timing::RealTime, PLANT_INCARNATION),
            measurement: Arc::default(),
            pool: Pool::new(views.mission.fleet.clone()),
            noise: Noise::new(&problem.network),
            director: Some(views.mission.director(Start::Founding, None, 0.0, || 0)),
            disk: None,
            latched: None,
            range: problem.network.range.filter(|_| problem.fleet.is_some()),
            onlooker: views.mission.follower(),
            mission_view: views.mission,
            reports: Vec::new(),
            warnings: Vec::new(),
            events: events.collect(),
        };
        swarm.apply_events();
        swarm.collect_inputs();
        swarm
    }

    /// Measures the first output.
    pub(super) fn begin(mut self) -> fdgd_core::Result<Self> {
        self.measure()
            .map_err(|_| fdgd_core::Error::run("the plant's first output is not finite"))?;
        Ok(self)
    }

    /// Runs a round on an output that the caller has measured, and gives the next input.
    pub fn answer(&mut self, output: &[f64]) -> Result<&[f64], Diverged> {
        self.plant.measure(output);
        self.measure()?;
        // Here the threads would have to be woken for every round.
        self.compute(false)?;
        Ok(self.next_input())
    }

    /// Goes on from the present state with the costs, bounds and limits of `problem`, which is otherwise the same.
    pub fn retune(
        &mut self,
        problem: &Problem,
        tuning: &Tuning,
        step_ratio: f64,
    ) -> fdgd_core::Result<()> {
        let mut views = Views::new(problem, tuning, SWARM)?;
        let (agents, input, now) = (views.agents.clone(), self.next_input().to_vec(), self.now());

        // The short cut knows no limits and no series. The agents that take over start from the present input.
        if self.takes_short_cut() && super::controller_for(problem, &agents, &input).is_none() {
            let gain = self.gains().first().map(|tracker| tracker.gain().clone());
            views
                .agents
                .iter_mut()
                .for_each(|view| view.initial_input = input.as_slice().into());
            self.controllers = Box::new(Agents::new(problem, &mut views, |_| now)?);
            gain.iter()
                .for_each(|gain| _ = self.controllers.set_gain(gain));
            self.collect_inputs();
        }
        self.controllers.retune(agents, step_ratio);
        Ok(())
    }

    /// Tells all agents of a new G.
    pub fn set_gain(&mut self, gain: &Arc<Matrix>) -> Result<(), WrongGain> {
        self.controllers.set_gain(gain)
    }

    /// Those of the running agents, unless they are drones.
    pub fn gains(&self) -> Vec<&GainTracker> {
        self.controllers.gains()
    }

    pub fn next_input(&self) -> &[f64] {
        self.plant.board.newest()
    }

    pub(super) fn now(&self) -> f64 {
        self.steps as f64 * self.period
    }

    fn compute(&mut self, uses_threads: bool) -> Result<(), Diverged> {
        if let Some(range) = self.range {
            let at = |drone| point_of(self.plant.true_output(), drone);
            self.controllers
                .limit_range(&|[a, b]| (at(a) - at(b)).norm() > range);
        }
        if self
            .controllers
            .run(self.steps, self.now(), &self.measurement, uses_threads)
        {
            return Err(Diverged { round: self.steps });
        }
        self.steps += 1;
        self.collect_inputs();
        Ok(())
    }

    fn collect_inputs(&mut self) {
        self.controllers
            .publish(self.now(), &mut self.plant.board, &mut self.reports);
    }

    fn measure(&mut self) -> Result<(), Diverged> {
        let now = self.now();
        let (measurement, outcome) = self.pool.fill(Some(&self.measurement), |output| {
            self.plant.tick(now, output)?;
            self.noise.add_to(&mut output.values);
            Ok(())
        });
        outcome?;
        self.measurement = measurement;
        self.apply_events();
        self.run_mission();
        Ok(())
    }

    /// The mission's topics are reliable, so everything on them arrives at once.
    fn run_mission(&mut self) {
        let (now, mut reports) = (self.now(), std::mem::take(&mut self.reports));
        for report in reports.drain(..) {
            match (report, &mut self.director) {
                (Report::Flown(mission), _) => _ = self.onlooker.offer(SWARM, &mission),
                (Report::Mission(mission), Some(director))
                    if self.controllers.ground_output().is_some() =>
                {
                    _ = director.handle_mission(now, SWARM, &mission)
                }
                (Report::Mission(_), None) if self.controllers.ground_output().is_some() => {}
                (Report::Mission(mission), _) => self.broadcast(&mission),
                (Report::Receipt(agent, receipt), Some(director)) => {
                    director.handle_receipt(now, agent, receipt)
                }
                (Report::Receipt(..), None) => {}
            }
        }
        self.reports = reports;
        let Some(director) = &mut self.director else {
            return;
        };
        _ = director.handle_output(
            now,
            self.controllers
                .ground_output()
                .unwrap_or(&self.measurement),
        );
        director.tick(now);
        self.warnings
            .extend(director.take_notices().iter().map(ToString::to_string));
        if let Some(record) = director.take_record() {
            self.disk = Some(record);
        }
        if let Some(mission) = director.take_mission(now) {
            self.broadcast(&mission);
            self.latched = Some(mission);
        }
    }

    pub(super) fn broadcast(&mut self, mission: &Arc<Mission>) {
        _ = self.onlooker.offer(SWARM, mission);
        self.controllers.hear(mission);
        if let Some(director) = &mut self.director {
            _ = director.handle_mission(self.steps as f64 * self.period, SWARM, mission);
        }
    }

    fn apply_events(&mut self) {
        while let Some((_, change)) = self.events.pop_front_if(|(round, _)| *round <= self.steps) {
            match change {
                Change::Restart(node) => self.start(node),
                Change::Start(Node::Agent(agent)) if self.is_live(agent) => {}
                Change::Start(Node::Mission) if self.director.is_some() => {}
                Change::Start(node) => self.start(node),
                Change::Stop(Node::Agent(agent)) => self.controllers.stop(agent),
                Change::Stop(Node::Mission) => {
                    (self.director, self.latched) = (None, None);
                    self.controllers.run_ground(false, 0);
                }
                Change::Radio {
                    drone,
                    is_heard,
                    hears,
                } => self.controllers.set_radio(drone, is_heard, hears),
                Change::LinkDown(a, b) => self.controllers.cut_link([a, b], true),
                Change::LinkUp(a, b) => self.controllers.cut_link([a, b], false),
                Change::OutputDown => self.controllers.cut_output(true),
                Change::OutputUp => self.controllers.cut_output(false),
                Change::Sensor { index, works } => self.plant.sensors[index] = works,
                // The plant and the agents play these themselves, as they do over ROS.
                Change::Disturbance(_) | Change::Plant(_) | Change::AssumedGain(_) => {}
            }
        }
    }

    pub(super) fn start(&mut self, node: Node) {
        let now = self.now();
        self.lives += 1;
        match node {
            Node::Agent(agent) => {
                self.controllers
                    .start(agent, now, self.lives, self.latched.as_slice())
            }
            Node::Mission => {
                self.controllers.run_ground(true, self.lives);
                let (view, record) = (&self.mission_view, self.disk.clone());
                self.director = Some(view.director(Start::Joining, record, now, || 0));
                self.latched = None;
            }
        }
    }
}

impl Engine for Swarm {
    fn advance(&mut self, rounds: u64) -> Result<(), Diverged> {
        let run = |swarm: &mut Self| {
            (0..rounds).try_for_each(|_| {
                swarm
                    .compute(swarm.uses_threads)
                    .and_then(|()| swarm.measure())
            })
        };
        // From inside the pool, a round need not wake the threads and put this one to sleep.
        if self.uses_threads {
            rayon::scope(|_| run(self))
        } else {
            run(self)
        }
    }

    fn takes_short_cut(&self) -> bool {
        self.controllers.takes_short_cut()
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn input(&self) -> &[f64] {
        &self.measurement.output().applied
    }

    fn output(&self) -> &[f64] {
        self.plant.true_output()
    }

    fn copy(&self, agent: usize) -> Option<&[f64]> {
        self.controllers.copy(agent)
    }

    fn controllers(&self) -> Option<&dyn Controllers> {
        Some(&*self.controllers)
    }

    fn plan(&self) -> Option<&Arc<FlightPlan>> {
        self.onlooker.flight_plan()
    }

    fn timeouts_fired(&self) -> TimeoutsFired {
        TimeoutsFired {
            input: self.plant.input_timeouts,
            ..self.controllers.timeouts_fired()
        }
    }

    fn published(&self) -> Option<&Output> {
        Some(self.measurement.output())
    }

    fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
