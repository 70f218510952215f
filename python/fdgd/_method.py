"""A method that is written in Python."""

import operator
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core

Array = NDArray[np.float64]


class Method(Protocol):
    """One agent's update. All agents share one instance, so what an agent remembers belongs in `memory`.

    The class may set `memories`, the vectors of the size of u that an agent keeps beside its copy, and
    `shared_memories`, how many of the first ones it sends to its neighbors. Both default to 0. `name` defaults to that
    of the class.
    """

    def update(
        self, copy: Array, memory: Array, gradient: Array, step_size: float, mixed: Array
    ) -> ArrayLike | tuple[ArrayLike, ArrayLike]:
        """Returns the new copy or, if it has memories, the new copy and the new memories.

        `memory` has a row per memory, and starts at zero. `mixed` is the weighted mean over the agent and its
        neighbors: of the copies in row 0, and of the shared memories in the rows after it.
        """


def install(scenario: _core.Scenario, given: Method | type[Method]) -> _core.Scenario:
    method = given() if isinstance(given, type) else given
    name = str(getattr(method, "name", type(method).__name__))
    shared = operator.index(getattr(method, "shared_memories", 0))
    memories = operator.index(getattr(method, "memories", shared))
    if not callable(getattr(method, "update", None)):
        raise _core.InputError(f"method: expected a name, or a class with `update`, found {given!r:.60}")
    if not 0 <= shared <= memories <= 100:
        raise _core.InputError(f"method {name}: it needs 0 <= shared_memories <= memories <= 100")
    return scenario.with_update(name, memories, shared, _flattened(method, name, memories))


def _flattened(method: Any, name: str, memories: int) -> Callable[[Array, Array, Array, float, Array], Array]:
    def arrays() -> dict[str, int]:
        return {
            key: id(value) for key, value in getattr(method, "__dict__", {}).items() if isinstance(value, np.ndarray)
        }

    def update(copy: Array, memory: Array, gradient: Array, step_size: float, mixed: Array) -> Array:
        size, before = len(copy), arrays()
        answer = method.update(copy, memory.reshape(memories, size), gradient, step_size, mixed.reshape(-1, size))
        if arrays() != before:
            raise _core.InputError(
                f"method {name}: all agents share `self`, so `update` must keep its arrays in `memory`"
            )
        parts = answer if memories else (answer, ())
        if (
            not isinstance(parts, tuple | list)
            or len(parts) != 2
            or list(map(np.size, parts)) != [size, memories * size]
        ):
            wanted = f", and {memories} memories of that size" if memories else ""
            raise _core.InputError(f"method {name}: `update` must return the new copy, of {size} numbers{wanted}")
        return np.concatenate([np.ravel(part) for part in parts], dtype=np.float64)

    return update
