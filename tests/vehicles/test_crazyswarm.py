"""The shipped Crazyflie scenario against a stand-in that cuts the motors after 2 s of silence."""

import itertools
import os
import signal

import numpy as np
import pytest
from airfield import errors, shipped

pytest.importorskip("crazyflie_interfaces", reason="NOT TESTED: the Crazyswarm2 bridge needs crazyflie_interfaces")

from crazyflies import Crazyflie

FLOOR = [(0.8, 0, 0), (0, 0.8, 0), (-0.8, 0, 0), (0, -0.8, 0)]


def test_crazyflies_fly_the_room_hold_without_poses_or_inputs_and_land_on_ctrl_c(field):
    content, places = shipped("crazyflie_room")
    crazyflies = [Crazyflie(field.node, f"cf{index + 1}", start) for index, start in enumerate(FLOOR)]
    field.start(content, "pose", crazyflies)
    field.wait_until_ready()
    assert all(crazyflie.calls == [] for crazyflie in crazyflies)
    field.fly()

    def has_arrived():
        pairs = itertools.combinations([crazyflie.body.position for crazyflie in crazyflies], 2)
        assert min(np.linalg.norm(a - b) for a, b in pairs) > content["drones"]["safety"]["separation"]
        assert max(np.linalg.norm(crazyflie.body.velocity) for crazyflie in crazyflies) < 0.55
        return max(errors(crazyflies, places)) < 0.01

    field.run_until(has_arrived, within=40)

    crazyflies[0].sends_poses = False
    field.run(3)
    assert not field.output.agents[0].engaged and max(errors(crazyflies, places)) < 0.05

    field.signal_agents(signal.SIGSTOP)
    field.run(4)
    assert not any(agent.engaged for agent in field.output.agents) and max(errors(crazyflies, places)) < 0.05
    field.signal_agents(signal.SIGCONT)
    field.wait_for(lambda: field.output.agents[1].engaged, "the agents to fly again")

    # Setpoints that a busy server passes on after the order to land.
    crazyflies[1].backlog, crazyflies[2].backlog = 3, 10
    field.run(0.5)
    assert field.stop() == 0
    field.run_until(lambda: all(crazyflie.body.height == 0 for crazyflie in crazyflies), within=10)
    field.run(3)
    for crazyflie in crazyflies:
        assert crazyflie.calls[:5] == ["arm", "takeoff", "land", "notify_setpoints_stop", "land"]


def test_the_stand_in_cuts_the_motors_when_the_bridge_is_killed(field):
    content, _ = shipped("crazyflie_room")
    content["period"] = 0.05
    crazyflies = [Crazyflie(field.node, f"cf{index + 1}", start) for index, start in enumerate(FLOOR)]
    field.start(content, "pose", crazyflies)
    field.fly()
    field.swarm.close()
    field.run(1.5)
    with pytest.raises(AssertionError, match="the motors were cut"):
        field.run(1)


def test_a_dry_run_calls_no_service_and_sends_no_setpoint(field):
    content, places = shipped("crazyflie_room")
    content["period"] = 0.05
    crazyflies = [Crazyflie(field.node, f"cf{index + 1}", start) for index, start in enumerate(FLOOR)]
    field.start(content, "pose", crazyflies, dry_run=True)
    field.fly()
    field.run_until(lambda: np.allclose(field.applied(), places, atol=0.05), within=40)
    assert field.stop() == 0
    assert all(crazyflie.calls == [] and crazyflie.streamed is None for crazyflie in crazyflies)


def test_one_absent_crazyflie_blocks_no_other_in_the_simulator(field):
    content, places = shipped("crazyflie_sim")
    content["period"] = 0.05
    crazyflies = [Crazyflie(field.node, f"cf{index + 1}", FLOOR[index], simulated=True) for index in range(3)]
    field.start(content, "pose", crazyflies)
    field.wait_until_ready([0, 1, 2])
    crazyflies[2].speed = 0.5
    for request, state in [("arm", "armed"), ("takeoff", "holding"), ("engage", "engaged")]:
        reply = field.ask(request, succeeds=False)
        assert reply.count(state) >= 3 and reply.count("FAILED") == 1 and "drone3 FAILED" in reply
    crazyflies[2].speed = 1
    field.run_until(lambda: max(errors(crazyflies, places[:3])) < 0.02, within=40)

    field.ask("drone1/land")
    field.run(8)
    assert crazyflies[1].body.height == 0 and crazyflies[0].body.height > 1
    field.ask("drone1/arm")
    field.ask("drone1/takeoff")

    # Ctrl-C after the simulator's clock has stopped.
    os.killpg(field.swarm.popen.pid, signal.SIGINT)
    field.peer.wait_for(lambda: not field.swarm.running, "the swarm to end")
    assert all(crazyflie.calls[-1] == "land" for crazyflie in crazyflies)
