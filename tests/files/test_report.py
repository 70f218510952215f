"""`fdgd report` finds a live run's numbers in a bag that `rosbags` wrote from the bytes on the wire."""

import posixpath
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from fdgd_swarm.msg import Input, Keyframe, Mission, Output, Standing, State, SwarmHeader, Zone
from geometry_msgs.msg import Point
from rclpy.serialization import deserialize_message, serialize_message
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


def write_bag(folder, topics, messages, compression=CompressionMode.NONE):
    types = get_typestore(Stores.ROS2_JAZZY)
    for file in (ROOT / "msg").glob("*.msg"):
        types.register(get_types_from_msg(file.read_text(), f"fdgd_swarm/msg/{file.stem}"))
    writer = Writer(folder, version=9, storage_plugin=StoragePlugin.MCAP)
    writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        connections = {
            topic: writer.add_connection(posixpath.join("/swarm", topic), type_name(kind), typestore=types)
            for topic, kind in topics.items()
        }
        for topic, received, data in messages:
            writer.write(connections[topic], received, data)


def bag_of(folder, messages):
    """From pairs of a topic and a message."""
    stored = [(topic, index, serialize_message(message)) for index, (topic, message) in enumerate(messages)]
    write_bag(folder, {topic: type(message) for topic, message in messages}, stored)
    return folder


def output_of(round, values, drones):
    header = SwarmHeader(swarm_id=7, incarnation=1, round=round)
    header.stamp.sec = round % 1000
    standings = [Standing(valid=True, engaged=True)] * (len(values) // 3)
    return "output", Output(header=header, values=values, applied=values[: 3 * drones], agents=standings)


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
        write_bag(folder, self.topics, self.messages, compression)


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


def test_the_report_says_what_a_bag_lacks_and_passes_over_a_stray(domain, tmp_path):
    positions = np.arange(15.0).tolist()
    mission = Mission(header=SwarmHeader(swarm_id=7), slots=[Point()] * 5, step_size=0.1)
    messages = [("mission", mission), ("red/input", Input(values=positions[9:12])), ("drone1/state", State())]
    rounds = [10**9, *range(20, 50), 10**6, *range(50, 70), *range(75, 100), 10**7]
    bag = bag_of(tmp_path / "bag", messages + [output_of(round, positions, 5) for round in rounds])
    report = domain.json("fdgd", "report", bag)
    assert [report[field] for field in ("first_round", "steps", "recorded_rounds", "missing_rounds")] == [20, 99, 75, 5]
    assert report["agents"] == ["agent 0", "drone1", "agent 2", "red", "agent 4"]
    log = domain.run("fdgd", "report", bag).log
    assert all(lack in log for lack in ["the first 20 rounds", "5 rounds between", "3 of the 5 agents", "skipped 4"])


def test_drones_with_no_formation_are_drawn_with_their_points(domain, tmp_path):
    inputs = [(f"{name}/input", Input(values=[0.0] * 3)) for name in NAMES[:2]]
    outputs = [output_of(round, [0, 0, 2, 3, 4, 2, round, 0, 0.0], 2) for round in range(9)]
    bag = bag_of(tmp_path / "bag", [("mission", Mission(header=SwarmHeader(swarm_id=7))), *inputs, *outputs])
    report = domain.json("fdgd", "report", bag, "--animation", tmp_path / "flight.html")
    assert (len(report["agents"]), report["least_separation"], report["formation_error"]) == (2, 5, None)
    assert "point 0" in (tmp_path / "flight.html").read_text()


def test_the_course_and_the_zones_come_from_the_whole_mission(domain, tmp_path):
    mission = Mission(header=SwarmHeader(swarm_id=7), target=Point(x=4.0), slots=[Point()], step_size=0.1)
    stops = [Point(), Point(x=2.0, y=400.0), mission.target]
    keyframes = [Keyframe(time=4.0 * index, target=stop) for index, stop in enumerate(stops)]
    mission.keyframes, mission.smoothing, mission.shapes = keyframes, 0.5, [Point()]
    mission.keep_out = [Zone(centre=Point(x=-2.0), radius=1.0)]
    period = DiagnosticStatus(name="/swarm/plant", values=[KeyValue(key="period (s)", value="0.5")])
    messages = [("/diagnostics", DiagnosticArray(status=[period])), ("mission", mission)]
    bag = bag_of(tmp_path / "bag", messages + [output_of(round, [0.0, 0.0, 0.0], 1) for round in range(20)])
    domain.run("fdgd", "report", bag, "--plot", tmp_path / "flight.svg")
    words = (tmp_path / "flight.svg").read_text().replace("<", " ").replace(">", " ").split()
    assert {"keep", "reference"} <= set(words) and "300" in words, "an axis that reaches the detour of the course"
