#!/usr/bin/env python3
"""Measures the ROS nodes beside an rclpy agent, and prints a Markdown table. Needs Linux and a quiet machine."""

import argparse
import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PARTS = ["process", "latency", "real_time"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, help="measure one part")
    parser.add_argument("--seconds", type=float, default=10, help="the length of each measurement (default: 10)")
    arguments = parser.parse_args()
    if os.environ.get("FDGD_WITH_ROS") != str(ROOT):
        with_ros = str(ROOT / "scripts" / "with-ros")
        os.execve(with_ros, [with_ros, "python3", __file__, *sys.argv[1:]], {**os.environ, "FDGD_NETWORK": "0"})
    if os.environ.get("FDGD_NETWORK") == "1":
        parser.error("this benchmark stays on loopback: unset FDGD_NETWORK")

    # Only now is there a ROS to import.
    sys.path.append(str(ROOT / "tests"))
    import measurements

    print("| Work | Measured | Baseline | Target | Met |\n|---|---|---|---|---|", flush=True)
    for part in [arguments.only] if arguments.only else PARTS:
        for row in getattr(measurements, part)(arguments.seconds):
            met = {True: "yes", False: "**no**", None: ""}[row.met]
            print(f"| {row.work} | {row.measured} | {row.baseline} | {row.target} | {met} |", flush=True)


if __name__ == "__main__":
    main()
