#!/usr/bin/env python3
"""A whole mission: form up, fly a square, become a letter, follow a rover, go home."""

import argparse
import math
import sys

from fdgd_swarm.commander import Commander, OrderError, Position
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.utilities import remove_ros_args

ROVER_SPEED = 1.0


def letter_l(count: int, spacing: float) -> list[Position]:
    """Upright as seen from above, with its corner at the target."""
    foot = count // 3
    return [(0, spacing * step, 0) for step in range(count - foot)] + [
        (spacing * (step + 1), 0, 0) for step in range(foot)
    ]


class Rover:
    """Stands in for a real one: it drives east, and publishes its pose ten times a second."""

    def __init__(self, node: Node, topic: str, start: Position) -> None:
        self.driven = 0.0
        self._clock, self._start = node.get_clock(), start
        self._began = self._clock.now()
        self._poses = node.create_publisher(PoseStamped, topic, 1)
        self.timer = node.create_timer(0.1, self._drive)

    def _drive(self) -> None:
        now = self._clock.now()
        self.driven = ROVER_SPEED * (now - self._began).nanoseconds / 1e9
        pose = PoseStamped()
        pose.header.stamp = now.to_msg()
        pose.pose.position.x, pose.pose.position.y = self._start[0] + self.driven, self._start[1]
        self._poses.publish(pose)


def tour(swarm: Commander, options: argparse.Namespace) -> None:
    (x, y, z), side, spacing = options.centre, options.side, options.spacing
    near = {"tolerance": options.tolerance}

    print("forming up", flush=True)
    radius = spacing / (2 * math.sin(math.pi / max(options.drones, 2)))
    swarm.form("circle", size=radius, path=[(x, y, z)], assign="nearest", **near)

    print("flying a square", flush=True)
    swarm.go_through([(x + side, y, z), (x + side, y + side, z), (x, y + side, z), (x, y, z)], **near)

    print("becoming a letter", flush=True)
    swarm.form(letter_l(options.drones, spacing), assign="nearest", **near)

    print("following a rover", flush=True)
    rover = Rover(swarm.node, "/rover/pose", start=(x, y))
    swarm.follow("/rover/pose", offset=(0, 0, z))
    while rover.driven < 2 * side and not swarm.is_done():
        pass
    swarm.cancel()
    rover.timer.cancel()

    print("going home", flush=True)
    swarm.go_home(**near)
    print("done", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--namespace", default="/swarm")
    parser.add_argument("--drones", type=int, default=8, help="how many the scenario has")
    parser.add_argument("--centre", type=float, nargs=3, default=[0.0, 0.0, 3.0], metavar=("X", "Y", "Z"))
    parser.add_argument("--side", type=float, default=6.0, help="of the square, in metres")
    parser.add_argument("--spacing", type=float, default=1.5, help="between drones; at least 1.5 separations")
    parser.add_argument("--tolerance", type=float, default=0.1, help="how near counts as arrived, in metres")
    options = parser.parse_args(remove_ros_args()[1:])
    try:
        with Commander(options.namespace) as swarm:
            tour(swarm, options)
    except OrderError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("interrupted: the swarm has braked")


if __name__ == "__main__":
    main()
