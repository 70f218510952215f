"""Four vehicles on PX4's and ArduCopter's own simulators, judged by their ground truth.

FDGD_PX4 and FDGD_ARDUCOPTER name the programs. The flights run in real time, and need a machine that keeps up with it.
With -s they print their figures.
"""

import itertools
import os
import signal
import sys
import time

import numpy as np
import pytest
import yaml
from airfield import shipped
from geometry_msgs.msg import PoseStamped
from rehearsal import Rehearsal, own_network, program_of
from ros_harness import ROOT, Domain, Peer
from scipy.signal import lsim

SEPARATION = 3
ESTIMATE_ERROR = 0.2
WIND = pytest.mark.parametrize("wind", ["0,0", "4,-3"], ids=["calm", "wind"])
LINE = np.array([[0, -6, 0], [0, -2, 0], [0, 2, 0], [0, 6, 0]])
RECOMMENDED = {"px4": [], "ardupilot": ["--set=GUID_TIMEOUT=1"]}


@pytest.fixture(params=[("px4", "FDGD_PX4"), ("ardupilot", "FDGD_ARDUCOPTER")], ids=["px4", "arducopter"])
def sortie(request, tmp_path):
    firmware, variable = request.param
    program = program_of(variable)
    with own_network(), Domain(tmp_path) as domain, Peer(domain) as peer:
        rehearsal = Rehearsal(domain, peer, firmware, program)
        yield rehearsal
        rehearsal.close()


def start_in_line(sortie, *flags):
    """The shipped scenario, in a line at 4 m spacing and 5 m up. Returns the places."""
    content, _ = shipped(sortie.firmware)
    content["drones"] |= {"formation": LINE.tolist(), "target": [0, 0, 5], "homes": np.add(LINE, [0, 0, 3]).tolist()}
    sortie.start(content, "--monitor=false", *RECOMMENDED[sortie.firmware], *flags)
    sortie.ask("arm", "takeoff", "engage")
    sortie.wait_until_at(np.add(LINE, [0, 0, 5]), 0.3)
    return np.add(LINE, [0, 0, 5])


def send_to(sortie, target, speed=0.0):
    assert sortie.peer.set("/swarm/mission", target=[float(each) for each in target], speed=speed).successful
    return LINE + target


def end_at_home(sortie, separation=SEPARATION):
    sortie.wait_for(lambda: not any(witness.armed for witness in sortie.witnesses), "all to be disarmed")
    miss = np.linalg.norm((sortie.positions() - sortie.homes)[:, :2], axis=1).max()
    print(f"{sortie.firmware}: landed within {miss:.2f} m of the takeoff; closest pair {sortie.closest_pair():.2f} m")
    assert miss < 0.6 and sortie.closest_pair() > separation


@WIND
def test_a_leg_and_a_pursuit(sortie, wind):
    start_in_line(sortie, f"--wind={wind}")
    headings, began = [witness.heading for witness in sortie.witnesses], time.monotonic()
    places, set_off = send_to(sortie, [20, 0, 5]), began
    sortie.wait_for(lambda: time.monotonic() > began + 25, "the leg")
    times, track = sortie.tracks(began)
    stray = np.linalg.norm((track - places)[:, :, 1:], axis=2).max()
    arrival = times[np.linalg.norm(track - places, axis=2).max(axis=1) < 0.3][0] - began
    speed = np.linalg.norm(track[20:] - track[:-20], axis=2).max()
    turn = np.degrees(np.abs(np.subtract([witness.heading for witness in sortie.witnesses], headings)).max())

    rover, began = sortie.follow("/rover"), time.monotonic()

    def drive():
        pose = PoseStamped()
        pose.pose.position.x, pose.pose.position.z = 20 - (time.monotonic() - began), 5.0
        rover.publish(pose)
        return time.monotonic() > began + 18

    sortie.wait_for(drive, "the rover's drive")
    times, track = sortie.tracks(began + 10)
    lag = np.abs(track[:, :, 0] - (20 - (times - began))[:, None]).max()
    print(
        f"\n{sortie.firmware}, wind {wind}: stray {stray:.2f} m, there in {arrival:.1f} s, top speed {speed:.2f} m/s, "
        f"turned {turn:.0f}°, lag {lag:.2f} m"
    )
    sortie.require_real_time(set_off)
    sortie.ask("return")
    end_at_home(sortie)
    assert stray < 0.5 and arrival < 17 and lag < 0.5 and turn < 10


