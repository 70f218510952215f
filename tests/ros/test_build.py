"""The package's CMake, which colcon runs, says plainly what is wrong with Rust or ROS 2."""

import pytest
from ros_harness import ROOT


@pytest.mark.parametrize(
    ("cargo", "complaint"),
    [("exit 127", "no working cargo was found"), ("echo 'cargo 1.65.0'", "is 1.65.0. Run `rustup update`")],
)
def test_a_missing_or_old_rust_is_named(domain, tmp_path, cargo, complaint):
    (tmp_path / "cargo").write_text(f"#!/bin/sh\n{cargo}\n")
    (tmp_path / "cargo").chmod(0o755)
    configure = ["cmake", "-S", ROOT, "-B", tmp_path / "build", f"-DCARGO={tmp_path / 'cargo'}"]
    message = " ".join(domain.run(*configure, status=1).log.split())
    assert "fdgd_swarm needs Rust 1." in message and complaint in message


def test_a_distribution_that_cannot_work_is_named(domain, tmp_path):
    log = domain.run("env", "ROS_DISTRO=kilted", "cmake", "-S", ROOT, "-B", tmp_path / "build", status=1).log
    assert "needs ROS 2 Jazzy. Its client library r2r cannot be built for kilted" in " ".join(log.split())
