"""A ground station's plan and an inspection, flown on board and judged by ground truth."""

import json
import math

import numpy as np
import pytest
from autopilots import degrees_of
from fdgd_swarm.commander import Commander
from outdoors import FLEETS, Outdoors, on_board
from rehearsal import program_of

RING = np.array([[5, 0, 0], [0, 5, 0], [-5, 0, 0], [0, -5, 0]])
TOWER = np.array([0, 30])
CORNERS = [(-20, -15), (45, -15), (45, 50), (-20, 50), (-25, 20)]


def item(command, east=0, north=0):
    return {
        "type": "SimpleItem",
        "command": command,
        "frame": 3,
        "params": [0, 0, 0, None, *degrees_of(east, north), 8],
    }


@pytest.mark.parametrize("fleet", FLEETS)
def test_four_vehicles_fly_a_plan_inside_its_fence_and_circle_a_tower_facing_it(hosts, domain, fleet):
    firmwares, variables = FLEETS[fleet]
    programs = {firmware: program_of(variable) for firmware, variable in variables.items()}
    fence = {"polygons": [{"inclusion": True, "polygon": [degrees_of(*corner) for corner in CORNERS]}]}
    mission = {"items": [item(22), item(16, 30, 30), item(16, 30, 0), item(20)]}
    (domain.folder / "site.plan").write_text(json.dumps({"fileType": "Plan", "mission": mission, "geoFence": fence}))
    safety = {"speed": 4, "separation": 3, "fence": "site.plan", "keep_out": [{"centre": TOWER.tolist(), "radius": 1}]}
    content = on_board(RING.tolist(), firmwares, formation=RING.tolist(), target=[0, 0, 5], safety=safety)
    content["drones"]["origin"] = content["bridge"]["mavlink"].pop("origin")
    content["events"] = [{"at": 0, "path": "site.plan"}]
    with Outdoors(hosts, content, programs) as site:
        site.wait_until_ready()
        site.ask("arm", "takeoff", "engage")
        site.wait_for(lambda: site.track[-1][1][:, 2].max() < 0.3, "the landing", 300)
        track = np.array([at for _, at in site.track])
        corner = max(
            np.linalg.norm(track - RING - place, axis=2).min(axis=0).max() for place in [(30, 30, 8), (30, 0, 8)]
        )
        assert corner < 1.2 and site.misses(RING).max() < 1

        with Commander(node=site.peer.node) as swarm:
            site.wait_until_ready()
            tower = dict(zip(["latitude", "longitude"], degrees_of(*TOWER), strict=True))
            swarm.fly(path=[tower | {"height": 6}], offsets=1.6 * RING, heading=tower, tolerance=0.8, wait=False)
            site.ask("arm", "takeoff", "engage")
            swarm.wait()
            swarm.turn_to(360, wait=False, tolerance=0.8)
            misses, began = [], len(site.track)
            while not swarm.is_done():
                ways = TOWER - site.track[-1][1][:, :2]
                misses.append(np.abs(np.angle((ways[:, 0] + 1j * ways[:, 1]) / np.exp(1j * site.headings()))).max())
            swarm.wait()
        circled = np.unwrap([math.atan2(*(at[0, :2] - TOWER)[::-1]) for _, at in site.track[began:]])
    # A stand-in turns at once, so a stall of the test's own thread must not count against it.
    worst = math.degrees(max(misses) if programs else np.median(misses))
    print(
        f"\n{fleet}: corners within {corner:.2f} m, headings within {worst:.1f}°, closest {site.closest_pair():.2f} m"
    )
    assert circled[-1] - circled[0] > 6 and worst < 10 and site.closest_pair() > 3
