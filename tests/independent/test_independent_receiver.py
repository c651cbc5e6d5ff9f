"""The protocol page is enough: a receiver that shares no code with ours decodes a real run."""

import ast
import csv
import random
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.support import fadekey, settings_of

SOURCES = sorted(p for p in Path(__file__).parent.glob("*.py") if not p.name.startswith("test_"))
ROOT = Path(__file__).parents[2]
# Too long for one block's key, so that two blocks share a seed.
MESSAGE = random.Random(1).randbytes(9000)
SLOT_SYMBOLS = 4000
SCENARIO = f"""
seed = 1
channel.model = "rayleigh"
channel.bob_snr_db = 20
channel.eve_snr_db = 5
channel.slot_symbols = {SLOT_SYMBOLS}
message.file = "message.bin"
message.redundancy = 0
reconciliation.codes = "short"
run.capture = true
# The margin of B4, since the receiver cannot repair a lost block or frame.
faults.bob_gain_bias_db = -1
"""


def receive(folder, out, *options):
    arguments = folder / "capture.sigmf-meta", ROOT / "nodes" / "codes", out, *options
    command = [sys.executable, "-m", "tests.independent.receiver", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def send(folder, message, overrides):
    (folder / "message.bin").write_bytes(message)
    (folder / "scenario.toml").write_text(SCENARIO)
    out = folder / "run"
    result = fadekey("run", folder / "scenario.toml", "--out", out, *settings_of(overrides))
    assert result.returncode == 0, result.stdout + result.stderr
    return out


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return send(tmp_path_factory.mktemp("independent"), MESSAGE, {})


@pytest.fixture
def capture(run, tmp_path):
    """A folder with Bob's capture, and nothing else of the run."""
    for name in ("capture.sigmf-meta", "capture.sigmf-data"):
        shutil.copy(run / "bob" / name, tmp_path)
    return tmp_path


def random_slots(run):
    rows = csv.DictReader((run / "slots.csv").read_text().splitlines())
    return [int(row["slot"]) for row in rows if row["kind"] == "random"]


def scale(capture, slots, samples, factor):
    data = capture / "capture.sigmf-data"
    received = np.fromfile(data, "<c8").reshape(-1, SLOT_SYMBOLS)
    received[slots, samples] *= factor
    received.tofile(data)


def test_it_decodes_bobs_capture_to_the_message(run, capture):
    # A sample of the wrong sign gives wrong high bits, which only the outer sums can mend (D2).
    scale(capture, random_slots(run)[0], SLOT_SYMBOLS // 2, -1)

    result = receive(capture, capture / "out.bin")

    assert result.returncode == 0, result.stdout + result.stderr
    assert (capture / "out.bin").read_bytes() == MESSAGE
    assert "block 1 confirmed" in result.stdout


def test_spoilt_randomness_gives_no_message(run, capture):
    # The first half keeps its header (H3), so the blocks are still found and decoding is tried.
    scale(capture, random_slots(run), slice(SLOT_SYMBOLS // 2, None), -1)

    result = receive(capture, capture / "out.bin")

    assert (result.returncode, result.stderr.strip()) == (1, "no whole message")
    assert "block 0 failed" in result.stdout
    assert "confirmed" not in result.stdout
    assert not (capture / "out.bin").exists()


def test_it_reads_most_of_an_embedded_message_from_cargo_under_an_agreed_seed(tmp_path):
    message = random.Random(2).randbytes(15000)
    run = send(tmp_path, message, {"message.route": "embedded", "amplification.seed": "agreed"})

    result = receive(run / "bob", tmp_path / "out.bin", "--agreed-seed")

    assert result.returncode == 0, result.stdout + result.stderr
    assert (tmp_path / "out.bin").read_bytes() == message
    carried = re.findall(r"CARGO (\d+) bytes, key (\d+)", result.stdout)
    assert len({key for _, key in carried}) >= 3
    assert sum(int(size) for size, _ in carried) > 2 / 3 * len(message)


def test_it_imports_nothing_from_the_project():
    imported = set()
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in SOURCES]
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.Import):
            imported |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.level:
            assert node.level == 1
            assert node.module in {path.stem for path in SOURCES}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module.split(".")[0])
        elif isinstance(node, ast.Name):
            assert node.id not in {"__import__", "eval", "exec"}

    assert imported - sys.stdlib_module_names == {"cryptography", "numpy"}
    assert not imported & {"importlib", "runpy", "subprocess"}
