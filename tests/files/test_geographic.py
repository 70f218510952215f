"""Latitudes and site files, against pyproj. The files are written here, in the ground stations' formats."""

import json
import random
import subprocess

import numpy as np
import pytest
from pyproj import Geod, Transformer

ORIGIN = {"latitude": 47.3977, "longitude": 8.5456, "altitude": 488}
EARTH = Geod(ellps="WGS84")


def topocentric(origin):
    """From the longitude, the latitude and the altitude."""
    centre = f"+lon_0={origin['longitude']} +lat_0={origin['latitude']} +h_0={origin['altitude']}"
    return Transformer.from_pipeline(f"+proj=pipeline +step +proj=cart +step +proj=topocentric {centre}")


def degrees(east, north):
    """The latitude first."""
    return list(topocentric(ORIGIN).transform(east, north, 0, direction="INVERSE")[1::-1])


def run(folder, command, drones, *flags, events=(), status=0):
    content = {"drones": {"homes": [[0, 0, 0]], "formation": [[0, 0, 0]], "target": [0, 0, 2], "origin": ORIGIN}}
    content["drones"] |= drones
    (folder / "site.yaml").write_text(json.dumps(content | {"events": list(events)}))
    done = subprocess.run(["fdgd", command, "site.yaml", "--json", *flags], cwd=folder, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stderr if status else json.loads(done.stdout)


def item(command, place=None, altitude=0, frame=3, first=0, second=0):
    parameters = [first, second, 0, None, *(degrees(*place) if place else [0, 0]), altitude]
    return {"type": "SimpleItem", "command": command, "frame": frame, "params": parameters}


def write_plan(folder, items, **fence):
    (folder / "site.plan").write_text(json.dumps({"fileType": "Plan", "mission": {"items": items}, "geoFence": fence}))
    return "site.plan"


def write_waypoints(folder, items):
    rows = [[item["frame"], item["command"], *item["params"]] for item in [item(16, (3, 3), 488, 0), *items]]
    lines = ["\t".join(str(cell or 0) for cell in [index, 0, *row, 1]) for index, row in enumerate(rows)]
    (folder / "site.waypoints").write_bytes("\r\n".join(["QGC WPL 110", *lines, ""]).encode())
    return "site.waypoints"


def write_geojson(folder, geometry, **properties):
    feature = {"type": "Feature", "properties": properties, "geometry": geometry}
    (folder / "site.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    return "site.geojson"


def polygon(*rings):
    return {"type": "Polygon", "coordinates": [[degrees(*at)[::-1] for at in [*ring, ring[0]]] for ring in rings]}


def flown(folder, drones, event, seconds):
    summary = run(folder, "simulate", drones, f"--duration={seconds}", "--csv=run.csv", events=[{"at": 3} | event])
    return summary, np.loadtxt(folder / "run.csv", delimiter=",", skiprows=1)[:, 5:8]


@pytest.mark.parametrize("place", [(47.4, 8.5, 488), (-33.9, 151.2, 20), (-16.8, 179.99, 0), (69.6, -179.99, 3000)])
def test_positions_agree_with_pyproj_to_a_centimetre_over_five_kilometres(tmp_path, place):
    origin, chance = dict(zip(ORIGIN, place, strict=True)), random.Random(1)
    ends = [EARTH.fwd(place[1], place[0], chance.uniform(0, 360), 5000 - 9 * index)[:2] for index in range(12)]
    homes = [{"latitude": latitude, "longitude": longitude, "height": 2} for longitude, latitude in ends]
    drones = {"origin": origin, "homes": homes, "formation": "circle"}
    found = np.reshape(run(tmp_path, "simulate", drones, "--steps=1", "--geojson=run.json")["output"], (-1, 3))
    wanted = [[*topocentric(origin).transform(*end, place[2])[:2], 2] for end in ends]
    assert np.abs(found - wanted).max() < 0.01
    for end, track in zip(ends, json.loads((tmp_path / "run.json").read_text())["features"], strict=False):
        *written, altitude = track["geometry"]["coordinates"][0]
        assert EARTH.inv(*end, *written)[2] < 0.01 and altitude == place[2] + 2


@pytest.mark.parametrize("write", [write_plan, write_waypoints])
@pytest.mark.parametrize(("last", "end"), [(item(20), (0, 0)), (item(21, (10, 20)), (10, 20))])
def test_a_mission_is_flown_with_its_takeoff_its_speeds_and_its_end(tmp_path, write, last, end):
    items = [item(22, altitude=8), item(178, first=1, second=0.8), item(16, (20, 0), 8), item(206, first=5)]
    items += [item(178, first=1, second=1.5), item(16, (20, 20), 498, frame=0), last]
    summary, track = flown(tmp_path, {}, {"path": write(tmp_path, items)}, 110)
    for corner in [(0, 0, 8), (20, 0, 8), (20, 20, 10), (*end, 10)]:
        assert np.linalg.norm(track - corner, axis=1).min() < 0.15
    speeds = np.linalg.norm(np.gradient(track, 0.02, axis=0), axis=1)
    passing = [speeds[np.linalg.norm(track - middle, axis=1).argmin()] for middle in [(10, 0, 8), (20, 10, 9)]]
    assert passing == pytest.approx([0.8, 1.5], abs=0.02) and track[-1] == pytest.approx([*end, 0.3], abs=0.02)
    [warning] = summary["warnings"]
    assert summary["arrived"] and "item 4 (DO_SET_CAM_TRIGG_DIST" in warning


@pytest.mark.parametrize("write", [write_plan, write_waypoints])
@pytest.mark.parametrize(
    ("items", "cause"),
    [
        ([item(16, (9, 9), 5), item(177, first=1)], "item 2 (DO_JUMP"),
        ([item(16, (9, 9), 5, frame=10)], "above the terrain"),
        ([item(16, (9, 9), 5, first=15)], "waits for 15 s"),
        ([item(20), item(16, (9, 9), 5)], "after the flight's end"),
        ([item(31000)], "command 31000"),
        ([], "holds no waypoints"),
    ],
)
def test_an_item_that_cannot_be_flown_is_refused_by_name(tmp_path, write, items, cause):
    error = run(tmp_path, "check", {}, events=[{"at": 1, "path": (name := write(tmp_path, items))}], status=2)
    assert cause in error and name in error and "events[0].path" in error


def test_a_plan_s_fence_keeps_its_exclusions_whatever_zones_come_later(tmp_path):
    outline = [degrees(*corner) for corner in [(-9, -9), (40, -9), (40, 20), (-9, 20)]]
    hole = {"inclusion": False, "circle": {"center": degrees(15, 0), "radius": 4}}
    drones = {
        "safety": {
            "fence": write_plan(tmp_path, [], polygons=[{"inclusion": True, "polygon": outline}], circles=[hole])
        }
    }
    summary, track = flown(tmp_path, drones, {"target": [30, 0, 2], "keep_out": []}, 40)
    assert summary["arrived"] and np.linalg.norm(track[:, :2] - (15, 0), axis=1).min() > 4
    assert "outside the fence" in run(tmp_path, "check", drones | {"target": [41, 0, 2]}, status=2)


def test_zones_and_areas_come_from_geojson_and_a_survey_from_a_plan(tmp_path):
    square = [(5, -5), (25, -5), (25, 15), (5, 15)]
    zones = {"safety": {"keep_out": write_geojson(tmp_path, polygon(square), top=6)}}
    assert "inside the keep-out polygon" in run(tmp_path, "check", zones | {"target": [9, 0, 5]}, status=2)
    assert run(tmp_path, "check", zones | {"target": [9, 0, 7]})["feasible"]
    camera = {"AdjustedFootprintSide": 5, "DistanceToSurface": 7, "DistanceMode": 1}
    survey = {"type": "ComplexItem", "complexItemType": "survey", "polygon": [degrees(*at) for at in square]}
    plan = write_plan(tmp_path, [survey | {"TransectStyleComplexItem": {"CameraCalc": camera}}])
    for keys in [{"area": "site.geojson", "swath": 5, "height": 7}, plan]:
        summary, track = flown(tmp_path, {}, {"survey": keys}, 120)
        assert summary["covered"] > 0.99 and track.max(axis=0) == pytest.approx([24, 14, 7], abs=1.2)


def test_a_table_of_latitudes_is_never_flown_as_metres(tmp_path):
    rows = [f"{east}, {north}, 5" for north, east in (degrees(9, 0), degrees(9, 9))]
    (table := tmp_path / "path.csv").write_text("\n".join(["Lon (deg),Lat (deg),Height", *rows]))
    assert flown(tmp_path, {}, {"path": "path.csv"}, 30)[1][-1] == pytest.approx([9, 9, 5], abs=0.01)
    for heading, height in [("alt", 5), ("altitude_amsl", 493)]:
        table.write_text("\n".join([f"longitude,latitude,{heading}", *rows]).replace(", 5", f", {height}"))
        assert flown(tmp_path, {}, {"path": "path.csv"}, 30)[1][-1] == pytest.approx([9, 9, 5], abs=0.01)
    for heading, origin, cause in [
        (["lon,lat,alt"], ORIGIN | {"altitude": 3}, "above the origin or above the sea"),
        (["lon,lat,height"], None, "need `drones.origin`"),
        (["lon,north,height"], ORIGIN, "places in degrees need"),
        ([], ORIGIN, "as degrees would"),
    ]:
        table.write_text("\n".join([*heading, *rows]))
        assert cause in run(tmp_path, "check", {"origin": origin}, events=[{"at": 1, "path": "path.csv"}], status=2)


def test_a_place_or_a_file_in_doubt_is_refused(tmp_path):
    place = {"latitude": 47.398, "longitude": 8.546}
    (tmp_path / "large.plan").write_text("{" + " " * 2**24)
    line = write_geojson(tmp_path, {"type": "LineString", "coordinates": [[8.54, 47.39], [8.55, 47.39]]})
    for drones, cause in [
        ({"target": place}, "drones.target: the key `height` is missing"),
        ({"target": place | {"altitude": 500}}, "unknown key `altitude`"),
        ({"target": place | {"height": 5}, "origin": None}, "need `drones.origin`"),
        ({"target": {"latitude": 8.546, "longitude": 47.398, "height": 5}}, "swapped"),
        ({"safety": {"fence": "large.plan"}}, "larger than the limit of 16 MiB"),
        ({"safety": {"keep_out": line}}, "features[0].geometry: a LineString has no area"),
    ]:
        assert cause in run(tmp_path, "check", drones, status=2)
