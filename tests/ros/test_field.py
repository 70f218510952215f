"""Geographic orders, headings and surveys, through the commander."""

import math

import numpy as np
import pytest
import yaml
from fdgd_swarm.action import Fly
from fdgd_swarm.commander import Commander, OrderError
from geometry_msgs.msg import PoseStamped
from ros_harness import PATIENCE
from sensor_msgs.msg import NavSatFix

ORIGIN = {"latitude": 0, "longitude": 179.99999, "altitude": 0}


def place(east, north, **height):
    return {"latitude": north / 110_574.3, "longitude": 179.99999 + east / 111_319.5 - 360, **height}


def test_a_geographic_order_a_fix_a_heading_and_a_survey(domain, peer, flight, quick):
    points = {"boat": {"at": [0, 0, 1], "fix": "/boat/fix"}}
    drones = {"formation": [[-1, 0, 0], [1, 0, 0]], "origin": ORIGIN, "points": points, "safety": {"speed": 4}}
    (scenario := domain.folder / "field.yaml").write_text(yaml.safe_dump({"drones": drones, "timeouts": {"input": 20}}))
    domain.swarm(scenario, quick, "--monitor")
    fixes, poses = peer.publisher(NavSatFix, "/boat/fix"), peer.listen(PoseStamped, "/swarm/drone1/pose")
    peer.node.create_timer(0.05, lambda: fixes.publish(NavSatFix(**place(11, 25), altitude=47.0)))
    with Commander(node=peer.node, timeout=PATIENCE) as swarm:
        swarm.go_to(place(10, 5, height=4), heading=180)
        swarm.face("boat", drones=["drone1"])
        peer.wait_for(lambda: poses and abs(poses[-1].pose.orientation.z - math.sqrt(0.5)) < 0.01, "drone1 to turn")
        output = peer.wait_for(
            lambda: abs((now := flight.output()).agents[0].steering.heading) > 3.14 and now, "drone0"
        )
        assert np.abs(np.array(output.values) - [9, 5, 4, 11, 5, 4, 11, 25, 1]).max() < 0.11

        with pytest.raises(OrderError, match="`ship` is no drone or point"):
            swarm.face("ship")
        with pytest.raises(OrderError, match="outside the fence"):
            swarm.survey([(0, 0), (900, 0), (0, 9)], swath=5, height=4)
        swarm.survey([place(5, 0), place(30, 0), place(30, 16), place(5, 16)], swath=4, height=4, wait=False)
        peer.wait_for(lambda: swarm.feedback and 0.1 < swarm.feedback.covered < 0.9, "feedback")
        result = swarm.wait()
        assert result.outcome == Fly.Result.ARRIVED and result.covered > 0.99
