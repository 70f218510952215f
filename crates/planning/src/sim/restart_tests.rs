//! Nodes that are killed, stopped, paused and restarted, among the operator's orders.

use fdgd_core::drone::{End, Itinerary, Pull, Zone};
use fdgd_core::model::faults::Node;
use fdgd_core::protocol::mission::{Change, Confirmation, Director, Order, Refusal};
use fdgd_core::protocol::{Phase, Timing};
use fdgd_core::views::{Member, OwnCost};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::*;
use crate::analysis::Stability;
use crate::planner::Plan;
use crate::scenario::{self, Overrides};

const DRONES: usize = 4;
/// The mission node's place after the agents.
const MISSION: usize = DRONES;

fn plan_of(text: &str) -> Plan {
    Plan::new(
        scenario::parse(text, "flight", &Overrides::default()).unwrap(),
        Timing::RealTime,
    )
    .unwrap()
}

fn flying(plan: &Plan) -> Swarm {
    let mut views = plan.views(false).unwrap();
    views.agents.iter_mut().for_each(|view| view.swarm = SWARM);
    (views.plant.swarm, views.mission.swarm) = (SWARM, SWARM);
    swarm_of(&plan.problem, views, None, None)
        .unwrap()
        .begin()
        .unwrap()
}

fn stiffened(member: &Member, weight: f64) -> OwnCost {
    let mut own = OwnCost::of(&member.view).unwrap();
    own.set_terms(
        0.0,
        vec![Pull::plain(
            End::Body(member.view.index),
            None,
            [0.0, 0.0, 3.0].into(),
            weight,
        )],
    );
    own
}

/// What the operator has been told is in force.
#[derive(Debug, Clone, PartialEq)]
struct Accepted {
    target: [f64; 3],
    zones: Vec<Zone>,
    hold: bool,
}

struct Flight {
    swarm: Swarm,
    random: ChaCha8Rng,
    seed: u64,
    accepted: Accepted,
    costs: Vec<OwnCost>,
    paused: [bool; DRONES],
    paused_director: Option<Director>,
    /// Per agent, the highest version that it has moved on.
    flown: [u64; DRONES],
    /// The setpoints, from when every drone had confirmed a hold.
    held: Option<Vec<f64>>,
    awaits_hold: bool,
}

impl Flight {
    fn is_up(&self, node: usize) -> bool {
        if node == MISSION {
            self.swarm.director.is_some()
        } else {
            self.swarm.is_live(node)
        }
    }

    fn fly(&mut self, seconds: f64) {
        for _ in 0..(seconds / 0.02) as u64 {
            self.swarm.advance(1).unwrap();
            let case = (self.seed, self.swarm.now());
            for (host, flown) in self
                .swarm
                .controllers
                .hosts_mut()
                .iter()
                .zip(&mut self.flown)
            {
                let agent = &host.member.agent;
                if host.is_live && agent.phase() == Phase::Running {
                    assert!(
                        agent.mission().edition.version >= *flown,
                        "{case:?}: an old mission is flown"
                    );
                    *flown = agent.mission().edition.version;
                }
            }
            if let Some(held) = &self.held {
                assert_eq!(self.swarm.input(), held, "{case:?}: a held drone moves");
            } else if self.awaits_hold
                && self
                    .swarm
                    .director
                    .as_ref()
                    .is_some_and(|director| *director.confirmation() == Confirmation::Confirmed)
            {
                self.held = Some(self.swarm.next_input().to_vec());
            }
        }
    }

    fn order(&mut self) {
        let (mut wanted, now) = (self.accepted.clone(), self.swarm.now());
        let mut number = || self.random.random_range(-8.0..8.0);
        let fly = |itinerary| Change::from(Order::Fly(itinerary));
        let change = match number() {
            ..-3.0 => {
                wanted.target = [number(), number(), 3.0];
                fly(Itinerary {
                    path: vec![wanted.target],
                    ..Itinerary::default()
                })
            }
            ..1.0 => {
                wanted.zones = vec![Zone::Cylinder {
                    top: None,
                    centre: [30.0 + number(), number()],
                    radius: 1.0,
                }];
                fly(Itinerary {
                    keep_out: Some(wanted.zones.clone()),
                    ..Itinerary::default()
                })
            }
            choice => {
                wanted.hold = choice < 5.0;
                Change {
                    hold: Some(wanted.hold),
                    ..Change::default()
                }
            }
        };
        let Some(director) = self
            .swarm
            .director
            .as_mut()
            .filter(|director| director.has_taken_over())
        else {
            return;
        };
        director.apply(now, &change).unwrap();
        // The node saves before it answers.
        self.swarm.disk = director.take_record().or(self.swarm.disk.take());
        self.held = self.held.take().filter(|_| wanted.hold);
        (self.awaits_hold, self.accepted) = (wanted.hold, wanted);
    }

    fn change_cost(&mut self, drone: usize) {
        let weight = self.random.random_range(0.01..0.2);
        let host = &mut self.swarm.controllers.hosts_mut()[drone];
        if host.is_live {
            self.costs[drone] = stiffened(&host.member, weight);
            host.member.set_cost(self.costs[drone].clone()).unwrap();
        }
    }

    /// Kills, stops or pauses the node.
    fn take_down(&mut self, node: usize) {
        if !self.is_up(node) {
            return;
        }
        let way = self.random.random_range(0..3);
        if node == MISSION {
            let director = self.swarm.director.take().unwrap();
            match way {
                0 => self.paused_director = Some(director),
                1 => self.swarm.disk = Some(director.record(true)),
                _ => {}
            }
            (self.swarm.latched, self.awaits_hold) = (None, false);
        } else {
            self.swarm.controllers.stop(node);
            let host = &mut self.swarm.controllers.hosts_mut()[node];
            match way {
                0 => self.paused[node] = true,
                1 => host.disk = Some(host.member.record(true)),
                _ => {}
            }
        }
    }

