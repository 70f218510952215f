//! A takeoff that comes late, and a bridge that comes back.

use rand::RngExt;

use super::{BOTH, Firmware, Mode, PILOT_MODE, Uplink, rig, session};
use crate::vehicle::flight::{
    Addressee, Flight, FlightPhase, Request, RequestError, VehicleRecord,
};
use crate::vehicle::settings::Autopilot;
use crate::vehicle::stack::{Point, Seconds};
use crate::vehicle::tests::Rig;

fn restart(rig: &mut Rig<Firmware>, absence: Seconds, record: Option<VehicleRecord>) {
    rig.now += absence;
    rig.flight = Flight::new("drone0".into(), session(rig.vehicle.autopilot, 50.0));
    record
        .into_iter()
        .for_each(|record| rig.flight.rejoin(rig.now, record));
    rig.vehicle.orders.clear();
}

fn far_out(autopilot: Autopilot, seed: u64) -> Rig<Firmware> {
    let mut rig = rig(autopilot, seed);
    rig.input = Some(Point::new(8.0, 0.0, 4.0));
    rig.fly();
    rig.run(7.0);
    rig
}

#[test]
fn a_takeoff_works_however_long_after_arming_it_comes() {
    for autopilot in BOTH {
        for wait in (90..115)
            .map(|tenths| f64::from(tenths) / 10.0)
            .chain([100.0])
        {
            let mut rig = rig(autopilot, 0);
            rig.ask(Request::Arm).unwrap();
            rig.run(wait);
            assert_eq!(
                rig.ask(Request::Takeoff).as_deref(),
                Ok("holding"),
                "{autopilot:?} {wait}"
            );
        }
    }
}

#[test]
fn a_takeoff_arms_no_vehicle_that_someone_has_disarmed_or_left_for_long() {
    let changes: [fn(&mut Rig<Firmware>); 4] = [
        |rig| rig.vehicle.heartbeat.armed = false,
        |rig| rig.run(130.0),
        |rig| {
            rig.run(11.0);
            rig.ask(Request::Disarm).unwrap();
        },
        |rig| {
            rig.run(11.0);
            rig.vehicle.heartbeat.mode = PILOT_MODE;
        },
    ];
    for change in changes {
        let mut rig = rig(Autopilot::Px4, 0);
        rig.ask(Request::Arm).unwrap();
        change(&mut rig);
        rig.run(11.0);
        assert_eq!(rig.ask(Request::Takeoff), Err(RequestError::NotArmed));
    }
}

#[test]
fn hold_stops_a_takeoff_that_has_yet_to_arm() {
    let mut rig = rig(Autopilot::Px4, 0);
    rig.ask(Request::Arm).unwrap();
    rig.run(11.0);
    rig.start(Request::Takeoff, Addressee::Swarm).unwrap();
    rig.ask(Request::Hold).unwrap();
    rig.run(8.0);
    assert!(!rig.vehicle.heartbeat.armed);
}

#[test]
fn a_restart_at_any_time_loses_no_order_and_takes_no_vehicle_from_a_pilot() {
    for (autopilot, seed) in BOTH
        .into_iter()
        .flat_map(|autopilot| (0..150).map(move |seed| (autopilot, seed)))
    {
        let mut rig = far_out(autopilot, seed);
        rig.vehicle.loss = 0.1;
        let random = &mut rig.vehicle.random;
        let order = [
            Request::Engage,
            Request::Hold,
            Request::Return,
            Request::Land,
        ][random.random_range(0..4)];
        let (is_taken_over, restarts) = (random.random_bool(0.3), random.random_range(1..4));
        let times: Vec<_> = (0..restarts)
            .map(|_| {
                (
                    random.random_range(0.0..5.0),
                    random.random_range(0.0..30.0),
                )
            })
            .collect();
        rig.start(order, Addressee::Swarm).unwrap();
        rig.input = Some(Point::new(8.0, 6.0, 4.0));
        for (flown, absence) in times {
            rig.run(flown);
            let record = rig.flight.record();
            if is_taken_over {
                rig.vehicle.heartbeat.mode = PILOT_MODE;
            }
            restart(&mut rig, absence, record);
        }
        rig.run(30.0);
        let (vehicle, case) = (&rig.vehicle, format!("{autopilot:?} {seed} {order:?}"));
        if is_taken_over {
            assert_eq!(vehicle.orders, [], "{case}");
            continue;
        }
        let (place, mode) = match order {
            Request::Engage => ([8.0, 6.0], Mode::Follow),
            Request::Hold => ([8.0, 0.0], Mode::Follow),
            Request::Return => ([0.0, 0.0], Mode::Land),
            _ => ([8.0, 0.0], Mode::Land),
        };
        assert!(
            (vehicle.position.xy() - nalgebra::Vector2::from(place)).norm() < 0.2,
            "{case}"
        );
        assert_eq!(
            vehicle.heartbeat.mode,
            autopilot.mode_number(mode),
            "{case}"
        );
    }
}

