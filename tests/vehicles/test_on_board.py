"""Each drone flies itself, in a network namespace of its own behind a lossy link. With -s they print their figures."""

import os
import signal
import threading
import time

import numpy as np
import pytest
import yaml
from airfield import LAYOUT, scenario
from autopilots import Px4
from fdgd_swarm.action import Fly
from fdgd_swarm.msg import Output
from geometry_msgs.msg import Point
from outdoors import FLEETS, Outdoors, on_board
from rclpy.action import ActionClient
from rehearsal import program_of
from ros_harness import EVERY, Peer
from std_srvs.srv import Trigger
from wires import Udp

LINE = np.array([[0, 0, 0], [12, 0, 0], [24, 0, 0], [36, 0, 0]])
SEPARATION = 3


def kill(computer, subcommand):
    [process] = [pid for pid, words in computer.family().items() if words[1:2] == [subcommand]]
    os.kill(process, signal.SIGKILL)


@pytest.mark.parametrize("fleet", FLEETS)
def test_a_path_is_finished_without_the_ground_station_and_past_a_leader_whose_radio_fails(hosts, domain, fleet):
    firmwares, variables = FLEETS[fleet]
    programs = {firmware: program_of(variable) for firmware, variable in variables.items()}
    # ArduCopter is slower to pick up speed, and would seldom pass 6 m/s on this leg.
    safety = {"speed": 9 if fleet == "arducopter" else 8, "separation": SEPARATION}
    content = on_board(LINE.tolist(), firmwares, formation=LINE.tolist(), target=[0, 0, 5], safety=safety)
    content["drones"]["safety"]["fence"] = {"min": [-30, -40, 0.5], "max": [170, 60, 30]}
    with Outdoors(hosts, content, programs, loss=10) as site:
        site.wait_until_ready()
        site.ask("arm", "takeoff", "engage")
        site.wait_for(lambda: site.misses(LINE + [0, 0, 5]).max() < 0.8, "the first places")
        orders = ActionClient(site.peer.node, Fly, "/swarm/mission/fly")
        site.wait_for(orders.server_is_ready, "the action")
        orders.send_goal_async(Fly.Goal(path=[Point(x=100.0, z=5.0), Point(x=100.0, y=20.0, z=5.0)]))
        site.wait_for(lambda: site.track[-1][1][0, 0] > 1, "the swarm to set off")
        assert max(at[:, 2].max() for _, at in site.track) < 6.5, "a drone shot past its first place"
        site.ground.close()
        site.wait_for(lambda: site.speed(3) > 6 or site.track[-1][1][3, 0] > 100, "the leader's top speed")
        hosts.part(["drone3"], ["ground", *site.names[:3]])
        speed = site.speed(3)

        site.wait_for(lambda: site.misses(LINE + [100, 20, 5])[:3].max() < 0.8, "the others to finish the path")
        corner = np.min([np.linalg.norm(at - LINE - [100, 0, 5], axis=1) for _, at in site.track], axis=0)[:3].max()
        print(f"\n{fleet}: radio lost at {speed:.1f} m/s, closest {site.closest_pair():.2f} m, corner {corner:.2f} m")
        assert site.closest_pair() > SEPARATION and corner < 1.5 and site.speed(3) < 0.5

        kill(site.computers["drone0"], "bridge")
        kill(site.computers["drone1"], "agent")
        site.wait_for(lambda: site.computers["drone0"].log.count("drone0 is engaged") > 1, "the bridge to rejoin")
        hosts.heal()
        site.wait_for(lambda: site.misses(LINE + [100, 20, 5]).max() < 0.8, "the leader to catch up")
        site.kill_ground()
        site.start_ground()
        # The station cannot reach this one, so the others pass the call on.
        hosts.part(["ground"], ["drone2"])
        site.wait_for(lambda: site.call("hold").success, "the new station to reach the drones")
        site.ask("land")
        site.wait_for(lambda: site.track[-1][1][:, 2].max() < 0.3, "the landing")
        assert site.closest_pair() > SEPARATION

    for computer in site.computers.values():
        computer.close()
    with next(site.folder.glob("drone1/log/*")).open("a") as cut_short:
        cut_short.write('{"beacon":[1')
    report = domain.json("fdgd", "report", site.folder)
    assert report["agents"] == site.names and report["parked"]["drone3"] > 5 and report["skipped_messages"] == 1
    assert report["least_separation"] == pytest.approx(site.closest_pair(), abs=1.0)