    fn bring_up(&mut self, node: usize) {
        if node == MISSION
            && let Some(director) = self.paused_director.take()
        {
            self.swarm.latched = Some(director.mission().clone());
            self.swarm.director = Some(director);
        } else if node < DRONES && std::mem::take(&mut self.paused[node]) {
            let latched = self.swarm.latched.clone();
            let host = &mut self.swarm.controllers.hosts_mut()[node];
            host.is_live = true;
            latched.iter().for_each(|mission| host.hear(mission));
        } else if !self.is_up(node) {
            self.swarm.start(if node == MISSION {
                Node::Mission
            } else {
                Node::Agent(node)
            });
        }
    }
}

fn survive_restarts(plan: &Plan, seed: u64) {
    let mut swarm = flying(plan);
    let costs = swarm
        .controllers
        .hosts_mut()
        .iter()
        .map(|host| host.member.cost().unwrap().clone())
        .collect();
    let mut flight = Flight {
        swarm,
        random: ChaCha8Rng::seed_from_u64(seed),
        seed,
        accepted: Accepted {
            target: [1.0, 0.0, 3.0],
            zones: Vec::new(),
            hold: false,
        },
        costs,
        paused: [false; DRONES],
        paused_director: None,
        flown: [0; DRONES],
        held: None,
        awaits_hold: false,
    };
    flight.fly(1.5);
    for _ in 0..25 {
        let share = [0.3, 0.7, 1.0][flight.random.random_range(0..3)];
        let nodes: Vec<_> = (0..=MISSION)
            .filter(|_| flight.random.random_bool(share))
            .collect();
        match flight.random.random_range(0..6) {
            0 => nodes.into_iter().for_each(|node| flight.take_down(node)),
            1 | 2 => nodes.into_iter().for_each(|node| flight.bring_up(node)),
            3 => flight.change_cost(seed as usize % DRONES),
            _ => flight.order(),
        }
        let seconds = [0.0, 0.04, 0.5, 2.0, 11.0][flight.random.random_range(0..5)];
        flight.fly(seconds);
    }
    (0..=MISSION).for_each(|node| flight.bring_up(node));
    flight.fly(14.0);

    let has_recovered = flight
        .swarm
        .warnings()
        .iter()
        .any(|warning| warning.contains("did not end cleanly"));
    for (host, cost) in flight
        .swarm
        .controllers
        .hosts_mut()
        .iter()
        .zip(&flight.costs)
    {
        let (mission, phase) = (host.member.agent.mission(), host.member.agent.phase());
        let followed = Accepted {
            target: mission.plan.places.target,
            zones: mission.plan.keep_out.clone(),
            hold: mission.hold && (flight.accepted.hold || !has_recovered),
        };
        assert_eq!(followed, flight.accepted, "seed {seed}");
        assert_eq!(host.member.cost(), Some(cost), "seed {seed}");
        assert_eq!(
            phase,
            if mission.hold {
                Phase::Held
            } else {
                Phase::Running
            },
            "seed {seed}"
        );
    }
}

/// `FDGD_SEEDS=20000` runs more.
#[test]
fn no_restart_loses_an_order_brings_an_old_one_back_or_moves_a_held_drone() {
    let plan = plan_of(
        "drones: {count: 4, target: [0, 0, 3]}\ngraph: path\nevents: [{at: 1, target: [1, 0, 3]}]",
    );
    let seeds: u64 = std::env::var("FDGD_SEEDS").map_or(400, |seeds| seeds.parse().unwrap());
    (0..seeds)
        .into_par_iter()
        .for_each(|seed| survive_restarts(&plan, seed));
}

#[test]
fn a_larger_step_size_must_be_safe_for_what_the_drones_have_spent() {
    let plan = plan_of("drones: {count: 4, target: [0, 0, 3]}");
    let limit = plan.tuning.stable_limit.unwrap();
    let mut accepted_when_spent = 0;
    for share in [0.0, 0.1, 0.4, 0.99] {
        let (mut swarm, mut fleet) = (flying(&plan), plan.problem.fleet().unwrap().clone());
        for (host, cost) in swarm
            .controllers
            .hosts_mut()
            .iter_mut()
            .zip(&mut fleet.costs)
        {
            let budget = host.member.view.allowance.as_ref().unwrap().budget;
            let own = stiffened(&host.member, share * (budget.own + budget.shared));
            *cost = own.cost.clone();
            host.member.set_cost(own).unwrap();
        }
        swarm.advance(10).unwrap();
        let changed = plan
            .problem
            .clone()
            .edit(|draft| draft.fleet = Some(Arc::new(fleet)))
            .unwrap();
        let (stability, now) = (Stability::new(&changed, 2), swarm.now());
        for tenth in 1..10 {
            let step_size =
                plan.tuning.step_size + f64::from(tenth) / 10.0 * (limit - plan.tuning.step_size);
            match swarm.director.as_mut().unwrap().apply(
                now,
                &Change {
                    step_size: Some(step_size),
                    ..Change::default()
                },
            ) {
                Ok(()) => {
                    assert!(
                        stability.is_stable(step_size),
                        "{step_size} with {share} spent"
                    );
                    accepted_when_spent += usize::from(share > 0.0);
                }
                Err(refusal) => {
                    assert!(share > 0.0 && matches!(refusal, Refusal::StepTooStiff { .. }))
                }
            }
        }
    }
    assert!(accepted_when_spent > 0);
}
