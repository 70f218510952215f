"""Five generators with private costs meet a shared demand at the least total cost. The figures are made up."""

from typing import Any

import fdgd
import numpy as np

# A generator's cost is CURVATURE * p^2 / 2 + PRICE * p per hour, for p in MW.
CURVATURE = np.array([0.08, 0.06, 0.07, 0.06, 0.08])
PRICE = np.array([2.0, 3.0, 4.0, 4.0, 9.5])
CAPACITY = np.array([60.0, 90.0, 70.0, 70.0, 80.0])
DEMAND = 250.0


def scenario() -> fdgd.Scenario:
    generators: list[dict[str, Any]] = [
        {
            "name": f"generator{index}",
            "cost": [{"kind": "effort", "weight": curvature}, {"kind": "price", "on_input": price}],
            "bounds": {"min": 0, "max": capacity},
        }
        for index, (curvature, price, capacity) in enumerate(zip(CURVATURE, PRICE, CAPACITY, strict=True))
    ]
    # The output is the surplus of power. One generator watches it, and nobody is told the demand.
    generators[0]["limits"] = [{"on_output": [1], "min": 0}]
    plant = {"kind": "static", "G": np.ones((1, len(generators))), "disturbance": -DEMAND}
    return fdgd.Scenario({"plant": plant, "agents": generators, "graph": "ring", "method": "exact"})


if __name__ == "__main__":
    summary = scenario().simulate().summary
    print(f"after {summary['steps']} rounds: {np.round(summary['input'], 3)} MW")
    print(f"the marginal price is {summary['limits'][0]['multiplier']:.4f} per MWh")
