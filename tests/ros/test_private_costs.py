"""A drone changes its own cost, and points follow their topics."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.msg import Log, ParameterEvent
from ros_harness import EVERY

PAIR = """
drones:
  homes: [[0, 0, 2], [3, 0, 2]]
  formation: none
  points: {user: {at: [6, 0, 2], topic: /user}}
  costs:
    drone0: [{kind: near, to: [0, 0, 2]}]
    drone1: [{kind: near, to: drone0}, {kind: near, to: user}]
"""


def pose(x, y, z):
    message = PoseStamped()
    message.pose.position.x, message.pose.position.y, message.pose.position.z = float(x), float(y), float(z)
    return message


def test_a_point_follows_its_topic_and_a_drone_changes_its_cost_in_private(domain, peer, flight, quick):
    (domain.folder / "pair.yaml").write_text(PAIR)
    events, logs = peer.listen(ParameterEvent, "/parameter_events", EVERY), peer.listen(Log, "/rosout", EVERY)
    diagnostics = peer.diagnostics()
    nodes = domain.swarm(domain.folder / "pair.yaml", "--method=exact", "--input-timeout=10", "--monitor", quick)
    nodes["drone1"].wait_for_log("the position of user is stale")
    nodes["plant"].wait_for_log("no fresh pose of user")
    assert np.allclose(flight.output().applied[3:], [3, 0, 2], atol=0.1)

    user = peer.publisher(PoseStamped, "/user")
    walking = peer.node.create_timer(0.05, lambda: user.publish(pose(9, 3, 2)))
    flight.reach(np.array([[3, 1, 2], [6, 2, 2], [9, 3, 2]]))

    # With a goal at x = -7.25 beside its term at 0, drone0 is pulled to their middle with twice the weight.
    peer.publisher(PoseStamped, "/swarm/drone0/goal").publish(pose(-7.25, 0, 2))
    flight.reach(np.array([[-1.1, 0.6, 2], [3.95, 1.8, 2], [9, 3, 2]]))
    assert peer.set("/swarm/drone0", goal_weight=0).successful
    assert peer.set("/swarm/drone1", terms="[{kind: near, to: user, offset: [0, 0, 1.375]}]").successful
    flight.reach(np.array([[0, 0, 2], [9, 3, 3.375], [9, 3, 2]]))

    for values, reason in [
        ({"terms": "[{kind: near, to: drone0, weight: 77.125}]"}, "unstable"),
        ({"effort": 77125}, "unstable"),
        ({"terms": "[{kind: near, to: usr}]"}, "did you mean `user`"),
    ]:
        result = peer.set("/swarm/drone1", **values)
        assert not result.successful and reason in result.reason, result.reason
    assert all(peer.get("/swarm/drone1", name) is None for name in ("terms", "effort", "goal_weight"))
    assert "no target or formation" in peer.set("/swarm/mission", target=[1, 1, 2]).reason

    walking.cancel()
    peer.wait_for(lambda: diagnostics["/swarm/drone1"].level == DiagnosticStatus.ERROR, "drone1 to hold")
    assert "user is stale" in diagnostics["/swarm/drone1"].message and diagnostics["/swarm/drone0"].message.startswith(
        "running"
    )

    assert peer.set("/swarm/mission", step_size=0.9 * peer.get("/swarm/mission", "step_size")).successful
    peer.wait_for(lambda: any(event.changed_parameters for event in events), "a public change to be announced")
    announced = {parameter.name for event in events for parameter in event.new_parameters + event.changed_parameters}
    assert "step_size" in announced and not announced & {"terms", "effort", "goal_weight"}
    assert any("refused" in line.msg for line in logs) and not any(
        "1.375" in line.msg or "usr" in line.msg for line in logs
    )


def test_the_shipped_scenarios_equal_the_simulator_in_lockstep(domain):
    for scenario in ("relay", "load", "escort"):
        flown = domain.json("fdgd", "run", scenario, "--lockstep", "--steps=2400", "--monitor=false")
        simulated = domain.json("fdgd", "simulate", scenario, "--steps=2400")
        assert np.allclose(flown["output"], simulated["output"], rtol=0, atol=1e-9), scenario
