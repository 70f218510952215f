"""Processes die and come back."""

import itertools
import os
import signal

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from fdgd_swarm.msg import Input, Output
from flight import circle
from ros_harness import EVERY, message_of, wait_for

PLACES = circle(4, (4, 3, 3))


def has_level(diagnostics, name, level):
    return name in diagnostics and diagnostics[name].level == level


def test_a_killed_agent_rejoins_without_a_jerk(domain, peer, flight, quick):
    diagnostics = peer.diagnostics()
    inputs = [peer.listen(Input, f"/swarm/drone{drone}/input", EVERY) for drone in range(4)]
    nodes = domain.swarm("drones", "--agents=4", "--method=exact", quick)
    peer.wait_for(lambda: len(inputs[2]) > 60 and "/swarm/drone2" in diagnostics, "drone2 to be under way")
    nodes["drone2"].kill()

    flight.reach(PLACES, but=2)
    peer.wait_for(lambda: has_level(diagnostics, "/swarm/drone2", DiagnosticStatus.ERROR), "an error in its name")
    peer.wait_for(lambda: "lost drone2" in message_of(diagnostics, "/swarm/drone1"), "its neighbor to miss it")
    peer.wait_for(
        lambda: "no more input from drone2" in message_of(diagnostics, "/swarm/plant"), "the plant to miss it"
    )

    restarted = domain.restart(nodes["drone2"])
    flight.reach(PLACES)
    peer.wait_for(lambda: has_level(diagnostics, "/swarm/drone2", DiagnosticStatus.OK), "it to be healthy again")

    assert len({message.header.incarnation for message in inputs[2]}) == 2
    for before, after in itertools.chain(*map(itertools.pairwise, inputs)):
        # The test may miss rounds, such as the first of a new life, before discovery.
        same_life = before.header.incarnation == after.header.incarnation
        rounds = after.header.round - (before.header.round if same_life else 0)
        assert np.linalg.norm(np.subtract(after.values, before.values)) < 0.1 * rounds

    # At rest, no late round can be taken for a jump, so what the plant applies can be held to 10 cm outright.
    outputs, resting = peer.listen(Output, "/swarm/output", EVERY), flight.reach(PLACES).applied
    outputs.clear()
    restarted.kill()
    domain.restart(restarted).wait_for_log("running")
    flight.engaged()
    flight.reach(PLACES)
    assert len(outputs) > 40
    moves = np.reshape([output.applied for output in outputs], (-1, 4, 3)) - np.reshape(resting, (4, 3))
    assert np.linalg.norm(moves, axis=2).max() < 0.1


def test_the_plant_restarts(domain, peer, flight, quick):
    nodes = domain.swarm("drones", "--agents=4", quick)
    first = flight.reach(PLACES)
    nodes["plant"].kill()
    domain.restart(nodes["plant"])
    peer.wait_for(lambda: flight.output().header.incarnation != first.header.incarnation, "the new plant")
    flight.reach(PLACES)


def test_agents_hold_while_the_output_is_stale(domain, peer, flight):
    diagnostics, inputs = peer.diagnostics(), peer.listen(Input, "/swarm/drone0/input")
    nodes = domain.swarm("drones", "--agents=2")
    flight.engaged()
    nodes["plant"].kill()
    peer.wait_for(lambda: "stale" in message_of(diagnostics, "/swarm/drone0"), "a report")
    assert diagnostics["/swarm/drone0"].level == DiagnosticStatus.ERROR
    inputs.clear()
    peer.wait_for(lambda: len(inputs) > 10, "more inputs")
    assert inputs[-1].values == inputs[1].values


def test_the_swarm_starts_although_one_agent_never_does(domain, flight, quick):
    domain.swarm("drones", "--agents=4", quick, without=["drone1"])
    assert [agent.engaged for agent in flight.reach(PLACES, but=1).agents] == [True, False, True, True]


def process_of(run, agent):
    return next(
        (pid for pid, words in run.family().items() if any(word.endswith(f"/{agent}.json") for word in words)), None
    )


def test_run_respawns_an_agent(domain, flight, quick):
    run = domain.start("fdgd", "run", "drones", "--agents=4", "--use-respawn", quick)
    flight.engaged()
    os.kill(process_of(run, "drone3"), signal.SIGKILL)
    run.wait_for_log("starting it again")
    flight.reach(PLACES)
    flight.engaged()


def test_run_in_lockstep_names_an_agent_that_dies(domain, flight):
    run = domain.start("fdgd", "run", "drones", "--agents=3", "--lockstep")
    flight.output()
    os.kill(process_of(run, "drone1"), signal.SIGKILL)
    assert run.wait() == 1
    assert "error: drone1 ended" in run.log
    assert not run.family()


def test_no_node_outlives_a_killed_run(domain, flight):
    run = domain.start("fdgd", "run", "drones", "--agents=2")
    flight.engaged()
    run.kill()
    wait_for(lambda: not run.family(), "the nodes to end")


def test_a_closed_terminal_ends_the_run_cleanly_unless_it_is_under_nohup(domain, flight):
    run = domain.start("nohup", "fdgd", "run", "drones", "--agents=2", "--monitor=false")
    began = flight.engaged().header.round
    run.popen.send_signal(signal.SIGHUP)
    flight.peer.wait_for(lambda: flight.output().header.round > began + 50, "the flight to go on", timeout=30)
    assert run.interrupt() == 0

    # The tests themselves may be under nohup.
    run = domain.start("env", "--default-signal=HUP", "fdgd", "run", "drones", "--agents=2", "--monitor=false")
    run.wait_for_log("simulating")
    run.popen.send_signal(signal.SIGHUP)
    assert run.wait() == 0
    assert not run.family() and not list(domain.folder.glob("fdgd-*"))