def test_the_preset_fits_the_response_to_positions_alone(sortie):
    content, _ = shipped(sortie.firmware)
    content["drones"] |= {"count": 1, "formation": [[0, 0, 0]], "homes": [[0, 0, 3]]}
    vehicles = content["bridge"]["mavlink"]["vehicles"]
    content["bridge"]["mavlink"]["vehicles"] = {"drone0": vehicles["drone0"]}
    sortie.start(content, "--monitor=false")
    sortie.ask("arm", "takeoff")
    [witness], began = sortie.witnesses, time.monotonic() + 4
    os.kill(sortie.process_of("bridge"), signal.SIGSTOP)

    def east_at(moment):
        return 2 * np.clip(moment - began, 0, 6)

    while time.monotonic() < began + 16:
        witness.send_position(east_at(time.monotonic()), 0, 3)
        time.sleep(0.02)
    os.kill(sortie.process_of("bridge"), signal.SIGCONT)
    sortie.require_real_time(began)
    times, track = sortie.tracks(began)
    flown = track[:, 0, 0] - track[0, 0, 0]

    def misfit(bandwidth, damping):
        model = lsim(([bandwidth**2], [1, 2 * damping * bandwidth, bandwidth**2]), east_at(times), times - began)
        return np.abs(model[1] - flown).max()

    best = min(itertools.product(np.arange(0.8, 2, 0.05), np.arange(0.4, 1.2, 0.05)), key=lambda pair: misfit(*pair))
    preset = misfit(*witness.stand_in.RESPONSE)
    print(f"\n{sortie.firmware}: the preset misses by {preset:.2f} m; {np.round(best, 2)} by {misfit(*best):.2f} m")
    assert preset < 1.5


def start_in_open_air(sortie, wind, drones, **more):
    """A scenario with the shipped one's vehicle, limits and bridge."""
    content, _ = shipped(sortie.firmware)
    content["drones"] = {key: content["drones"][key] for key in ("count", "vehicle", "safety")} | drones
    sortie.start(content | more, "--monitor=false", f"--wind={wind}", *RECOMMENDED[sortie.firmware])
    sortie.ask("arm", "takeoff", "engage")


@WIND
def test_the_example_mission(sortie, wind):
    start_in_open_air(sortie, wind, {"formation": {"kind": "circle", "radius": 5}, "target": [0, 0, 5]})
    options = ["--drones=4", "--spacing=4.5", "--tolerance=0.3", "--centre", 0, 0, 5]
    tour = sortie.domain.start(sys.executable, ROOT / "examples/mission/tour.py", *options)
    sortie.wait_for(lambda: not tour.running, "the tour", 300)
    assert tour.wait() == 0 and "done" in tour.stdout, tour.log
    sortie.ask("return")
    end_at_home(sortie)


@WIND
def test_the_relay(sortie, wind):
    relay = yaml.safe_load((ROOT / "config/scenarios/relay.yaml").read_text())
    # The chain's shortest link is 2.86 m long at the start.
    safety = shipped(sortie.firmware)[0]["drones"]["safety"] | {"separation": 2}
    start_in_open_air(sortie, wind, relay["drones"] | {"safety": safety}, graph=relay["graph"])
    user = sortie.peer.node.create_publisher(PoseStamped, "/swarm/points/user", 1)
    # Each link is as long as its weight lets it be, and the ends hover 3 m up.
    lengths = 1 / np.array([1, 1, 1.5, 1, 1])
    end, began = np.array([30.0, 10, 0]), time.monotonic()
    places = np.outer(np.cumsum(lengths)[:4] / lengths.sum(), end) + np.array([0, 0, 3])

    def has_followed():
        pose, share = PoseStamped(), min((time.monotonic() - began) / 14, 1.0)
        pose.pose.position.x, pose.pose.position.y = 20 + 10 * share, 10 * share
        user.publish(pose)
        return share == 1 and np.linalg.norm(sortie.positions() - places, axis=1).max() < 0.5

    sortie.wait_for(has_followed, "the chain to follow the user")
    print(f"\n{sortie.firmware}, wind {wind}: the chain stood after {time.monotonic() - began:.0f} s")
    sortie.ask("return")
    # The drones press against the separation while the chain unfolds, and they know only their estimates.
    end_at_home(sortie, safety["separation"] - ESTIMATE_ERROR)


