"""Orders through the action, given by the Python commander."""

import numpy as np
import pytest
from fdgd_swarm.action import Fly
from fdgd_swarm.commander import Commander, OrderError
from fdgd_swarm.msg import Mission, Output
from flight import circle
from geometry_msgs.msg import PoseStamped
from ros_harness import EVERY, PATIENCE, ROOT, message_of
from rosgraph_msgs.msg import Clock


@pytest.fixture
def swarm(peer):
    with Commander(node=peer.node, timeout=PATIENCE) as commander:
        yield commander


def positions(output):
    return np.reshape(output.values, (-1, 3))


def test_the_example_mission(domain, peer, flight):
    (domain.folder / "double.yaml").write_text(
        "/**:\n  ros__parameters: {use_sim_time: true}\nplant:\n  ros__parameters: {real_time_factor: 3}\n"
    )
    domain.swarm("drones", "--agents=4", f"--params-file={domain.folder / 'double.yaml'}")
    outputs = peer.listen(Output, "/swarm/output", EVERY)
    tour = domain.start(
        "python3", ROOT / "examples/mission/tour.py", "--drones=4", "--side=4", "--ros-args", "-p", "use_sim_time:=true"
    )
    peer.wait_for(lambda: not tour.running, "the tour to end", timeout=3 * PATIENCE)
    assert tour.wait() == 0 and tour.stdout.endswith("done\n"), tour.log

    track = np.array([positions(output) for output in outputs])
    centres = track.mean(axis=1)
    for corner in [(4, 0, 3), (4, 4, 3), (0, 4, 3)]:
        assert np.linalg.norm(centres - corner, axis=1).min() < 0.3
    assert centres[:, 0].max() > 7
    assert np.abs(positions(flight.output()) - circle(4, (0, 0, 1), radius=4)).max() < 0.15
    apart = np.linalg.norm(track[:, :, None] - track[:, None], axis=3) + 9 * np.eye(4)
    assert apart.min() > 0.665


def test_an_order_arrives_is_refused_preempted_or_cancelled(domain, peer, flight, quick, swarm):
    domain.swarm("drones", "--agents=2", quick)
    assert swarm.go_to((0, 0, 2)).outcome == Fly.Result.ARRIVED
    assert np.linalg.norm(positions(flight.output()) - circle(2, (0, 0, 2)), axis=1).max() < 0.11

    swarm.keep_out([{"centre": [13, 0], "radius": 1}])
    for order, reason in [
        ({"path": [(10, 0, 2)]}, "keep-out cylinder"),
        ({"path": [(0, 0, -4), (0, 0, 2)]}, "point 1 of the path"),
        ({"offsets": [(0, 0, 0)]}, "1 slots for 2 drones"),
        ({"shape": "blob"}, "circle, line or grid"),
        ({"path": [(0, 0, 2)], "home": True}, "only one of"),
        ({"path": [(0, 0, 2)], "speed": float("nan")}, "finite"),
        ({"path": [(0, 0, 2)], "frame_id": "odom"}, "`odom`"),
    ]:
        with pytest.raises(OrderError, match=reason) as refusal:
            swarm.fly(**order)
        assert refusal.value.result.outcome == Fly.Result.REFUSED
    with pytest.raises(OrderError, match="keep-out box"):
        swarm.keep_out([{"min": [2, -1, 0], "max": [4, 1, 4]}])

    outputs = peer.listen(Output, "/swarm/output", EVERY)
    swarm.go_to((20, 0, 2))
    assert min(np.hypot(x - 13, y) for output in outputs for x, y, _ in positions(output)) >= 1

    swarm.go_to((20, 45, 2), speed=0.1, wait=False)
    peer.wait_for(lambda: swarm.feedback and swarm.feedback.reference.y > 0.5, "feedback")
    assert 20 < swarm.feedback.distance < 45 and swarm.feedback.time_remaining > 200
    assert swarm.cancel().outcome == Fly.Result.CANCELED
    peer.wait_for(lambda: flight.mission().target.y < 45, "the mission to end where the swarm has stopped")
    flight.reach(circle(2, (20, flight.mission().target.y, 2)), within=0.03)

    swarm.go_to((20, 45, 2), speed=0.1, wait=False)
    peer.wait_for(lambda: swarm.feedback, "the order to be under way")
    assert peer.set("/swarm/mission", target=[20, 2, 2]).successful
    with pytest.raises(OrderError) as preemption:
        swarm.wait()
    assert preemption.value.result.outcome == Fly.Result.PREEMPTED


def test_blocked_drones_are_named_in_the_result_and_the_diagnostics(domain, peer, quick, swarm):
    diagnostics = peer.diagnostics()
    domain.swarm(ROOT / "tests/cases/flight/cannot_pass.yaml", quick)
    with pytest.raises(OrderError) as failure:
        swarm.fly()
    assert failure.value.result.outcome == Fly.Result.BLOCKED and failure.value.result.blocked
    peer.wait_for(lambda: "blocked: drone0, drone1" in message_of(diagnostics, "/swarm/mission"), "the diagnostics")


@pytest.mark.parametrize(("preset", "hertz"), [("px4", 10), ("ardupilot", 10), ("crazyflie", 10), ("px4", 50)])
def test_the_swarm_stays_over_a_moving_pose(domain, peer, swarm, preset, hertz):
    (domain.folder / "rover.yaml").write_text(
        f"drones: {{count: 2, target: [0, 0, 1], vehicle: {{response: {preset}, latency: 0.1}}}}"
    )
    (domain.folder / "clock.yaml").write_text(
        "/**:\n  ros__parameters: {use_sim_time: true}\nplant:\n  ros__parameters: {real_time_factor: 2}\n"
    )
    domain.swarm(domain.folder / "rover.yaml", f"--params-file={domain.folder / 'clock.yaml'}")
    swarm.fly()
    outputs, clock = peer.listen(Output, "/swarm/output"), peer.listen(Clock, "/clock")
    swarm.follow("/rover")
    plans = peer.listen(Mission, "/swarm/mission", EVERY)
    poses = peer.publisher(PoseStamped, "/rover")

    def seconds(stamp):
        return stamp.sec + stamp.nanosec / 1e9

    began = sent = seconds(peer.wait_for(lambda: clock, "the clock")[-1].clock)

    def drive():
        nonlocal sent
        if (now := seconds(clock[-1].clock)) >= sent + 0.99 / hertz:
            sent, pose = now, PoseStamped()
            pose.pose.position.x, pose.pose.position.z = now - began, 1.0
            poses.publish(pose)
        return now > began + 16

    peer.wait_for(drive, "the rover to drive 16 m")
    # The positions in an output are 0.1 s old.
    lags = [
        seconds(o.header.stamp) - 0.1 - began - positions(o)[:, 0].mean()
        for o in outputs
        if seconds(o.header.stamp) > began + 11
    ]
    print(f"{preset}: median lag {np.median(lags):.3f} m, largest {np.abs(lags).max():.3f} m")
    assert abs(np.median(lags)) < 0.3
    versions = {plan.version for plan in plans}
    assert 0 < len(versions) < 15 * (seconds(clock[-1].clock) - began)
    assert len(plans) < 4 * len(versions), "the nodes keep repeating each other's missions"
    with pytest.raises(OrderError, match="no pose has come"):
        swarm.wait()
