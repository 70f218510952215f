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
from autopilots import FIELD
from geometry_msgs.msg import PoseStamped
from rehearsal import Rehearsal, own_network, program_of
from ros_harness import ROOT, Domain, Peer
from scipy.signal import lsim

SEPARATION, DEFAULT_SEPARATION = 3, 0.7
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
    arrival = times[np.linalg.norm(track - places, axis=2).max(axis=1) >= 0.3][-1] - began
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
        f"\n{sortie.firmware}, wind {wind}: stray {stray:.2f} m, there for good in {arrival:.1f} s, "
        f"top speed {speed:.2f} m/s, turned {turn:.0f}°, lag {lag:.2f} m"
    )
    sortie.require_real_time(set_off)
    sortie.ask("return")
    end_at_home(sortie)
    assert stray < 0.5 and arrival < 18 and lag < 0.5 and turn < 10


def test_the_preset_fits_a_ramp_of_positions_and_a_step_of_wind(sortie):
    content, _ = shipped(sortie.firmware)
    content["drones"] |= {"count": 1, "formation": [[0, 0, 0]], "homes": [[0, 0, 3]]}
    vehicles = content["bridge"]["mavlink"]["vehicles"]
    content["bridge"]["mavlink"]["vehicles"] = {"drone0": vehicles["drone0"]}
    sortie.start(content, "--monitor=false")
    sortie.ask("arm", "takeoff")
    [witness] = sortie.witnesses
    witness.take_over()
    sortie.wait_for(lambda: "drone0 is released" in sortie.swarm.log, "the bridge to let go")
    began = time.monotonic() + 7

    def east_at(moment):
        return 2 * np.clip(moment - began, 0, 6)

    def steer_until(end):
        while time.monotonic() < end:
            witness.send_position(east_at(time.monotonic()), 0, 3)
            time.sleep(0.02)

    gust = began + 20
    steer_until(began - 5)
    witness.accept_setpoints()
    steer_until(gust)
    witness.blow_north(5)
    steer_until(gust + 25)
    sortie.require_real_time(began)
    times, track = sortie.tracks(began)
    is_calm = times < gust
    east, north = track[is_calm, 0, 0] - track[0, 0, 0], track[~is_calm, 0, 1] - track[~is_calm, 0, 1][0]

    def answer(bandwidth, damping, setpoints):
        system = ([bandwidth**2], [1, 2 * damping * bandwidth, bandwidth**2])
        return lsim(system, setpoints, 0.05 * np.arange(len(setpoints)))[1]

    def ramp_misfit(response):
        return np.abs(answer(*response, east_at(times[is_calm])) - east).max()

    def wind_misfit(rejection):
        """A scenario's wind is a push, so its size is free."""
        shape = answer(*witness.stand_in.RESPONSE, np.exp((gust - times[~is_calm]) / rejection))
        return np.abs(shape * (shape @ north) / (shape @ shape) - north).max()

    response = min(itertools.product(np.arange(0.7, 2, 0.05), np.arange(0.4, 1.2, 0.05)), key=ramp_misfit)
    rejection = min(np.arange(0.5, 10, 0.25), key=wind_misfit)
    ramp, wind = ramp_misfit(witness.stand_in.RESPONSE), wind_misfit(witness.stand_in.WIND_REJECTION)
    print(
        f"\n{sortie.firmware}: the preset misses the ramp by {ramp:.2f} m, {np.round(response, 2)} by "
        f"{ramp_misfit(response):.2f} m. Of a drift of {north.max():.2f} m that ends at {north[-1]:.2f} m, "
        f"it misses {wind:.2f} m, and a rejection in {rejection} s {wind_misfit(rejection):.2f} m"
    )
    assert ramp < 0.5 and wind < 0.3 * north.max()


def start_in_open_air(sortie, wind, drones):
    """A scenario with the shipped one's vehicle, limits and bridge."""
    content, _ = shipped(sortie.firmware)
    content["drones"] = {key: content["drones"][key] for key in ("count", "vehicle", "safety")} | drones
    sortie.start(content, "--monitor=false", f"--wind={wind}", *RECOMMENDED[sortie.firmware])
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
    sortie.start_shipped("relay", 4, f"--wind={wind}", "--monitor=false", *RECOMMENDED[sortie.firmware])
    sortie.ask("arm", "takeoff", "engage")
    # Each link is as long as its weight lets it be, and the ends hover 3 m up.
    lengths = 1 / np.array([1, 1, 1.5, 1, 1])

    def places(user):
        return np.outer(np.cumsum(lengths)[:4] / lengths.sum(), [*user, 0]) + np.array([0, 0, 3])

    sortie.wait_for(lambda: np.linalg.norm(sortie.positions() - places([35, 20]), axis=1).max() < 0.5, "the walk", 200)
    user, began = sortie.peer.node.create_publisher(PoseStamped, "/swarm/points/user", 1), time.monotonic()

    def has_followed():
        pose, way = PoseStamped(), min(time.monotonic() - began, 15.0)
        pose.pose.position.x, pose.pose.position.y = 35.0, 20 - way
        user.publish(pose)
        return way == 15 and np.linalg.norm(sortie.positions() - places([35, 5]), axis=1).max() < 0.5

    sortie.wait_for(has_followed, "the chain to follow the user's poses")
    print(f"\n{sortie.firmware}, wind {wind}: the chain stood after {time.monotonic() - began:.0f} s")
    sortie.ask("return")
    end_at_home(sortie, DEFAULT_SEPARATION)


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


