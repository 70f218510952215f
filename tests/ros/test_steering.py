"""An operator steers the swarm while it flies."""

import math

import numpy as np
import pytest
from flight import circle
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.msg import ParameterEvent
from rcl_interfaces.srv import DescribeParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter
from ros_harness import EVERY, LATCHED
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

MISSION, PLANT = "/swarm/mission", "/swarm/plant"


def goal(x, y, frame="map"):
    pose = PoseStamped()
    pose.header.frame_id, pose.pose.position.x, pose.pose.position.y = frame, float(x), float(y)
    return pose


def line(target):
    return np.array(target) + [[x, 0, 0] for x in (-2.25, -0.75, 0.75, 2.25)]


def test_goal_and_formation_reach_every_agent_and_outlast_restarts(domain, peer, flight, quick):
    nodes = domain.swarm("drones", "--agents=4", quick)
    goals = peer.publisher(PoseStamped, "/swarm/goal_pose")
    for refused, reason in [(goal(9, 9, "odom"), "the frame `odom`"), (goal(900, 0), "outside the fence")]:
        peer.wait_for(lambda: goals.publish(refused) or flight.output() and reason in nodes["mission"].log, reason)  # noqa: B023
    assert flight.mission().version == 0

    goals.publish(goal(24, 3))
    assert peer.set(MISSION, formation="line").successful
    flight.reach(line((24, 3, 3)), within=0.02)

    nodes["mission"].kill()
    mission = domain.restart(nodes["mission"])
    assert peer.set(MISSION, step_size=0.9 * flight.mission().step_size).successful
    mission.wait_for_log("took over")
    assert (peer.get(MISSION, "target"), peer.get(MISSION, "formation")) == ([24, 3, 3], "line")

    # An agent that was away for the change hears of it when it is back.
    nodes["drone1"].kill()
    assert peer.set(MISSION, target=[24, 5, 4]).successful
    domain.restart(nodes["drone1"])
    flight.reach(line((24, 5, 4)), within=0.02)


def test_an_agent_that_restarts_without_a_mission_node_learns_the_mission(domain, peer, flight, quick):
    nodes = domain.swarm("drones", "--agents=2", quick)
    assert peer.set(MISSION, target=[0, 0, 2]).successful
    flight.reach(circle(2, (0, 0, 2)))
    nodes["mission"].kill()
    nodes["drone0"].kill()
    restarted = domain.restart(nodes["drone0"])
    restarted.wait_for_log("running")
    flight.reach(circle(2, (0, 0, 2)))


def test_hold_resume_and_wind(domain, peer, flight, quick):
    winds = peer.listen(Float64MultiArray, "/swarm/disturbance", LATCHED)
    nodes, places = domain.swarm("drones", "--agents=2", quick), circle(2, (4, 3, 3))
    flight.reach(places, within=0.002)
    assert peer.call(Trigger, f"{MISSION}/hold").success
    for agent in ("drone0", "drone1"):
        nodes[agent].wait_for_log("held by the mission")
    assert peer.get(MISSION, "hold") is True

    # Held setpoints leave the drones to the wind: 9 m/s² more is 1 m downwind.
    east, north, up = peer.get(PLANT, "wind")
    assert peer.set(PLANT, wind=[east, north + 9, up]).successful
    flight.reach(places + [0, 1, 0])
    assert winds[-1].data[1] - winds[0].data[1] == pytest.approx(9)

    assert peer.call(Trigger, f"{MISSION}/resume").success
    flight.reach(places)


def test_parameters_are_described_checked_and_announced(domain, peer, flight):
    events = peer.listen(ParameterEvent, "/parameter_events", EVERY)
    domain.swarm("drones", "--agents=2")
    for node in (MISSION, PLANT, "/swarm/drone0"):
        names = peer.call(ListParameters, f"{node}/list_parameters").result.names
        described = {
            d.name: d for d in peer.call(DescribeParameters, f"{node}/describe_parameters", names=names).descriptors
        }
        assert described["use_sim_time"].read_only
        assert all(descriptor.description and descriptor.type for descriptor in described.values())
        if node == MISSION:
            limit = described["step_size"].floating_point_range[0].to_value

    for values, reason in [
        ({"step_size": 1.01 * limit}, "unstable"),
        ({"step_size": -1}, "positive"),
        ({"step_size": math.nan}, "finite"),
        ({"step_size": True}, "number"),
        ({"target": [1.0, 2.0]}, "3 finite numbers"),
        ({"target": [0, 0, -5]}, "outside the fence"),
        ({"formation": "blob"}, "circle, line, grid"),
        ({"formation": "line", "formation_size": 0.1, "target": [1, 1, 2]}, "less than the separation"),
        ({"formation_rotation": 400}, "from -360 to 360"),
        ({"rate": 10.0}, "cannot change"),
        ({"tagret": [1, 1, 2]}, "no parameter `tagret`"),
    ]:
        result = peer.set(MISSION, **values)
        assert not result.successful and reason in result.reason, (values, result.reason)
    assert "cannot change" in peer.set("/swarm/drone0", neighbor_timeout=5.0).reason
    assert peer.get(MISSION, "target") == [4, 3, 3]
    assert flight.mission().version == 0
    assert not any(event.changed_parameters for event in events)

    # As `ros2 param set` sends them: one at a time, with 1e-3 and a mixed list as strings.
    wanted = [
        Parameter("step_size", value="1e-3"),
        Parameter("hold", value=3),
        Parameter("target", value="[1, 2.5, 3]"),
    ]
    reply = peer.call(SetParameters, f"{MISSION}/set_parameters", parameters=[p.to_parameter_msg() for p in wanted])
    assert [result.successful for result in reply.results] == [True, False, True]
    peer.wait_for(lambda: (flight.mission().step_size, flight.mission().target.y) == (1e-3, 2.5), "the new mission")
    peer.wait_for(lambda: sum(len(event.changed_parameters) for event in events) == 2, "two events")
    assert [(e.node, p.name) for e in events for p in e.changed_parameters] == [
        (MISSION, "step_size"),
        (MISSION, "target"),
    ]


def test_the_scenario_s_events_and_the_parameter_file_steer_too(domain, peer, flight):
    events = "events: [{at: 9, wind: [-4, 0, 1]}, {at: 10, target: [0, 0, 2]}]\n"
    (domain.folder / "gusty.yaml").write_text("format: 1\ndrones: {count: 8}\n" + events)
    (domain.folder / "swarm.yaml").write_text(
        "/**:\n  ros__parameters: {scenario: gusty.yaml, agents: 3, use_sim_time: true}\n"
        "/**/plant:\n  ros__parameters: {real_time_factor: 5}\n"
        "mission:\n  ros__parameters: {target: [1, 1.5, 2]}\n"
    )
    planned = domain.plan("--params-file", domain.folder / "swarm.yaml")
    plant = planned.pop("plant")
    for command in planned.values():
        domain.start(*command)
    # Once the plant runs, the event could replace this order before the test has discovered the mission node.
    peer.wait_for(lambda: flight.mission().target.y == 1.5, "the parameter file's order")
    domain.start(*plant)
    flight.reach(circle(3, (0, 0, 2)))
    assert peer.get(PLANT, "wind") == pytest.approx([-4, 0, 1])