def test_recoveries(sortie):
    start_in_line(sortie, "--use-respawn")

    def under_way(target):
        """Sends the swarm off, and returns once it is at speed."""
        start, places = sortie.positions(), send_to(sortie, target)
        sortie.wait_for(lambda: np.linalg.norm(sortie.positions() - start, axis=1).min() > 3, "the swarm to set off")
        return places

    def report(fault, began):
        heights = sortie.tracks(began)[1][:, :, 2]
        print(f"{fault}: {heights.min():.1f} to {heights.max():.1f} m up, there after {time.monotonic() - began:.0f} s")
        assert heights.min() > 4.2

    print(f"\n{sortie.firmware}")
    places, began = under_way([15, 0, 5]), time.monotonic()
    os.kill(sortie.process_of("bridge"), signal.SIGSTOP)
    time.sleep(3)
    os.kill(sortie.process_of("bridge"), signal.SIGCONT)
    sortie.wait_until_at(places, 0.3)
    assert "the bridge stood still" in sortie.swarm.log
    report("pause", began)

    places, began = under_way([0, 0, 5]), time.monotonic()
    lines = sortie.swarm.log.count("is ready at")
    os.kill(sortie.process_of("bridge"), signal.SIGKILL)
    sortie.wait_for(lambda: sortie.swarm.log.count("is ready at") == lines + 4, "the new bridge")
    sortie.ask("engage")
    sortie.wait_until_at(places, 0.3)
    report("killed bridge", began)

    places, began = under_way([15, 0, 5]), time.monotonic()
    os.kill(sortie.process_of("agent", "drone1"), signal.SIGKILL)
    sortie.wait_until_at(places, 0.3)
    report("killed agent", began)

    for seconds, target in [(3, [0, 0, 5]), (7, [15, 0, 5])]:
        places, began = under_way(target), time.monotonic()
        with sortie.link_cut(0):
            time.sleep(seconds)
        if seconds > 4.5:
            sortie.wait_for(lambda: sortie.call("drone0/engage").success or time.sleep(1), "drone0 to be engaged")
        sortie.wait_until_at(places, 0.3)
        report(f"link cut for {seconds} s", began)

    taken = sortie.witnesses[3]
    taken.take_over()
    sortie.wait_for(lambda: "drone3 is released" in sortie.swarm.log, "the takeover in the log")
    left_at, places = taken.position, send_to(sortie, [8, 0, 5])
    assert "only its own engage service" in sortie.call("engage").message
    sortie.wait_until_at(places, 0.3, slice(3))
    assert np.linalg.norm(taken.position - left_at) < 1
    sortie.ask("drone3/engage")
    sortie.wait_until_at(places, 0.3)

    sortie.drain_battery(1)
    sortie.wait_for(lambda: not sortie.witnesses[1].armed, "drone1 to come home")
    assert "drone1's battery is at" in sortie.swarm.log
    sortie.wait_until_at(places, 0.3, [0, 2, 3])
    sortie.ask("return")
    end_at_home(sortie)


def test_a_refusal_has_the_autopilots_reason(sortie):
    content, _ = shipped(sortie.firmware)
    sortie.start(content, "--monitor=false")
    assert "avoiding no other vehicle" in sortie.call("preflight").message
    name, value, reason = {"px4": ("COM_ARM_BAT_MIN", 2, "battery"), "ardupilot": ("BATT_ARM_VOLT", 50, "voltage")}[
        sortie.firmware
    ]
    sortie.witnesses[0].set(name, value)
    sortie.wait_for(lambda: reason in sortie.call("drone0/preflight").message.split("checks fail")[-1], "the reason")
    reply = sortie.call("arm")
    print(reply.message)
    assert not reply.success and reason in reply.message and reply.message.count(": armed") == 3
    sortie.ask("disarm")
    end_at_home(sortie)
