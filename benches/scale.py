"""Large swarms, large analyses and long runs. Each time is a whole command, with loading and `auto`."""

import json
import sys
import tempfile
from pathlib import Path

from measure import Run, fastest, fdgd, print_heading, print_row, verdict

FLIGHT_SECONDS = 60


def show(work: str, run: Run, baseline: str, target: str, is_met: bool) -> None:
    print_row(work, f"{run.seconds:.2f} s", f"{run.megabytes:.0f} MB", baseline, verdict(target, is_met))


def fly(drones: int, repeats: int) -> Run:
    run = fastest(repeats, "simulate", "large_grid", "--agents", drones, "--duration", FLIGHT_SECONDS)
    if not run.report["formation_error"] < 0.01:
        sys.exit(f"{drones} drones did not arrive: one is {run.report['formation_error']} m off")
    return run


def large_swarms() -> None:
    small, large = fly(1000, 3), fly(10_000, 1)
    pace, growth = FLIGHT_SECONDS / small.seconds, large.seconds / small.seconds
    is_met = pace >= 20 and small.megabytes < 200
    show(f"1,000 drones fly {FLIGHT_SECONDS} s", small, f"{pace:.0f}× real time", "20×, under 200 MB", is_met)
    show(f"10,000 drones fly {FLIGHT_SECONDS} s", large, f"{growth:.1f}× the time of 1,000", "15×", growth <= 15)


def lossy_swarm() -> None:
    drones = {"count": 1000, "formation": "grid", "wind": [3, -2, 0]}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "lossy.yaml")
        file.write_text(json.dumps({"drones": drones, "method": "local", "network": {"loss": 0.1}}))
        run = fastest(3, "simulate", file, "--duration", FLIGHT_SECONDS)
    pace = FLIGHT_SECONDS / run.seconds
    show("1,000 drones at 10% loss", run, f"{pace:.0f}× real time", "20×", pace >= 20)


def analyses() -> None:
    for drones, most_seconds in [(15, 1), (100, 10)]:
        check = fastest(3, "check", "drones", "--agents", drones)
        flight = fastest(3, "simulate", "drones", "--agents", drones, "--duration", FLIGHT_SECONDS)
        baseline = f"simulating {FLIGHT_SECONDS} s takes {flight.seconds:.2f} s"
        show(f"`check`, {drones} drones", check, baseline, f"{most_seconds} s", check.seconds <= most_seconds)


def planning() -> None:
    for scenario, most_seconds in [("drones", 3), ("paper", 10)]:
        run, small = (fdgd("simulate", scenario, "--agents", n, "--steps", 0, is_read=False) for n in (1000, 100))
        work, baseline = f"Planning `{scenario}`, 1,000 agents", f"100 agents take {small.seconds:.2f} s"
        show(work, run, baseline, f"{most_seconds} s", run.seconds < most_seconds)


def long_run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = ["--plot", Path(folder, "run.svg"), "--metrics", Path(folder, "run.csv"), "--every", 1000]
        short, long = (fdgd("simulate", "paper", "--steps", steps, *files) for steps in (100_000, 10_000_000))
    baseline = f"100,000 rounds take {short.megabytes:.0f} MB"
    show("Ten million rounds, plotted", long, baseline, "flat memory", long.megabytes < 1.25 * short.megabytes)


def main() -> None:
    print_heading("Work", "Time", "Peak memory", "Beside", "Target")
    large_swarms()
    lossy_swarm()
    analyses()
    planning()
    long_run()


if __name__ == "__main__":
    main()
