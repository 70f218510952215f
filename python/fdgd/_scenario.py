"""A scenario, and a finished simulation of it."""

import copy
import json
import operator
import os
import re
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _core, _mapping, _method
from ._method import Method


class ScenarioWarning(UserWarning):
    """What the command line prints as a warning, such as an unstable step size."""


@dataclass(frozen=True)
class Run:
    """A finished simulation. Each array has one entry, or one row, per round that was kept."""

    time: NDArray[np.float64] = field(repr=False)
    """In seconds."""
    input: NDArray[np.float64] = field(repr=False)
    """The applied u."""
    output: NDArray[np.float64] = field(repr=False)
    """The true y."""
    input_error: NDArray[np.float64] | None = field(repr=False)
    """With `curves=True`, the input's distance from the optimum. NaN where that is unknown."""
    cost: NDArray[np.float64] | None = field(repr=False)
    """With `curves=True`, the sum of all costs."""
    summary: dict[str, Any]
    """The fields of `fdgd simulate --json`."""


class Scenario:
    """A plant, the agents that steer it, and their network."""

    def __init__(
        self,
        source: Mapping[str, Any] | str | os.PathLike[str],
        *,
        method: str | Method | type[Method] | None = None,
        step_size: float | Literal["auto"] | None = None,
        seed: int | None = None,
    ) -> None:
        """Takes a scenario file, a shipped scenario's name, or a mapping with the file's keys.

        In a mapping, an array may stand wherever a matrix goes, and a python-control `StateSpace` for the plant.
        A term of a cost may be a function from `u, y` to `(value, gradient_u, gradient_y)`, and a method a `Method`.
        `method`, `step_size` and the network's `seed` replace the scenario's. Raises `InputError`.
        """
        loaded = _parse(source) if isinstance(source, Mapping) else _core.Scenario.load(source)
        self._core = _with_method(loaded, method).changed(
            None, None if step_size is None else str(step_size), _count(seed, "seed")
        )

    @property
    def agent_names(self) -> list[str]:
        """In the order of their blocks in u."""
        return self._core.agent_names()

    def check(self) -> dict[str, Any]:
        """The assumptions, the optimum, the stable limit and more: the fields of `fdgd check --json`."""
        report: dict[str, Any] = json.loads(self._core.check())
        return report

    def simulate(
        self,
        steps: int | None = None,
        *,
        duration: float | None = None,
        every: int = 1,
        curves: bool = False,
        measure_from: float = 0.0,
    ) -> Run:
        """Runs `steps` rounds or `duration` seconds. With neither, it runs until the loop is at rest.

        It keeps one round in `every`, and the last. `curves` adds the error and the cost, which is much slower.
        The summary's tracking error and violations leave out the seconds before `measure_from`.
        Raises `RunError` if the loop diverges.
        """
        text, arrays = self._core.simulate(
            _count(steps, "steps"), duration, _count(every, "every") or 1, curves, measure_from
        )
        time, inputs, outputs, error, cost = arrays
        summary = json.loads(text)
        _warn(summary["warnings"])
        return Run(
            time,
            inputs.reshape(len(time), -1),
            outputs.reshape(len(time), -1),
            error if curves else None,
            cost if curves else None,
            summary,
        )

    def compare(
        self, methods: Iterable[str | Method | type[Method]], steps: int | None = None, **options: Any
    ) -> dict[str, Run]:
        """One run per method, by its name, with `curves` and the same seed. `options` are those of `simulate`."""
        runs: dict[str, Run] = {}
        for method in methods:
            variant = copy.copy(self)
            variant._core = _with_method(self._core, method)
            run = variant.simulate(steps, **{"curves": True} | options)
            name = run.summary["method"]
            runs[f"{name} ({len(runs) + 1})" if name in runs else name] = run
        return runs

    def controller(self) -> _core.Controller:
        """The agents and their network, with no plant. Call its `step` once per period."""
        controller = self._core.controller()
        _warn(controller.warnings)
        return controller


def _with_method(scenario: _core.Scenario, method: str | Method | type[Method] | None) -> _core.Scenario:
    if method is None or isinstance(method, str):
        return scenario.changed(method, None, None)
    return _method.install(scenario, method)


def _parse(keys: Mapping[str, Any]) -> _core.Scenario:
    keys, costs = _mapping.without_costs(keys)
    block = keys.get("method")
    settings = dict(block) if isinstance(block, Mapping) else {"kind": block}
    own = settings.pop("kind") if hasattr(settings.get("kind"), "update") else None
    if own is not None:
        keys = {**keys, "method": settings}
    with tempfile.TemporaryDirectory() as folder:
        text = _mapping.to_text(keys, Path(folder))
        try:
            return _with_method(_core.Scenario.parse(text).with_costs(costs), own)
        except _core.InputError as error:
            # The user wrote neither the line nor the file.
            message = re.sub(rf"(?<=^scenario):1|{re.escape(folder)}.\d+\.npy: ", "", str(error))
            raise _core.InputError(message) from None


def _count(value: int | None, name: str) -> int | None:
    if value is not None and not 0 <= operator.index(value) < 2**64:
        raise _core.InputError(f"`{name}` must be from 0 to 2^64 - 1, not {value}")
    return value


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, ScenarioWarning, stacklevel=3)
