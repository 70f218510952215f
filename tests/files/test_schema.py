"""An independent validator accepts the project's scenarios under the schema, and finds mistakes with it."""

import json

import pytest
import yaml
from jsonschema import Draft7Validator
from ros_harness import ROOT

SCHEMA = json.loads((ROOT / "config" / "scenario.schema.json").read_text())
FOLDERS = ["config/scenarios", "tests/cases", "tests/files/format1"]
SCENARIOS = [path for folder in FOLDERS for path in sorted((ROOT / folder).glob("*.yaml"))]


def mistakes(text):
    return [error.message for error in Draft7Validator(SCHEMA).iter_errors(yaml.safe_load(text))]


def test_the_schema_is_well_formed():
    Draft7Validator.check_schema(SCHEMA)


@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_scenarios_are_valid(path):
    assert mistakes(path.read_text()) == []


def test_short_forms_are_valid():
    assert mistakes("{drones: {count: 2, safety: 'off'}, graph: ring, method: exact, x-note: 1}") == []


@pytest.mark.parametrize(
    "text",
    [
        "drones: {cuont: 3}",
        "drones: {formation: cirle}",
        "period: 0",
        "format: 2",
        "plant: {kind: linear, A: 1, B: 1}",
        "plant: {kind: external, G: 1, settling_time: 1, A: 1}",
        "agents: [{name: a, cost: [{kind: effort, outputs: [0]}]}]",
        "method: {step_size: fast}",
    ],
)
def test_mistakes_are_found(text):
    assert mistakes(text)
