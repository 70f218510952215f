use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{PERIOD, Rig, Simulated, follow, neighbor_at};
use crate::vehicle::dry_run::Interlock;
use crate::vehicle::flight::{Addressee, FlightPhase, Request};
use crate::vehicle::stack::{LandedBy, Point, Pose, Seconds, Stack};
use crate::vehicle::{Frame, PoseStack, PoseTelemetry};

/// A vehicle that steers by its own estimate.
#[derive(Default)]
struct Drone {
    position: Point,
    /// What the estimate adds to the true position.
    bias: Point,
    /// How far from its setpoint the wind keeps it.
    wind: Point,
    /// Where a pilot flies it.
    pilot: Option<Point>,
    is_silent: bool,
    /// The setpoint of the last round, if there was one.
    setpoint: Option<Point>,
}

impl Simulated for Drone {
    type Stack = Interlock<PoseStack>;

    fn exchange(&mut self, now: Seconds, gate: &mut Self::Stack) {
        self.setpoint = gate.poll_command(now).map(|setpoint| setpoint.position);
        if let Some(target) = self.pilot.or(self
            .setpoint
            .map(|setpoint| setpoint - self.bias + self.wind))
        {
            follow(&mut self.position, target);
        }
        if !self.is_silent {
            gate.handle(
                now,
                PoseTelemetry::Pose(Pose {
                    position: self.position + self.bias,
                    yaw: 1.0,
                    stamp: Some(now),
                }),
            );
        }
    }
}

fn stack() -> PoseStack {
    PoseStack::new(Frame::new(Point::zeros(), 0.0), true)
}

fn standing() -> Rig<Drone> {
    Rig::new(Drone::default(), Interlock::open(stack()))
}

fn flying() -> Rig<Drone> {
    let mut rig = standing();
    rig.fly();
    rig
}

#[test]
fn an_armed_vehicle_stays_on_the_ground() {
    let mut rig = standing();
    assert_eq!(rig.vehicle.setpoint, None);
    assert!(
        rig.ask(Request::Takeoff)
            .unwrap_err()
            .to_string()
            .contains("not armed")
    );
    assert!(
        rig.ask(Request::Engage)
            .unwrap_err()
            .to_string()
            .contains("outside the fence")
    );
    rig.ask(Request::Arm).unwrap();
    rig.run(5.0);
    assert!(rig.vehicle.setpoint.unwrap().z < -0.1);
    assert_eq!(rig.flight.applied(), Some(Point::zeros()));
}

#[test]
fn an_estimate_that_sinks_does_not_lift_an_armed_vehicle() {
    let mut rig = standing();
    rig.ask(Request::Arm).unwrap();
    for _ in 0..300 {
        rig.vehicle.bias.z -= 0.005;
        rig.step();
        assert_eq!(rig.vehicle.position.z, 0.0);
    }
}

#[test]
fn a_vehicle_that_may_be_flying_is_not_armed() {
    let mut rig = standing();
    rig.vehicle.pilot = Some(Point::new(0.0, 0.0, 1.0));
    rig.run(3.0);
    assert!(
        rig.ask(Request::Arm)
            .unwrap_err()
            .to_string()
            .contains("call engage")
    );
    assert_eq!(rig.flight.setpoint(), None);
}

#[test]
fn a_takeoff_needs_room_inside_the_fence() {
    let mut rig = standing();
    rig.others.push(neighbor_at(Point::zeros()));
    assert!(
        rig.ask(Request::Arm)
            .unwrap_err()
            .to_string()
            .contains("0.00 m from drone1")
    );
    rig.others.clear();
    rig.limits.takeoff_height = 6.0;
    assert!(
        rig.ask(Request::Arm)
            .unwrap_err()
            .to_string()
            .contains("1.00 m outside the fence")
    );
}

