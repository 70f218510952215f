//! Stored files keep opening, and keep their meaning.

use fdgd_core::drone::{Fence, Finish, Response, Safety};
use fdgd_core::math::matrix::Matrix;
use fdgd_core::model::constraint::{Interval, Limit};
use fdgd_core::model::cost::Loss;
use fdgd_core::model::faults::{Change, LinkFaults, Network, Node, Timeouts};
use fdgd_core::model::{Method, StepSize};
use fdgd_core::problem::{CostModel, Problem};

use super::fixture;
use crate::scenario::{Overrides, load, schema};

fn stored(name: &str) -> Problem {
    load(
        &fixture(&format!("format1/{name}.yaml")),
        &Overrides::default(),
    )
    .unwrap()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    let close = found.len() == expected.len()
        && found
            .iter()
            .zip(expected)
            .all(|(a, b)| (a - b).abs() < 1e-12);
    assert!(close, "{found:?} is not {expected:?}");
}

#[test]
fn the_plant_and_the_method() {
    let problem = stored("linear");
    assert_eq!(problem.plant.g.to_dense(), matrix![2.0, 4.0; 0.0, 8.0]);
    assert_eq!(problem.plant.h.to_dense(), matrix![2.0; 0.0]);
    assert_eq!(
        problem.agents_gain().to_dense(),
        matrix![2.0, 4.0; 0.0, 7.0]
    );
    assert_eq!(
        (&problem.plant.disturbance, &problem.plant.initial_state),
        (&vec![0.3], &vec![1.0, 2.0])
    );
    assert_eq!(
        (problem.period, problem.latency, problem.graph.links(0)),
        (0.1, 0.2, &[(1, 0.25)][..])
    );
    assert_eq!(
        (problem.method, problem.step_size),
        (Method::Exact.into(), StepSize::Fixed(0.001),)
    );
    assert_eq!(problem.initial_estimate, [0.1, 0.2]);

    let continuous = stored("continuous");
    assert_close(continuous.plant.g.to_dense().as_slice(), &[0.5, 1.0, 1.5]);
    assert_eq!(
        (
            continuous.method.shipped().unwrap(),
            continuous.graph.links(0).len()
        ),
        (Method::Centralized, 2)
    );
    let external = stored("external");
    assert_eq!(
        (
            external.external,
            external.latency,
            external.plant.g.to_dense()
        ),
        (true, 0.1, matrix![1.0, 2.0; 3.0, 4.0])
    );
}

#[test]
fn the_agents() {
    let [left, right] = &stored("linear").agents[..] else {
        panic!()
    };
    let terms = |cost: &CostModel| {
        let CostModel::Terms(terms) = cost else {
            panic!()
        };
        terms
            .iter()
            .map(|term| {
                (
                    term.residual(&[1.0, 10.0], &[100.0, 1000.0]),
                    term.loss.clone(),
                )
            })
            .collect::<Vec<_>>()
    };
    let huber = |weight, threshold| Loss::Huber { weight, threshold };
    let quadratic = |weight| Loss::Quadratic {
        weight: Matrix::from_dense(&weight),
    };
    assert_eq!(
        terms(&left.cost),
        [(vec![0.5], huber(0.1, 2.0)), (vec![99.0], huber(3.0, 4.0))]
    );
    let expected = [
        (vec![1.0, 10.0], quadratic(matrix![2.0, 1.0; 1.0, 2.0])),
        (vec![100.0, 1000.0], quadratic(matrix![1.0, 0.0; 0.0, 5.0])),
        (vec![990.75], huber(2.0, 0.5)),
    ];
    assert_eq!(terms(&right.cost), expected);
    assert_eq!(
        (left.every, &left.measures, right.every, &right.measures),
        (2, &Some(vec![0]), 1, &None)
    );
    assert_eq!(
        left.bounds,
        [Interval {
            min: Some(-1.0),
            max: Some(2.0)
        }]
    );
    assert_eq!(
        right.limits,
        [Limit {
            output: Some(1),
            range: Interval {
                min: Some(-3.0),
                max: Some(2.0)
            },
            ..Limit::default()
        }]
    );
}

