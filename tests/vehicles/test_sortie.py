"""From arming to disarming, and the recoveries in between, against stand-in autopilots."""

import signal

import numpy as np
from airfield import LAYOUT, OFFSETS, PLACES, closest_pair, errors
from autopilots import ArduCopter, Px4
from ros_harness import values_of, wait_for
from std_srvs.srv import Trigger
from test_mavlink import BOTH, ORIGINS, one_port, start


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

    # The failsafe now climbs through the fence's ceiling, and a ground station moves a home.
    field.always = lambda: True

    def fail_safe():
        field.run(8)
        assert min(vehicle.body.height for vehicle in free) > 15
        free[0].home[0] += 5

    field.restart_bridge(fail_safe)
    field.wait_for_status("drone2", "released: a pilot may be flying it")
    field.run_until(lambda: max(errors(free, PLACES[:2])) < 0.1, within=90)
    assert [vehicle.orders for vehicle in vehicles] == orders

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


def test_a_restarted_bridge_goes_on_with_each_order_in_the_same_frame(field):
    origins = [(0, 0, 0), *ORIGINS[:2]]
    landing, returning, engaged = start(field, ArduCopter, one_port(), origins, fixed_origin=False, use_respawn=True)
    field.fly()
    field.run_until(lambda: max(errors([landing, returning, engaged])) < 0.1, within=90)
    field.ask("drone0/land")
    field.clients["drone1/return"].call_async(Trigger.Request())
    field.wait_for_status("drone1", "returning")
    # Time stands still, so that the return outlasts a slow disk.
    wait_for(lambda: any("returning" in path.read_text() for path in records(field)), "the record on the disk")
    assert returning.mode == "follow"

    # The vehicle whose origin is the swarm's zero is switched off meanwhile.
    landing.is_connected = False
    field.restart_bridge(lambda: field.run(3))
    field.run_until(lambda: not returning.armed, within=60)
    assert errors([returning], LAYOUT[1:2])[0] < 0.2
    assert is_engaged(field, [2]) and errors([engaged], PLACES[2:])[0] < 0.1

    # A clean exit ends the flight, even for a vehicle that someone puts back into GUIDED.
    field.restart_bridge(lambda: engaged.switch("follow"), signal.SIGINT)
    setpoints = engaged.setpoints
    field.run(5)
    assert engaged.setpoints == setpoints and not any("drone" in path.read_text() for path in records(field))


def records(field):
    return field.domain.folder.rglob("bridge.json")


@BOTH
def test_a_late_takeoff_works_and_a_return_flies_level_and_then_down(field, kind):
    vehicles = start(field, kind, one_port(), drones={"target": [12, 0, 8]})
    field.wait_until_ready()
    field.ask("arm")
    field.run(11)
    assert not any(vehicle.armed for vehicle in vehicles)
    field.ask("takeoff")
    field.ask("engage")
    field.run_until(lambda: max(errors(vehicles, np.add(OFFSETS, [12, 0, 8]))) < 0.1, within=90)

    def is_level_or_above_home(vehicle, home):
        return abs(vehicle.body.height - 8) < 0.3 or np.linalg.norm((vehicle.body.position - home)[:2]) < 0.5

    field.always = lambda: all(map(is_level_or_above_home, vehicles, LAYOUT))
    field.ask("return")
    assert max(errors(vehicles, LAYOUT)) < 0.2


def test_a_return_passes_under_a_vehicle_that_hovers_over_its_home(field):
    slots = [[0, 3, 0], [6, -3, 0], [-3, -3, 0]]
    vehicles = start(field, Px4, one_port(), drones={"formation": slots, "target": [0, 0, 6]})
    field.fly()
    field.run_until(lambda: max(errors(vehicles, np.add(slots, [0, 0, 6]))) < 0.1, within=90)
    field.always = lambda: closest_pair(vehicles) > 1.5
    field.ask("drone1/return")
    assert errors(vehicles, LAYOUT)[1] < 0.2
