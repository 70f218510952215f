"""The graph as an rclpy node sees it: who is there, who hears what, and what they say."""

import itertools
import math
import struct

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from fdgd_swarm.msg import Input, Mission, Output, PackedState, Standing, State, SwarmHeader
from flight import circle
from rcl_interfaces.msg import Log
from ros_harness import EVERY, LATCHED, ROOT, values_of
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

TANKS = ROOT / "tests" / "ros" / "tanks.yaml"


def wait_for_subscriptions(peer, agent, topics):
    def subscribed():
        return {topic for topic, _ in peer.node.get_subscriber_names_and_types_by_node(agent, "/swarm")}

    peer.wait_for(lambda: (agent, "/swarm") in peer.node.get_node_names_and_namespaces(), agent)
    peer.wait_for(lambda: subscribed() >= topics, f"the subscriptions of {agent}")
    assert subscribed() == topics


def test_eight_drones_fly_in_real_time(domain, peer, flight):
    diagnostics, logs = peer.diagnostics(), peer.listen(Log, "/rosout", LATCHED)
    run = domain.start("fdgd", "run", "drones")
    began = flight.engaged()
    arrived = flight.reach(circle(8, (4, 3, 3)))
    assert (arrived.header.round - began.header.round) * 0.02 < 20

    for drone in range(8):
        neighbors = {f"/swarm/drone{(drone + step) % 8}/state" for step in (-2, -1, 1, 2)}
        orders = {"/swarm/mission", f"/swarm/drone{drone}/goal"}
        wait_for_subscriptions(peer, f"drone{drone}", {"/swarm/output", *orders, *neighbors})

    # A subscriber with default settings hears every topic.
    inputs, states = peer.listen(Input, "/swarm/drone3/input", EVERY), peer.listen(State, "/swarm/drone3/state", EVERY)
    peer.wait_for(lambda: len(inputs) > 1 and states, "the topics of drone3")
    assert inputs[1].header.round > inputs[0].header.round
    assert inputs[0].header.swarm_id == arrived.header.swarm_id == peer.get("/swarm/drone3", "swarm_id")
    assert inputs[0].plant_incarnation == arrived.header.incarnation
    np.testing.assert_allclose(inputs[0].values, arrived.applied[9:12], atol=0.05)
    assert len(states[0].estimate) == 24

    nodes = {"plant", "mission", "monitor", *(f"drone{drone}" for drone in range(8))}
    # On a busy machine, one or another is late at any moment.
    for name in (f"/swarm/{node}" for node in nodes):
        peer.wait_for(lambda name=name: name in diagnostics and diagnostics[name].level == DiagnosticStatus.OK, name)
    reported = values_of(diagnostics["/swarm/drone0"])
    assert {"rate (Hz)", "late rounds", "age of drone1 (s)", "dropped: wrong size", "active constraints"} <= set(
        reported
    )
    peer.wait_for(lambda: {log.name for log in logs} >= {f"swarm.{node}" for node in nodes}, "a log from every node")

    assert run.interrupt() == 0
    assert "formation error" in run.stdout
    assert not run.family()
    assert not list(domain.folder.glob("fdgd-*"))


def test_an_agent_with_local_outputs_receives_only_those(domain, peer):
    optimum = domain.json("fdgd", "check", TANKS)["optimum"]
    domain.swarm(TANKS, "--agents-per-process=2")
    whole, local = peer.listen(Output, "/swarm/output"), peer.listen(Output, "/swarm/west/output")
    peer.wait_for(lambda: whole and local and np.allclose(local[-1].applied, optimum, rtol=0, atol=1e-6), "the optimum")
    np.testing.assert_allclose(local[-1].values, [whole[-1].values[0], whole[-1].values[3]], atol=1e-3)
    topics = {"/swarm/west/output", "/swarm/gain", "/swarm/mission", "/swarm/north/state", "/swarm/south/state"}
    wait_for_subscriptions(peer, "west", topics)


