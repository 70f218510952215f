//! One wrong message, put into a simulated flight, and changes of cost that no planner has seen.

use std::sync::Arc;

use fdgd_core::drone::{End, FlightPlan, Formation, Itinerary, Pull, Zone, closest_pair, point_of};
use fdgd_core::model::Method;
use fdgd_core::protocol::mission::{Change, Confirmation, Edition, Order, Receipt};
use fdgd_core::protocol::{Header, Input, Mission, Phase, Start, State};
use fdgd_core::views::{Member, OwnCost};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::*;
use crate::planner::Plan;
use crate::scenario::{self, Overrides};

const DRONES: usize = 5;
const SCENARIO: &str = "
drones: {count: 5, target: [4, 3, 3], wind: [1, -1, 0], safety: {fence: {min: [-15, -15, 0.3], max: [15, 15, 8]}}}
events: [{at: 6, target: [-6, 3, 3]}]";

/// Makes up values: mostly the true one, else one that is near it or one that is extreme.
struct Liar(ChaCha8Rng);

impl Liar {
    fn lies(&mut self) -> bool {
        self.0.random_bool(0.35)
    }

    fn number(&mut self, truth: f64) -> f64 {
        let near = [0.01, 0.3, 3.0, 50.0].map(|size| truth + size * self.0.random_range(-1.0..1.0));
        let extreme = [
            0.0,
            -truth,
            1e-300,
            1e6,
            -1e12,
            1e200,
            f64::MAX,
            f64::INFINITY,
            f64::NAN,
        ];
        let choices = if self.0.random_bool(0.7) {
            &near[..]
        } else {
            &extreme[..]
        };
        *choices.choose(&mut self.0).unwrap()
    }

    fn numbers(&mut self, values: &mut [f64]) {
        if self.lies() && !values.is_empty() {
            let (first, shift) = (self.0.random_range(0..values.len()), self.number(0.0));
            let count = *[1, 3, values.len()].choose(&mut self.0).unwrap();
            values
                .iter_mut()
                .skip(first)
                .take(count)
                .for_each(|value| *value += shift);
        }
    }

    fn count(&mut self, truth: u64) -> u64 {
        let later = [1, 3, 40, 2000, 1 << 31, 1 << 40, 1 << 63].map(|by| truth.wrapping_add(by));
        let choices = [&later[..], &[0, u64::MAX - 1, u64::MAX]].concat();
        if self.lies() {
            *choices.choose(&mut self.0).unwrap()
        } else {
            truth
        }
    }

    fn header(&mut self, header: &mut Header) {
        (header.round, header.incarnation) =
            (self.count(header.round + 1), self.count(header.incarnation));
    }

    fn edition(&mut self, truth: Edition) -> Edition {
        Edition {
            version: self.count(truth.version + 1),
            revision: self.count(truth.revision.into()) as u32,
        }
    }

    fn mission(&mut self, truth: &Mission) -> Mission {
        let (edition, hold, mut step_size) =
            (self.edition(truth.edition), self.lies(), truth.step_size);
        let (mut places, mut keep_out) = (truth.plan.places.clone(), truth.plan.keep_out.clone());
        self.numbers(std::slice::from_mut(&mut step_size));
        self.numbers(&mut places.target);
        self.numbers(places.slots.as_flattened_mut());
        if self.0.random_bool(0.1) {
            keep_out.push(Zone::Cylinder {
                top: None,
                centre: [self.number(0.0), self.number(3.0)],
                radius: self.number(1.0),
            });
        }
        let mut course = truth.plan.course.clone().filter(|_| !self.lies());
        if let Some(course) = &mut course {
            let last = course.keyframes.last_mut().unwrap();
            self.numbers(&mut last.target);
            self.numbers(std::slice::from_mut(&mut last.time));
            self.numbers(std::slice::from_mut(&mut course.smoothing));
        }
        let plan = Arc::new(FlightPlan::new(places, keep_out, course));
        Mission {
            edition,
            step_size,
            hold,
            plan,
            flight: self.count(truth.flight),
            is_provisional: self.lies(),
            ..truth.clone()
        }
    }

