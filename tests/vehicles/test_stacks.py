"""The real MAVROS and Crazyswarm2's real simulator, flown by the commands in the docs.

FDGD_MAVROS names the program mavros_node, which needs FDGD_PX4 too. FDGD_CRAZYSWARM2 names crazyflie_sim's
crazyflie_server. With -s the flights print their figures.
"""

import itertools
import math
import re
import shlex

import numpy as np
import yaml
from airfield import shipped
from autopilots import FIELD, Px4
from rehearsal import Rehearsal, own_network, program_of
from ros_harness import NEWEST, ROOT, Domain, Peer
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage


def commands(page, heading):
    section = (ROOT / "docs/vehicles" / page).read_text().split(f"## {heading}\n")[1]
    return [shlex.split(line) for line in re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1].splitlines()]


def test_mavros_flies_two_px4_and_they_stay_down(tmp_path):
    px4, mavros = program_of("FDGD_PX4"), program_of("FDGD_MAVROS")
    with own_network(), Domain(tmp_path) as domain, Peer(domain) as peer:
        for instance, east in enumerate([0, 6]):
            longitude = FIELD[1] + math.degrees(east / Px4.EARTH_RADIUS / math.cos(math.radians(FIELD[0])))
            place = [f"PX4_HOME_LAT={FIELD[0]}", f"PX4_HOME_LON={longitude}", f"PX4_HOME_ALT={FIELD[2]}"]
            options = ["-d", "-i", instance, "-w", tmp_path / f"px4-{instance}", f"{px4[: -len('bin/px4')]}etc"]
            domain.start("env", "PX4_SIM_MODEL=sihsim_quadx", *place, px4, *options, name="px4")
        *nodes, swarm = commands("mavros.md", "A flight")
        for command in nodes:
            assert command[:4] == ["ros2", "run", "mavros", "mavros_node"]
            domain.start(mavros, *command[4:], name="mavros")
        sortie = Rehearsal(domain, peer, "px4", px4)
        sortie.watch(domain.start(*swarm), 2)
        sortie.wait_for(lambda: sortie.call("arm").success, "PX4 to be ready to arm")
        sortie.ask("takeoff", "engage")
        places = np.array([[0.5, 10, 5], [5.5, 10, 5]])
        sortie.wait_until_at(places, 0.5)
        sortie.ask("drone0/land", "drone1/return")
        sortie.wait_for(lambda: not any(witness.armed for witness in sortie.witnesses), "both to be disarmed")
        assert sortie.swarm.interrupt() == 0
        heard = len(sortie.witnesses[0].track)
        peer.wait_for(lambda: len(sortie.witnesses[0].track) > heard + 125, "five more seconds")
        sortie.close()
        misses = np.linalg.norm(sortie.positions() - [[*places[0, :2], 0], sortie.homes[1]], axis=1)
        print(f"\nMAVROS: closest pair {sortie.closest_pair():.2f} m, landed within {misses.max():.2f} m")
        assert sortie.closest_pair() > 3 and misses.max() < 1
        assert not any(witness.armed for witness in sortie.witnesses)


def test_crazyswarm2s_simulator_flies_the_room_and_comes_home(tmp_path):
    server = program_of("FDGD_CRAZYSWARM2")
    content, places = shipped("crazyflie_sim")
    floor = np.multiply(content["drones"]["homes"], [1.0, 1.0, 0.0])
    robots = {
        f"cf{number}": {"enabled": True, "type": "cf21", "initial_position": place}
        for number, place in enumerate(floor.tolist(), 1)
    }
    parameters = {
        "robots": robots,
        "robot_types": {"cf21": {"connection": "crazyflie"}},
        "robot_description": "none",
        "sim": {"backend": "np", "controller": "mellinger", "visualizations": {"rviz": {"enabled": True}}},
    }
    path = tmp_path / "server.yaml"
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
    with own_network(), Domain(tmp_path) as domain, Peer(domain) as peer:
        domain.start(server, "--ros-args", "--params-file", path)
        [command] = commands("crazyswarm2.md", "In Crazyswarm2's simulator")
        swarm = domain.start(*command)
        track = []

        def note(message):
            shifts = [each.transform.translation for each in message.transforms]
            track.append(np.array([[shift.x, shift.y, shift.z] for shift in shifts]))

        peer.node.create_subscription(TFMessage, "/tf", note, NEWEST)
        peer.wait_for(lambda: swarm.log.count("is ready at") == 4, "the Crazyflies")

        def ask(service):
            client = peer.node.create_client(Trigger, f"/swarm/bridge/{service}")
            peer.wait_for(client.service_is_ready, service)
            call = client.call_async(Trigger.Request())
            peer.wait_for(call.done, f"the reply to {service}", 600)
            assert call.result().success, call.result().message

        for service in ("arm", "takeoff", "engage"):
            ask(service)
        peer.wait_for(lambda: np.linalg.norm(track[-1] - places, axis=1).max() < 0.02, "the formation", 600)
        ask("return")
        assert swarm.interrupt() == 0
        flown, miss = np.array(track), np.linalg.norm(track[-1] - floor, axis=1).max()
        pairs = itertools.combinations(range(4), 2)
        closest = min(np.linalg.norm(flown[:, a] - flown[:, b], axis=1).min() for a, b in pairs)
        print(f"\nCrazyswarm2: closest pair {closest:.2f} m, landed within {miss:.2f} m")
        assert closest > content["drones"]["safety"]["separation"] and miss < 0.1
