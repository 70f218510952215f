"""Every name in names.yaml, which the docs of the last release show, is still there."""

import ast
import contextlib
import json
import re
import runpy
import sys
from pathlib import Path
from unittest import mock

import pytest
import yaml
from rcl_interfaces.srv import ListParameters
from ros_harness import ROOT

HERE = Path(__file__).parent
NAMES = yaml.safe_load((HERE / "names.yaml").read_text())


def lost(kind, present):
    """`present` gives today's names of one subject."""
    gone = {subject: set(names.split()) - set(present(subject)) for subject, names in NAMES[kind].items()}
    return {subject: names for subject, names in gone.items() if names}


def keys_in(value):
    if isinstance(value, dict):
        yield from value
        value = list(value.values())
    for item in value if isinstance(value, list) else []:
        yield from keys_in(item)


def flags(domain, command):
    return re.findall(r"--[\w-]+", domain.run("fdgd", *command.split(), "--help").stdout)


def json_fields(domain, command):
    return keys_in(domain.json("env", f"--chdir={HERE}", "fdgd", *command.split()))


def columns(domain, flag):
    return domain.run("fdgd", "simulate", "drones", "--steps=1", flag, "-").stdout.partition("\n")[0].split(",")


def shipped_scenarios(_, folder):
    return (file.stem for file in (ROOT / folder).glob("*.yaml"))


def scenario_words(domain, key):
    """The keys and the choices below a top-level key."""
    schema = json.loads(domain.run("fdgd", "schema").stdout)

    definitions = schema["definitions"]

    def walk(node):
        if isinstance(node, dict):
            yield from [*node.get("properties", []), *node.get("enum", []), node.get("const")]
            if "$ref" in node:
                # Once each, since a graph's schedule holds graphs.
                yield from walk(definitions.pop(node["$ref"].rpartition("/")[2], None))
            node = list(node.values())
        for item in node if isinstance(node, list) else []:
            yield from walk(item)

    return [key, *walk(schema["properties"][key])]


def launch_arguments(_, name):
    """ROS 2's launcher is not everywhere, so a stand-in takes the declarations."""
    file = ROOT / "launch" / name
    ros = mock.MagicMock(**{"get_package_share_directory.return_value": "SHARE"})
    imported = re.findall(r"^from ((?:launch|ament_index_python)\S*)", file.read_text(), re.MULTILINE)
    with mock.patch.dict(sys.modules, dict.fromkeys(imported, ros)):
        runpy.run_path(str(file))["generate_launch_description"]()
    return [call.args[0] for call in ros.DeclareLaunchArgument.call_args_list]


def message_fields(_, file):
    lines = (line.partition("#")[0].split() for line in (ROOT / file).read_text().splitlines())
    return [f"{words[1]}:{words[0]}" for words in lines if len(words) > 1]


def python_names(_, file):
    """Each class, and each of its attributes, methods and their arguments."""
    for owner in ast.parse((ROOT / file).read_text()).body:
        if isinstance(owner, ast.ClassDef):
            yield owner.name
            for member in owner.body:
                if isinstance(member, ast.AnnAssign):
                    yield f"{owner.name}.{member.target.id}"
                elif isinstance(member, ast.FunctionDef):
                    yield (method := f"{owner.name}.{member.name}")
                    yield from (f"{method}({each.arg})" for each in member.args.args + member.args.kwonlyargs)


KINDS = [flags, json_fields, columns, shipped_scenarios, scenario_words, launch_arguments, message_fields, python_names]


@pytest.mark.parametrize("kind", KINDS)
def test_no_name_is_gone(domain, kind):
    assert not lost(kind.__name__, lambda subject: kind(domain, subject))


def test_no_topic_service_or_parameter_is_gone(domain, peer):
    domain.swarm(HERE / "0fc1e48/costs/scenario.yaml", "--namespace=/costs", "--monitor", "--use-sim-time")
    domain.swarm(HERE / "0fc1e48/course/scenario.yaml", "--namespace=/course", "--monitor", without=["red", "green"])
    domain.swarm(HERE / "b8d4e6b/linear/scenario.yaml", "--namespace=/linear", without=["mission", "right"])
    domain.start("fdgd", "bridge", "pose", HERE / "0fc1e48/bridge/plant.json", "--namespace=/bridge")
    domain.start("fdgd", "agent", HERE / "2ec15c5/on_board/red/red.json", "--namespace=/radio")
    domain.start("fdgd", "bridge", "mavlink", HERE / "2ec15c5/on_board/plant.json", "--namespace=/radio")
    ros = peer.node

    def graph(node):
        namespace, _, name = node.rpartition("/")
        if (name, namespace) not in ros.get_node_names_and_namespaces():
            return
        for find in (
            ros.get_publisher_names_and_types_by_node,
            ros.get_subscriber_names_and_types_by_node,
            ros.get_service_names_and_types_by_node,
        ):
            for end, types in find(name, namespace):
                yield f"{end.removeprefix(f'{namespace}/')}:{types[0].rpartition('/')[2]}"

    with contextlib.suppress(AssertionError):
        peer.wait_for(lambda: not lost("graph", graph), "the graph")
    assert not lost("graph", graph)
    assert not lost("parameters", lambda node: peer.call(ListParameters, f"{node}/list_parameters", 2).result.names)
