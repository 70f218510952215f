"""The tutorials run as they stand, and the docs' links lead somewhere."""

import re

from ros_harness import ROOT


def test_the_tutorial_runs_and_says_what_happens(domain, tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    assert len(blocks) == 6
    desk = tmp_path / "desk"
    desk.mkdir()
    printed = domain.run("env", f"--chdir={desk}", "bash", "-ec", "".join(blocks)).stdout
    assert "max of u0" in printed and "with the agents' G" in printed
    assert all("</svg>" in (desk / name).read_text() for name in ["rooms.svg", "methods.svg"])
    runs = domain.json("fdgd", "sweep", desk / "rooms.yaml", "--methods=fdgd,exact,centralized", "--losses=0,0.3")[
        "runs"
    ]
    assert len(runs) == 6 and all(run["input_error"] < 1e-9 for run in runs)
    assert runs[0]["error"] > 1


def test_the_operator_s_mission_flies(domain, tmp_path):
    page = (ROOT / "docs/operating.md").read_text()
    for language, name in [("yaml", "field.yaml"), ("python", "survey.py")]:
        (tmp_path / name).write_text(re.search(f"```{language}\n(.*?)```", page, re.DOTALL)[1])
    quick = ["--use-sim-time", "--agents-per-process=4", "--ros-args", "-p", "real_time_factor:=5"]
    domain.start("fdgd", "run", tmp_path / "field.yaml", *quick)
    assert "back at the start" in domain.run("python3", tmp_path / "survey.py").stdout


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_has_its_file_and_heading():
    links = [
        (page, target)
        for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
        for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text())
    ]
    assert len(links) > 30
    broken = []
    for page, target in links:
        name, _, anchor = target.partition("#")
        file = page.parent / name if name else page
        if not file.exists() or (anchor and anchor not in anchors(file)):
            broken.append(f"{page.name}: {target}")
    assert not broken
