"""Goals and points in any frame that TF can turn into the world frame."""

import math

import numpy as np
from fdgd_swarm.commander import Commander
from geometry_msgs.msg import PoseStamped, TransformStamped
from ros_harness import EVERY, LATCHED
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

SCENARIO = """
drones:
  homes: [[0, 0, 2]]
  formation: none
  points: {user: {at: [0, 0, 0]}}
  costs: {drone0: [{kind: near, to: [0, 0, 2]}]}
"""


def joint(parent, child, x, y, z, yaw=0.0):
    stamped = TransformStamped(child_frame_id=child)
    shift, turn = stamped.transform.translation, stamped.transform.rotation
    stamped.header.frame_id, shift.x, shift.y, shift.z = parent, float(x), float(y), float(z)
    turn.z, turn.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return stamped


def pose(frame, x, y, z):
    message = PoseStamped()
    position = message.pose.position
    message.header.frame_id, position.x, position.y, position.z = frame, float(x), float(y), float(z)
    return message


def publish_frames(peer):
    """`earth` is not the root. In it, the cart stands at (4, 1, 1) and faces north."""
    static = [joint("site", "earth", 10, 0, 0), joint("site", "odom", 13, 1, 0), joint("a", "b", 0, 0, 0)]
    static += [joint("b", "a", 0, 0, 0), joint("earth", "broken", math.nan, 0, 0)]
    peer.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=static))
    moving = peer.node.create_publisher(TFMessage, "/tf", EVERY)
    cart = TFMessage(transforms=[joint("odom", "cart", 1, 0, 1, math.pi / 2)])
    peer.node.create_timer(0.1, lambda: moving.publish(cart))


def test_the_swarm_s_goals_and_pictures(domain, peer, quick):
    publish_frames(peer)
    pictures = peer.listen(MarkerArray, "/swarm/markers")
    nodes = domain.swarm("drones", "--agents=2", "--agents-per-process=2", "--world-frame=earth", "--monitor", quick)
    goals = peer.publisher(PoseStamped, "/swarm/goal_pose")

    def has_target(target):
        return np.allclose(peer.get("/swarm/mission", "target"), target)

    peer.wait_for(lambda: goals.publish(pose("cart", 1, -2, 0)) or has_target([6, 2, 3]), "the goal")
    Commander(node=peer.node).go_to((0, 1, 1), frame_id="cart")
    assert has_target([3, 1, 2])
    for frame in ("a", "broken"):
        goals.publish(pose(frame, 0, 0, 0))
        nodes["mission"].wait_for_log(f"the frame `{frame}`, and TF has no fresh transform from that to `earth`")
    assert {marker.header.frame_id for marker in peer.wait_for(lambda: pictures, "a picture")[-1].markers} == {"earth"}


def test_a_drone_s_own_goal_and_a_point(domain, peer, flight, quick):
    publish_frames(peer)
    (domain.folder / "one.yaml").write_text(SCENARIO)
    domain.swarm(domain.folder / "one.yaml", "--world-frame=earth", quick)
    goals, user = peer.publisher(PoseStamped, "/swarm/drone0/goal"), peer.publisher(PoseStamped, "/swarm/points/user")
    peer.node.create_timer(0.05, lambda: goals.publish(pose("cart", 1, 0, 1)) or user.publish(pose("odom", 1, 1, 0)))
    # Halfway between the drone's term and its goal at (4, 2, 2).
    flight.reach(np.array([[2, 1, 2], [4, 2, 0]]))