    /// Hands one message to all who would get it, and names its kind.
    fn inject(&mut self, swarm: &mut Swarm) -> &'static str {
        let (now, sender) = (swarm.now(), self.0.random_range(0..DRONES));
        let mission = swarm.director.as_ref().unwrap().mission().clone();
        match self.0.random_range(0..5) {
            0 => {
                let mut output = swarm.measurement.output().clone();
                self.header(&mut output.header);
                self.numbers(&mut output.values);
                self.numbers(&mut output.applied);
                let standing = &mut output.agents[sender];
                (standing.valid, standing.engaged) = (!self.lies(), !self.lies());
                for host in swarm.controllers.hosts_mut() {
                    _ = host
                        .member
                        .agent
                        .handle_output(now, &host.member.agent.measure(output.clone()));
                }
                let director = swarm.director.as_mut().unwrap();
                _ = director.handle_output(now, &director.outputs().measure(output));
                "output"
            }
            1 => {
                let mut input = Input::default();
                swarm.controllers.hosts_mut()[sender]
                    .member
                    .agent
                    .write_input(now, &mut input);
                self.header(&mut input.header);
                self.numbers(&mut input.values);
                _ = swarm.plant.board.handle_input(now, sender, &input);
                "input"
            }
            2 => {
                let mut state = State::default();
                swarm.controllers.hosts_mut()[sender]
                    .member
                    .agent
                    .write_state(now, &mut state);
                self.header(&mut state.header);
                self.numbers(&mut state.estimate);
                self.numbers(&mut state.payloads);
                state
                    .heartbeats
                    .iter_mut()
                    .for_each(|beat| *beat = self.count((*beat).into()) as u32);
                state.mission = self.mission(&mission).summary();
                for host in swarm.controllers.hosts_mut() {
                    if let Some(link) = host.links.iter().position(|link| link.0 == sender) {
                        _ = host.member.agent.handle_state(now, link, &state);
                    }
                }
                "state"
            }
            3 => {
                let receipt = Receipt {
                    mission: self.mission(&mission).summary(),

                    largest_step: self.lies().then(|| self.number(0.01)),
                    progress: NavigationStatus::Blocked,
                };
                swarm
                    .director
                    .as_mut()
                    .unwrap()
                    .handle_receipt(now, sender, receipt);
                "receipt"
            }
            _ => {
                swarm.broadcast(&Arc::new(self.mission(&mission)));
                "mission"
            }
        }
    }
}

struct Flight<'a> {
    swarm: Swarm,
    plan: &'a Plan,
    case: String,
}

impl Flight<'_> {
    /// Holds every round to the limits.
    fn fly(&mut self, seconds: f64) {
        let safety = self.plan.problem.safety().unwrap();
        let period = self.plan.problem.period;
        let case = &self.case;
        for _ in 0..(seconds / period) as u64 {
            let before = self.swarm.output().to_vec();
            self.swarm
                .advance(1)
                .unwrap_or_else(|diverged| panic!("{case}: {diverged}"));
            let (positions, now) = (self.swarm.output(), self.swarm.now());
            assert!(
                closest_pair(positions).unwrap().0 >= 0.95 * safety.separation,
                "{case}: too close at {now} s"
            );
            for drone in 0..DRONES {
                let speed = (point_of(positions, drone) - point_of(&before, drone)).norm() / period;
                assert!(
                    speed <= 1.02 * safety.speed,
                    "{case}: {speed} m/s at {now} s"
                );
                assert!(
                    safety
                        .fence
                        .contains(point_of(self.swarm.input(), drone).into()),
                    "{case}: outside the fence at {now} s"
                );
            }
        }
    }

    fn order(&mut self, change: &Change) {
        let (now, case) = (self.swarm.now(), self.case.clone());
        self.swarm
            .director
            .as_mut()
            .unwrap()
            .apply(now, change)
            .unwrap_or_else(|refusal| panic!("{case}: {refusal}"));
        self.fly(0.2);
        assert_eq!(
            *self.swarm.director.as_ref().unwrap().confirmation(),
            Confirmation::Confirmed,
            "{case}"
        );
    }

    fn require_phase(&mut self, phase: Phase) {
        let now = self.swarm.now();
        for host in self.swarm.controllers.hosts_mut() {
            let health = host.member.agent.health(now);
            assert_eq!(
                (health.phase, &health.lost[..]),
                (phase, &[][..]),
                "{}",
                self.case
            );
        }
    }
}

