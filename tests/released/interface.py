"""Describes the interface of the `fdgd` on the path as facts, one line each.

A fact says what a user may rely on. So an addition only adds facts, while a removal or a change loses one.
"""

import hashlib
import json
import re
import runpy
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from ros_harness import ROOT, Domain

HERE = Path(__file__).parent
Facts = Iterator[str]

STORED = ["tests/files/format1/*.yaml", "tests/files/format1/*.csv", "tests/files/*.mcap", "tests/ros/format1/*/*"]
STORED += ["tests/released/scenarios/*", "tests/released/*.yaml"]
TABLES = "--csv run.csv --metrics curves.csv"
# Between them, these give every field a value. They run in tests/released.
RUNS = [
    f"simulate scenarios/drones.yaml {TABLES}",
    f"simulate scenarios/linear.yaml --steps 5 --step-size 9 {TABLES}",
    "simulate scenarios/local.yaml --steps 5",
    "check scenarios/drones.yaml --timing realtime",
    "check scenarios/linear.yaml",
    "check paper --step-size 1e-9",
    "check paper --step-size 9",
    "sweep quadruple_tank --methods fdgd,exact,local,centralized --plot plot.svg",
    "paper --steps 5 --plot plot.png",
    "identify scenarios/linear.yaml",
    f"run --params-file parameters.yaml {TABLES}",
    f"report b8d4e6b/flight.mcap {TABLES}",
]
# Programs compare the values of these fields.
NAMING_FIELDS = ("method", "timing", "name")


def report_of(domain: Domain, *arguments: object) -> Any:
    return domain.json("env", f"--chdir={HERE}", "fdgd", *arguments)


def messages(_: Domain) -> Facts:
    """A message is one fact, since another field changes its type's hash."""
    for file in (ROOT / "msg").glob("*.msg"):
        lines = (line.partition("#")[0].rstrip() for line in file.read_text().splitlines())
        yield f"{file.name}: {'; '.join(filter(None, lines))}"


def commands(domain: Domain, *command: str) -> Facts:
    """The subcommands and their arguments, as the help lists them."""
    text, name = domain.run("env", "COLUMNS=1000", "fdgd", *command, "-h").stdout, " ".join(["fdgd", *command])
    sections = dict(re.findall(r"^(\w+):\n((?: .*\n)+)", text, re.MULTILINE))
    required = re.search(r"Usage: .*", text)[0].split()
    yield name
    for subcommand in set(re.findall(r"^  (\S+)", sections.get("Commands", ""), re.MULTILINE)) - {"help"}:
        yield from commands(domain, *command, subcommand)
    for place, line in enumerate(sections.get("Arguments", "").splitlines(), 1):
        usage = line.split()[0]
        yield from argument(f"{name} argument {place}", line, usage.startswith("["))
        if usage.endswith("..."):
            yield f"{name} argument {place} repeats"
    for line in re.findall(r"^ +(?:-\w, )?--.*(?:\n {8,}[^ -].*)*", text, re.MULTILINE):
        short, flag, value = re.match(r" +(?:(-\w), )?(--[\w-]+)(\[=<| <)?", line).groups()
        yield from argument(f"{name} {flag}", line, flag not in required)
        yield f"{name} {flag} " + {None: "takes no value", " <": "takes a value", "[=<": "may take =VALUE"}[value]
        if short:
            yield f"{name} {flag} is also {short}"


def argument(name: str, description: str, is_optional: bool) -> Facts:
    yield name
    if is_optional:
        yield f"{name} is optional"
    # A default of several words is an explanation, which may be reworded.
    yield from (f"{name} defaults to {value}" for value in re.findall(r"\[default: (\S+)\]", description))
    for values in re.findall(r"\[possible values: (.*?)\]", description):
        yield from (f"{name} may be {value}" for value in values.split(", "))


