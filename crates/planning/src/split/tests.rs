//! The state machines under messages that the simulator never sends.

use std::sync::Arc;

use fdgd_core::model::Method;
use fdgd_core::protocol::mission::Edition;
use fdgd_core::protocol::{
    Agent, Dropped, Input, Mission, Output, Phase, Rejection, Start, State, Timing,
};
use fdgd_core::views::{AgentView, PlantView};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::scenario::{self, Overrides};

const SWARM: u64 = 7;
const TUNING: Tuning = Tuning {
    step_size: 0.01,

    stable_limit: Some(0.1),
};

fn problem(method: Method, agents: usize) -> fdgd_core::problem::Problem {
    scenario::load(
        "drones".as_ref(),
        &Overrides {
            agents: Some(agents),
            method: Some(method),
            ..Overrides::default()
        },
    )
    .unwrap()
}

fn views(method: Method, agents: usize) -> Views {
    Views::new(&problem(method, agents), &TUNING, SWARM).unwrap()
}

fn state_of(agent: &Agent) -> State {
    let mut state = State::default();
    agent.write_state(0.0, &mut state);
    state
}

fn input_of(agent: &Agent) -> Input {
    let mut input = Input::default();
    agent.write_input(0.0, &mut input);
    input
}

fn first_output(view: &PlantView) -> Output {
    let mut output = Output::default();
    view.plant(None, Timing::RealTime, 1)
        .tick(0.0, &mut output)
        .unwrap();
    output
}

#[test]
fn malformed_and_old_messages_are_dropped_and_counted() {
    let views = views(Method::Exact, 2);
    let [mut agent, neighbor] =
        [0, 1].map(|index| views.agents[index].agent(Start::Founding, 5, 0.0).unwrap());
    let mut offer = |now: f64, spoil: fn(&mut State)| {
        let mut state = state_of(&neighbor);
        spoil(&mut state);
        agent.handle_state(now, 0, &state)
    };
    assert_eq!(
        offer(0.0, |state| state.header.swarm += 1),
        Err(Rejection::OtherSwarm)
    );
    assert_eq!(
        offer(0.0, |state| state.estimate.push(0.0)),
        Err(Rejection::WrongSize)
    );
    assert_eq!(
        offer(0.0, |state| (state.recipients, state.payload_ends) =
            (vec![0], vec![6])),
        Err(Rejection::WrongSize)
    );
    assert_eq!(
        offer(0.0, |state| state.estimate[0] = f64::NAN),
        Err(Rejection::NotFinite)
    );
    assert_eq!(offer(0.0, |_| {}), Ok(()));
    assert_eq!(offer(0.0, |state| state.header.round += 1), Ok(()));
    assert_eq!(offer(0.0, |_| {}), Err(Rejection::Late));
    // A restart under a clock that was set back is believed once the old life is silent.
    assert_eq!(
        offer(0.5, |state| state.header.incarnation = 2),
        Err(Rejection::Late)
    );
    assert_eq!(offer(2.0, |state| state.header.incarnation = 2), Ok(()));

    let mut output = first_output(&views.plant);
    output.applied[0] = f64::INFINITY;
    assert_eq!(
        agent.handle_output(0.0, &agent.measure(output)),
        Err(Rejection::NotFinite)
    );
    let hasty = Mission {
        edition: Edition {
            version: 1,
            revision: 1,
        },
        step_size: 0.1,
        ..Mission::clone(&views.mission.mission)
    };
    assert_eq!(
        agent
            .handle_mission(SWARM, &Arc::new(hasty))
            .map_err(|refusal| refusal.rejection()),
        Err(Rejection::UnstableStep)
    );
    assert_eq!(
        agent.health(0.0).dropped,
        Dropped {
            other_swarm: 1,
            wrong_size: 2,
            not_finite: 2,
            unstable_step: 1,
            late: 2,
            doubted: 0,
            unsafe_mission: 0
        }
    );
}

