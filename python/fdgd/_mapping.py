"""From a mapping with arrays and models in it to the text of a scenario."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ._core import InputError

# Larger arrays go through a file, which is faster than text and under a higher limit.
LARGEST_IN_TEXT = 1000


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


def _plain(value: Any, folder: Path, place: str) -> Any:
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
    if array.size > LARGEST_IN_TEXT and array.dtype.kind != "U" and (array.ndim > 1 or array.dtype.kind == "f"):
        path = folder / f"{len(os.listdir(folder))}.npy"
        np.save(path, array.astype(float))
        return str(path)
    is_table_of_truths = array.dtype.kind == "b" and array.ndim > 0
    return _plain((array.astype(int) if is_table_of_truths else array).tolist(), folder, place)
