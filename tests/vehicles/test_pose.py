"""The `pose` bridge over real DDS."""

import numpy as np
import pytest
import yaml
from airfield import LAYOUT, errors, scenario
from geometry_msgs.msg import TwistStamped
from multirotor import Hummingbird
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from stacks import PoseTopics, PoseVehicle

RESPONSE = {"bandwidth": 3, "damping": 1}
AEROSTACK2 = ("self_localization/pose", "motion_reference/pose")


def start(field, preset, topics, offsets, **bridge):
    vehicles, listed = [], {}
    for index, offset in enumerate(offsets):
        listed[f"drone{index}"] = {"namespace": f"/uav{index}", "offset": list(offset)}
        names = tuple(f"/uav{index}/{topic}" for topic in topics)
        vehicles.append(PoseVehicle(PoseTopics(field.node, names, field.period, offset), LAYOUT[index]))
    bridge |= {"pose": {"preset": preset, "vehicles": listed}}
    field.start(scenario(RESPONSE, bridge), "pose", vehicles)
    return vehicles


class InRotorpy:
    def __init__(self, topics, start):
        self.topics, self.start, self.now, self.mistakes = topics, np.array(start, float), 0.0, []
        self.multirotor = Hummingbird(start, wind=[4, -3, 0])

    def step(self, now):
        setpoint = self.topics.setpoint()
        self.multirotor.fly(self.start if setpoint is None else setpoint, now - self.now)
        self.now = now
        self.topics.report(now, self.multirotor.position)


def test_four_rotorpy_multirotors_reach_the_formation_in_wind(field):
    offsets = np.array([[1.5, 0, 0], [0, 1.5, 0], [-1.5, 0, 0], [0, -1.5, 0]])
    places = offsets + np.array([3, 2, 3])
    vehicles, listed = [], {}
    for index, offset in enumerate(offsets):
        # Each has its own frame, topics and rate.
        start = 1.5 * offset + [0, 0, 1.5]
        frame = {"offset": [index, -2 * index, 0.5], "rotation": 70 * index}
        names = (f"/mocap/body{index}", f"/quad{index}/goal")
        listed[f"drone{index}"] = {"pose_topic": names[0], "setpoint_topic": names[1], **frame}
        vehicles.append(InRotorpy(PoseTopics(field.node, names, [0.02, 0.04, 0.06, 0.1][index], **frame), start))
    content = scenario({"bandwidth": 2.5, "damping": 0.8}, {"pose": {"preset": "custom", "vehicles": listed}})
    content["period"] = 0.02
    content["drones"] |= {"count": 4, "formation": offsets.tolist(), "target": [3, 2, 3]}
    field.start(content, "pose", vehicles)
    field.wait_until_ready()
    field.ask("engage")

    def worst():
        return max(
            np.linalg.norm(vehicle.multirotor.position - place) for vehicle, place in zip(vehicles, places, strict=True)
        )

    field.run_until(lambda: worst() < 0.02, within=40)
    assert max(field.record(2, worst)) < 0.03

    fixed = Hummingbird(places[0], wind=[4, -3, 0])
    fixed.fly(places[0], 6)
    offset = np.linalg.norm(fixed.position - places[0])
    print(f"worst error {worst():.4f} m after {field.now:.1f} s; with fixed setpoints {offset:.3f} m")
    assert offset > 0.15


def test_vehicles_that_all_report_zero_fly_in_one_frame(field):
    taken, jumping, steady = vehicles = start(field, "aerostack2", AEROSTACK2, LAYOUT)
    field.wait_until_ready()
    field.run(2)
    assert [vehicle.topics.setpoints for vehicle in vehicles] == [0, 0, 0]
    field.fly()
    field.run_until(lambda: max(errors(vehicles)) < 0.02, within=60)
    turn = steady.topics.last.pose.orientation
    assert 2 * np.arctan2(turn.z, turn.w) == pytest.approx(PoseTopics.YAW)

    jumping.estimate_error = np.array([0, 0, 1.5])
    taken.pilot = np.array([1.0, 0, 0])
    field.run_until(lambda: not field.output.agents[0].engaged, within=10)
    taken.pilot = np.zeros(3)
    field.run(0.5)
    setpoints = taken.topics.setpoints
    field.run(10)
    assert taken.topics.setpoints == setpoints
    assert errors(vehicles)[1] < 0.1 and errors(vehicles)[2] < 0.03

    assert "drone0 FAILED" in field.ask("land", succeeds=False)
    field.run_until(lambda: jumping.body.height == steady.body.height == 0, within=30)
    assert field.stop() == 0


