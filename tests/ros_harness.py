"""Real processes over real DDS, each test in a domain of its own."""

import contextlib
import fcntl
import json
import os
import random
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

ROOT = Path(__file__).resolve().parents[1]
# Generous, because the tests must also pass on a loaded machine. A test that passes never waits this long.
PATIENCE = 120.0
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
EVERY = QoSProfile(depth=1000)
LATCHED = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)

T = TypeVar("T")


def wait_for(
    condition: Callable[[], T | None],
    what: str,
    timeout: float = PATIENCE,
    pause: Callable[[], object] = lambda: time.sleep(0.02),
) -> T:
    """Returns the first true value of `condition`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        pause()
    return value


class Process:
    """A process in a group of its own, with its output in files."""

    def __init__(self, name: str, command: Sequence[object], env: dict[str, str], files: Path) -> None:
        self.name, self.command = name, [str(word) for word in command]
        self._out, self._err = Path(f"{files}.out"), Path(f"{files}.err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.popen = subprocess.Popen(
                self.command, env=env, stdin=subprocess.DEVNULL, stdout=out, stderr=err, start_new_session=True
            )

    @property
    def stdout(self) -> str:
        return self._out.read_text()

    @property
    def log(self) -> str:
        return self._err.read_text()

    @property
    def running(self) -> bool:
        return self.popen.poll() is None

    def wait(self, timeout: float = PATIENCE) -> int:
        return self.popen.wait(timeout)

    def wait_for_log(self, text: str) -> None:
        wait_for(lambda: text in self.log + self.stdout or not self.running, f"{text!r} from {self.name}")
        assert text in self.log + self.stdout, f"{self.name} ended without saying {text!r}"

    def interrupt(self) -> int:
        """Ctrl-C, as a terminal sends it. Returns the exit status."""
        os.killpg(self.popen.pid, signal.SIGINT)
        return self.wait()

    def kill(self) -> None:
        self.popen.kill()
        self.popen.wait()

    def family(self) -> dict[int, list[str]]:
        """The command lines of its live descendants and itself, by process id."""
        found = {}
        for folder in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                if os.getsid(int(folder.name)) == self.popen.pid and (words := (folder / "cmdline").read_text()):
                    found[int(folder.name)] = words.split("\0")[:-1]
        return found

    def close(self) -> None:
        for pid in self.family():
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.popen.wait()


class Domain(contextlib.AbstractContextManager["Domain"]):
    """Claims a domain id that no other test on this machine holds, and starts processes in it."""

    def __init__(self, folder: Path, shows_logs: bool = True) -> None:
        self.folder, self.shows_logs = folder, shows_logs
        self.processes: list[Process] = []
        # Past 101, the ports of DDS collide with those that Linux hands out.
        for self.id in random.SystemRandom().sample(range(20, 101), 81):  # noqa: B020
            self._claim = Path(tempfile.gettempdir(), f"fdgd-test-domain-{os.getuid()}-{self.id}").open("w")  # noqa: SIM115
            with contextlib.suppress(BlockingIOError):
                fcntl.flock(self._claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            self._claim.close()
        else:
            raise RuntimeError("every DDS domain is taken")
        self.env = {**os.environ, "ROS_DOMAIN_ID": str(self.id), "ROS_HOME": str(folder / "ros"), "TMPDIR": str(folder)}

    def start(self, *command: object, name: str | None = None) -> Process:
        name = name or "-".join(Path(str(word)).stem for word in command[:3])
        self.processes.append(Process(name, command, self.env, self.folder / f"{len(self.processes)}-{name}"))
        return self.processes[-1]

    def restart(self, process: Process) -> Process:
        return self.start(*process.command, name=process.name)

    def run(self, *command: object, status: int = 0) -> Process:
        """Runs a command to its end, which must have that exit status."""
        process = self.start(*command)
        assert process.wait() == status, process.log
        return process

    def json(self, *command: object) -> Any:
        return json.loads(self.run(*command, "--json").stdout)

    def plan(self, *arguments: object) -> dict[str, list[str]]:
        """The commands that the launch file would start for these flags of `fdgd run`, by name.

        To spare the processor, the monitor is among them only with --monitor.
        """
        folder = tempfile.mkdtemp(dir=self.folder)
        arguments += () if "--monitor" in arguments else ("--monitor=false",)
        listed = json.loads(self.run("fdgd", "processes", "--folder", folder, *arguments).stdout)
        return {each["name"]: [*each["command"], "--ros-args", *each["ros_args"]] for each in listed}

    def swarm(self, *arguments: object, without: Sequence[str] = ()) -> dict[str, Process]:
        """Starts those commands: `plant` or `bridge`, `mission`, and each agent under its name."""
        planned = self.plan(*arguments)
        return {name: self.start(*command, name=name) for name, command in planned.items() if name not in without}

    def __exit__(self, *_: object) -> None:
        for process in self.processes:
            process.close()
            # pytest shows this only for a test that fails.
            if self.shows_logs:
                print(f"--- {process.name}\n{process.stdout[-3000:]}{process.log[-3000:]}")
        self._claim.close()


class Peer(contextlib.AbstractContextManager["Peer"]):
    """An rclpy node that runs only while the test waits."""

    def __init__(self, domain: Domain, name: str = "peer") -> None:
        os.environ["ROS_HOME"] = domain.env["ROS_HOME"]
        self.context = rclpy.Context()
        self.context.init(args=[], domain_id=domain.id)
        self.node = rclpy.create_node(name, context=self.context, start_parameter_services=False)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self._clients: dict[str, Any] = {}

    def wait_for(self, condition: Callable[[], T | None], what: str, timeout: float = PATIENCE) -> T:
        return wait_for(condition, what, timeout, lambda: self.executor.spin_once(timeout_sec=0.02))

    def listen(self, kind: Any, topic: str, qos: QoSProfile = NEWEST) -> list[Any]:
        """A list that grows with the messages on `topic`."""
        messages: list[Any] = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def publisher(self, kind: Any, topic: str, qos: QoSProfile = EVERY) -> Any:
        """A publisher that has found a subscriber."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait_for(publisher.get_subscription_count, f"a subscriber to {topic}")
        return publisher

    def diagnostics(self) -> dict[str, DiagnosticStatus]:
        """A dictionary that keeps the newest status of each name."""
        newest: dict[str, DiagnosticStatus] = {}

        def keep(array: DiagnosticArray) -> None:
            newest.update({status.name: status for status in array.status})

        self.node.create_subscription(DiagnosticArray, "/diagnostics", keep, EVERY)
        return newest

    def call(self, kind: Any, service: str, again_after: float = 15, **fields: object) -> Any:
        """Calls a service that may be asked twice: a reply is lost if the server has yet to discover the client."""
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
        client, calls = self._clients[service], []
        asked = -PATIENCE

        def answer() -> Any:
            nonlocal asked
            if client.service_is_ready() and time.monotonic() - asked > again_after:
                asked = time.monotonic()
                calls.append(client.call_async(kind.Request(**fields)))
            return next((call.result() for call in calls if call.done()), None)

        return self.wait_for(answer, f"a reply from {service}")

    def get(self, node: str, name: str) -> Any:
        return parameter_value_to_python(self.call(GetParameters, f"{node}/get_parameters", 2, names=[name]).values[0])

    def set(self, node: str, **values: Any) -> SetParametersResult:
        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        return self.call(SetParametersAtomically, f"{node}/set_parameters_atomically", 2, parameters=parameters).result

    def __exit__(self, *_: object) -> None:
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()


def values_of(status: DiagnosticStatus) -> dict[str, str]:
    return {pair.key: pair.value for pair in status.values}


def message_of(diagnostics: dict[str, DiagnosticStatus], name: str) -> str:
    """Empty until its first report."""
    return str(diagnostics[name].message) if name in diagnostics else ""
