"""Files that SciPy, NumPy and openpyxl wrote, and tables as people publish them."""

import contextlib
import random
from pathlib import Path

import fdgd
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse

PUBLISHED = Path(__file__).parents[2] / "tests/files/published"
GAIN = np.array([[2.0, 0.0], [-0.125, 1e-7], [0.0, 3.0]])
SPARSE = scipy.sparse.csc_matrix(GAIN)


def with_gain(source):
    agents = [{"name": name, "cost": "effort"} for name in "ab"]
    return fdgd.Scenario({"plant": {"kind": "static", "G": source}, "agents": agents})


def workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["about", "this", "file"])
    sheet = book.create_sheet("G")
    for row in [["bus", "p", "q"], *([f"bus {index}", *row] for index, row in enumerate(GAIN))]:
        sheet.append(row)
    book.save(path)


WRITERS = {
    "full.mat": lambda path: scipy.io.savemat(path, {"note": "text", "G": GAIN}),
    "packed.mat": lambda path: scipy.io.savemat(path, {"G": SPARSE, "s": {"a": 1}}, do_compression=True),
    "sparse.mat": lambda path: scipy.io.savemat(path, {"G": SPARSE}),
    "arrays.npz": lambda path: np.savez_compressed(path, H=np.ones(3), G=GAIN),
    "full.mtx": lambda path: scipy.io.mmwrite(path, GAIN),
    "sparse.mtx": lambda path: scipy.io.mmwrite(path, SPARSE),
    "book.xlsx": workbook,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_is_read_and_damage_to_it_is_an_input_error(name, tmp_path):
    path = tmp_path / name
    WRITERS[name](path)
    source = {"file": path} | ({} if name.endswith("mtx") else {"name": "G"})
    assert with_gain(source).check()["G"] == GAIN.tolist()
    whole, draw = path.read_bytes(), random.Random(1)
    for _ in range(300):
        damaged = bytearray(whole[: draw.choice([None, draw.randrange(len(whole))])])
        for _ in range(draw.randrange(4) if damaged else 0):
            damaged[draw.randrange(len(damaged))] = draw.choice([0, 1, 255, draw.randrange(256)])
        path.write_bytes(damaged)
        with contextlib.suppress(fdgd.InputError):
            with_gain(source)


def test_a_file_that_cannot_be_chosen_from_says_why(tmp_path):
    WRITERS["arrays.npz"](tmp_path / "a.npz")
    (tmp_path / "b.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    for name, cause in ("a.npz", "holds the arrays H, G"), ("b.mat", "-v7"):
        with pytest.raises(fdgd.InputError, match=cause):
            with_gain(tmp_path / name)


def places(path):
    drones = {"formation": {"offsets": path}, "target": [0, 0, 10]}
    return np.reshape(fdgd.Scenario({"drones": drones}).check()["optimal_output"], (-1, 3)) - [0, 0, 10]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("yaw_column", [[1, 0, 2], [2, 1, 2], [3, 2, 2]]),
        ("two_label_columns", [[1, 0, 1], [2, 2, 1], [2, -2, 1]]),
        ("colour_columns", [[0, 0, 0], [2, 0, 0], [4, 0, 1], [6, 0, 1]]),
    ],
)
def test_x_y_and_z_are_found_by_name(name, expected):
    assert np.allclose(places(PUBLISHED / f"{name}.csv"), expected, atol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "Z [cm];Y (m);x_mm\n50;2,5;1000\n0;-2;3000",
        "# y x z\n2.5 1 0.5\n-2 3 0",
        "x,y,z\nm,m,cm\n1,2.5,50\n3,-2,0",
        '"x" "y" "z"\n"1" 1 2.5 0.5\n"2" 3 -2 0',
    ],
)
def test_order_case_and_units_do_not_matter(text, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    assert np.allclose(places(tmp_path / "a.csv"), [[1, 2.5, 0.5], [3, -2, 0]], atol=1e-6)


@pytest.mark.parametrize(("name", "place"), [("word_in_first_row", "line 2, column 2"), ("total_row", "line 5")])
def test_no_drone_is_dropped_or_added(name, place):
    with pytest.raises(fdgd.InputError, match=place):
        places(PUBLISHED / f"{name}.csv")


def test_bus_numbers_are_no_data():
    labelled = PUBLISHED / "bus_labels.csv"
    for source in labelled, {"file": labelled, "header": True, "index": True}:
        assert with_gain(source).check()["G"] == [[2, 0.5], [0.1, 1.5]]
    assert "looks like a header" in str(with_gain(PUBLISHED / "numeric_header.csv").check()["warnings"])


def test_a_ring_can_be_written_in_many_ways():
    def check(graph):
        return fdgd.Scenario({"paper": {"agents": 4}, "graph": graph}).check()

    ring, edges = check("ring"), np.array([[0, 1], [1, 2], [2, 3], [3, 0]])
    for graph in {"adjacency": PUBLISHED / "adjacency.csv"}, {"edges": edges}, {"edges": edges + 1}:
        assert check(graph) == ring
    rounded = check({"weights": 0.3333 * (np.loadtxt(PUBLISHED / "adjacency.csv", delimiter=",") + np.eye(4))})
    assert "repaired" in str(rounded["warnings"]) and rounded["beta"] == pytest.approx(ring["beta"], abs=1e-3)


@pytest.mark.parametrize("form", ["coo", "csr", "csc", "dia"])
def test_a_sparse_archive_is_read(form, tmp_path):
    scipy.sparse.save_npz(tmp_path / "G.npz", SPARSE.asformat(form))
    assert with_gain(tmp_path / "G.npz").check()["G"] == GAIN.tolist()


def test_whole_numbers_keep_their_range(tmp_path):
    scipy.io.mmwrite(tmp_path / "G.mtx", np.array([[200, 1]], np.uint64))
    scipy.io.savemat(tmp_path / "G.mat", {"a": {"b": {"G": np.array([[200, 1]], np.uint8)}}}, do_compression=True)
    for source in tmp_path / "G.mtx", {"file": tmp_path / "G.mat", "name": "a.b.G"}:
        assert with_gain(source).check()["G"] == [[200, 1]]
