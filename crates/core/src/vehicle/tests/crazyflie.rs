use super::{Rig, Simulated, follow};
use crate::vehicle::crazyflie::{Call, Command, Crazyflie, Telemetry};
use crate::vehicle::flight::{FlightPhase, Request, RequestError};
use crate::vehicle::stack::{Point, Pose, Seconds, Stack};
use crate::vehicle::{Frame, PoseTelemetry};

#[derive(Default)]
struct Server {
    position: Point,
    target: Point,
    calls: Vec<Call>,
    /// It answers no call after this many.
    patience: Option<usize>,
    setpoint_times: Vec<Seconds>,
}

impl Simulated for Server {
    type Stack = Crazyflie;

    fn exchange(&mut self, now: Seconds, crazyflie: &mut Crazyflie) {
        crazyflie.handle(now, Telemetry::Served(true));
        while let Some(command) = crazyflie.poll_command(now) {
            match command {
                Command::Call(_) if self.patience == Some(self.calls.len()) => {}
                Command::Call(call) => {
                    if let Call::Takeoff { height, .. } | Call::Land { height, .. } = call {
                        self.target.z = height;
                    }
                    self.calls.push(call);
                    crazyflie.handle(now, Telemetry::Answer);
                }
                Command::Setpoint(setpoint) => {
                    self.target = setpoint.position;
                    self.setpoint_times.push(now);
                }
            }
        }
        follow(&mut self.position, self.target);
        let pose = Pose {
            position: self.position,
            yaw: 0.0,
            stamp: None,
        };
        crazyflie.handle(now, Telemetry::Topic(PoseTelemetry::Pose(pose)));
    }
}

fn standing() -> Rig<Server> {
    Rig::new(
        Server::default(),
        Crazyflie::new(Frame::new(Point::zeros(), 0.0), true, 1.0),
    )
}

#[test]
fn the_stream_is_back_before_the_motor_cut_when_a_landing_goes_unanswered() {
    for (patience, call) in [(2, "land"), (3, "notify_setpoints_stop")] {
        let mut rig = standing();
        rig.fly();
        rig.vehicle.patience = Some(patience);
        assert!(
            rig.ask(Request::Land)
                .unwrap_err()
                .to_string()
                .ends_with(call)
        );
        rig.run(1.0);
        let gaps = rig
            .vehicle
            .setpoint_times
            .windows(2)
            .map(|pair| pair[1] - pair[0]);
        assert!((0.7..1.2).contains(&gaps.fold(0.0, f64::max)));
        assert_eq!(rig.flight.phase(), FlightPhase::Holding);
    }
}

#[test]
fn a_crazyflie_that_is_given_up_lands_instead_of_falling() {
    let mut rig = standing();
    rig.fly();
    for _ in 0..100 {
        rig.vehicle.position.x += 0.3;
        rig.step();
    }
    assert!(matches!(
        rig.vehicle.calls[2..],
        [
            Call::Land { height: 0.0, .. },
            Call::NotifySetpointsStop,
            Call::Land { .. },
            ..
        ]
    ));
}

#[test]
fn a_return_ends_disarmed_and_no_crazyflie_is_disarmed_in_the_air() {
    let mut rig = standing();
    rig.input = Some(Point::new(2.0, 1.0, 2.0));
    rig.fly();
    assert_eq!(rig.ask(Request::Disarm), Err(RequestError::NotLanded));
    assert_eq!(rig.ask(Request::Return).unwrap(), "idle");
    assert!(
        rig.vehicle.position.norm() < 0.08,
        "{}",
        rig.vehicle.position
    );
    assert_eq!(rig.vehicle.calls.last(), Some(&Call::Arm(false)));
}

#[test]
fn landing_on_the_floor_starts_no_motor() {
    let mut rig = standing();
    for request in [Request::Land, Request::Arm, Request::Land] {
        rig.ask(request).unwrap();
    }
    rig.run(1.0);
    assert_eq!(
        (rig.vehicle.calls, rig.vehicle.setpoint_times),
        (vec![Call::Arm(true)], vec![])
    );
}
