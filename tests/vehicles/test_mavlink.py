"""The `mavlink` bridge against stand-in autopilots, over real sockets and a pseudo-terminal."""

import math
import shutil
import signal

import numpy as np
import pytest
from airfield import LAYOUT, PLACES, closest_pair, errors, scenario, shipped
from autopilots import ARM, FIELD, SET_MODE, TAKEOFF, ArduCopter, Px4, space_return_heights
from diagnostic_msgs.msg import DiagnosticArray
from fdgd_swarm.msg import Input
from frozen_dds import blocked_in_send, frozen_dds
from ros_harness import EVERY, NEWEST, values_of
from std_srvs.srv import Trigger
from wires import Serial, Tcp, Udp, free_udp_port

BOTH = pytest.mark.parametrize("kind", [Px4, ArduCopter])
# The estimators' zeros: apart, at different altitudes, and only the last where its vehicle stands.
ORIGINS = [(30, -40, 12), (-25, 10, -26), LAYOUT[2]]


def start(field, kind, wires, origins=ORIGINS, fixed_origin=True, bridge=None, drones=None, **settings):
    vehicles = [kind(index + 1, wire, LAYOUT[index], origins[index]) for index, wire in enumerate(wires)]
    space_return_heights(vehicles)
    mavlink = {
        "autopilot": kind.NAME,
        "vehicles": {f"drone{i}": {"link": each.wire.link, "system_id": i + 1} for i, each in enumerate(vehicles)},
    }
    if fixed_origin:
        mavlink["origin"] = dict(zip(["latitude", "longitude", "altitude"], FIELD, strict=True))
    bridge = {"takeoff_height": 2, "mavlink": mavlink, **(bridge or {})}
    field.closing(*wires)
    content = scenario(kind.NAME, bridge)
    content["drones"] |= drones or {}
    field.start(content, "mavlink", vehicles, **settings)
    return vehicles


def start_shipped_px4(field, content):
    """On free ports, since a real simulator may be using the scenario's."""
    wires = field.closing(*(Udp(free_udp_port()) for _ in range(4)))
    places = [(0, 0, 0), (0, 4, 0), (-4, 4, 0), (-4, 0, 0)]
    vehicles = []
    for wire, place, listed in zip(wires, places, content["bridge"]["mavlink"]["vehicles"].values(), strict=True):
        listed["link"] = wire.link
        vehicles.append(Px4(listed["system_id"], wire, place, origin=place))
    space_return_heights(vehicles)
    field.start(content, "mavlink", vehicles)
    return vehicles


def one_port():
    port = free_udp_port()
    return [Udp(port) for _ in range(3)]


@BOTH
@pytest.mark.parametrize("links", ["one udp port", "tcp, udp and serial"])
def test_three_vehicles_with_different_origins_fly_the_formation(field, kind, links, tmp_path):
    wires = one_port() if links == "one udp port" else [Tcp(), Udp(), Serial(tmp_path / "radio")]
    vehicles = start(field, kind, wires)
    vehicles[1].speaks_mavlink1 = True
    wires[1].cuts_frames = True
    # A ground station has moved this home, from which ArduCopter counts its takeoff.
    vehicles[0].home[2] += 5
    vehicles[2].parameters["GUID_TIMEOUT"] = 1
    headings = [vehicle.heading for vehicle in vehicles]
    field.wait_until_ready()
    field.run(5)
    assert all(vehicle.orders == [] and vehicle.setpoints == 0 for vehicle in vehicles)
    assert np.allclose(field.positions(), LAYOUT, atol=0.02)

    for command in (SET_MODE, ARM, TAKEOFF):
        vehicles[0].acks_to_lose[command] = 9
        vehicles[2].commands_to_lose[command] = 2
    field.ask("arm")
    assert (ARM, 2) in vehicles[2].orders
    field.run(1)
    assert all(vehicle.armed and vehicle.body.height == 0 for vehicle in vehicles)

    field.ask("takeoff")
    heights = field.record(5, lambda: min(vehicle.body.height for vehicle in vehicles))
    assert min(heights) > 1.6, "a vehicle dropped between its takeoff and the first setpoints"
    assert max(vehicle.body.height for vehicle in vehicles) < 2.2

    before = [vehicle.body.position.copy() for vehicle in vehicles]
    field.ask("engage")
    field.run(0.5)
    assert max(errors(vehicles, before)) < 0.2
    field.run(3)
    # ArduCopter would keep a velocity for GUID_TIMEOUT, if the bridge died.
    assert [vehicle.motion.any() for vehicle in vehicles] == [kind is Px4, kind is Px4, True]
    field.run_until(lambda: max(errors(vehicles)) < 0.03, within=90)
    assert [vehicle.heading for vehicle in vehicles] == pytest.approx(headings, abs=1e-5)

    field.ask("land")
    field.run_until(lambda: not any(vehicle.armed for vehicle in vehicles), within=30)
    assert [vehicle.mode for vehicle in vehicles] == ["land"] * 3
    assert field.stop() == 0


