"""`fdgd report` finds a live run's numbers in a bag that `rosbags` wrote from the bytes on the wire."""

import time

import numpy as np
from fdgd_swarm.msg import Input, Mission, Output, State
from rclpy.serialization import deserialize_message
from ros_harness import EVERY, LATCHED, ROOT
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from std_msgs.msg import Float64

# Not in alphabetical order, so that the report has to find the order.
NAMES = ["red", "green", "blue"]
SCENARIO = f"""
drones: {{names: {NAMES}, target: [1, 0, 2], wind: [3, -2, 0]}}
events: [{{at: 1, target: [0, 1, 2]}}]
"""


def type_name(kind):
    return f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"


class Tape:
    def __init__(self, peer):
        self.topics = {"output": Output, "mission": Mission, "cost": Float64, "distance_to_optimum": Float64}
        for name in NAMES:
            self.topics |= {f"{name}/state": State, f"{name}/input": Input}
        self.messages = []
        for topic, kind in self.topics.items():
            peer.node.create_subscription(
                kind,
                f"/swarm/{topic}",
                lambda data, topic=topic: self.messages.append((topic, time.time_ns(), data)),
                LATCHED if kind is Mission else EVERY,
                raw=True,
            )

    def newest(self, wanted):
        found = (data for topic, _, data in reversed(self.messages) if topic == wanted)
        return next((deserialize_message(data, self.topics[wanted]) for data in found), None)

    def write(self, folder, compression):
        types = get_typestore(Stores.ROS2_JAZZY)
        for file in (ROOT / "msg").glob("*.msg"):
            types.register(get_types_from_msg(file.read_text(), f"fdgd_swarm/msg/{file.stem}"))
        writer = Writer(folder, version=9, storage_plugin=StoragePlugin.MCAP)
        writer.set_compression(compression, CompressionFormat.ZSTD)
        with writer:
            connections = {
                topic: writer.add_connection(f"/swarm/{topic}", type_name(kind), typestore=types)
                for topic, kind in self.topics.items()
            }
            for topic, received, data in self.messages:
                writer.write(connections[topic], received, data)


def test_a_live_run_is_found_in_its_bag(domain, peer, tmp_path):
    scenario, flown, reported = tmp_path / "s.yaml", tmp_path / "flown.csv", tmp_path / "reported.csv"
    scenario.write_text(SCENARIO)
    tape = Tape(peer)
    run = domain.start("fdgd", "run", scenario, "--csv", flown)

    def miss():
        output, mission = tape.newest("output"), tape.newest("mission")
        places = [[slot.x + mission.target.x, slot.y + mission.target.y, 2] for slot in mission.slots]
        return np.linalg.norm(np.reshape(output.values, (3, 3)) - places, axis=1).max()

    peer.wait_for(lambda: set(tape.topics) == {topic for topic, _, _ in tape.messages}, "a message on every topic")
    peer.wait_for(
        lambda: (
            tape.newest("mission").target.y == 1
            and miss() < 0.01
            and all(agent.engaged for agent in tape.newest("output").agents)
        ),
        "the drones at the second target",
    )
    run.interrupt()

    tape.write(tmp_path / "bag", CompressionMode.NONE)
    report = domain.json("fdgd", "report", tmp_path / "bag", "--csv", reported)
    last = tape.newest("output")
    assert (report["agents"], report["complete"], report["skipped_messages"]) == (NAMES, True, 0)
    assert (report["steps"], report["input"], report["output"]) == (last.header.round, [*last.applied], [*last.values])
    assert report["estimates"] == [[*tape.newest(f"{name}/state").estimate] for name in NAMES]
    assert report["step_size"] == tape.newest("mission").step_size
    assert (report["cost"], report["input_error"]) == (
        tape.newest("cost").data,
        tape.newest("distance_to_optimum").data,
    )
    np.testing.assert_allclose(report["formation_error"], miss(), rtol=0, atol=1e-12)

    own, from_bag = (np.loadtxt(file, delimiter=",", skiprows=1) for file in (flown, reported))
    shared, own_rows, bag_rows = np.intersect1d(own[:, 0], from_bag[:, 0], return_indices=True)
    assert len(shared) > 10
    np.testing.assert_array_equal(own[own_rows, 2:], from_bag[bag_rows, 2:])

    tape.write(tmp_path / "packed", CompressionMode.STORAGE)
    assert domain.json("fdgd", "report", tmp_path / "packed") == report

    whole = next((tmp_path / "bag").glob("*.mcap")).read_bytes()
    (tmp_path / "cut.mcap").write_bytes(whole[: len(whole) * 2 // 3])
    plot, animation = tmp_path / "cut.svg", tmp_path / "cut.html"
    cut = domain.json("fdgd", "report", tmp_path / "cut.mcap", "--plot", plot, "--animation", animation)
    assert not cut["complete"] and cut["steps"] < report["steps"]
    assert cut["output"] == own[cut["steps"], 11:].tolist()
    assert "<svg" in plot.read_text() and "green" in animation.read_text()