def test_aerostack2_gets_its_frame_and_a_speed_limit(field):
    twists = []
    field.node.create_subscription(TwistStamped, "/uav0/motion_reference/twist", twists.append, qos_profile_sensor_data)
    vehicles = start(field, "aerostack2", AEROSTACK2, [(0, 0, 0)] * 3)
    field.fly()
    field.run_until(lambda: max(errors(vehicles)) < 0.03, within=60)
    assert vehicles[0].topics.last.header.frame_id == "earth" and twists[-1].header.frame_id == "uav0/odom"
    assert min(twists[-1].twist.linear.x, twists[-1].twist.linear.y, twists[-1].twist.linear.z) >= 1

    field.ask("hold")
    field.run(0.5)
    held, count = vehicles[0].topics.setpoint(), vehicles[0].topics.setpoints
    field.run(3)
    assert np.array_equal(vehicles[0].topics.setpoint(), held) and vehicles[0].topics.setpoints > count + 30


def test_aerostack2s_battery_counts_up_to_100(field):
    battery = field.node.create_publisher(BatteryState, "/uav0/sensor_measurements/battery", qos_profile_sensor_data)
    start(field, "aerostack2", AEROSTACK2, LAYOUT, low_battery=30)
    field.fly()
    for charge, status in [(80.0, "engaged"), (25.0, "at 25%"), (1.0, "at 1%")]:
        field.always = lambda charge=charge: battery.publish(BatteryState(percentage=charge)) is None
        field.wait_for_status("drone0", status)
    assert not field.output.agents[0].engaged


def test_vehicles_that_seem_to_stand_in_one_place_are_not_armed(field):
    vehicles = start(field, "aerostack2", AEROSTACK2, [(0, 0, 0)] * 3)
    for vehicle in vehicles:
        vehicle.topics.offset = vehicle.body.position.copy()
    field.wait_until_ready()
    assert field.ask("arm", succeeds=False).count("check their frames") == 3


def test_a_forgotten_bridge_does_not_obey_the_calls_meant_for_a_dry_run(field):
    vehicles = start(field, "aerostack2", AEROSTACK2, LAYOUT)
    field.wait_until_ready()
    second = field.domain.start(*field.swarm.command, "--dry-run")
    field.wait_for(lambda: all("another bridge" in log for log in (field.log(), second.log)), "each to see the other")
    assert "another bridge" in field.ask("arm", succeeds=False)
    field.run(1)
    assert [vehicle.topics.setpoints for vehicle in vehicles] == [0, 0, 0]

    second.close()
    field.run(3)
    field.ask("arm")


@pytest.mark.parametrize(
    ("kind", "change", "complaint"),
    [
        ("pose", lambda content: content["drones"].pop("vehicle"), "`response` and `latency`"),
        ("pose", lambda content: content["drones"]["vehicle"].pop("latency"), "`response` and `latency`"),
        ("pose", lambda content: content["drones"].update(safety="off"), "needs `safety`"),
        ("pose", lambda content: content.pop("bridge"), "no `bridge` block"),
        ("pose", lambda content: content.update(period=0.25), "`period` of at most 0.2 s"),
        ("mavlink", lambda content: None, "no `bridge.mavlink` block"),
        ("pose", lambda content: content["bridge"]["pose"].update(preset="mavros"), "drone0.offset"),
        ("pose", lambda content: content["bridge"].update(accept_failsafes=["NAV_RCL"]), "has NAV_RCL, which"),
        ("pose", lambda content: content["bridge"].update(accept_failsafes="GF_ACTION"), "such as [GF_ACTION]"),
        ("pose", lambda content: content["bridge"].update(accept_failsafes=True), "`all`, or a list"),
        ("pose", lambda content: content["bridge"].update(on_exit="land"), "bridge.on_exit"),
    ],
)
def test_a_bridge_refuses_to_start_without_what_it_needs(domain, kind, change, complaint, tmp_path):
    listed = {f"drone{index}": {"namespace": f"/uav{index}"} for index in range(3)}
    content = scenario(RESPONSE, {"pose": {"preset": "aerostack2", "vehicles": listed}})
    change(content)
    path = tmp_path / "flawed.yaml"
    path.write_text(yaml.safe_dump(content))
    assert complaint in domain.run("fdgd", "run", path, "--plant", kind, status=2).log