@BOTH
def test_a_takeover_is_final_and_the_others_fly_on(field, kind):
    taken, *others = start(field, kind, one_port())
    field.fly()
    field.run(2)
    taken.switch("pilot")
    taken.target = np.array([9.0, -9.0, 2.0])
    field.run_until(lambda: not field.output.agents[0].engaged, within=1.5)
    field.run(0.5)
    heard = (list(taken.orders), taken.setpoints)

    field.run_until(lambda: max(errors(others, PLACES[1:])) < 0.05, within=90)
    assert "only its own engage service" in field.ask("engage", succeeds=False)
    assert (taken.mode, taken.orders, taken.setpoints) == ("pilot", *heard)
    field.wait_for_status("drone0", "released: a pilot or a failsafe took over")

    field.run(20)
    waited_at = taken.body.position.copy()
    field.clients["drone0/engage"].call_async(Trigger.Request())
    field.wait_for(lambda: taken.mode == "follow", "the bridge to take it back")
    field.run_until(lambda: field.output.agents[0].engaged, within=2)
    assert np.linalg.norm(field.applied()[0] - waited_at) < 0.5
    field.run(2)

    # Ctrl-C commands the safe state, since the autopilot's own failsafe has been seen not to fire.
    taken.switch("return")
    for vehicle in others:
        vehicle.has_loss_failsafe = False
    field.run(1.5)
    assert field.stop() == 0
    assert [vehicle.mode for vehicle in (taken, *others)] == ["return", "hover", "hover"]


def test_px4_holds_through_stale_poses_and_is_left_to_its_failsafe_when_its_link_drops(field):
    dropped, blind, jumping = start(field, Px4, one_port(), bridge={"on_exit": "land"})
    field.fly()
    field.run(2)

    blind.commands_to_lose[511] = 10**6
    position_interval = blind.intervals.pop(32)
    field.run_until(lambda: not field.output.agents[1].valid, within=1)
    field.run(0.5)
    held = field.applied()[1]
    field.run(6)
    assert blind.mode == "follow" and np.allclose(blind.target, held, atol=0.03)
    blind.intervals[32] = position_interval
    field.run_until(lambda: field.output.agents[1].engaged, within=1)

    dropped.is_connected = False
    field.run(6)
    orders, dropped.is_connected = list(dropped.orders), True
    field.wait_for_status("drone0", "released")
    assert (dropped.mode, dropped.orders) == ("return", orders)

    field.run_until(lambda: errors([jumping], PLACES[2:])[0] < 0.05, within=90)
    field.run(3)
    before = jumping.body.position.copy()
    jumping.estimate_error = np.array([4.0, 0, -1])
    field.run(10)
    assert errors([jumping], [before])[0] < 0.15
    field.wait_for_status("drone2", "holding: its position jumped")

    # An estimator that moves its origin: the position jumps at once, and back when the bridge learns the new origin.
    seen = field.positions()[2]
    jumping.origin += [7, 3, 2]
    assert max(field.record(10, lambda: errors([jumping], [before])[0])) < 0.5
    assert np.allclose(field.positions()[2], seen, atol=0.1)

    assert field.stop() == 0
    assert [vehicle.mode for vehicle in (dropped, blind, jumping)] == ["return", "land", "land"]