#[test]
fn the_faults() {
    use Change::{Disturbance, LinkDown, LinkUp, OutputDown, OutputUp, Restart, Start, Stop};
    let problem = stored("linear");
    let links = LinkFaults {
        loss: 0.3,
        burst: 0.4,
        delay: [0.1, 0.2],
    };
    let output = LinkFaults {
        loss: 0.1,
        burst: 0.2,
        delay: [0.3; 2],
    };
    assert_eq!(
        problem.network,
        Network {
            bits: None,
            links,
            output,
            noise: 0.01,
            seed: 7,
            range: None
        }
    );
    assert_eq!(
        problem.timeouts,
        Timeouts {
            neighbor: 5.0,
            output: 3.0,
            input: 4.0
        }
    );
    let (times, changes): (Vec<_>, Vec<_>) = problem
        .events
        .iter()
        .cloned()
        .map(|event| (event.at, event.change))
        .unzip();
    assert_eq!(times, [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 9.0]);
    assert_eq!(
        changes,
        [
            Restart(Node::Agent(0)),
            Stop(Node::Agent(1)),
            Start(Node::Agent(1)),
            LinkDown(0, 1),
            LinkUp(0, 1),
            OutputDown,
            OutputUp,
            Disturbance(vec![0.6])
        ]
    );
}

#[test]
fn the_drones() {
    let problem = stored("drones");
    let fleet = problem.fleet().unwrap();
    assert_eq!(problem.names(), ["red", "blue"]);
    assert_close(
        fleet.places.all().as_flattened(),
        &[1.0, 4.0, 3.0, 1.0, 0.0, 3.0],
    );
    assert_close(fleet.wind.as_flattened(), &[3.0, -1.5, 0.0, 3.0, -2.5, 0.0]);
    assert_eq!(fleet.homes, [[0.0, 0.0, 1.0], [2.0, 0.0, 1.0]]);
    assert_eq!(
        (
            fleet.coupling,
            Vec::from_iter(fleet.costs.iter().map(|cost| (cost.effort, cost.anchor)))
        ),
        (0.5, vec![(0.0, 0.5), (0.1, 0.5)])
    );
    assert_eq!(
        (
            fleet.vehicles[0].response,
            fleet.vehicle_stated,
            problem.latency
        ),
        (
            Response {
                bandwidth: 2.0,
                damping: 0.9
            },
            true,
            0.06
        )
    );
    let fence = Fence::of_box([-10.0, -10.0, 0.5], [10.0, 10.0, 8.0]);
    assert_eq!(
        fleet.safety,
        Some(Safety {
            gust: 0.25,
            ..Safety::new(1.5, 0.5, fence)
        })
    );

    let expected: [&[f64]; 5] = [
        &[1.0, 0.5, 0.0, 0.0, 0.5, 0.0],
        &[0.0, 0.0, 2.0],
        &[-2.0, 0.0, 0.0, 2.0, 0.0, 0.0],
        &[0.0, 0.0, 0.0, 0.0, 0.0, 1.0],
        &[-0.75, 0.0, 0.0, 0.75, 0.0, 0.0],
    ];
    let gusts = problem.events.iter().map(|event| match &event.change {
        Change::Disturbance(wind) => (event.at, wind.clone()),
        other => panic!("{other:?}"),
    });
    let orders = fleet.schedule.iter().flat_map(|(at, itinerary)| {
        let slots = itinerary
            .formation
            .iter()
            .map(|formation| formation.slots(2, 0.5));
        let targets = itinerary.path.iter().map(|&target| vec![target]);
        targets
            .chain(slots)
            .map(|points| (*at, points.into_flattened()))
    });
    let mut changes: Vec<_> = gusts.chain(orders).collect();
    changes.sort_by(|a, b| a.0.total_cmp(&b.0));
    assert_eq!(changes.len(), expected.len());
    for ((_, numbers), expected) in changes.iter().zip(expected) {
        assert_close(numbers, expected);
    }
}