def test_bad_messages_are_dropped_counted_and_logged(domain, peer, flight):
    nodes = domain.swarm("drones", "--agents=2")
    diagnostics, good = peer.diagnostics(), flight.engaged()
    ours = SwarmHeader(swarm_id=good.header.swarm_id, incarnation=2**63)
    theirs = SwarmHeader(swarm_id=good.header.swarm_id + 1, incarnation=2**63)
    standing, slots = [Standing(valid=True, engaged=True)] * 2, flight.mission().slots
    bad = {
        "/swarm/drone0/input": [
            Input(header=theirs, values=[9.0] * 3),
            Input(header=ours, values=[9.0] * 2),
            Input(header=ours, values=[math.nan] * 3),
        ],
        "/swarm/output": [Output(header=theirs, values=[9.0] * 6, applied=[9.0] * 6, agents=standing)],
        "/swarm/drone1/state": [
            State(header=ours, estimate=[9.0] * 5, heartbeats=[0, 0]),
            State(header=ours, estimate=[math.inf] * 6, heartbeats=[0, 0]),
        ],
    }
    publishers = {topic: peer.publisher(type(messages[0]), topic) for topic, messages in bad.items()}
    peer.publisher(Mission, "/swarm/mission", LATCHED).publish(
        Mission(header=ours, version=1, slots=slots, step_size=9.0)
    )

    turns = itertools.count()

    def counted(node, *causes):
        counts = values_of(diagnostics[node]) if node in diagnostics else {}
        return all(int(counts.get(f"dropped: {cause}", 0)) > 0 for cause in causes)

    def send_until_counted():
        turn = next(turns)
        for topic, messages in bad.items():
            publishers[topic].publish(messages[turn % len(messages)])
        flight.output()
        causes = ("other swarm", "wrong size", "not finite")
        return counted("/swarm/plant", *causes) and counted("/swarm/drone0", *causes, "unstable step")

    peer.wait_for(send_until_counted, "a count of each cause")
    assert diagnostics["/swarm/drone0"].level != DiagnosticStatus.OK
    assert "dropped a message on `drone0/input`: it has the wrong size" in nodes["plant"].log
    assert "dropped a message on `output`: it comes from a different swarm" in nodes["drone0"].log
    flight.reach(circle(2, (4, 3, 3)))


def test_the_plant_publishes_the_clock_and_the_agents_follow_it(domain, peer, flight, quick):
    ticks, inputs = peer.listen(Clock, "/clock"), peer.listen(Input, "/swarm/drone0/input")
    domain.swarm("drones", "--agents=2", quick)
    output = flight.reach(circle(2, (4, 3, 3)))
    assert math.isclose(output.header.stamp.sec + output.header.stamp.nanosec * 1e-9, output.header.round * 0.02)
    assert abs(inputs[-1].header.stamp.sec - ticks[-1].clock.sec) < 60
    assert peer.get("/swarm/drone0", "use_sim_time") is True
    assert "from 0.01 to 100" in peer.set("/swarm/plant", real_time_factor=0).reason


def test_a_record_reaches_rosout_under_its_own_node_in_a_shared_process(domain, peer):
    logs = peer.listen(Log, "/rosout", LATCHED)
    domain.swarm("drones", "--agents=2", "--agents-per-process=2")
    for agent in ("drone0", "drone1"):
        logs.clear()
        assert not peer.set(f"/swarm/{agent}", unknown=1).successful
        record, *_ = peer.wait_for(lambda: [log for log in logs if "refused a parameter" in log.msg], agent)
        assert (record.name, record.level) == (f"swarm.{agent}", 30)


def test_on_board_the_states_are_packed_as_their_message_says(domain, peer, flight):
    (scenario := domain.folder / "on_board.yaml").write_text("drones: {count: 3, target: [1, 2, 3], on_board: true}")
    domain.start("fdgd", "run", scenario)
    disagreements = peer.listen(Float64, "/swarm/disagreement")
    arrived = flight.reach(np.array(domain.json("fdgd", "check", scenario)["optimal_output"]).reshape(3, 3), 0.05)
    assert peer.call(Trigger, "/swarm/mission/hold").success
    peer.wait_for(lambda: flight.mission().hold, "the order")
    states = peer.listen(PackedState, "/swarm/drone1/state")
    peer.wait_for(lambda: states and disagreements and disagreements[-1].data < 0.05, "a state, and copies that agree")
    stream = iter(states[-1].bytes)

    def take(count):
        return bytes(itertools.islice(stream, count))

    def varint():
        byte = next(stream)
        return byte if byte < 128 else byte - 128 + 128 * varint()

    def relative():
        zigzag = varint() if next(stream) else None
        return 0 if zigzag is None else incarnation + (zigzag >> 1 ^ -(zigzag & 1))

    def floats():
        return [struct.unpack("<f", take(4))[0] for _ in range(varint())]

    assert int.from_bytes(take(4), "little") == arrived.header.swarm_id % 2**32
    incarnation, _round = varint(), varint()
    flown, version, _revision, provisional = relative(), relative(), varint(), next(stream)
    assert (flown, version, provisional) == (flight.mission().flight, flight.mission().version, 0)
    np.testing.assert_allclose(floats(), arrived.applied, atol=0.2)
    assert all((varint(), len(floats())) == (1, 3) for _ in range(varint()))
    assert [len([varint() for _ in range(varint())]) for _ in ("heartbeats", "lost")] == [3, 0] and not take(1)
