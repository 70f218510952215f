"""Orders outlive every process, and answers name the drones that they do not cover."""

import signal

import numpy as np
import pytest
from fdgd_swarm.action import Fly
from fdgd_swarm.commander import Commander, OrderError
from flight import circle
from std_srvs.srv import Trigger

SCENARIO = """
drones: {count: 3, target: [0, 0, 2]}
graph: path
events: [{at: 0.5, target: [1, 0, 2]}]
"""
ZONES = "[{centre: [0, 9], radius: 1}]"
AGENTS = ["drone0", "drone1", "drone2"]


@pytest.fixture
def swarm(domain, peer, flight):
    """Started by hand, as on several computers, and flown to a target that no file has."""

    class Swarm(dict):
        def start(self, *names, flags=()):
            for name in names:
                kind = "agent" if name in AGENTS else name
                self[name] = domain.start("fdgd", kind, domain.folder / f"swarm/{name}.json", *flags)

        def send(self, how, *names):
            for name in names:
                self[name].popen.send_signal(how)
            if how in (signal.SIGKILL, signal.SIGTERM):
                for name in names:
                    self[name].wait()

    (domain.folder / "three.yaml").write_text(SCENARIO)
    domain.run("fdgd", "split", domain.folder / "three.yaml", "--out", domain.folder / "swarm")
    nodes = Swarm()
    nodes.start("plant", "mission", *AGENTS)
    peer.wait_for(lambda: flight.missions and flight.mission().target.x == 1, "the scenario's order")
    assert peer.set("/swarm/mission", target=[3.0, 0.0, 2.0], keep_out=ZONES).successful
    flight.reach(circle(3, (3, 0, 2)), within=0.05)
    return nodes


def stays(flight, seconds):
    """No setpoint moves for so long on the plant's clock."""
    first = flight.output()
    while (last := flight.output()).header.round < first.header.round + 50 * seconds:
        np.testing.assert_allclose(last.applied, first.applied, rtol=0, atol=0.06)


def test_a_mission_node_that_restarts_among_silent_agents_replays_nothing(swarm, peer, flight):
    assert peer.call(Trigger, "/swarm/mission/hold").success
    swarm.send(signal.SIGSTOP, *AGENTS)
    swarm.send(signal.SIGKILL, "mission")
    swarm.start("mission")
    swarm["mission"].wait_for_log("took over")
    swarm.send(signal.SIGCONT, *AGENTS)
    flight.engaged()
    stays(flight, 2)
    mission = flight.mission()
    assert (mission.hold, mission.target.x, len(mission.keep_out)) == (True, 3, 1)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_an_agent_that_restarts_alone_stays(swarm, flight, how):
    swarm.send(signal.SIGKILL, "mission", "drone1")
    swarm.send(how, "drone0")
    swarm.start("drone0")
    swarm["drone0"].wait_for_log("restored a flight")
    stays(flight, 2)


def test_after_a_crash_the_swarm_holds_with_all_that_it_had_and_a_clean_end_forgets_it(swarm, peer, flight):
    assert peer.set("/swarm/drone0", terms="[{kind: near, to: [6, 0, 4]}]").successful
    assert peer.get("/swarm/drone0", "terms") is None
    peer.wait_for(lambda: flight.output().values[2] > 2.5, "the changed cost to lift drone0")
    swarm.send(signal.SIGKILL, *swarm)
    flight.missions.clear()
    swarm.start(*swarm)
    swarm["mission"].wait_for_log("did not end cleanly")
    flight.engaged()
    stays(flight, 1)
    mission = flight.mission()
    assert (mission.hold, mission.target.x, len(mission.keep_out)) == (True, 3, 1)
    assert peer.call(Trigger, "/swarm/mission/resume").success
    peer.wait_for(lambda: flight.output().values[2] > 2.5, "the restored cost to lift drone0")

    swarm.send(signal.SIGTERM, *swarm)
    flight.missions.clear()
    swarm.start(*swarm)
    flight.reach(circle(3, (1, 0, 2)), within=0.05)
    assert not flight.mission().keep_out


def test_an_order_that_falls_due_without_a_mission_node_comes_late(domain, peer, flight):
    (domain.folder / "late.yaml").write_text(SCENARIO.replace("]}]", f"]}}, {{at: 12, keep_out: {ZONES}}}]"))
    nodes = domain.swarm(domain.folder / "late.yaml")
    peer.wait_for(lambda: flight.missions and flight.mission().target.x == 1, "the first order")
    nodes["mission"].kill()
    peer.wait_for(lambda: flight.output().header.round > 50 * 12, "the zone's time")
    domain.start(*nodes["mission"].command)
    peer.wait_for(lambda: flight.mission().keep_out, "the zone")


def test_a_new_flight_drops_orders_and_costs_and_answers_name_a_silent_drone(swarm, peer, flight):
    assert peer.set("/swarm/drone0", terms="[{kind: near, to: [6, 0, 4]}]").successful
    swarm.send(signal.SIGKILL, "mission")
    swarm.start("mission", flags=["--new-flight"])
    flight.reach(circle(3, (1, 0, 2)), within=0.05)

    swarm.send(signal.SIGKILL, "drone2")
    peer.wait_for(lambda: not flight.output().agents[2].engaged, "drone2 to drop out")
    with Commander(node=peer.node) as commander:
        with pytest.raises(OrderError, match="drone2 dropped out") as failure:
            commander.go_to((2, 0, 2))
        assert (failure.value.result.outcome, failure.value.result.absent) == (Fly.Result.INCOMPLETE, ["drone2"])
        with pytest.raises(OrderError, match="not confirmed by drone2"):
            commander.hold()