#[test]
fn the_orders() {
    let problem = stored("orders");
    let fleet = problem.fleet().unwrap();
    assert_eq!(
        fleet.keep_out[0],
        fdgd_core::drone::Zone::Cylinder {
            centre: [15.0, 0.0],
            radius: 1.0,
            top: None
        }
    );
    assert_eq!(
        (
            fleet.close_gaps,
            problem.safety().unwrap().descent,
            problem.network.range
        ),
        (true, Some(0.5), Some(30.0))
    );
    assert_eq!(
        (fleet.points[0].topic.as_deref(), &fleet.points[1].carriers),
        (Some("/user/pose"), &vec![0, 2])
    );
    assert_eq!(
        problem.drifts[0].rows.last(),
        Some(&(22.0, vec![9.0, 4.0, 0.0]))
    );
    assert_eq!(
        Vec::from_iter(fleet.schedule.iter().map(|(at, order)| (
            *at,
            order.path.len(),
            order.speed
        ))),
        [(10.0, 2, Some(1.0)), (30.0, 0, None)]
    );

    for (drone, time, terms) in [(0, 0.0, 2), (1, 0.0, 0), (2, 29.0, 1), (2, 30.0, 0)] {
        assert_eq!(fleet.costs[drone].terms_at(time).len(), terms);
    }
}

#[test]
fn the_defaults() {
    let problem = stored("defaults");
    let fleet = problem.fleet().unwrap();
    assert_eq!(
        (
            problem.period,
            problem.method.shipped().unwrap(),
            problem.step_size
        ),
        (0.02, Method::Fdgd, StepSize::Auto)
    );
    assert_eq!(
        (fleet.places.all()[0], fleet.homes[0], fleet.wind[1]),
        ([7.0, 3.0, 3.0], [4.0, 0.0, 1.0], [0.0; 3])
    );
    assert_eq!(problem.graph.neighbors(0).collect::<Vec<_>>(), [1, 2, 4, 5]);
    assert_eq!(
        problem
            .safety()
            .map(|safety| (safety.speed, safety.separation, safety.fence.floor)),
        Some((2.0, 0.7, 0.3))
    );
    assert!(!fleet.vehicle_stated);
}

#[test]
fn a_seed_keeps_its_draw() {
    let problem = stored("paper");
    assert_eq!(
        (problem.plant.outputs(), problem.graph.links(0).len()),
        (2, 3)
    );
    assert_close(
        &problem.plant.g.to_dense().as_slice()[..2],
        &[-0.21021001992494023, 0.6577223878481568],
    );
}

#[test]
fn the_bridge() {
    let problem = stored("bridge");
    let bridge = problem.bridge.as_ref().cloned().unwrap();
    assert_eq!(
        (
            bridge.takeoff_height,
            bridge.pose_timeout,
            bridge.max_jump,
            bridge.max_tracking_error
        ),
        (2.0, 0.4, 0.3, Some(5.0))
    );
    assert_eq!(
        bridge.mavlink.unwrap().vehicles["drone0"].offset,
        Some([1.0, 2.0, 0.0])
    );
    assert_eq!(bridge.pose.unwrap().vehicles["drone0"].rotation, 90.0);
    assert_eq!(
        problem.fleet().unwrap().vehicles[0],
        fdgd_core::drone::Vehicle::ARDUPILOT
    );
    let radio = stored("radio")
        .bridge
        .as_ref()
        .cloned()
        .unwrap()
        .mavlink
        .unwrap();
    assert_eq!(radio.rate, Some(10.0));
}

#[test]
fn the_battery_keys() {
    let problem = stored("battery");
    let settings = problem.bridge.as_ref().unwrap();
    assert_eq!(settings.low_battery, Some(25.0));
    assert!(format!("{settings:?}").contains("/pack"));
}

#[test]
fn the_keys_for_the_field() {
    use fdgd_core::drone::{Vehicle, Zone};
    use fdgd_core::vehicle::settings::Autopilot;

    let problem = stored("field");
    let (spec, safety) = (problem.fleet_spec().unwrap(), problem.safety().unwrap());
    assert_eq!(problem.reach, Some(fdgd_core::protocol::Reach::Secure));
    assert_eq!(
        spec.radio.map(|radio| (radio.every, radio.land_after)),
        Some((10, 20.0))
    );
    assert_eq!(
        [*spec.vehicle(0), *spec.vehicle(1)],
        [Vehicle::PX4, Vehicle::ARDUPILOT]
    );
    assert_eq!(
        (
            safety.vertical_separation,
            safety.gust,
            safety.position_error
        ),
        (3.0, 1.0, Some(0.2))
    );
    assert_eq!(
        (
            safety.fence.polygon[2],
            safety.fence.floor,
            safety.fence.ceiling
        ),
        ([0.0, 40.0], 0.5, 30.0)
    );
    assert!(matches!(
        problem.fleet().unwrap().keep_out[..],
        [Zone::Polygon {
            top: Some(12.0),
            ..
        }]
    ));
    let radios = problem
        .events
        .iter()
        .filter_map(|event| match event.change {
            fdgd_core::model::faults::Change::Radio {
                drone,
                is_heard,
                hears,
            } => Some((drone, is_heard, hears)),
            _ => None,
        });
    let (no, yes) = (Some(false), Some(true));
    assert!(radios.eq([(0, no, None), (1, None, no), (0, no, no), (0, yes, yes)]));
    assert_eq!(
        problem
            .bridge
            .as_ref()
            .unwrap()
            .mavlink
            .as_ref()
            .unwrap()
            .vehicles["b"]
            .autopilot,
        Some(Autopilot::Ardupilot)
    );
}

