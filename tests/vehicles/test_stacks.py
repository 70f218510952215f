"""The real MAVROS and Crazyswarm2's real simulator, flown by the docs' command blocks, word for word, in a shell.

Each test needs its stack and the `ros2` command in the sourced ROS 2. MAVROS also needs FDGD_PX4, which names PX4's
simulator. With -s the flights print their figures.
"""

import importlib.util
import itertools
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from airfield import shipped
from ament_index_python.packages import get_packages_with_prefixes
from rehearsal import Rehearsal, Witness, own_network, program_of
from ros_harness import NEWEST, ROOT, Domain, Peer
from tf2_msgs.msg import TFMessage

# Crazyswarm2's simulator can be many times slower than real time.
PATIENCE = 900


def require(*packages):
    missing = [name for name in packages if name not in get_packages_with_prefixes()]
    if missing or not shutil.which("ros2"):
        pytest.skip(f"NOT TESTED against the real stack: the sourced ROS 2 lacks {', '.join(missing) or '`ros2`'}")


class Reader:
    """Types the commands of one section of the docs."""

    def __init__(self, domain, peer, page, heading):
        self.domain, self.peer = domain, peer
        self.text = (ROOT / "docs/vehicles" / page).read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
        self.blocks = [block.splitlines() for block in re.findall(r"```sh\n(.*?)```", self.text, re.DOTALL)]
        self.terminals = []

    def type(self, line):
        return self.domain.start("env", "--chdir", self.domain.folder, "bash", "-c", line, name="terminal")

    def start(self, block):
        """Each line in a terminal of its own."""
        started = [self.type(line) for line in block]
        self.terminals += started
        return started

    def wait_for(self, condition, what):
        def ended():
            return [terminal.command[-1] for terminal in self.terminals if not terminal.running]

        self.peer.wait_for(lambda: condition() or ended(), what, PATIENCE)
        assert not ended()

    def wait_until_it_says(self, terminal, words, times=1):
        assert f"`{words}`" in self.text
        self.wait_for(lambda: (terminal.stdout + terminal.log).count(words) >= times, words)

    def call(self, block):
        """One line after the other, each only once."""
        for line in block:
            call = self.type(line)
            self.wait_for(lambda call=call: not call.running, line)
            assert call.wait() == 0 and "success=True" in call.stdout, call.stdout + call.log


@pytest.mark.parametrize("ending", ["return", "land"])
def test_mavros_flies_two_px4_and_they_stay_down(tmp_path, ending):
    require("mavros")
    px4 = program_of("FDGD_PX4")
    for folder in ("bin", "etc"):
        (tmp_path / folder).symlink_to(Path(px4).resolve().parents[1] / folder)
    with own_network(), Domain(tmp_path) as domain, Peer(domain) as peer:
        reader = Reader(domain, peer, "mavros.md", "A flight")
        simulators, nodes, takeoff, coming_home, landing = reader.blocks
        autopilots = reader.start(simulators)
        *_, swarm = reader.start(nodes)
        truth = Rehearsal(domain, peer, "px4", px4)
        truth.swarm, truth.witnesses = swarm, [Witness("px4", instance) for instance in range(2)]
        for witness in truth.witnesses:
            witness.start()
        try:
            truth.wait_for(lambda: all(witness.track for witness in truth.witnesses), "the ground truth")
            for autopilot in autopilots:
                reader.wait_until_it_says(autopilot, "Ready for takeoff")
            reader.wait_until_it_says(swarm, "is ready at", 2)
            homes, places = truth.positions(), np.array([[0.5, 10, 5], [5.5, 10, 5]])
            reader.call(takeoff)
            truth.wait_until_at(places, 0.5)
            reader.call(coming_home if ending == "return" else landing)
            reader.wait_until_it_says(swarm, "is idle", 2)
            assert truth.positions()[:, 2].max() < 0.2
            truth.wait_for(lambda: not any(witness.armed for witness in truth.witnesses), "both to be disarmed")
            assert swarm.interrupt() == 0
            heard = len(truth.witnesses[0].track)
            peer.wait_for(lambda: len(truth.witnesses[0].track) > heard + 125, "five more seconds")
        finally:
            truth.close()
        miss = np.linalg.norm(truth.positions() - (homes if ending == "return" else places * [1, 1, 0]), axis=1).max()
        print(f"\nMAVROS, {ending}: closest pair {truth.closest_pair():.2f} m, landed within {miss:.2f} m")
        assert truth.closest_pair() > 3 and miss < 1
        assert not any(witness.armed for witness in truth.witnesses)


def test_crazyswarm2s_simulator_flies_the_room_and_comes_home(tmp_path):
    require("crazyflie", "crazyflie_sim")
    if not importlib.util.find_spec("cffirmware"):
        pytest.skip("NOT TESTED against the real stack: Crazyswarm2's simulator needs cffirmware on PYTHONPATH")
    content, places = shipped("crazyflie_sim")
    floor = np.multiply(content["drones"]["homes"], [1.0, 1.0, 0.0])
    with own_network(), Domain(tmp_path) as domain, Peer(domain) as peer:
        reader = Reader(domain, peer, "crazyswarm2.md", "In Crazyswarm2's simulator")
        nodes, takeoff, coming_home = reader.blocks
        track = []

        def note(message):
            shifts = {each.child_frame_id: each.transform.translation for each in message.transforms}
            if ours := [shifts[name] for name in ("cf1", "cf2", "cf3", "cf4") if name in shifts]:
                track.append(np.array([[shift.x, shift.y, shift.z] for shift in ours]))

        peer.node.create_subscription(TFMessage, "/tf", note, NEWEST)
        _, swarm = reader.start(nodes)
        reader.wait_until_it_says(swarm, "is ready at", 4)
        reader.call(takeoff)
        reader.wait_for(lambda: np.linalg.norm(track[-1] - places, axis=1).max() < 0.02, "the formation")
        reader.call(coming_home)
        assert swarm.interrupt() == 0
        flown, miss = np.array(track), np.linalg.norm(track[-1] - floor, axis=1).max()
        pairs = itertools.combinations(range(4), 2)
        closest = min(np.linalg.norm(flown[:, a] - flown[:, b], axis=1).min() for a, b in pairs)
        print(f"\nCrazyswarm2: closest pair {closest:.2f} m, landed within {miss:.2f} m")
        assert np.allclose(flown[0], floor, atol=0.01)
        assert closest > content["drones"]["safety"]["separation"] and miss < 0.1
