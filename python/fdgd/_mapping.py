"""From a mapping with arrays and models in it to the text of a scenario."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ._core import InputError

# Larger arrays go through a file, which is faster than text and under a higher limit.
LARGEST_IN_TEXT = 1000


Costs = list[tuple[str, Callable[..., Any]]]
"""Each function with the name of its agent."""


def without_costs(scenario: Mapping[str, Any]) -> tuple[Mapping[str, Any], Costs]:
    """Takes the functions out of the agents' costs."""
    agents = scenario.get("agents")
    costs: Costs = []
    if not isinstance(agents, Mapping | list | tuple):
        return scenario, costs
    listed = [agents] if isinstance(agents, Mapping) else agents
    plain = [_take_costs(keys.get("name"), keys, costs) if isinstance(keys, Mapping) else keys for keys in listed]
    return {**scenario, "agents": plain} if costs else scenario, costs


def changes(agents: Mapping[str, Any]) -> tuple[str, Costs]:
    """The text and the functions of `Controller.update`."""
    if not isinstance(agents, Mapping):
        raise InputError("agents: expected a mapping from names to changes")
    costs: Costs = []
    plain = {
        name: _take_costs(name, keys, costs) if isinstance(keys, Mapping) else keys for name, keys in agents.items()
    }
    return json.dumps(_plain({"agents": plain}, None, "scenario"), ensure_ascii=False), costs


def _take_costs(name: Any, keys: Mapping[str, Any], costs: Costs) -> Mapping[str, Any]:
    cost = keys.get("cost")
    terms = cost if isinstance(cost, list | tuple) else [cost]
    functions = [(str(name), term) for term in terms if callable(term)]
    costs.extend(functions)
    return {**keys, "cost": [term for term in terms if not callable(term)]} if functions else keys


def to_text(scenario: Mapping[str, Any], folder: Path) -> str:
    """JSON, which is YAML too. Large arrays are saved in `folder`, and named in it."""
    try:
        return json.dumps(_plain(_with_plant_keys(scenario), folder, "scenario"), ensure_ascii=False)
    except RecursionError:
        raise InputError("scenario: it contains itself") from None


def _with_plant_keys(scenario: Mapping[str, Any]) -> Mapping[str, Any]:
    """Writes out `plant: model` and `plant: {model: model, ...}`, for a model such as python-control's `StateSpace`."""
    plant = scenario.get("plant")
    keys = dict(plant) if isinstance(plant, Mapping) else {"model": plant}
    model = keys.pop("model", None)
    if model is None:
        return scenario
    if not all(hasattr(model, name) for name in "ABCD"):
        raise InputError(f"scenario: plant: expected keys or a `StateSpace`, found {type(model).__name__}")
    period = getattr(model, "dt", None)
    if np.size(model.A) == 0:
        written = {"kind": "static", "G": model.D}
    else:
        written = {"kind": "linear" if period else "continuous"} | {name: getattr(model, name) for name in "ABCD"}
    scenario = {**scenario, "plant": written | keys}
    # `True` stands for a discrete model whose period is not known.
    if period and period is not True:
        if scenario.get("period", period) != period:
            raise InputError(f"scenario: period: is {scenario['period']}, but the plant is sampled every {period} s")
        return {**scenario, "period": period}
    return scenario


def _plain(value: Any, folder: Path | None, place: str) -> Any:
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item, folder, f"{place}.{key}") for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, folder, f"{place}[{index}]") for index, item in enumerate(value)]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    if array.dtype.kind not in "biufU" or np.ma.is_masked(value):
        raise InputError(f"scenario: {place.removeprefix('scenario.')}: expected real numbers, found {value!r:.60}")
    is_large = array.size > LARGEST_IN_TEXT and array.dtype.kind != "U" and (array.ndim > 1 or array.dtype.kind == "f")
    if folder and is_large:
        path = folder / f"{len(os.listdir(folder))}.npy"
        np.save(path, array.astype(float))
        return str(path)
    is_table_of_truths = array.dtype.kind == "b" and array.ndim > 0
    return _plain((array.astype(int) if is_table_of_truths else array).tolist(), folder, place)
