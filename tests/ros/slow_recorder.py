"""Stands in for `ros2 bag record`. Like that one, it finds its topics in sweeps and queues only ten messages of each.

It is far slower, and it writes only the rounds of the outputs.
"""

import argparse
import contextlib
import re
import time
from pathlib import Path

import rclpy
from fdgd_swarm.msg import Output
from rclpy.executors import ExternalShutdownException
from std_msgs.msg import Bool

KINDS = {"fdgd_swarm/msg/Output": Output, "std_msgs/msg/Bool": Bool}

parser = argparse.ArgumentParser()
for flag in ("--output", "--regex", "--node-name"):
    parser.add_argument(flag)
args, _ = parser.parse_known_args()
time.sleep(3)
rclpy.init(args=[])
node, subscribed = rclpy.create_node(args.node_name), set()


def write(output):
    time.sleep(0.01)
    with Path(args.output).open("a") as file:
        print(output.header.round, file=file)


def sweep():
    for topic, (kind, *_) in node.get_topic_names_and_types():
        if kind in KINDS and re.search(args.regex, topic) and topic not in subscribed and node.count_publishers(topic):
            subscribed.add(topic)
            node.create_subscription(KINDS[kind], topic, write, 10)


node.create_timer(0.1, sweep)
with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