#[test]
fn lockstep_equals_the_simulator_in_any_order_of_delivery() {
    enum Letter {
        Input(usize, Input),
        State(usize, usize, State),
        Output(usize, Output),
    }
    for method in [Method::Fdgd, Method::Exact, Method::Local] {
        let views = views(method, 6);
        let mut plant = views.plant.plant(None, Timing::Lockstep, 1);
        let mut agents: Vec<_> = views
            .agents
            .iter()
            .map(|view| view.agent(Start::Lockstep, 1, 0.0).unwrap())
            .collect();
        let post = |(agent, view): (&Agent, &AgentView), mail: &mut Vec<Letter>| {
            mail.push(Letter::Input(view.index, input_of(agent)));
            mail.extend(
                view.neighbors
                    .iter()
                    .map(|neighbor| Letter::State(view.index, neighbor.index, state_of(agent))),
            );
        };
        let mut mail = Vec::new();
        let mut output = Output::default();
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(3);
        agents
            .iter()
            .zip(&views.agents)
            .for_each(|agent| post(agent, &mut mail));
        assert_eq!(agents[0].waiting_for(), (vec![0, 1, 2, 3], true));
        while plant.round() <= 100 {
            mail.shuffle(&mut random);
            // No timeout applies, however long a message takes.
            let now = 10.0 * plant.round() as f64 + random.random::<f64>();
            match mail.pop().unwrap() {
                Letter::Input(from, input) => plant.board.handle_input(now, from, &input).unwrap(),
                Letter::Output(to, output) => {
                    let measurement = agents[to].measure(output);
                    agents[to].handle_output(now, &measurement).unwrap()
                }
                Letter::State(from, to, state) => {
                    let link = views.agents[to]
                        .neighbors
                        .iter()
                        .position(|neighbor| neighbor.index == from)
                        .unwrap();
                    agents[to].handle_state(now, link, &state).unwrap();
                }
            }
            if plant.tick(now, &mut output).unwrap() {
                mail.extend((0..6).map(|to| Letter::Output(to, output.clone())));
            }
            agents
                .iter_mut()
                .zip(&views.agents)
                .for_each(|(agent, view)| {
                    while agent.tick(now) {
                        post((agent, view), &mut mail);
                    }
                });
        }
        let mut simulated = crate::sim::start(&problem(method, 6), &TUNING, None).unwrap();
        simulated.advance(100).unwrap();
        assert_eq!(output.applied, simulated.input(), "{method}");
    }
}

#[test]
fn an_agent_follows_a_vehicle_on_the_ground_and_sets_off_from_there() {
    let views = views(Method::Fdgd, 1);
    let mut agent = views.agents[0].agent(Start::Joining, 1, 0.0).unwrap();
    assert!(agent.tick(0.0) && !agent.write_input(0.0, &mut Input::default()));
    let mut output = first_output(&views.plant);
    (output.values, output.applied) = (vec![-7.0, 2.0, 0.0], vec![-7.0, 2.0, 0.0]);
    let mut run = |agent: &mut Agent, engaged: bool| {
        output.header.round += 1;
        output.agents[0].engaged = engaged;
        let now = 0.02 * output.header.round as f64;
        agent
            .handle_output(now, &agent.measure(output.clone()))
            .unwrap();
        agent.tick(now);
        fdgd_core::math::vector::distance(&input_of(agent).values, &output.applied)
    };
    assert!((0..5000).all(|_| run(&mut agent, false) == 0.0));
    assert_eq!(agent.phase(), Phase::Disengaged);
    assert!(
        (1e-4..=0.01).contains(&run(&mut agent, true)),
        "it starts gently"
    );

    let held = input_of(&agent).values;
    agent
        .handle_mission(
            SWARM,
            &Arc::new(Mission {
                edition: Edition {
                    version: 1,
                    revision: 1,
                },
                hold: true,
                ..Mission::clone(&views.mission.mission)
            }),
        )
        .unwrap();
    run(&mut agent, true);
    assert_eq!(
        (agent.phase(), &input_of(&agent).values),
        (Phase::Held, &held)
    );
    agent.tick(1000.0);
    assert_eq!(
        (agent.phase(), &input_of(&agent).values),
        (Phase::StaleOutput, &held)
    );
}

#[test]
fn a_restarted_plant_ignores_inputs_meant_for_its_last_life() {
    let views = views(Method::Fdgd, 1);
    let mut board = views.plant.board(2);
    let input = Input {
        plant_incarnation: 1,
        ..input_of(&views.agents[0].agent(Start::Founding, 1, 0.0).unwrap())
    };
    assert_eq!(board.handle_input(0.0, 0, &input), Err(Rejection::Late));
    assert_eq!(
        board.handle_input(
            0.0,
            0,
            &Input {
                plant_incarnation: 2,
                ..input
            }
        ),
        Ok(())
    );
    assert!(board.fresh(0.9, 0).is_some() && board.fresh(1.1, 0).is_none());
}

#[test]
fn messages_of_local_do_not_grow_with_the_swarm() {
    let numbers_sent = |agents| {
        let state = state_of(
            &views(Method::Local, agents).agents[0]
                .agent(Start::Founding, 1, 0.0)
                .unwrap(),
        );
        state.estimate.len() + state.payloads.len() + state.heartbeats.len() + state.lost.len()
    };
    assert_eq!([numbers_sent(8), numbers_sent(800)], [3 + 4 * 3; 2]);
}
