"""The first example of docs/python.md runs as it stands."""

import re
from pathlib import Path

import numpy as np


def test_the_example_ends_at_the_optimum():
    page, names = (Path(__file__).parents[2] / "docs/python.md").read_text(), {}
    exec(re.search("```python\n(.*?)```", page, re.DOTALL)[1], names)
    # Where u + 2 Gᵀ(G u − 0.7) = 0.
    np.testing.assert_allclose(names["u"], np.array([1.4, 2.8]) / 11, atol=1e-9)
