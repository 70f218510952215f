"""Costs and methods in Python, a live controller, and a gain that changes."""

import traceback

import fdgd
import numpy as np
import pytest

GAIN = np.array([[1.0, 0.5], [0.2, 1.0]])


def scenario(a=None, b=None, **keys):
    """Each agent spares its input, and wants its output at 1."""
    agents = [
        {"name": name, "cost": [{"kind": "effort"}, {"kind": "tracking", "outputs": [at], "reference": 1}]}
        | (own or {})
        for at, (name, own) in enumerate({"a": a, "b": b}.items())
    ]
    return fdgd.Scenario({"plant": {"kind": "static", "G": GAIN}, "agents": agents, "method": "exact"} | keys)


def optimum(gain, reference=(1, 1)):
    return np.linalg.solve(np.eye(2) + gain.T @ gain, gain.T @ reference)


def settle(controller, gain=GAIN, rounds=1500, **given):
    for _ in range(rounds):
        controller.step(gain @ controller.input, **given)
    return controller.input


def level(u, y):
    return (y[0] - 1) ** 2 / 2, 0, [y[0] - 1] + [0] * (len(y) - 1)


@pytest.mark.parametrize("own", [{}, {"measures": [0]}])
def test_a_function_gives_the_numbers_of_the_term_that_it_stands_for(own):
    method = {"kind": "exact", "step_size": 0.2}
    coded, plain = scenario({"cost": [{"kind": "effort"}, level]} | own, method=method), scenario(own, method=method)
    ours, theirs = coded.simulate(50, curves=True), plain.simulate(50, curves=True)
    np.testing.assert_allclose(ours.input, theirs.input, atol=1e-12)
    np.testing.assert_allclose(ours.cost, theirs.cost, atol=1e-12)
    np.testing.assert_allclose(settle(coded.controller()), optimum(GAIN), atol=1e-9)
    report = coded.check()
    assert np.allclose(report["optimum"], optimum(GAIN)) and "convex" in str(report["warnings"])


def test_an_exception_comes_back_with_its_traceback():
    armed = [True]

    def brittle(u, y):
        return (1 / 0 if armed[0] else 0), u, None

    coded = scenario({"cost": brittle})
    for call in coded.check, coded.simulate, coded.controller:
        with pytest.raises(ZeroDivisionError) as raised:
            call()
        assert traceback.extract_tb(raised.tb)[-1].name == "brittle"
    armed[0] = False
    controller = coded.controller()
    armed[0] = True
    with pytest.raises(ZeroDivisionError):
        controller.step([0, 0])
    with pytest.raises(fdgd.RunError, match="new controller"):
        controller.step([0, 0])


@pytest.mark.parametrize(
    ("answer", "cause"),
    [(1.0, "must return"), ((0, [1], 0), "must have 2 numbers, not 1"), ((0, [np.nan, 0], 0), "not finite")],
)
def test_a_wrong_answer_names_its_agent(answer, cause):
    with pytest.raises(fdgd.InputError, match=f"the cost of b: .*{cause}"):
        scenario(b={"cost": lambda u, y: answer}).simulate(5)


def test_a_method_is_held_to_its_interface():
    class Mixing:
        def update(self, copy, memory, gradient, step_size, mixed):
            return mixed[0] - step_size * gradient

    class Forgetful(Mixing):
        memories = 1

    class Hoarder(Mixing):
        def update(self, copy, memory, gradient, step_size, mixed):
            self.last = gradient
            return copy

    ours, theirs = (scenario(method={"kind": kind, "step_size": 0.1}) for kind in (Mixing, "fdgd"))
    np.testing.assert_allclose(settle(ours.controller(), rounds=20), settle(theirs.controller(), rounds=20), atol=1e-14)
    assert "linear" in str(ours.check()["warnings"])
    for method, cause in (Forgetful, "must return the new copy"), (Hoarder, "share `self`"):
        with pytest.raises(fdgd.InputError, match=cause):
            scenario(method=method).simulate(5)


@pytest.mark.parametrize("method", ["exact", "centralized", "local", "tracking"])
def test_a_controller_follows_its_updates(method):
    controller = scenario({"bounds": {"min": -0.5}}, method=method).controller()
    settle(controller)
    controller.update(agents={"a": {"reference": 2}})
    np.testing.assert_allclose(settle(controller), optimum(GAIN, (2, 1)), atol=1e-6)
    controller.update(agents={"a": {"bounds": {"max": 0.1}}}, step_size=0.05)
    assert settle(controller)[0] == pytest.approx(0.1) and controller.step_size == 0.05
    controller.update(agents={"a": {"reference": -50}})
    assert settle(controller)[0] == pytest.approx(-0.5)


def test_limits_and_costs_change_and_a_refusal_changes_nothing():
    controller = scenario().controller()
    controller.update(agents={"a": {"cost": [{"kind": "effort"}, level], "output_limits": [{"output": 1, "max": 0.3}]}})
    u = settle(controller, rounds=5000)
    assert (GAIN @ u)[1] == pytest.approx(0.3, abs=1e-6) and np.allclose(controller.copies, [u, u], atol=1e-6)
    slope = u + GAIN.T @ (GAIN @ u - 1)
    np.testing.assert_allclose(slope + controller.multipliers[0] * GAIN[1], 0, atol=1e-5)
    for changes, cause in [
        ({"step_size": 50}, "unstable"),
        ({"agents": {"c": {}}}, "`c`"),
        ({"agents": {"b": {"bounds": {"min": 2, "max": 1}}}}, "agents.b.bounds"),
    ]:
        with pytest.raises(fdgd.InputError, match=cause):
            controller.update(**changes)
    np.testing.assert_allclose(settle(controller, rounds=10), u, atol=1e-6)


def test_the_short_cut_gives_way_to_a_new_limit():
    controller, later = scenario(method="fdgd").controller(), GAIN.T
    np.testing.assert_allclose(settle(controller, later, G=later), optimum(later), atol=0.1)
    controller.update(agents={"b": {"output_limits": {"output": 1, "max": 0.3}}})
    assert (later @ settle(controller, later))[1] == pytest.approx(0.3, abs=0.003) and np.array_equal(
        controller.G, later
    )


def test_a_given_gain_is_used_and_shortens_the_step():
    controller, later = scenario({"measures": [0]}, {"measures": [1]}).controller(), GAIN * [[5, 5], [-1, 1]]
    planned = controller.step_size
    np.testing.assert_allclose(settle(controller, later, 5000, G=np.asfortranarray(later)), optimum(later), atol=1e-6)
    assert np.array_equal(controller.G, later) and controller.step_size == pytest.approx(planned / 25)
    settle(controller, G=GAIN)
    assert controller.step_size == planned
    for wrong in np.ones(4), np.ones((3, 2)), np.full((2, 2), np.nan):
        with pytest.raises(fdgd.InputError, match="G must"):
            controller.step([0, 0], G=wrong)