#[test]
fn the_rejection_of_wind() {
    let problem = stored("wind_rejection");
    assert_eq!(
        problem.fleet().unwrap().vehicles[0].wind_rejection,
        Some(2.5)
    );
    assert_eq!(
        problem.plant.output_at_rest(&[1.0, 2.0, 3.0]),
        [1.0, 2.0, 3.0]
    );
}

#[test]
fn series_and_prices_mean_what_they_meant() {
    let problem = stored("series_and_prices").frozen_at(10.0);
    let optimum = crate::analysis::optimum(&problem, &problem.plant.disturbance, None).unwrap();
    // The dearer agent would leave 2 of the 3 to the other, whose bound has fallen to 1.5.
    assert!(optimum.input.iter().all(|input| (input - 1.5).abs() < 1e-7));
    assert_eq!(problem.plant.output_at_rest(&[1.5, 1.5]), [5.0]);
}

#[test]
fn dates_with_the_month_first() {
    assert_close(&stored("dates").frozen_at(7200.0).plant.disturbance, &[2.0]);
}

#[test]
fn a_changing_gain_and_its_network() {
    let problem = stored("own_problem");
    assert_eq!(problem.learning().unwrap().probes, [Some(0.01); 3]);
    assert_eq!(
        (problem.network.bits, problem.agents[1].radius),
        (Some(8), Some(5.0))
    );
    assert!(problem.graph.schedule().is_some());
    assert_eq!(
        problem.frozen_at(10.0).plant.output_at_rest(&[1.0; 3]),
        [2.0, 2.0]
    );
}

#[test]
fn field_jobs() {
    let problem = stored("jobs");
    let fleet = problem.fleet().unwrap();
    let [east, north, up] = fleet.points[0].at;
    assert!(
        east.abs() < 1e-9 && (north - 11.057).abs() < 1e-3 && up == 1.0 && fleet.points[0].is_fix
    );
    let [(_, survey), (_, mission)] = &fleet.schedule[..] else {
        panic!()
    };
    assert_eq!(
        survey.survey.as_ref().map(|job| [job.swath, job.height]),
        Some([4.0, 6.0])
    );
    assert_eq!(
        (mission.takeoff, &mission.speeds[..], mission.finish),
        (Some(8.0), &[Some(1.0), Some(0.5)][..], Finish::Return)
    );
    assert!(fleet.covers_an_area() && fleet.has_headings());
}

#[test]
fn every_key_of_the_schema_is_in_a_stored_file() {
    let files = std::fs::read_dir(fixture("format1"))
        .unwrap()
        .map(|entry| std::fs::read_to_string(entry.unwrap().path()).unwrap());
    let text: String = files.collect();
    let mut nodes = vec![serde_json::from_str::<serde_json::Value>(&schema()).unwrap()];
    let mut keys = Vec::new();
    while let Some(node) = nodes.pop() {
        keys.extend(
            node["properties"]
                .as_object()
                .into_iter()
                .flat_map(|properties| properties.keys().cloned()),
        );
        nodes.extend(
            node.as_object()
                .into_iter()
                .flat_map(|object| object.values().cloned()),
        );
        nodes.extend(node.as_array().into_iter().flatten().cloned());
    }
    assert!(keys.len() > 100);
    keys.retain(|key| {
        ![" ", "{", "\n"]
            .iter()
            .any(|before| text.contains(&format!("{before}{key}:")))
    });
    assert!(
        keys.is_empty(),
        "add a file to tests/files/format1 that uses {keys:?}"
    );
}
