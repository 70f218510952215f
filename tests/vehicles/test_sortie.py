"""From the preflight check to disarming, and the recoveries in between, against stand-in autopilots."""

import signal

import numpy as np
import pytest
from airfield import LAYOUT, PLACES, closest_pair, errors, scenario
from autopilots import ArduCopter, Px4
from ros_harness import values_of
from test_mavlink import BOTH, one_port, start
from wires import Serial, Udp


def is_engaged(field, indices=(0, 1, 2)):
    return all(field.output.agents[index].engaged for index in indices)


def test_px4_is_taken_back_from_its_failsafe_where_it_is_and_never_from_a_pilot(field):
    *free, piloted = vehicles = start(field, Px4, one_port(), use_respawn=True)
    piloted.has_transmitter = True
    field.fly()
    field.run_until(lambda: max(errors(vehicles)) < 0.1, within=90)
    field.always = lambda: all(vehicle.body.velocity[2] > -1.2 for vehicle in vehicles)

    # A link that is cut for less than it takes to give the vehicle up.
    free[0].is_connected = False
    field.run(3)
    assert free[0].mode == "return"
    free[0].is_connected = True
    field.run_until(lambda: is_engaged(field) and max(errors(vehicles)) < 0.1, within=60)

    orders = [list(vehicle.orders) for vehicle in vehicles]
    field.pause_bridge(3)
    assert [vehicle.mode for vehicle in vehicles] == ["return", "return", "pilot"]
    setpoints = piloted.setpoints
    field.wait_for(lambda: "drone1 may have failed safe: the bridge stood still" in field.log(), "the pause in the log")
    field.run_until(lambda: max(errors(free, PLACES[:2])) < 0.1, within=60)
    assert is_engaged(field, [0, 1]) and [vehicle.orders for vehicle in vehicles] == orders

    # The failsafe now climbs through the fence's ceiling.
    field.always = lambda: True
    field.restart_bridge(8)
    assert min(vehicle.body.height for vehicle in free) > 15
    field.wait_for_status("drone2", "released: a pilot may be flying it")
    assert field.ask("engage", succeeds=False).count(": engaged") == 2
    field.run_until(lambda: max(errors(free, PLACES[:2])) < 0.1, within=90)

    # Only the autopilots know where they took off.
    assert field.ask("return", succeeds=False).count(": idle") == 2
    assert max(errors(free, LAYOUT[:2])) < 0.2 and not any(vehicle.armed for vehicle in free)
    assert (piloted.mode, piloted.setpoints) == ("pilot", setpoints)


@BOTH
def test_a_low_battery_brings_one_home_past_the_others_and_return_the_rest(field, kind):
    # Drone2's way home leads through drone1.
    slots = [[-2, 3, 0], [5.5, -3, 0], [8, -3, 0]]
    vehicles = start(
        field, kind, one_port(), bridge={"low_battery": 30}, drones={"formation": slots, "target": [0, 0, 2]}
    )
    field.fly()
    field.always = lambda: closest_pair(vehicles) > 1.5
    assert "land it first" in field.ask("disarm", succeeds=False)
    places = np.add(slots, [0, 0, 2])
    field.run_until(lambda: max(errors(vehicles, places)) < 0.1, within=90)

    vehicles[2].battery = 30
    field.wait_for_status("drone2", "its battery is at 30%")
    assert values_of(field.diagnostics["/swarm/bridge/drone2"])["battery (%)"] == "30"
    field.run_until(lambda: not vehicles[2].armed, within=60)
    assert errors(vehicles, LAYOUT)[2] < 0.2 and is_engaged(field, [0, 1])

    # Drone0's way home now leads through a zone, and no agent is left.
    assert field.peer.set("/swarm/mission", keep_out="[{centre: [-1, 3], radius: 0.4}]").successful
    field.run(1)
    field.always = lambda: closest_pair(vehicles) > 1.5 and np.hypot(*vehicles[0].body.position[:2] - [-1, 3]) > 0.4
    field.signal_agents(signal.SIGKILL)
    field.ask("return")
    assert max(errors(vehicles, LAYOUT)) < 0.2 and not any(vehicle.armed for vehicle in vehicles)
    assert "battery is at 30%" in field.ask("arm", succeeds=False)
    field.ask("disarm")
    assert not any(vehicle.armed for vehicle in vehicles)


