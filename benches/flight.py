"""How the formation flies, beside plain setpoints that move straight to their places at the speed limit."""

import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from measure import fdgd, print_heading, print_row
from numpy.typing import NDArray

Array = NDArray[np.float64]

PERIOD, ORDER_AT, SECONDS, LIMIT = 0.02, 40, 40, 2.0
LINE = np.array([[1.5 * (drone - 3.5), 0, 3] for drone in range(8)])
TIMES = PERIOD * np.arange(round(SECONDS / PERIOD))


def simulate(scenario: dict[str, Any], seconds: float) -> tuple[Array, dict[str, float]]:
    """The positions by round and body, and the vehicle's response."""
    with tempfile.TemporaryDirectory() as folder:
        file, table = Path(folder, "flight.yaml"), Path(folder, "flight.csv")
        file.write_text(json.dumps(scenario))
        fdgd("simulate", file, "--duration", seconds, "--csv", table)
        subprocess.run(["fdgd", "split", file, "--out", Path(folder, "nodes")], check=True, capture_output=True)
        view = json.loads(Path(folder, "nodes/plant.json").read_text())["view"]
        [vehicle] = view["fleet"]["spec"]["vehicles"]
        response = vehicle["response"] | {"rejects_wind": bool(vehicle["wind_rejection"])}
        columns = np.genfromtxt(table, delimiter=",", names=True)
    outputs = [columns[name] for name in columns.dtype.names or () if name.startswith("y")]
    return np.reshape(np.transpose(outputs), (len(columns), -1, 3)), response


def plain(response: dict[str, float], way: float, speed: float, wind: float) -> Array:
    """The same vehicle along x, after a setpoint that covers `way` at `speed`. The wind has blown for long."""
    bandwidth, damping, substeps = response["bandwidth"], response["damping"], 20
    if response["rejects_wind"]:
        wind = 0
    position, velocity, track = wind / bandwidth**2, 0.0, []
    for time in TIMES:
        track.append(position)
        for _ in range(substeps):
            pull = bandwidth**2 * (min(way, speed * time) - position) - 2 * damping * bandwidth * velocity + wind
            velocity += pull * PERIOD / substeps
            position += velocity * PERIOD / substeps
    positions: Array = np.array(track)[:, None, None] * np.array([1, 0, 0]) + LINE
    return positions


def both(preset: str, way: float, speed: float | None = None, wind: float = 0) -> tuple[Array, Array]:
    vehicle = {"response": preset, "latency": 0.1}
    drones = {
        "homes": LINE.tolist(),
        "formation": "line",
        "target": [0, 0, 3],
        "wind": [wind, 0, 0],
        "vehicle": vehicle,
    }
    order = {"at": ORDER_AT, "target": [way, 0, 3], "speed": speed}
    track, response = simulate({"drones": drones, "events": [order]}, ORDER_AT + SECONDS)
    return track[round(ORDER_AT / PERIOD) :][: len(TIMES)], plain(response, way, speed or LIMIT, wind)


def misses(track: Array, way: float) -> Array:
    return np.asarray(np.linalg.norm(track - LINE - [way, 0, 0], axis=2).max(axis=1))


def arrival(track: Array, way: float) -> str:
    return f"{TIMES[misses(track, way) > 0.1][-1]:.1f} s"


def lag(track: Array, delay: float = 0) -> str:
    """Behind a point that sets off at 1 m/s, `delay` after the order."""
    middle = round(12 / PERIOD)
    return f"{abs(TIMES[middle] - delay - (track[middle, 0, 0] - LINE[0, 0])):.2f} m"


def course_delay(preset: str) -> float:
    """A course starts 0.1 s after the order, and loses half its smoothing window in speeding up: see docs/flight.md."""
    response = simulate({"drones": {"count": 1, "vehicle": {"response": preset}}}, 1)[1]
    return 0.1 + 3 * max(response["damping"], 0.5) / response["bandwidth"]


def relay(preset: str) -> str:
    """The shipped relay's costs put each drone at a fixed share of the way to the user."""
    links = [("base", 1, 3), ("drone0", 1, 0), ("drone1", 1.5, 0), ("drone2", 1, 0)]
    costs = {
        f"drone{drone}": [{"kind": "near", "to": to, "weight": weight, "offset": [0, 0, up]}]
        for drone, (to, weight, up) in enumerate(links)
    }
    costs["drone3"].append({"kind": "near", "to": "user", "offset": [0, 0, 3]})
    points = {"base": {"at": [0, 0, 0]}, "user": {"at": [20, 0, 0]}}
    drones = {
        "count": 4,
        "formation": "none",
        "points": points,
        "costs": costs,
        "vehicle": {"response": preset, "latency": 0.1},
    }
    walk = {"at": 200, "move": {"user": [20, 30, 0]}, "speed": 1}
    track = simulate({"drones": drones, "graph": "path", "events": [walk]}, 230)[0][round(200 / PERIOD) :]
    optimum = track[:, 5:] * np.array([3, 6, 8, 11])[:, None] / 14 + [0, 0, 3]
    distances = np.linalg.norm(track[:, :4] - optimum, axis=2).max(axis=1)
    return f"{distances.max():.2f} m as the user sets off, {distances[round(10 / PERIOD) :].max():.2f} m after 10 s"


def main() -> None:
    print_heading("Vehicle", "Flight", "fdgd", "Plain setpoints")
    for preset in ("px4", "ardupilot", "crazyflie"):
        leg = both(preset, 20)
        print_row(
            preset,
            "20 m leg: farthest from its lane",
            *(f"{np.abs(track - LINE)[..., 1:].max():.2f} m" for track in leg),
        )
        print_row("", "20 m leg: within 0.1 m after", *(arrival(track, 20) for track in leg))
        print_row("", "20 m leg: top speed", *(f"{np.diff(track[:, 0, 0]).max() / PERIOD:.2f} m/s" for track in leg))
        print_row("", "5 m step: within 0.1 m after", *(arrival(track, 5) for track in both(preset, 5)))
        steady = both(preset, 30, speed=1)
        print_row("", "At 1 m/s: behind its own reference", lag(steady[0], course_delay(preset)), lag(steady[1]))
        print_row("", "At 1 m/s: behind a point that left with the order", *map(lag, steady))
        print_row(
            "",
            "In a wind of 1 m/s²: error at rest",
            *(f"{misses(track, 5)[-1]:.2f} m" for track in both(preset, 5, wind=1)),
        )
        print_row("", "Relay at 1 m/s: from the moving optimum", relay(preset), "")


if __name__ == "__main__":
    main()