def test_a_short_sortie_passes_the_check_takes_off_late_survives_a_restart_and_returns_level(sortie):
    """Two vehicles under `fdgd run`, which unlike a rehearsal accepts no failsafe."""
    content, _ = shipped(sortie.firmware)
    line = np.array([[0, -3, 0], [0, 3, 0]])
    homes = np.add(line, [0, 0, 3]).tolist()
    content["drones"] |= {"count": 2, "formation": line.tolist(), "target": [0, 0, 8], "homes": homes}
    content["bridge"]["mavlink"]["origin"] = dict(zip(["latitude", "longitude", "altitude"], FIELD, strict=True))
    for name in ("drone2", "drone3"):
        del content["bridge"]["mavlink"]["vehicles"][name]
    is_px4 = sortie.firmware == "px4"
    # The witness is system 200.
    arducopter = {"GUID_TIMEOUT": 1, "SYSID_ENFORCE": 1, "SYSID_MYGCS": 200, "ARMING_CHECK": 0}
    sortie.start_without_rehearsal(content, {} if is_px4 else arducopter, "--use-respawn", "--monitor=false")

    sortie.wait_for(lambda: "flies home" in sortie.call("preflight").message or time.sleep(1), "the failsafes", 240)
    reply = sortie.call("arm")
    print(f"\n{reply.message}")
    assert not reply.success and reply.message.count("set its return height 3 m from") == 2
    sortie.witnesses[1].set(*(("RTL_RETURN_ALT", 33) if is_px4 else ("RTL_ALT", 1800)))
    sortie.wait_for(lambda: sortie.call("arm").success or time.sleep(1), "arming", 240)
    sortie.homes, armed = sortie.positions(), time.monotonic()
    sortie.wait_for(lambda: time.monotonic() > armed + 11 and not sortie.witnesses[0].armed, "the autopilot to disarm")
    sortie.ask("takeoff", "engage")

    sortie.wait_until_at(np.add(line, [0, 0, 8]), 0.3)
    assert sortie.peer.set("/swarm/mission", target=[25.0, 0.0, 8.0]).successful
    sortie.wait_for(lambda: sortie.positions()[:, 0].min() > 5, "the swarm to set off")
    os.kill(sortie.process_of("bridge"), signal.SIGKILL)
    killed, modes = time.monotonic(), set()
    sortie.wait_for(lambda: modes.add(sortie.witnesses[0].mode) or sortie.positions()[:, 0].min() > 24.7, "the end")
    print(f"killed at speed: there after {time.monotonic() - killed:.0f} s, through the modes {modes}")
    sortie.wait_until_at(np.add(line, [25, 0, 8]), 0.3)

    began = time.monotonic()
    sortie.ask("return")
    track = sortie.tracks(began)[1]
    heights = track[np.linalg.norm((track - sortie.homes)[:, :, :2], axis=2) > 1.5][:, 2]
    print(f"return: {heights.min():.2f} to {heights.max():.2f} m up until 1.5 m from home")
    assert np.abs(heights - 8).max() < 0.6
    end_at_home(sortie)


def test_a_parameter_that_the_firmware_lacks_is_refused(sortie):
    known = {"px4": "MPC_XY_P", "ardupilot": "PSC_POSXY_P"}[sortie.firmware]
    flags = ["--simulator", sortie.program, f"--set={known}=1", "--set=NO_SUCH_NAME=1"]
    assert "has no parameter NO_SUCH_NAME\n" in sortie.domain.run("fdgd", "rehearse", "px4", *flags, status=2).log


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


def test_a_rehearsal_flies_on_board(sortie):
    content, _ = shipped(sortie.firmware)
    content["drones"]["on_board"] = True
    (path := sortie.domain.folder / "on_board.yaml").write_text(yaml.safe_dump(content))
    flags = ["--simulator", sortie.program, "--duration=20", "--monitor=false", *RECOMMENDED[sortie.firmware]]
    rehearsal = sortie.domain.start("fdgd", "rehearse", path, *flags)
    assert rehearsal.wait(400) == 0 and "drone3_bridge" in rehearsal.log, rehearsal.log
    print(f"\n{sortie.firmware}: {rehearsal.stdout}")
    assert "4 vehicles flew from arming to disarming" in rehearsal.stdout