#[test]
fn engaging_starts_where_the_vehicle_has_got_to() {
    let mut rig = standing();
    rig.vehicle.pilot = Some(Point::new(6.0, -4.0, 3.0));
    rig.run(60.0);
    rig.vehicle.pilot = None;
    assert!((rig.flight.applied().unwrap() - rig.vehicle.position).norm() < 1e-6);
    rig.ask(Request::Engage).unwrap();
    assert!((rig.vehicle.setpoint.unwrap() - Point::new(6.0, -4.0, 3.0)).norm() < 2.01 * PERIOD);
}

#[test]
fn a_held_vehicle_keeps_its_lean_into_the_wind() {
    let mut rig = flying();
    rig.vehicle.wind = Point::new(0.4, 0.0, 0.0);
    rig.ask(Request::Hold).unwrap();
    rig.input = Some(Point::new(5.0, 5.0, 2.0));
    rig.run(20.0);
    assert_eq!(rig.vehicle.setpoint, Some(Point::new(0.0, 0.0, 2.0)));
    assert_eq!(rig.flight.applied(), rig.vehicle.setpoint);
}

#[test]
fn stale_poses_or_inputs_hold_the_setpoint_and_keep_the_stream() {
    for poses_stop in [true, false] {
        let mut rig = flying();
        let far = Some(Point::new(9.0, 0.0, 2.0));
        (rig.vehicle.is_silent, rig.input) = (poses_stop, far.filter(|_| poses_stop));
        rig.run(0.6);
        let held = rig.vehicle.setpoint.unwrap();
        rig.run(5.0);
        assert_eq!(rig.vehicle.setpoint, Some(held));
        assert!(!rig.flight.follows_agent());
        (rig.vehicle.is_silent, rig.input) = (false, far);
        rig.run(1.0);
        assert!(rig.flight.follows_agent() && rig.vehicle.setpoint.unwrap().x > held.x + 0.9);
    }
}

#[test]
fn a_jump_in_the_estimate_does_not_move_the_vehicle() {
    let mut rig = flying();
    let before = rig.vehicle.position;
    rig.vehicle.bias = Point::new(3.0, 0.0, -1.0);
    let jumped = Pose {
        position: before + rig.vehicle.bias,
        yaw: 1.0,
        stamp: None,
    };
    rig.flight
        .stack
        .handle(rig.now, PoseTelemetry::Pose(jumped));
    rig.run(10.0);
    assert!((rig.vehicle.position - before).norm() < 0.01);
    assert_eq!(rig.flight.phase(), FlightPhase::Holding);
    assert!(rig.flight.fault().unwrap().contains("jumped by 3.1"));
}

#[test]
fn a_jump_in_motion_capture_leaves_the_setpoint_alone() {
    let mut rig = Rig::new(
        Drone::default(),
        Interlock::open(PoseStack::new(Frame::new(Point::zeros(), 0.0), false)),
    );
    rig.fly();
    rig.vehicle.bias = Point::new(1.0, 0.0, 0.0);
    rig.run(1.0);
    assert_eq!(
        (rig.flight.phase(), rig.vehicle.setpoint),
        (FlightPhase::Holding, rig.input)
    );
}

#[test]
fn poses_that_are_repeated_or_not_finite_count_for_nothing() {
    let mut rig = flying();
    rig.vehicle.is_silent = true;
    let frozen = Pose {
        position: rig.vehicle.position,
        yaw: 0.0,
        stamp: Some(rig.now),
    };
    for _ in 0..50 {
        let broken = Pose {
            position: Point::new(f64::NAN, 0.0, 0.0),
            stamp: None,
            ..frozen
        };
        for pose in [frozen, broken] {
            rig.flight.stack.handle(rig.now, PoseTelemetry::Pose(pose));
        }
        rig.step();
    }
    assert_eq!(rig.flight.fault(), Some("its position is stale"));
}