def test_drones_that_stand_close_take_off_and_land_in_turns(hosts):
    homes, slots = [[0, 0, 0], [1.5, 0, 0], [0, 1.5, 0]], np.array([[0, 0, 0], [5, 0, 0], [0, 5, 0]])
    safety = {"speed": 4, "separation": SEPARATION}
    content = on_board(homes, ["px4"] * 3, formation=slots.tolist(), target=[8, 8, 4], safety=safety)
    content["bridge"] |= {"takeoff_height": 2, "low_battery": 20}
    with Outdoors(hosts, content, {}) as site:
        site.wait_until_ready()
        site.ask("arm")
        assert "drone1: waits to take off until drone0 has flown away" in site.call("takeoff").message
        site.ask("engage")
        site.wait_for(lambda: site.misses(slots + [8, 8, 4]).max() < 0.5, "the places")
        site.ground.close()
        for vehicle in site.stand_ins:
            vehicle.battery = 15
        site.wait_for(lambda: not any(vehicle.armed for vehicle in site.stand_ins), "all to be back")
        assert site.misses(homes).max() < 0.5 and site.closest_pair(above=0.3) > 0.95 * SEPARATION


def test_the_radio_carries_what_check_says(hosts, domain):
    homes = [[5 * drone, 0, 0] for drone in range(6)]
    with Outdoors(hosts, on_board(homes, ["px4"] * 6, formation=homes, target=[0, 0, 5]), {}) as site:
        site.wait_until_ready()
        sent, stated = site.steady_bytes_per_second(), domain.json("fdgd", "check", site.scenario)["bytes_per_second"]
    print(f"\n{sent:.0f} bytes a second, against {stated:.0f}")
    assert sent == pytest.approx(stated, rel=0.15)


def test_peers_that_are_off_hold_no_setpoint_up(hosts, domain):
    hosts.add("ground", "other", multicast=False)
    domain.env["ROS_STATIC_PEERS"] = ";".join(f"10.77.0.{number}" for number in range(1, 9))
    with hosts.on("ground"):
        vehicles = [Px4(index + 1, Udp(14540 + index), at, at) for index, at in enumerate(LAYOUT)]
        peer = Peer(domain)
    links = {f"drone{index}": {"link": each.wire.link, "system_id": index + 1} for index, each in enumerate(vehicles)}
    content = scenario("px4", {"accept_failsafes": "all", "mavlink": {"autopilot": "px4", "vehicles": links}})
    (path := domain.folder / "scenario.yaml").write_text(yaml.safe_dump(content))
    domain.run("fdgd", "split", path, "--reach=open", "--out", domain.folder)
    hosts.start("ground", "fdgd", "bridge", "mavlink", domain.folder / "plant.json")
    hosts.start("other", "fdgd", "agent", *(domain.folder / f"{name}.json" for name in links))
    setpoints, is_over, began = [], threading.Event(), time.monotonic()

    def fly():
        while not is_over.wait(0.02):
            for vehicle in vehicles:
                vehicle.step(time.monotonic() - began)
            setpoints.append(vehicles[0].last_setpoint)

    def has_no_gap():
        """In the last 15 s: a blocked socket makes one every few seconds. A busy machine only makes this wait."""
        stamps = [output.header.stamp.sec + output.header.stamp.nanosec / 1e9 for output in outputs[-300:]]
        is_engaged = len(stamps) == 300 and all(drone.engaged for each in outputs[-300:] for drone in each.agents)
        return is_engaged and max(np.diff(stamps).max(), np.diff(setpoints[-700:]).max()) <= 0.3

    threading.Thread(target=fly, daemon=True).start()
    with peer:
        outputs = peer.listen(Output, "/swarm/output", EVERY)
        for service in ("arm", "takeoff", "engage"):
            peer.wait_for(lambda service=service: peer.call(Trigger, f"/swarm/bridge/{service}", 5).success, service)
        peer.wait_for(has_no_gap, "15 s with no gap in the setpoints or the outputs")
    is_over.set()
