"""The measurements of run.py. Each starts real processes in a DDS domain of its own."""

import contextlib
import io
import re
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from fdgd_swarm.msg import Input, Output
from ros_harness import EVERY, LATCHED, Domain, Peer, Process, values_of

HERE = Path(__file__).resolve().parent
SCENARIO = HERE / "drones.yaml"
RCLPY_AGENT = [sys.executable, HERE / "rclpy_agent.py"]
# Discovery goes on for a while after the first rounds.
WARM_UP = 3.0


class Row(NamedTuple):
    work: str
    measured: str
    baseline: str = ""
    target: str = ""
    met: bool | None = None


@contextlib.contextmanager
def own_domain() -> Iterator[Domain]:
    """Shows the nodes' logs only after a failure."""
    logs = io.StringIO()
    try:
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(logs), Domain(Path(folder)) as domain:
            yield domain
    except Exception:
        print(logs.getvalue(), file=sys.stderr)
        raise


def listen_for(peer: Peer, seconds: float) -> None:
    end = time.monotonic() + seconds
    peer.wait_for(lambda: time.monotonic() > end, "time to pass", 2 * seconds + 1)


def cpu_seconds(process: Process) -> float:
    """Of all its threads, those of DDS included."""
    threads = Path(f"/proc/{process.popen.pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def megabytes(process: Process, field: str) -> float:
    status = Path(f"/proc/{process.popen.pid}/status").read_text()
    return int(re.findall(rf"{field}:\s*(\d+)", status)[0]) * 1024 / 1e6


def cpu_shares(processes: list[Process], seconds: float) -> list[float]:
    before, began = [cpu_seconds(each) for each in processes], time.monotonic()
    time.sleep(seconds)
    return [(cpu_seconds(p) - then) / (time.monotonic() - began) for p, then in zip(processes, before, strict=True)]


def check_baseline() -> Row:
    """With the rclpy agent as one of the drones, a lockstep run must give the simulator's numbers."""
    steps = 100
    with own_domain() as domain, Peer(domain) as peer:
        expected = domain.json("fdgd", "simulate", SCENARIO, f"--steps={steps}")["input"]
        planned = domain.plan(SCENARIO, "--lockstep", f"--steps={steps}")
        inputs = [peer.listen(Input, f"/swarm/drone{drone}/input", LATCHED) for drone in range(8)]
        domain.start(*RCLPY_AGENT, planned.pop("drone0")[2])
        for command in planned.values():
            domain.start(*command)
        peer.wait_for(lambda: all(heard and heard[-1].header.round == steps for heard in inputs), "the last round")
        difference = np.abs(np.concatenate([heard[-1].values for heard in inputs]) - expected).max()
    if not difference < 1e-10:
        raise SystemExit(f"the rclpy agent does not compute what fdgd does: the inputs differ by {difference}")
    return Row(f"The rclpy agent against `fdgd simulate`, {steps} rounds", f"{difference:.0e} apart", "", "1e-10", True)


def process(seconds: float) -> Iterator[Row]:
    """Both agents fly in one swarm, on opposite sides of the ring."""
    yield check_baseline()
    with own_domain() as domain:
        planned = domain.plan(SCENARIO)
        plant = planned.pop("plant")
        baseline = domain.start(*RCLPY_AGENT, planned.pop("drone0")[2])
        nodes = {name: domain.start(*command, name=name) for name, command in planned.items()}
        pair = [nodes["drone4"], baseline]
        nodes["drone4"].wait_for_log("waiting for the output")
        time.sleep(WARM_UP)
        idle = cpu_shares(pair, seconds)

        domain.start(*plant)
        nodes["drone4"].wait_for_log("running")
        time.sleep(WARM_UP)
        busy = [share * 0.02 * 1e6 for share in cpu_shares(pair, seconds)]
        resident, private = ([megabytes(each, field) for each in pair] for field in ("VmRSS", "RssAnon"))
        with Peer(domain) as peer:
            outputs = peer.listen(Output, "/swarm/output")
            if not all(agent.engaged for agent in peer.wait_for(lambda: outputs, "an output")[-1].agents):
                raise SystemExit("an agent was not running during the measurement")

    for work, unit, (ours, theirs), target in [
        ("One agent process at 50 Hz: CPU per round", "µs", busy, 3),
        ("One agent process: resident memory, with the shared libraries", "MB", resident, 2),
        ("One agent process: memory of its own", "MB", private, 2),
    ]:
        measured = f"{ours:.0f} {unit}, 1/{theirs / ours:.2f} of rclpy's"
        yield Row(work, measured, f"rclpy: {theirs:.0f} {unit}", f"1/{target}", ours * target <= theirs)
    yield Row("One agent process, idle", f"{idle[0]:.2%} of a core", f"rclpy: {idle[1]:.2%}", "1%", idle[0] < 0.01)


def reports_of(peer: Peer, diagnostics: dict[str, Any], names: list[str]) -> list[dict[str, str]]:
    """The next report of each of these nodes."""
    diagnostics.clear()
    peer.wait_for(lambda: all(f"/swarm/{name}" in diagnostics for name in names), "a report from every node")
    return [values_of(diagnostics[f"/swarm/{name}"]) for name in names]


def seconds_of(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)


def latency(seconds: float) -> Iterator[Row]:
    agents = [f"drone{drone}" for drone in range(8)]
    with own_domain() as domain, Peer(domain) as peer:
        diagnostics = peer.diagnostics()
        domain.swarm(SCENARIO, "--lockstep")
        peer.wait_for(lambda: int(reports_of(peer, diagnostics, ["plant"])[0]["rounds"]) > 100, "the first rounds")
        listen_for(peer, seconds)
        reports = reports_of(peer, diagnostics, agents)
        median = statistics.median(float(report["response, median (ms)"]) for report in reports)
        tail = max(float(report["response, 99th percentile (ms)"]) for report in reports)
        rate = statistics.median(float(report["rate (Hz)"]) for report in reports)

        # From outside, by the stamps. This listener takes its share of the cores.
        outputs, inputs = peer.listen(Output, "/swarm/output", EVERY), peer.listen(Input, "/swarm/drone4/input", EVERY)
        listen_for(peer, seconds / 2)
    sent = {output.header.round + 1: seconds_of(output) for output in outputs}
    delays = [1e3 * (seconds_of(each) - sent[each.header.round]) for each in inputs if each.header.round in sent]
    work = "8 agents in lockstep: output received to input published"
    yield Row(work, f"median {median:.2f} ms, 99th percentile {tail:.2f} ms", "", "median under 1 ms", median < 1)
    whole = "median {:.2f} ms, 99th percentile {:.2f} ms".format(*np.percentile(delays, [50, 99]))
    yield Row("The same from the plant's publishing, with DDS and the wait for a core", whole)
    yield Row("The same: rounds per second", f"{rate:.0f}")


def late_rounds(work: str, agents: int, flags: list[str], seconds: float) -> Row:
    names = ["plant", *(f"drone{drone}" for drone in range(agents))]
    with own_domain() as domain, Peer(domain) as peer:
        diagnostics = peer.diagnostics()
        nodes = list(domain.swarm("drones", f"--agents={agents}", "--monitor", *flags).values())
        peer.wait_for(
            lambda: (
                all(diagnostics[n].message == "running" for n in diagnostics if "drone" in n)
                and all(f"/swarm/{name}" in diagnostics for name in names)
            ),
            "every agent to run",
        )
        listen_for(peer, WARM_UP)
        before, cpu, began = reports_of(peer, diagnostics, names), sum(map(cpu_seconds, nodes)), time.monotonic()
        listen_for(peer, 2 * seconds)
        after = reports_of(peer, diagnostics, names)
        cores = (sum(map(cpu_seconds, nodes)) - cpu) / (time.monotonic() - began)
        lost = [report["lost agents"] for report in after[1:] if report["lost agents"]]
    late, rounds = (
        sum(int(last[key]) - int(first[key]) for first, last in zip(before, after, strict=True))
        for key in ("late rounds", "rounds")
    )
    measured = f"{late / rounds:.2%} of {rounds:,} rounds late, on {cores:.2f} cores" + (
        ", agents lost" if lost else ""
    )
    return Row(work, measured, "", "under 1%", late < rounds / 100 and not lost)


def real_time(seconds: float) -> Iterator[Row]:
    """With the plant, the mission node and the monitor. A round is late from half a period on."""
    yield late_rounds("15 agent processes at 50 Hz", 15, [], seconds)
    flags = ["--rate=10", "--agents-per-process=25", "--method=local"]
    yield late_rounds("100 agents at 10 Hz in 4 processes, method `local`", 100, flags, seconds)
