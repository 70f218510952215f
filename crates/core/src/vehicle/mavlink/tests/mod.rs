//! The sessions against a small autopilot in virtual time, over a link that loses messages.

mod recovery;

use mavlink::dialects::common::MavCmd;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Session;
use super::firmware::Mode;
use super::wire::{Command, Downlink, Heartbeat, LandedState, Uplink};
use crate::vehicle::flight::{Addressee, FlightPhase, Request};
use crate::vehicle::settings::{Autopilot, ExitAction, MavlinkVehicle};
use crate::vehicle::stack::{Finding, Point, Seconds, Stack};
use crate::vehicle::tests::{PERIOD, Rig, Simulated, follow};

const BOTH: [Autopilot; 2] = [Autopilot::Px4, Autopilot::Ardupilot];
const PILOT_MODE: u32 = 2;
const REFUSED: u8 = 4;

struct Firmware {
    autopilot: Autopilot,
    heartbeat: Heartbeat,
    position: Point,
    target: Point,
    takeoff_top: Option<f64>,
    /// Armed on the ground.
    waited: Seconds,
    random: ChaCha8Rng,
    loss: f64,
    /// The result that every arming gets, in place of being carried out.
    arming_result: Option<u8>,
    /// Commands that change the vehicle's state, and setpoints.
    orders: Vec<Uplink>,
}

impl Firmware {
    fn is_following(&self) -> bool {
        self.heartbeat.mode == self.autopilot.mode_number(Mode::Follow)
    }

    fn obey(&mut self, command: Command) -> u8 {
        match command.id {
            MavCmd::MAV_CMD_DO_SET_MODE => {
                let mut modes = [Mode::Follow, Mode::Hover, Mode::Land].into_iter();
                let mode = modes
                    .find(|&mode| self.autopilot.mode_command(mode) == command)
                    .unwrap();
                self.heartbeat.mode = self.autopilot.mode_number(mode);
                self.target = self.position;
            }
            MavCmd::MAV_CMD_COMPONENT_ARM_DISARM => match self.arming_result {
                Some(result) => return result,
                None => self.heartbeat.armed = command.params[0] == 1.0,
            },
            _ if self.position.z > 0.0 || !self.heartbeat.armed => return REFUSED,
            _ => {
                self.takeoff_top = Some(command.params[6].into());
                self.target.z = command.params[6].into();
            }
        }
        0
    }
}

impl Simulated for Firmware {
    type Stack = Session;

    fn exchange(&mut self, now: Seconds, session: &mut Session) {
        let mut replies = Vec::new();
        while let Some(message) = session.poll_command(now) {
            if let Uplink::ReadParameter(name) = message {
                let as_float = match name {
                    "COM_OBL_RC_ACT" => 5.0,
                    "GUID_TIMEOUT" => 3.0,
                    "COM_DISARM_PRFLT" | "DISARM_DELAY" => 10.0,
                    _ => 0.0,
                };
                replies.push(Downlink::Parameter {
                    name: name.into(),
                    as_float,
                    as_integer: None,
                });
            }
            let for_telemetry = matches!(message, Uplink::ReadParameter(_) | Uplink::Heartbeat)
                || matches!(message, Uplink::Command { command, .. } if command.id as u16 > 400);
            if for_telemetry || self.random.random_bool(self.loss) {
                continue;
            }
            self.orders.push(message);
            match message {
                Uplink::Command { command, .. } => {
                    replies.push(Downlink::Ack {
                        command: command.id as u16,
                        result: self.obey(command),
                    });
                }
                Uplink::Setpoint(target) if self.is_following() => {
                    assert_eq!(self.takeoff_top, None, "a target cancelled the takeoff");
                    self.target = target.position;
                }
                _ => {}
            }
        }
        let has_waited = self.heartbeat.armed && self.position.z == 0.0;
        self.waited = if has_waited {
            self.waited + PERIOD
        } else {
            0.0
        };
        self.heartbeat.armed &= self.waited < 10.0;
        if self.heartbeat.armed {
            follow(&mut self.position, self.target);
        }
        self.takeoff_top = self.takeoff_top.filter(|top| self.position.z < 0.9 * top);
        replies.push(Downlink::Position {
            position: self.position,
            since_boot: now,
        });
        if ((now / PERIOD).round() as u64).is_multiple_of(12) {
            replies.extend([
                Downlink::Heartbeat(self.heartbeat),
                Downlink::Heading(0.5),
                Downlink::Home(Point::zeros()),
            ]);
            replies.push(Downlink::Landed(match self.takeoff_top {
                Some(_) => LandedState::TakingOff,
                None if self.position.z > 0.05 => LandedState::InAir,
                None => LandedState::OnGround,
            }));
        }
        for message in replies
            .into_iter()
            .filter(|_| !self.random.random_bool(self.loss))
        {
            session.handle(now, message);
        }
    }
}

