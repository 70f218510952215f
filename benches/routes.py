"""The time to plan an order among zones, and the flights through any suites of scenarios in FDGD_SUITES."""

import json
import os
import random
import statistics
import tempfile
from pathlib import Path
from typing import Any

from measure import fastest, fdgd, print_heading, print_row, verdict


def forest(drones: int, zones: int) -> dict[str, Any]:
    """A line of drones that is ordered through trees, of which there are as many per square metre at any size."""
    chance, width = random.Random(1), max(2.0 * drones, 2.5 * zones**0.5)
    depth = 12 * zones / width
    trees = [{"centre": [chance.uniform(0, width), chance.uniform(0, depth)], "radius": 0.5} for _ in range(zones)]
    slots = [[width * (drone + 0.5) / drones, 0, 0] for drone in range(drones)]
    fence = {"min": [-1, -6, 0.3], "max": [width + 1, depth + 6, 6]}
    return {
        "drones": {
            "homes": [[x, -4, 2] for x, _, _ in slots],
            "formation": slots,
            "target": [0, -4, 2],
            "safety": {"keep_out": trees, "fence": fence},
        },
        "method": {"kind": "local", "step_size": 0.01},
        "events": [{"at": 0.1, "target": [0, depth + 4, 2]}],
    }


def seconds_to_plan(drones: int, zones: int, file: Path) -> float:
    """A run that reaches the order, less one that ends before it."""
    file.write_text(json.dumps(forest(drones, zones)))
    before, after = (fastest(3, "simulate", file, "--steps", steps) for steps in (2, 8))
    assert not after.report["blocked"]
    return after.seconds - before.seconds


def planning(file: Path) -> None:
    print_heading("Drones", "Zones", "Planning", "Target")
    base = seconds_to_plan(20, 200, file)
    print_row(20, 200, f"{base:.2f} s", verdict("0.5 s", base < 0.5))
    for drones, zones in [(20, 2000), (200, 200)]:
        seconds = seconds_to_plan(drones, zones, file)
        print_row(
            drones, zones, f"{seconds:.2f} s, {seconds / base:.0f}× the first", verdict("30×", seconds <= 30 * base)
        )


def suites(folder: Path, file: Path) -> None:
    print_heading("Suite", "Arrive", "Median time", "Limits broken")
    for suite in sorted(folder.glob("*.jsonl")):
        runs = []
        for scenario in suite.read_text().splitlines():
            file.write_text(scenario)
            runs.append(fdgd("simulate", file, "--duration", 180).report)
        times = [run["arrival_time"] for run in runs if run["arrived"]]
        broken = sum(bool(run["broken_limits"]) for run in runs)
        print_row(suite.stem, f"{len(times)} of {len(runs)}", f"{statistics.median(times or [180]):.0f} s", broken)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        planning(Path(folder, "site.yaml"))
        if "FDGD_SUITES" in os.environ:
            suites(Path(os.environ["FDGD_SUITES"]), Path(folder, "site.yaml"))


if __name__ == "__main__":
    main()
