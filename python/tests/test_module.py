import json
import os
import signal
import subprocess
import sys

import control
import fdgd
import numpy as np
import pytest


def loop(**keys):
    cost = [{"kind": "effort"}, {"kind": "tracking", "reference": 1}]
    plant = {"kind": "static", "G": np.array([[1.0, 2.0]]), "disturbance": 0.3}
    return {"plant": plant, "agents": [{"name": name, "cost": cost} for name in "ab"], "method": "exact"} | keys


def command_line(*arguments):
    return json.loads(subprocess.check_output([os.environ["FDGD_PROGRAM"], *arguments, "--json"]))


@pytest.mark.parametrize("name", ["paper", "quadruple_tank", "drones"])
def test_it_gives_the_numbers_of_the_command_line(name):
    scenario = fdgd.Scenario(name)
    run, summary = scenario.simulate(300), command_line("simulate", name, "--steps", "300")
    assert run.summary == summary and scenario.check() == command_line("check", name)
    assert run.input[-1].tolist() == summary["input"] and run.time.shape == (301,)


def test_a_controller_on_the_same_plant_repeats_the_simulation():
    scenario = fdgd.Scenario(loop(network={"loss": 0.2}), seed=3)
    run, controller = scenario.simulate(100), scenario.controller()
    inputs = [controller.input] + [controller.step(output) for output in run.output[:-1]]
    assert np.array_equal(inputs, run.input)


def test_a_bad_output_changes_nothing():
    controller = fdgd.Scenario(loop()).controller()
    for output in [np.nan], [1, 2], np.ones((2, 2)):
        with pytest.raises(fdgd.InputError):
            controller.step(output)
    assert controller.steps == 0


def test_errors_name_their_place():
    with pytest.raises(ValueError, match=r"^scenario: plant.G: wrong dimension"):
        fdgd.Scenario(loop(plant={"kind": "static", "G": np.ones((400, 3))}))
    with pytest.raises(fdgd.InputError, match="plant.G: expected real numbers"):
        fdgd.Scenario(loop(plant={"kind": "static", "G": np.ones((1, 2), complex)}))
    with pytest.raises(fdgd.RunError, match="diverged"):
        fdgd.Scenario(loop(), method="fdgd", step_size=100).simulate(1000)


@pytest.mark.parametrize("period", [0, 0.5])
def test_a_state_space_model_is_a_plant(period):
    model = control.ss([[-0.5, 0.1], [0, -0.2]], np.eye(2), [[1, 1]], 0, period)
    assert np.allclose(fdgd.Scenario(loop(plant=model)).check()["G"], control.dcgain(model))


def test_a_series_is_tracked_and_its_error_reported():
    times = np.linspace(0, 60, 3001)
    plant = loop()["plant"] | {"disturbance": {"series": np.column_stack([times, np.sin(times / 10)])}}
    run = fdgd.Scenario(loop(plant=plant)).simulate(duration=60, curves=True, measure_from=10)
    optimum = np.outer(1 - np.sin(run.time / 10), [2, 4]) / 11
    distance = np.linalg.norm(run.input - optimum, axis=1)
    assert np.allclose(distance, run.input_error, atol=1e-6)
    assert run.summary["tracking_error"]["peak"] == pytest.approx(distance[run.time >= 10].max(), rel=0.01)


def test_ctrl_c_ends_a_run():
    # A background job starts with SIGINT ignored, and Python would leave it so.
    script = "import fdgd, signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    script += "s = fdgd.Scenario('paper'); print(flush=True); s.simulate(10**15, every=10**15)"
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            # One more thread means that the run has begun.
            known = len(os.listdir(f"/proc/{process.pid}/task"))
            for _ in range(10_000):
                if len(os.listdir(f"/proc/{process.pid}/task")) > known:
                    break
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