#[test]
fn only_its_own_service_takes_a_vehicle_back_from_a_pilot() {
    let mut rig = flying();
    for step in 0..200 {
        rig.vehicle.pilot = Some(Point::new(f64::from(step) * PERIOD, 0.0, 2.0));
        rig.step();
    }
    assert_eq!(
        (rig.flight.phase(), rig.vehicle.setpoint),
        (FlightPhase::Released, None)
    );
    for request in [Request::Arm, Request::Engage, Request::Land] {
        assert!(
            rig.ask(request)
                .unwrap_err()
                .to_string()
                .contains("only its own")
        );
    }
    assert_eq!(
        rig.ask_of(Request::Engage, Addressee::Vehicle(0)).unwrap(),
        "engaged"
    );
}

#[test]
fn a_landing_ends_on_the_ground_and_it_can_fly_again() {
    let mut rig = flying();
    rig.ask(Request::Land).unwrap();
    rig.run(10.0);
    assert_eq!(
        (rig.flight.phase(), rig.vehicle.position.z),
        (FlightPhase::Armed, 0.0)
    );
    assert_eq!(rig.ask(Request::Takeoff).unwrap(), "holding");
}

#[test]
fn a_landing_waits_for_a_vehicle_below_unless_it_is_forced() {
    for is_forced in [false, true] {
        let mut rig = flying();
        rig.others.push(neighbor_at(Point::new(0.3, 0.0, 1.0)));
        let refusal = rig.ask(Request::Land).unwrap_err().to_string();
        assert!(refusal.starts_with("drone1 is below it"), "{refusal}");
        assert!(rig.vehicle.position.z > 1.99);
        if is_forced {
            rig.ask(Request::ForceLand).unwrap();
        } else {
            rig.others[0].position = Some(Point::new(0.7, 0.0, 1.0));
        }
        rig.run(10.0);
        assert_eq!(rig.vehicle.position.z, 0.0);
    }
}

#[test]
fn a_stack_that_cannot_be_landed_or_disarmed_says_so_and_flies_on() {
    let mut rig = flying();
    rig.flight.stack.stack.landed_by = LandedBy::Operator("use its own tools");
    rig.flight.stack.stack.battery = Some(5.0);
    for request in [
        Request::Land,
        Request::ForceLand,
        Request::Return,
        Request::Disarm,
    ] {
        assert!(
            rig.ask(request)
                .unwrap_err()
                .to_string()
                .contains("own tools")
        );
    }
    rig.run(5.0);
    assert!(rig.flight.follows_agent());
}

#[test]
fn a_low_battery_brings_it_home_once_and_keeps_it_there() {
    let mut rig = flying();
    rig.input = Some(Point::new(6.0, 0.0, 3.0));
    rig.run(10.0);
    rig.flight.stack.stack.battery = Some(20.0);
    rig.run(1.0);
    assert_eq!(rig.flight.phase(), FlightPhase::Returning);
    assert!(
        rig.ask(Request::Engage)
            .unwrap_err()
            .to_string()
            .contains("battery is at 20%")
    );
    rig.ask_of(Request::Engage, Addressee::Vehicle(0)).unwrap();
    rig.run(5.0);
    assert!(rig.flight.follows_agent());

    assert_eq!(rig.ask(Request::Return).unwrap(), "armed");
    assert!(
        rig.vehicle.position.norm() < 0.08,
        "{}",
        rig.vehicle.position
    );
}

#[test]
fn a_return_flies_level_and_goes_down_early_only_when_it_is_blocked() {
    for (blocked_within, descends_between) in [(0.0, 0.0..0.2), (1.0, 0.5..1.0)] {
        let mut rig = flying();
        rig.input = Some(Point::new(9.0, 0.0, 4.5));
        rig.run(12.0);
        rig.start(Request::Return, Addressee::Swarm).unwrap();
        for _ in 0..1000 {
            if rig.vehicle.position.z > 4.49 {
                let is_level = rig.flight.destination().is_some_and(|to| to.z > 4.4);
                rig.flight
                    .set_blocked(is_level && rig.vehicle.position.x < blocked_within);
                rig.step();
            }
        }
        let end = rig.vehicle.position;
        assert!(end.z <= 4.49 && descends_between.contains(&end.x), "{end}");
        assert!(rig.flight.poll_outcome().is_none());
    }
}

