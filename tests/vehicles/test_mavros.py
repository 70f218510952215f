"""The preset `mavros` against a stand-in for MAVROS, in front of the stand-in autopilots."""

import pytest
from airfield import LAYOUT, errors, scenario
from autopilots import ARM, ArduCopter, Px4, space_return_heights


def start(field):
    pytest.importorskip("mavros_msgs", reason="NOT TESTED: MAVROS's services need mavros_msgs")
    from mavros_node import MavrosNode

    vehicles, listed = [], {}
    for index, kind in enumerate([Px4, Px4, ArduCopter]):
        node = MavrosNode(field.node, f"/uav{index}", has_raw_plugin=index != 1)
        vehicles.append(node.connect(kind(1, node, LAYOUT[index], origin=LAYOUT[index])))
        listed[f"drone{index}"] = {"namespace": f"/uav{index}", "offset": list(LAYOUT[index])}
    space_return_heights(vehicles)
    bridge = {"takeoff_height": 2, "low_battery": 30, "pose": {"preset": "mavros", "vehicles": listed}}
    field.start(scenario("px4", bridge), "pose", vehicles)
    return vehicles


def test_mavros_arms_lands_and_leaves_a_pilot_alone(field):
    vehicles = start(field)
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


def test_no_queued_call_arms_a_vehicle_after_the_bridge_has_given_up(field):
    deaf, falling, lossy = vehicles = start(field)
    deaf.commands_to_lose[ARM], lossy.commands_to_lose[ARM] = 10**6, 1
    falling.parameters["COM_OBL_RC_ACT"] = 7
    field.wait_until_ready()
    first, second, third = field.ask("arm", succeeds=False).split("; ")
    assert "no answer to arming" in first and "its motors stop" in second and third == "drone2: armed"
    deaf.commands_to_lose.clear()
    field.always = lambda: not deaf.armed
    field.run(12)
    assert [vehicle.wire.most_calls for vehicle in vehicles] == [1, 0, 1]
