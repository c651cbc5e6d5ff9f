import subprocess
import sys
from pathlib import Path

import pytest

import emulator
import fadekey
from tests.support import environment

PLACE = str(Path(fadekey.__file__).parents[1])


def python(*arguments):
    options = {"env": environment(PYTHONPATH=PLACE), "text": True, "timeout": 200}
    return subprocess.check_output([sys.executable, *arguments], **options)


def test_importing_loads_no_library():
    loaded = python(
        "-c", "import sys; a = {*sys.modules}; import fadekey; print(*{*sys.modules} - a)"
    )
    packages = {name.partition(".")[0] for name in loaded.split()}
    assert packages - sys.stdlib_module_names == {"fadekey", "emulator"}


def test_the_command_prints_the_version():
    assert python("-m", "fadekey", "--version") == f"{fadekey.__version__}\n"


def test_every_name_is_there_and_documented():
    assert all(getattr(fadekey, name).__doc__ for name in fadekey.__all__)
    assert {*fadekey._HOMES} < {*fadekey.__all__} < {*dir(fadekey)}
    with pytest.raises(AttributeError, match="no attribute 'rnu'"):
        _ = fadekey.rnu


def test_the_names_are_those_of_the_packages_behind():
    from fadekey.theory import mean_capacity
    from nodes.attack import Attack

    assert (fadekey.run, fadekey.theory, fadekey.Attack) == (emulator.run, emulator.theory, Attack)
    assert mean_capacity is emulator.theory.mean_capacity
    assert issubclass(fadekey.Report, emulator.Report)