#[test]
fn the_check_refuses_a_low_battery_and_rare_positions() {
    let mut rig = standing();
    let report = rig.ask(Request::Preflight).unwrap();
    assert!(
        report.contains("50 positions a second") && report.contains("reports no battery"),
        "{report}"
    );
    rig.flight.stack.stack.battery = Some(12.0);
    rig.start(Request::Arm, Addressee::Swarm).unwrap();
    rig.vehicle.is_silent = true;
    let refusal = rig.ask(Request::Arm).unwrap_err().to_string();
    assert!(
        refusal.contains("battery is at 12%") && refusal.contains("positions arrive"),
        "{refusal}"
    );
    assert_eq!(rig.flight.setpoint(), None);
}

#[test]
fn a_takeoff_waits_for_a_vehicle_that_the_wind_has_carried_off() {
    let mut rig = standing();
    rig.ask(Request::Arm).unwrap();
    rig.start(Request::Takeoff, Addressee::Swarm).unwrap();
    rig.vehicle.wind.x = 2.5;
    rig.run(8.0);
    assert!(matches!(rig.flight.phase(), FlightPhase::TakingOff { .. }));
    rig.vehicle.wind.x = 1.0;
    assert_eq!(rig.ask(Request::Takeoff).unwrap(), "holding");
}

#[test]
fn a_takeoff_that_never_lifts_fails_and_takes_its_setpoint_down() {
    let mut rig = standing();
    rig.vehicle.pilot = Some(Point::zeros());
    rig.limits.takeoff_height = 1.0;
    rig.ask(Request::Arm).unwrap();
    assert!(
        rig.ask(Request::Takeoff)
            .unwrap_err()
            .to_string()
            .contains("did not reach")
    );
    rig.run(10.0);
    assert!(rig.vehicle.setpoint.unwrap().z < 0.0);
}

#[test]
fn a_dry_run_flies_a_model_and_sends_nothing() {
    let mut rig = Rig::new(Drone::default(), Interlock::shut(stack(), 0.3));
    rig.input = Some(Point::new(4.0, 0.0, 2.0));
    rig.fly();
    rig.run(5.0);
    assert!((rig.flight.tracker.last().unwrap().position - rig.input.unwrap()).norm() < 0.01);
    assert_eq!(
        (rig.vehicle.setpoint, rig.vehicle.position),
        (None, Point::zeros())
    );
}

#[test]
fn no_input_takes_the_setpoint_out_of_the_fence_or_over_the_speed() {
    let mut engaged_rounds = 0;
    for seed in 0..200 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut rig = flying();
        for _ in 0..3000 {
            match random.random_range(0..400) {
                0 => drop(rig.start(
                    Request::ALL[random.random_range(0..Request::ALL.len())],
                    Addressee::Swarm,
                )),
                1 => rig.vehicle.is_silent = !rig.vehicle.is_silent,
                2 => rig.input = None,
                3..6 => {
                    let size =
                        10_f64.powi(random.random_range(0..300) / random.random_range(1..100));
                    rig.input = Some(Point::from_fn(|_, _| random.random_range(-size..size)));
                }
                _ => {}
            }
            let before = rig.flight.setpoint();
            rig.step();
            assert!(
                rig.vehicle
                    .setpoint
                    .is_none_or(|setpoint| setpoint.norm().is_finite()),
                "seed {seed}"
            );
            if let (FlightPhase::Engaged, Some(before), Some(after)) =
                (rig.flight.phase(), before, rig.vehicle.setpoint)
            {
                engaged_rounds += 1;
                assert!(
                    (after - before).norm() <= 2.0 * rig.limits.speed * PERIOD + 1e-12,
                    "seed {seed}"
                );
                assert!(
                    rig.limits.beyond_fence(after) <= rig.limits.beyond_fence(before) + 1e-12,
                    "seed {seed}"
                );
            }
        }
    }
    assert!(engaged_rounds > 100_000);
}