def outputs(domain: Domain) -> Facts:
    """The JSON fields and the CSV columns of each run, and the types that each subcommand gives its fields."""
    for run in RUNS:
        files = {word: domain.folder / word for word in re.findall(r"\w+\.(?:csv|svg|png)", run)}
        report = report_of(domain, *(files.get(word, word) for word in run.split()))
        label = run.removesuffix(TABLES).strip()
        yield from (f"{label}: {field}" for field in report)
        yield from json_types(f"{run.split()[0]} --json: ", report)
        for name, file in files.items():
            if file.suffix == ".csv":
                columns = file.read_text().partition("\n")[0].split(",")
                yield from (f"{label}: column {place} of {name} is {title}" for place, title in enumerate(columns))
            file.unlink()


def json_types(path: str, value: Any) -> Facts:
    if value is not None:
        yield f"{path} is {type(value).__name__}"
    if isinstance(value, dict):
        for key, item in value.items():
            yield from json_types(f"{path}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from json_types(f"{path}[]", item)
    elif path.rpartition(".")[2] in NAMING_FIELDS:
        yield f"{path} may be {value}"


def schema(domain: Domain) -> Facts:
    """The scenario's keys by their paths, so that the names of the schema's definitions do not matter."""
    root = json.loads(domain.run("fdgd", "schema").stdout)

    def walk(path: str, node: Any) -> Facts:
        if isinstance(node, bool):
            return
        if "$ref" in node:
            yield from walk(path, root["definitions"][node["$ref"].rpartition("/")[2]])
        for form in [*node.get("allOf", []), *node.get("anyOf", []), *node.get("oneOf", [])]:
            yield from walk(path, form)
        values = [node["const"]] if "const" in node else node.get("enum", [])
        types = node.get("type", [])
        types = [] if values else [types] if isinstance(types, str) else types
        yield from (f"{path} may be {each}" for each in [*map(json.dumps, values), *types] if each != "null")
        yield from walk(f"{path}[]", node.get("items", True))
        yield from walk(f"{path}.*", node.get("additionalProperties", True))
        keys = node.get("properties", {})
        if kind := keys.get("kind", {}).get("const"):
            path += f"({kind})"
        for key, child in {**keys, **node.get("patternProperties", {})}.items():
            yield f"{path}.{key}"
            if key not in node.get("required", []):
                yield f"{path}.{key} is optional"
            yield from walk(f"{path}.{key}", child)

    return walk("scenario", root)


def launch_arguments(_: Domain) -> Facts:
    """What each launch file declares. ROS 2's launcher is not everywhere, so a stand-in takes the declarations."""
    for file in (ROOT / "launch").glob("*.launch.py"):
        ros = mock.MagicMock(**{"get_package_share_directory.return_value": "SHARE"})
        imported = re.findall(r"^from ((?:launch|ament_index_python)\S*)", file.read_text(), re.MULTILINE)
        with mock.patch.dict(sys.modules, dict.fromkeys(imported, ros)):
            runpy.run_path(str(file))["generate_launch_description"]()
        for call in ros.DeclareLaunchArgument.call_args_list:
            yield f"{file.name} {call.args[0]}"
            if "default_value" in call.kwargs:
                yield f"{file.name} {call.args[0]} defaults to {call.kwargs['default_value']!r}"


def shipped_scenarios(_: Domain) -> Facts:
    """Users give these names in place of a file."""
    return (f"{file.stem} is shipped" for file in (ROOT / "config" / "scenarios").glob("*.yaml"))


def stored_files(_: Domain) -> Facts:
    """These stand for what users have stored. Editing one would hide that it no longer opens."""
    for file in (file for pattern in STORED for file in ROOT.glob(pattern)):
        yield f"{file.relative_to(ROOT)} has the digest {hashlib.sha256(file.read_bytes()).hexdigest()[:16]}"


PARTS = {
    part.__name__: part
    for part in [messages, commands, outputs, schema, launch_arguments, shipped_scenarios, stored_files]
}