def test_the_preflight_check_of_px4_names_what_is_wrong_and_changes_nothing(field):
    usual, tuned, lost = vehicles = start(field, Px4, one_port())
    tuned.parameters |= {"COM_OBL_RC_ACT": 5, "COM_RCL_EXCEPT": 4}
    lost.estimator_is_sound, lost.prearm_failure = False, "Preflight Fail: height estimate error"
    lost.parameters["NAV_DLL_ACT"] = 2
    del usual.parameters["GF_ACTION"]
    field.wait_until_ready()
    first, second, third = field.ask("preflight", succeeds=False).split("; ")
    assert "avoiding no other vehicle" in first and "(COM_OBL_RC_ACT = 0)" in first and "(NAV_RCL_ACT = 2)" in first
    assert "did not report GF_ACTION" in first
    assert second.startswith("drone1: passed") and second.endswith("positions a second and 100% of its battery")
    assert "estimator is not healthy. PX4 tells its reasons only to a ground station" in third
    tuned.prearm_failure = "Preflight Fail: no heading reference"
    field.run(1)
    assert "its own checks fail: Preflight Fail: no heading reference" in field.ask("drone1/arm", succeeds=False)
    assert all(vehicle.orders == [] and vehicle.setpoints == 0 for vehicle in vehicles)


def test_arducopter_is_not_armed_against_its_checks_or_over_a_radio_that_is_too_slow(field, tmp_path):
    wires = field.closing(Udp(), Udp(), Serial(tmp_path / "radio", baud=9600))
    vehicles = [ArduCopter(index + 1, wire, LAYOUT[index], (0, 0, 0)) for index, wire in enumerate(wires)]
    vehicles[1].prearm_failure = "PreArm: Need Position Estimate"
    listed = {f"drone{index}": {"link": wire.link, "system_id": index + 1} for index, wire in enumerate(wires)}
    bridge = {"mavlink": {"autopilot": "ardupilot", "rate": 20, "vehicles": listed}}
    field.start(scenario("ardupilot", bridge), "mavlink", vehicles)
    field.wait_until_ready()
    reply = field.ask("arm", succeeds=False)
    assert "its own checks fail: PreArm: Need Position Estimate" in reply and "carries 960 bytes a second" in reply
    assert [vehicle.armed for vehicle in vehicles] == [True, False, False]
    assert "(FS_THR_ENABLE = 1)" in field.log() and "set GUID_TIMEOUT to 1" in field.log()


def test_mavros_arms_lands_and_leaves_a_pilot_alone(field):
    pytest.importorskip("mavros_msgs", reason="NOT TESTED: MAVROS's services need mavros_msgs")
    from mavros_node import MavrosNode

    vehicles, listed = [], {}
    for index, kind in enumerate([Px4, Px4, ArduCopter]):
        node = MavrosNode(field.node, f"/uav{index}", has_raw_plugin=index != 1)
        vehicles.append(node.connect(kind(1, node, LAYOUT[index], origin=LAYOUT[index])))
        listed[f"drone{index}"] = {"namespace": f"/uav{index}", "offset": list(LAYOUT[index])}
    bridge = {"takeoff_height": 2, "low_battery": 30, "pose": {"preset": "mavros", "vehicles": listed}}
    field.start(scenario("px4", bridge), "pose", vehicles)
    field.fly()
    field.run(3)
    assert [vehicle.motion.any() for vehicle in vehicles] == [True, False, False]
    field.run_until(lambda: max(errors(vehicles)) < 0.1, within=90)
    assert [vehicle.heading for vehicle in vehicles] == pytest.approx([0.3] * 3, abs=1e-5)

    vehicles[1].switch("pilot")
    vehicles[2].battery = 10
    field.wait_for_status("drone1", "released")
    assert "drone0: landing" in field.ask("drone0/land")
    field.run_until(lambda: not (vehicles[0].armed or vehicles[2].armed), within=60)
    assert field.stop() == 0
    field.run(3)
    assert vehicles[0].body.height == 0 and errors(vehicles, LAYOUT)[2] < 0.2 and vehicles[1].mode == "pilot"