def test_arducopter_links_come_back_and_a_silent_refusal_winds_nothing_up(field, tmp_path):
    wires = [Tcp(), Serial(tmp_path / "radio"), Tcp()]
    over_tcp, over_serial, fenced = start(field, ArduCopter, wires, bridge={"max_tracking_error": 3})
    fenced.fence_east = LAYOUT[2][0] + 1
    field.fly()
    field.run(1)

    wires[0].hangs_up = True
    wires[1].close()
    connections, rounds = wires[0].connections, field.output.header.round
    field.run(20)
    assert 3 <= wires[0].connections - connections <= 9, "it must try again, ever more slowly"
    assert field.output.header.round - rounds == pytest.approx(20 / field.period, abs=2)
    field.wait_for_status("drone0", "unreachable: no heartbeat")
    field.wait_for_status("drone2", "may refuse it for its own fence")
    assert field.applied()[2, 0] < fenced.fence_east + 1

    wires[0].hangs_up = False
    wires[1].plug_in()
    fenced.fence_east = math.inf
    for name in ("drone0", "drone1"):
        field.wait_for_status(name, "holding: the link was lost and is back")
    field.ask("engage")
    field.run_until(lambda: max(errors([over_tcp, over_serial, fenced])) < 0.1, within=90)

    over_tcp.commands_to_lose[SET_MODE] = 10**6
    assert field.stop() == 1
    assert "drone0 did not confirm the order to hold" in field.log()


def test_absent_refusing_and_mixed_up_vehicles_block_no_other(field):
    origins = [LAYOUT[0], (0, 0, 0), LAYOUT[2]]
    absent, flying, refusing = start(field, Px4, one_port(), origins, fixed_origin=False)
    absent.is_connected = False
    refusing.prearm_failure = "Arming denied: throttle not in safe position, in over 50 letters"
    field.wait_until_ready([1, 2])
    assert "the swarm's zero is drone1's origin" in field.log()

    port = flying.wire.peer[1]
    twin = Px4(flying.system_id, *field.closing(Udp(port)), (20, 20, 0), (20, 20, 0))
    field.vehicles.append(twin)
    field.run(2)
    assert "two vehicles" in field.ask("drone1/arm", succeeds=False)
    assert np.allclose(field.positions()[1], LAYOUT[1], atol=0.02)
    twin.is_connected = False
    field.run(4)

    reply = field.ask("arm", succeeds=False)
    assert "drone0 FAILED: no heartbeat from system 1" in reply and "drone1: armed" in reply
    assert f"drone2 FAILED: it refused arming (MAV_RESULT 4): {refusing.prearm_failure}" in reply
    assert "drone1: holding" in field.ask("takeoff", succeeds=False)
    assert "drone1: engaged" in field.ask("engage", succeeds=False)
    field.run_until(lambda: errors([flying], PLACES[1:2])[0] < 0.1, within=90)
    assert twin.orders == []


def test_a_second_bridge_that_reaches_no_vehicle_changes_nothing(field):
    vehicles = start(field, Px4, one_port())
    field.fly()
    field.run(1)
    first = field.output.header.incarnation
    field.always = lambda: field.output.header.incarnation == field.newest["drone0/input"].plant_incarnation == first
    statuses = field.peer.listen(DiagnosticArray, "/diagnostics", EVERY)
    # The first one has the port.
    second = field.domain.start(*field.swarm.family()[field.process_of("bridge")])
    field.wait_for(lambda: "stands by" in second.log, "the second bridge to hear the first")
    field.run_until(lambda: max(errors(vehicles)) < 0.1, within=90)
    for _ in range(5):
        assert field.ask("hold").count(": holding") == 3
        assert field.ask("engage").count(": engaged") == 3
    assert second.interrupt() == 0
    field.run(2)
    assert all(agent.engaged for agent in field.output.agents) and "rejoining" not in second.log
    heard = [status for array in statuses for status in array.status]
    assert {values_of(each)["incarnation"] for each in heard if each.name == "/swarm/bridge"} == {str(first)}
    assert "another bridge" not in field.log() and "twice" not in field.log()


def test_a_dry_run_shows_the_flight_and_sends_nothing(field):
    vehicles = start(field, Px4, one_port(), dry_run=True)
    field.fly()
    field.run_until(lambda: np.allclose(field.applied(), PLACES, atol=0.1), within=90)
    field.wait_for(lambda: "drone2 would be sent to" in field.log(), "the setpoints in the log")
    assert field.stop() == 0
    assert all(vehicle.orders == [] and vehicle.setpoints == 0 for vehicle in vehicles)