fn survive(plan: &Plan, seed: u64) {
    let views = Views::new(&plan.problem, &plan.tuning, SWARM).unwrap();
    let swarm = swarm_of(&plan.problem, views, None, None)
        .unwrap()
        .begin()
        .unwrap();
    let mut liar = Liar(ChaCha8Rng::seed_from_u64(seed));
    let mut flight = Flight {
        swarm,
        plan,
        case: String::new(),
    };
    flight.fly(liar.0.random_range(0.5..14.0));
    let kind = liar.inject(&mut flight.swarm);
    flight.case = format!(
        "seed {seed}, {}, a wrong {kind} at {} s",
        plan.problem.method,
        flight.swarm.now()
    );
    if liar.lies() {
        flight.fly(0.1);
        let now = flight.swarm.now();
        flight
            .swarm
            .controllers
            .start(liar.0.random_range(0..DRONES), now, 7, &[]);
    }
    flight.fly(7.0);

    flight.order(&Change {
        hold: Some(true),
        ..Change::default()
    });
    let held = flight.swarm.input().to_vec();
    flight.fly(1.0);
    flight.require_phase(Phase::Held);
    assert_eq!(flight.swarm.input(), held, "{}", flight.case);

    // A mission that passes the checks is an order like any other, so all that it can change is ordered back.
    let [circle, ..] = Formation::plain_shapes();
    let itinerary = Itinerary {
        path: vec![[2.0, -5.0, 4.0]],
        formation: Some(circle),
        keep_out: Some(Vec::new()),
        ..Itinerary::default()
    };
    flight.order(&Change {
        hold: Some(false),
        step_size: Some(plan.tuning.step_size),
        order: Some(Order::Fly(itinerary)),
    });
    flight.fly(35.0);
    flight.require_phase(Phase::Running);
    let places = &flight.swarm.plan().unwrap().places;
    let error = places
        .formation_error(flight.swarm.output(), |_| true)
        .unwrap();
    assert!(
        places.target == [2.0, -5.0, 4.0] && error < 0.01,
        "{}: {error} m off {:?}",
        flight.case,
        places.target
    );
}

/// `FDGD_SEEDS=20000` runs more.
#[test]
fn no_single_message_ends_an_agent_breaks_a_limit_or_outlasts_an_order() {
    let plans = [Method::Fdgd, Method::Exact, Method::Local].map(|method| {
        let overrides = Overrides {
            method: Some(method),
            ..Overrides::default()
        };
        Plan::new(
            scenario::parse(SCENARIO, "flight", &overrides).unwrap(),
            fdgd_core::protocol::Timing::Lockstep,
        )
        .unwrap()
    });
    let seeds: u64 = std::env::var("FDGD_SEEDS").map_or(600, |seeds| seeds.parse().unwrap());
    (0..seeds)
        .into_par_iter()
        .for_each(|seed| survive(&plans[seed as usize % 3], seed));
}

/// Every drone spends its whole budget at once, on itself or on one far drone.
#[test]
fn changes_of_cost_within_the_budgets_leave_the_loop_stable() {
    let relay = include_str!("../../../../config/scenarios/relay.yaml")
        .split("events:")
        .next()
        .unwrap();
    let scenarios = [
        relay,
        "drones: {count: 8, vehicle: {response: px4, latency: 0.1}}",
        "drones: {count: 5, effort: 0.3}\ngraph: path",
    ];
    for (text, method) in scenarios
        .into_iter()
        .flat_map(|text| [Method::Fdgd, Method::Exact].map(|method| (text, method)))
    {
        let overrides = Overrides {
            method: Some(method),
            ..Overrides::default()
        };
        let plan = Plan::new(
            scenario::parse(text, "flight", &overrides).unwrap(),
            fdgd_core::protocol::Timing::RealTime,
        )
        .unwrap();
        let views = plan.views(false).unwrap();
        let mut fleet = plan.problem.fleet().unwrap().clone();
        let budget = views.agents[0].allowance.as_ref().unwrap().budget;
        assert!(
            budget.own > 0.2 && budget.effort > 0.2,
            "{method}, {text}: {budget:?}"
        );
        for (view, planned) in views.agents.iter().zip(&mut fleet.costs) {
            let with = |scale: f64| {
                let mut own = OwnCost::of(view).unwrap();
                own.cost.effort *= f64::from(!budget.may_drop_effort);
                own.cost.add_to_all_terms(Pull::plain(
                    End::Body(view.index),
                    None,
                    Default::default(),
                    scale * budget.own,
                ));
                own.cost.add_to_all_terms(Pull::plain(
                    End::Body(0),
                    None,
                    Default::default(),
                    scale * budget.shared,
                ));
                own
            };
            let mut member = Member::new(view.clone(), Start::Founding, None, 1, 0.0).unwrap();
            assert!(member.set_cost(with(1.05)).is_err() && member.set_cost(with(0.999)).is_ok());
            *planned = with(1.0).cost;
        }
        let changed = plan
            .problem
            .clone()
            .edit(|draft| draft.fleet = Some(Arc::new(fleet)))
            .unwrap();
        assert!(
            crate::analysis::Stability::new(&changed, 2).is_stable(plan.tuning.step_size),
            "{method}, {text}"
        );
    }
}
