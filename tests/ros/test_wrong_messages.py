"""No single message gets a limit broken, an order lost or a node silenced."""

import copy
import signal

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from fdgd_swarm.msg import Input, Mission, Output, State
from flight import circle
from ros_harness import EVERY, LATCHED, message_of, values_of
from std_srvs.srv import Trigger

MISSION = "/swarm/mission"
AGENTS = ["drone0", "drone1", "drone2"]


def newest(peer, kind, topic):
    messages = peer.listen(kind, topic)
    return peer.wait_for(lambda: messages, f"a message on {topic}")[-1]


def send(peer, topic, message, subscribers, qos=EVERY):
    publisher = peer.publisher(type(message), topic, qos)
    peer.wait_for(lambda: publisher.get_subscription_count() >= subscribers, f"all subscribers to {topic}")
    publisher.publish(message)
    return publisher


def obeys(peer, flight, nodes, target):
    """`hold` stops every agent, and a new target is then reached with nobody lost."""
    diagnostics = peer.diagnostics()

    def all_say(message):
        statuses = [diagnostics.get(f"/swarm/{agent}") for agent in AGENTS]
        return all(s and s.message.startswith(message) and not values_of(s)["lost agents"] for s in statuses)

    reply = peer.call(Trigger, f"{MISSION}/hold")
    assert reply.success, reply.message
    peer.wait_for(lambda: all_say("held by the mission"), "every agent to hold")
    assert peer.set(MISSION, hold=False, target=list(target)).successful
    flight.reach(circle(3, target), within=0.02)
    peer.wait_for(lambda: all_say("running"), "every agent to run")
    assert all(node.running for node in nodes.values())


def test_a_mission_outside_the_fence_is_refused_by_all_and_one_from_the_future_is_topped(domain, peer, flight, quick):
    nodes = domain.swarm("drones", "--agents=3", quick)
    flight.reach(circle(3, (4, 3, 3)))
    wrong = copy.deepcopy(flight.mission())
    wrong.version, wrong.target.x = 2**62, 900.0
    publisher = send(peer, "/swarm/mission", wrong, 5, LATCHED)
    for node in ["mission", *AGENTS]:
        nodes[node].wait_for_log("outside the fence")
    flight.reach(circle(3, (4, 3, 3)))
    obeys(peer, flight, nodes, (1, 1, 2))

    wrong.version, wrong.target.x = 2**64 - 1, 6.0
    publisher.publish(
        Mission(
            header=wrong.header,
            version=wrong.version,
            target=wrong.target,
            slots=wrong.slots,
            step_size=wrong.step_size,
        )
    )
    flight.reach(circle(3, (6, 3, 3)), within=0.02)
    obeys(peer, flight, nodes, (3, 1, 2))


def test_the_swarm_recovers_from_each_wrong_round_message(domain, peer, flight, quick):
    nodes = domain.swarm("drones", "--agents=3", quick)
    flight.reach(circle(3, (4, 3, 3)))
    outputs = peer.listen(Output, "/swarm/output", EVERY)
    for kind, topic, subscribers in [
        (Output, "/swarm/output", 6),
        (Input, "/swarm/drone0/input", 2),
        (State, "/swarm/drone0/state", 3),
    ]:
        ahead = copy.deepcopy(newest(peer, kind, topic))
        ahead.header.round += 10**9
        send(peer, topic, ahead, subscribers)
    for agent, field, value in [
        ("drone1", "heartbeats", [2**31 - 1, 2**32 - 1, 2**30]),
        ("drone2", "estimate", [1e200] * 9),
        ("drone2", "mission_version", 2**63),
    ]:
        wrong = copy.deepcopy(newest(peer, State, f"/swarm/{agent}/state"))
        publisher, states = peer.publisher(State, f"/swarm/{agent}/state"), peer.listen(State, f"/swarm/{agent}/state")
        peer.wait_for(lambda: states and publisher.get_subscription_count() >= 4, "its neighbors")  # noqa: B023
        setattr(wrong, field, value)
        wrong.header.round = states[-1].header.round + 20
        publisher.publish(wrong)
    nodes["drone0"].wait_for_log("too large")
    nodes["drone0"].kill()
    nodes["drone0"] = domain.restart(nodes["drone0"])
    nodes["drone0"].wait_for_log("running")
    assert max(np.abs(np.reshape(output.values, (3, 3)) - circle(3, (4, 3, 3))).max() for output in outputs) < 0.3
    obeys(peer, flight, nodes, (1, 1, 2))


def test_hold_fails_and_names_an_agent_that_steers_but_does_not_confirm(domain, peer, flight):
    nodes = domain.swarm("drones", "--agents=3", "--input-timeout=1000")
    flight.engaged()
    assert peer.call(Trigger, f"{MISSION}/resume").success
    nodes["drone1"].popen.send_signal(signal.SIGSTOP)
    reply = peer.call(Trigger, f"{MISSION}/hold")
    assert not reply.success and "drone1" in reply.message
    nodes["drone1"].popen.send_signal(signal.SIGCONT)
    obeys(peer, flight, nodes, (4, 3, 2))


def test_a_scheduled_target_keeps_the_operator_s_formation(domain, peer, flight, quick):
    (domain.folder / "later.yaml").write_text("drones: {count: 2}\nevents: [{at: 30, target: [0, 0, 2]}]\n")
    (domain.folder / "quick.yaml").write_text(
        (domain.folder / "quick.yaml").read_text() + "mission:\n  ros__parameters: {formation: line}\n"
    )
    domain.swarm(domain.folder / "later.yaml", quick)
    flight.reach(np.array([[-0.75, 0, 2], [0.75, 0, 2]]))


def test_a_node_that_runs_twice_is_reported(domain, peer, flight):
    diagnostics, nodes = peer.diagnostics(), domain.swarm("drones", "--agents=3")
    flight.engaged()
    domain.restart(nodes["drone1"])
    nodes["plant"].wait_for_log("two nodes publish drone1/input")
    nodes["drone0"].wait_for_log("two nodes publish drone1/state")
    peer.wait_for(lambda: "running twice: /swarm/drone1" in message_of(diagnostics, MISSION), "a warning")
    assert diagnostics[MISSION].level >= DiagnosticStatus.WARN
