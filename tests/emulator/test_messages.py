"""Errors name their true cause."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from emulator.errors import InputError
from emulator.scenario.loading import load_scenario
from tests.support import FADEKEY, QUICK, environment, play

ROOT = Path(__file__).parents[2]


def test_the_ceiling_is_named_when_it_is_the_cause():
    report = play({**QUICK, "channel.bob_snr_db": 100, "channel.eve_snr_db": 65}, "gaussian").report
    assert "ceiling of 60 dB, so Bob's 100.0 dB counts as 60" in report.reason


@pytest.mark.parametrize(
    ("encoding", "text"),
    [("shift_jis", "性能表"), ("gbk", "誠"), ("big5", "成功"), ("iso2022_jp", "性能表")],
)
def test_a_scenario_in_an_east_asian_code_page_is_told_to_be_saved_as_utf_8(
    tmp_path, encoding, text
):
    """In the first three, a character ends in the byte of a backslash."""
    (tmp_path / "s.toml").write_bytes(f'description = "{text}"\n'.encode(encoding))
    with pytest.raises(InputError, match=r"encoding.*save the file as UTF-8"):
        load_scenario(tmp_path / "s.toml")


@pytest.mark.parametrize("file", ["channel.py", "nodes.py", "emulator.py", "nodes/__init__.py"])
def test_a_users_file_that_hides_one_of_our_packages_is_named(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("raise SystemExit('imported')")
    paths = os.pathsep.join(map(str, [ROOT, ROOT / "emulator" / "top-level"]))
    done = subprocess.run(
        [sys.executable, "-c", "import fadekey"],
        cwd=tmp_path,
        env=environment(PYTHONPATH=paths, PYTHONSAFEPATH=""),
        capture_output=True,
        text=True,
    )
    assert f"{file} hides fadekey's package" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("arguments", "status"),
    [(["report", ROOT / "tests/released/0.1.0/run"], 0), (["--help"], 0), (["report", "none"], 2)],
    ids=["summary", "help", "error"],
)
def test_a_closed_pipe_leaves_the_exit_status_alone(arguments, status):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*FADEKEY, *arguments], stdout=writing, stderr=writing, timeout=200)
    os.close(writing)
    assert done.returncode == status
