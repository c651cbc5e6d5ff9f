"""An install needs no compiler on Apple silicon or ARM Linux."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"].values()
REQUIREMENTS = [Requirement(text) for group in (PROJECT["dependencies"], *EXTRAS) for text in group]


@pytest.mark.parametrize(
    ("system", "machine", "without_wheels"),
    [
        ("darwin", "arm64", {"raptorq"}),
        ("linux", "aarch64", {"raptorq", "csiread", "information-reconciliation", "ldpc"}),
    ],
)
def test_packages_with_no_wheel_are_left_out(system, machine, without_wheels):
    platform = {"sys_platform": system, "platform_machine": machine}
    wanted = {
        each.name for each in REQUIREMENTS if not each.marker or each.marker.evaluate(platform)
    }
    assert "numba" in wanted
    assert not wanted & without_wheels


def test_sigmf_is_new_enough_to_have_fromfile():
    [sigmf] = (each.specifier for each in REQUIREMENTS if each.name == "sigmf")
    assert list(sigmf.filter(["1.2.0", "1.2.10", "1.2.12"])) == ["1.2.12"]
