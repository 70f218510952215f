"""Flies a swarm from a Python script, through the mission node's action.

    with Commander() as swarm:
        swarm.form("line", assign="nearest")
        swarm.go_to((20, 0, 3), speed=1)
        swarm.go_home()

Each order blocks until the swarm has arrived, and raises OrderError otherwise.
With `wait=False` it returns at once; poll `is_done()` and read `feedback`, then call `wait()` or `cancel()`.
"""

import json
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import rclpy
from fdgd_swarm.action import Fly
from geometry_msgs.msg import Point, Vector3
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

# Metres, or `latitude` and `longitude` with the `height` above the origin.
Position = Sequence[float] | Mapping[str, float]

# Seconds. A reply is lost if the server has yet to discover the client, so a request is repeated after this long.
_REPEAT_AFTER = 6.0


class OrderError(RuntimeError):
    """An order did not end in a plain arrival. `result` is the action's, if there is one."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class Commander(AbstractContextManager["Commander"]):
    """Leaving a `with` block while an order is under way, as Ctrl-C does, makes the swarm brake."""

    def __init__(self, namespace: str = "/swarm", node: Node | None = None, timeout: float = 60.0) -> None:
        """`timeout` is the seconds to wait for the mission node. A `node` of your own is spun while an order waits."""
        self._owns_node = node is None
        if node is None and not rclpy.ok():
            # rclpy's own handler would shut the context down before the swarm could be told to brake.
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        self.node: Node = node or rclpy.create_node("commander", namespace=namespace)
        self.feedback: Any = None
        self._mission, self._timeout = f"{namespace.rstrip('/')}/mission", timeout
        self._executor = self.node.executor or SingleThreadedExecutor(context=self.node.context)
        self._executor.add_node(self.node)
        self._action = ActionClient(self.node, Fly, f"{self._mission}/fly")
        self._services: dict[str, Any] = {}
        self._goal: Any = None
        self._result: Any = None

    def go_to(self, target: Position, **options: Any) -> Any:
        """The options of every order are `wait` and the fields of Fly.action, such as `speed` and `tolerance`."""
        return self.fly(path=[target], **options)

    def go_through(self, path: Iterable[Position], **options: Any) -> Any:
        return self.fly(path=path, **options)

    def form(self, shape: str | Iterable[Position], **options: Any) -> Any:
        """Takes "circle", "line" or "grid", or one offset per drone."""
        return self.fly(shape=shape, **options) if isinstance(shape, str) else self.fly(offsets=shape, **options)

    def turn_to(self, degrees: float, **options: Any) -> Any:
        return self.fly(rotation=degrees, **options)

    def follow(self, topic: str, offset: Position = (0, 0, 0), **options: Any) -> None:
        """Returns at once. The swarm follows the poses on `topic` until the next order, or `cancel()`."""
        self.fly(follow=topic, follow_offset=Vector3(**_coordinates(offset)), wait=False, **options)

    def survey(self, area: Iterable[Position], swath: float, height: float, **options: Any) -> Any:
        """Takes the area's corners. The feedback and the result have the share that is `covered`."""
        return self.fly(area=area, swath=swath, height=height, **options)

    def face(self, heading: float | str | Position, drones: Iterable[str] = (), **options: Any) -> Any:
        """Takes degrees anticlockwise from east, "travel", "keep", a drone's or a point's name, or a place."""
        return self.fly(heading=heading, turned=list(drones), **options)

    def go_home(self, **options: Any) -> Any:
        return self.fly(home=True, **options)

    def fly(self, *, wait: bool = True, **fields: Any) -> Any:
        """Gives any order that Fly.action can hold. It preempts the one under way."""
        if not isinstance(fields.get("heading", ""), str | int | float):
            fields["towards"] = [fields.pop("heading")]
        places: dict[str, Any] = {name: list(fields[name]) for name in ("path", "area", "towards") if name in fields}
        geographic = {isinstance(place, Mapping) for group in places.values() for place in group}
        if len(geographic) > 1:
            raise ValueError("give all places of an order in metres, or all as latitude and longitude")
        if True in geographic:
            fields["frame_id"] = "wgs84"
        fields.update(places)
        for name, value in fields.items():
            if name in (*places, "offsets"):
                fields[name] = [
                    Point(**_coordinates(point, needs_height=name in ("path", "offsets"))) for point in value
                ]
            elif name in ("speed", "size", "tolerance", "rotation", "swath", "height"):
                fields[name] = [float(value)] if name == "rotation" else float(value)
            elif name == "heading":
                fields[name] = str(value)
        goal, self.feedback = Fly.Goal(**fields), None
        self._goal = self._ask(self._action.server_is_ready, lambda: self._action.send_goal_async(goal, self._hear))
        self._result = self._goal.get_result_async()
        return self.wait() if wait else None

    def is_done(self, seconds: float = 0.1) -> bool:
        """Waits for the order under way for at most so long."""
        done = self._spin_until(lambda: self._result is None or self._result.done(), seconds)
        if not done and not self._action.server_is_ready():
            self._result = None
            raise OrderError(f"{self._mission} has gone; the swarm flies on with its last order")
        return done

    def wait(self) -> Any:
        """Returns the action's result once the swarm has arrived, or has braked after `cancel()`."""
        while not self.is_done():
            pass
        if self._result is None:
            return None
        result = self._result.result().result
        if result.outcome not in (Fly.Result.ARRIVED, Fly.Result.CANCELED):
            raise OrderError(result.message, result)
        return result

    def cancel(self) -> Any:
        """Brakes, and returns when the swarm stands."""
        if not self.is_done(0):
            self._ask(self._action.server_is_ready, self._goal.cancel_goal_async)
        return self.wait()

    def hold(self) -> None:
        self._trigger("hold")

    def resume(self) -> None:
        self._trigger("resume")

    def keep_out(self, zones: Iterable[Mapping[str, Any]]) -> None:
        """Replaces all zones. Each is written as in a scenario, such as `{"centre": [5, 0], "radius": 1}`."""
        parameter = Parameter("keep_out", value=json.dumps(list(zones))).to_parameter_msg()
        reply = self._call(SetParametersAtomically, "set_parameters_atomically", parameters=[parameter]).result
        if not reply.successful:
            raise OrderError(reply.reason)

    def __exit__(self, *_: object) -> None:
        try:
            if self._result is not None and not self._result.done():
                self.cancel()
        finally:
            self._action.destroy()
            if self._owns_node:
                self.node.destroy_node()

    def _hear(self, message: Any) -> None:
        self.feedback = message.feedback

    def _trigger(self, name: str) -> None:
        reply = self._call(Trigger, name)
        if not reply.success:
            raise OrderError(reply.message)

    def _call(self, kind: Any, name: str, **fields: Any) -> Any:
        if name not in self._services:
            self._services[name] = self.node.create_client(kind, f"{self._mission}/{name}")
        client = self._services[name]
        return self._ask(client.service_is_ready, lambda: client.call_async(kind.Request(**fields)))

    def _ask(self, is_ready: Callable[[], bool], send: Callable[[], Any]) -> Any:
        deadline = time.monotonic() + self._timeout
        while self._spin_until(is_ready, deadline - time.monotonic()) and time.monotonic() < deadline:
            reply = send()
            if self._spin_until(reply.done, _REPEAT_AFTER):
                return reply.result()
        raise OrderError(f"{self._mission} has not answered in {self._timeout} s; is the swarm running?")

    def _spin_until(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self._executor.spin_once(timeout_sec=0.02)
        return condition()


def _coordinates(position: Position, needs_height: bool = True) -> dict[str, float]:
    if isinstance(position, Mapping):
        height = position["height"] if needs_height else 0
        position = [position["longitude"], position["latitude"], height]
    return dict(zip("xyz", map(float, position), strict=needs_height))