#[test]
fn a_record_gives_no_vehicle_that_is_no_longer_in_its_flight() {
    // Each changes the vehicle, and tells how long the bridge is away by the vehicle's clock.
    let cases: [fn(&mut Firmware) -> Seconds; 4] = [
        |_| 121.0,
        |_| -5.0,
        |vehicle| {
            (vehicle.position.y, vehicle.target.y) = (6.0, 6.0);
            10.0
        },
        |vehicle| {
            vehicle.heartbeat.mode = vehicle.autopilot.mode_number(Mode::Hover);
            10.0
        },
    ];
    for case in cases {
        let mut rig = far_out(Autopilot::Ardupilot, 0);
        let (record, absence) = (rig.flight.record(), case(&mut rig.vehicle));
        restart(&mut rig, absence, record);
        rig.run(10.0);
        assert_eq!(rig.vehicle.orders, []);
    }
}

#[test]
fn a_takeover_stands_after_a_restart_although_the_mode_is_back() {
    let mut rig = far_out(Autopilot::Ardupilot, 0);
    let following = std::mem::replace(&mut rig.vehicle.heartbeat.mode, PILOT_MODE);
    rig.run(1.0);
    rig.vehicle.heartbeat.mode = following;
    let record = rig.flight.record();
    restart(&mut rig, 3.0, record);
    rig.run(5.0);
    assert_eq!(
        rig.ask(Request::Engage),
        Err(RequestError::GivenUp(
            FlightPhase::Released,
            Request::Engage
        ))
    );
    assert_eq!(rig.vehicle.orders, []);
}

#[test]
fn an_order_to_a_vehicle_that_is_not_heard_yet_replaces_the_recorded_one() {
    let mut rig = far_out(Autopilot::Px4, 0);
    let record = rig.flight.record();
    restart(&mut rig, 3.0, record);
    (rig.vehicle.loss, rig.input) = (1.0, Some(Point::new(8.0, 6.0, 4.0)));
    rig.run(5.0);
    rig.ask(Request::Hold).unwrap_err();
    rig.vehicle.loss = 0.0;
    rig.run(10.0);
    assert_eq!(rig.flight.phase(), FlightPhase::Holding);
    assert!(rig.vehicle.position.y.abs() < 0.01);
}

#[test]
fn a_long_stall_ends_like_a_restart() {
    let mut rig = far_out(Autopilot::Px4, 0);
    rig.now += 20.0;
    rig.run(4.0);
    assert!(rig.flight.follows_agent());
}

#[test]
fn a_landing_is_not_forced_on_a_pilot_who_has_just_taken_over() {
    for autopilot in BOTH {
        let mut rig = far_out(autopilot, 0);
        rig.vehicle.heartbeat.mode = PILOT_MODE;
        rig.vehicle.orders.clear();
        rig.ask(Request::Land).unwrap_err();
        assert!(
            rig.vehicle
                .orders
                .iter()
                .all(|order| matches!(order, Uplink::Setpoint(_)))
        );
    }
}