fn rig(autopilot: Autopilot, seed: u64) -> Rig<Firmware> {
    let firmware = if autopilot == Autopilot::Px4 { 12 } else { 3 };
    let vehicle = Firmware {
        autopilot,
        heartbeat: Heartbeat {
            firmware,
            airframe: 2,
            mode: 0,
            armed: false,
        },
        position: Point::zeros(),
        target: Point::zeros(),
        takeoff_top: None,
        waited: 0.0,
        random: ChaCha8Rng::seed_from_u64(seed),
        loss: 0.0,
        arming_result: None,
        orders: Vec::new(),
    };
    Rig::new(vehicle, session(autopilot, 50.0))
}

fn session(autopilot: Autopilot, rate: f64) -> Session {
    let settings = MavlinkVehicle {
        autopilot: None,
        link: "tcp:127.0.0.1:1".into(),
        system_id: 1,
        offset: Some([0.0; 3]),
    };
    Session::new("drone0", autopilot, &settings, rate, None)
}

/// Runs until the preflight check is over.
fn start_arming(rig: &mut Rig<Firmware>) {
    rig.start(Request::Arm, Addressee::Swarm).unwrap();
    while matches!(rig.flight.phase(), FlightPhase::Checking { .. }) {
        rig.step();
    }
}

#[test]
fn flights_get_through_a_link_that_loses_a_fifth() {
    for (autopilot, seed) in BOTH
        .into_iter()
        .flat_map(|autopilot| (0..100).map(move |seed| (autopilot, seed)))
    {
        let mut rig = rig(autopilot, seed);
        assert_eq!(rig.vehicle.orders, []);
        rig.vehicle.loss = 0.2;
        rig.input = Some(Point::new(1.0, 1.0, 2.0));
        rig.fly();
        assert!(
            (rig.vehicle.position - rig.input.unwrap()).norm() < 0.05,
            "{autopilot:?} {seed}"
        );
        assert_eq!(rig.ask(Request::Land).unwrap(), "landing");
    }
}

#[test]
fn after_a_takeover_that_it_has_seen_the_bridge_sends_no_order() {
    for (autopilot, seed) in BOTH
        .into_iter()
        .flat_map(|autopilot| (0..200).map(move |seed| (autopilot, seed)))
    {
        let mut rig = rig(autopilot, seed);
        rig.vehicle.loss = 0.2;
        // The pilot steps in at any moment between the first change of mode and the flight.
        let mut rounds_left = rig.vehicle.random.random_range(1..400);
        while rounds_left > 0 {
            for request in [Request::Arm, Request::Takeoff, Request::Engage] {
                drop(rig.start(request, Addressee::Swarm));
            }
            rig.step();
            rounds_left -= i32::from(rig.vehicle.is_following());
        }
        (rig.vehicle.heartbeat.mode, rig.vehicle.takeoff_top) = (PILOT_MODE, None);
        rig.flight
            .stack
            .handle(rig.now, Downlink::Heartbeat(rig.vehicle.heartbeat));
        rig.vehicle.orders.clear();
        rig.run(10.0);
        // Handing the mode back does not hand the vehicle back.
        rig.vehicle.heartbeat.mode = autopilot.mode_number(Mode::Follow);
        rig.run(10.0);
        rig.flight.leave(rig.now, ExitAction::Land);
        rig.run(1.0);
        assert_eq!(rig.vehicle.orders, [], "{autopilot:?} {seed}");
    }
}

#[test]
fn a_refusal_comes_back_with_the_autopilots_reason() {
    let mut rig = rig(Autopilot::Ardupilot, 0);
    rig.vehicle.arming_result = Some(REFUSED);
    start_arming(&mut rig);
    for (text, continues) in [("PreArm: Need ", false), ("3D Fix", true)] {
        rig.flight.stack.handle(
            rig.now,
            Downlink::Warning {
                text: text.into(),
                continues,
            },
        );
    }
    assert_eq!(
        rig.ask(Request::Arm).unwrap_err().to_string(),
        "it refused arming (MAV_RESULT 4): PreArm: Need 3D Fix"
    );
    assert_eq!(rig.flight.phase(), FlightPhase::Idle);
}

#[test]
fn a_command_in_progress_is_neither_resent_nor_taken_for_done() {
    let mut rig = rig(Autopilot::Ardupilot, 0);
    rig.vehicle.arming_result = Some(5);
    start_arming(&mut rig);
    rig.run(3.0);
    assert_eq!(
        (rig.flight.phase(), rig.vehicle.orders.len()),
        (FlightPhase::Arming, 2)
    );
    rig.vehicle.heartbeat.armed = true;
    assert_eq!(rig.ask(Request::Arm).unwrap(), "armed");
}

#[test]
fn another_firmware_gets_no_order() {
    let mut rig = rig(Autopilot::Ardupilot, 0);
    // A plane, on which mode 4 is ACRO.
    rig.vehicle.heartbeat.airframe = 1;
    rig.run(1.0);
    for request in [Request::Arm, Request::Engage, Request::Land] {
        assert!(
            rig.ask(request)
                .unwrap_err()
                .to_string()
                .contains("does not run ArduCopter")
        );
    }
    assert_eq!(rig.vehicle.orders, []);
}

