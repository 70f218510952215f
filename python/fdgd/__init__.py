"""Distributed feedback optimization: analyse a scenario, simulate it, or run its agents against any plant."""

from ._core import Controller, InputError, RunError
from ._scenario import Run, Scenario, ScenarioWarning

__all__ = ["Controller", "InputError", "Run", "RunError", "Scenario", "ScenarioWarning"]