def test_the_bridge_keeps_the_fence_and_the_step_length_whatever_an_agent_asks(field):
    content, _ = shipped("px4")
    content["drones"]["safety"]["fence"]["max"][0] = 16
    content["bridge"]["max_tracking_error"] = 6
    vehicles = start_shipped_px4(field, content)
    field.fly()
    field.signal_agents(signal.SIGKILL)
    inputs = field.node.create_publisher(Input, "/swarm/drone0/input", NEWEST)
    forged = field.newest["drone0/input"]
    forged.values = [1e6, 0.0, 3.0]

    def ask_too_much():
        forged.header.round += 10
        inputs.publish(forged)
        return vehicles[0].target.copy()

    field.wait_for(lambda: ask_too_much()[0] > 7, "the forged inputs to arrive")
    targets = np.array(field.record(8, ask_too_much))
    assert targets[:, 0].max() == pytest.approx(16, abs=0.02)
    # Over ten rounds, since two setpoints can arrive in one.
    assert np.linalg.norm(targets[10:] - targets[:-10], axis=1).max() < 2 * 2 * 12 * field.period


@pytest.mark.parametrize("launcher", ["fdgd run", "ros2 launch"])
def test_the_shipped_px4_scenario_flies(field, launcher):
    field.by_launch_file = launcher == "ros2 launch"
    if field.by_launch_file and not shutil.which("ros2"):
        pytest.skip("NOT TESTED: `ros2 launch` is not installed")
    content, places = shipped("px4")
    vehicles = start_shipped_px4(field, content)
    field.fly()

    def has_arrived():
        assert closest_pair(vehicles) > content["drones"]["safety"]["separation"]
        return max(errors(vehicles, places)) < 0.05

    field.run_until(has_arrived, within=90)
    assert field.stop() == 0
    assert [vehicle.mode for vehicle in vehicles] == ["hover"] * 4


def test_a_bridge_secures_its_vehicles_and_ends_although_dds_hangs(field):
    vehicles = start(field, ArduCopter, [Udp(), Udp(), Udp()])
    field.fly()
    with frozen_dds(field.process_of("bridge")):
        field.swarm.popen.terminate()
        field.awaited = ["output"]
        field.wait_for(lambda: "ending by force" in field.log(), "the bridge to give up on DDS")
    assert field.swarm.wait() == 1
    assert [vehicle.mode for vehicle in vehicles] == ["hover"] * 3


def test_setpoints_and_exit_orders_reach_the_vehicles_while_dds_is_blocked(field, tmp_path):
    field.in_real_time = True
    wires = [Tcp(), Udp(), Serial(tmp_path / "radio")]
    vehicles = start(field, ArduCopter, wires, bridge={"takeoff_height": 1, "pose_timeout": 4})
    field.fly()
    bridge = field.process_of("bridge")

    def wait_for_setpoints(count):
        before = [vehicle.setpoints for vehicle in vehicles]
        field.wait_for(lambda: min(np.subtract([each.setpoints for each in vehicles], before)) >= count, "setpoints")

    with blocked_in_send(bridge):
        wait_for_setpoints(20)
        last_round, held = field.output.header.round, field.applied()
        wait_for_setpoints(60)
        assert field.output.header.round == last_round, "DDS is not blocked"
        assert np.allclose([vehicle.target for vehicle in vehicles], held, atol=0.3)
    field.wait_for(lambda: "drone0 holds: its agent's input is stale" in field.log(), "the log to catch up")
    field.wait_for(lambda: np.linalg.norm(field.applied() - held, axis=1).min() > 0.5, "the flight to go on")

    with blocked_in_send(bridge):
        field.swarm.popen.terminate()
        field.wait_for(lambda: all(vehicle.mode == "hover" for vehicle in vehicles), "the exit orders")
    assert field.stop() == 0


def test_a_short_flight_on_the_wall_clock(field):
    field.in_real_time = True
    vehicles = start(field, ArduCopter, [Tcp(), Tcp(), Udp()], bridge={"takeoff_height": 1, "pose_timeout": 4})
    field.fly()
    field.wait_for(lambda: vehicles[0].body.position[0] > LAYOUT[0][0] + 0.3, "the swarm to set off")
    assert field.stop(signal.SIGHUP) == 0, "a closed terminal must end it like Ctrl-C"
    assert [vehicle.mode for vehicle in vehicles] == ["hover"] * 3


def test_px4_gets_its_drag_fed_forward(field):
    sleek, draggy, _ = vehicles = start(field, Px4, one_port(), drones={"target": [15, 0, 3]})
    sleek.parameters["EKF2_MCOEF"], draggy.parameters["EKF2_MCOEF"] = 0.0, 1.0
    field.fly()
    field.run_until(lambda: min(vehicle.body.position[0] for vehicle in vehicles) > 5, within=30)
    assert draggy.motion[0, 0] > 0.5
    assert np.allclose([sleek.motion[1, 0], draggy.motion[1, 0]], [0, draggy.motion[0, 0]], atol=0.1)