#[test]
fn a_vehicle_whose_link_returns_holds_until_it_is_engaged() {
    let mut rig = rig(Autopilot::Ardupilot, 0);
    rig.fly();
    rig.vehicle.loss = 1.0;
    rig.input = Some(Point::new(8.0, 0.0, 2.0));
    rig.run(6.0);
    assert_eq!(
        (rig.flight.phase(), rig.flight.setpoint()),
        (FlightPhase::Unreachable, None)
    );
    rig.vehicle.loss = 0.0;
    rig.run(5.0);
    assert_eq!(rig.flight.phase(), FlightPhase::Holding);
    assert!(rig.vehicle.position.x.abs() < 1e-6);
}

#[test]
fn a_vehicle_that_was_flown_away_while_its_link_was_lost_is_not_taken_back() {
    let mut rig = rig(Autopilot::Ardupilot, 0);
    rig.fly();
    rig.vehicle.loss = 1.0;
    rig.vehicle.target.x = 6.0;
    rig.run(6.0);
    rig.vehicle.loss = 0.0;
    rig.vehicle.orders.clear();
    rig.run(5.0);
    assert_eq!(rig.flight.phase(), FlightPhase::Released);
    assert_eq!(rig.vehicle.orders, []);
}

#[test]
fn a_serial_link_gets_a_rate_that_fits_and_refuses_one_that_cannot() {
    let radio = super::budget::SerialBudget {
        baud: 57600,
        vehicles: 2,
    };
    assert_eq!(
        (radio.fitting_rate(), radio.judge(radio.fitting_rate())),
        (18.0, None)
    );
    assert!(matches!(radio.judge(22.0), Some(Finding::Warning(_))));
    assert!(matches!(radio.judge(50.0), Some(Finding::Failure(_))));
}

#[test]
fn setpoints_keep_to_the_rate() {
    let mut rig = rig(Autopilot::Px4, 0);
    rig.flight.stack = session(Autopilot::Px4, 20.0);
    rig.run(1.0);
    rig.fly();
    rig.vehicle.orders.clear();
    rig.run(10.0);
    assert!(
        (199..=201).contains(&rig.vehicle.orders.len()),
        "{}",
        rig.vehicle.orders.len()
    );
}

#[test]
fn a_pilot_who_steps_in_while_the_bridge_ends_keeps_the_vehicle() {
    for autopilot in BOTH {
        let mut rig = rig(autopilot, 0);
        rig.fly();
        rig.vehicle.loss = 1.0;
        for round in 0..200 {
            if round == 10 {
                (rig.vehicle.heartbeat.mode, rig.vehicle.loss) = (PILOT_MODE, 0.0);
                rig.flight
                    .stack
                    .handle(rig.now, Downlink::Heartbeat(rig.vehicle.heartbeat));
            }
            rig.step();
            rig.flight.leave(rig.now, ExitAction::Land);
        }
        assert_eq!(
            (rig.vehicle.heartbeat.mode, rig.flight.phase()),
            (PILOT_MODE, FlightPhase::Released)
        );
    }
}

#[test]
fn no_payload_upsets_the_decoder_and_unknown_values_hide_no_mode_or_refusal() {
    let frame = |id: u8, payload: &[u8]| {
        let mut raw = mavlink::MAVLinkV2MessageRaw::new();
        let header = [0xFD, payload.len() as u8, 0, 0, 0, 7, 1, id, 0, 0];
        let bytes = [&header, payload].concat();
        raw.as_mut_slice()[..bytes.len()].copy_from_slice(&bytes);
        super::wire::decode(&mavlink::MAVLinkMessageRaw::V2(raw))
    };
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut rig = rig(Autopilot::Px4, 0);
    rig.fly();
    for _ in 0..20_000 {
        let payload: Vec<u8> = (0..random.random_range(0..60))
            .map(|_| random.random())
            .collect();
        if let Some((_, message)) = frame(
            [1, 22, 30, 32, 49, 77, 230, 242, 245, 253][random.random_range(0..10)],
            &payload,
        ) {
            rig.flight.stack.handle(rig.now, message);
        }
        rig.step();
        assert!(
            rig.flight
                .applied()
                .is_some_and(|applied| applied.norm().is_finite())
        );
    }
    let heartbeat = Heartbeat {
        firmware: 12,
        airframe: 250,
        mode: 5,
        armed: true,
    };
    assert_eq!(
        frame(0, &[5, 0, 0, 0, 250, 12, 128, 99, 3]),
        Some((7, Downlink::Heartbeat(heartbeat)))
    );
    assert_eq!(
        frame(77, &[144, 1, 200]),
        Some((
            7,
            Downlink::Ack {
                command: 400,
                result: 200
            }
        ))
    );
}
