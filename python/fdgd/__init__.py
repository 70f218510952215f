"""Distributed feedback optimization: analyse a scenario, simulate it, or run its agents against any plant."""

from ._core import Controller, InputError, RunError
from ._method import Method
from ._scenario import Run, Scenario, ScenarioWarning

__all__ = ["Controller", "InputError", "Method", "Run", "RunError", "Scenario", "ScenarioWarning"]
