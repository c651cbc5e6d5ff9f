"""Processes that die, freeze or dawdle, and a disk that fills."""

import functools
import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import emulator
from emulator.results.journal import read_journal
from tests.support import QUICK, fadekey, is_running, settings_of, start_fadekey, wait_for

ROLES = ("channel", "alice", "bob", "eve")
STRIKES = [
    ("channel", signal.SIGSTOP),
    ("eve", signal.SIGSTOP),
    ("alice", signal.SIGKILL),
    ("bob", signal.SIGKILL),
]


def long_run(folder, start=start_fadekey):
    """A run that has got going, and that a dawdling Eve keeps light on the processor."""
    folder.mkdir(exist_ok=True)
    (folder / "slow.py").write_text(
        "import time\nfrom nodes.attack import Attack\n"
        "class Slow(Attack):\n    def on_slot(self, slot): time.sleep(0.05)\n"
    )
    overrides = {**QUICK, "message.bytes": 10**6, "eve.strategy": "slow.py:Slow"}
    overrides["authentication.enabled"] = "true"
    launcher = start("run", "rayleigh", *settings_of(overrides), "--out", "out", cwd=folder)
    log = folder / "out" / "bob" / "log.txt"
    wait_for(lambda: log.exists() and "BlockReceived" in log.read_text())
    return launcher, {role: next(read_journal(folder / "out" / role)).pid for role in ROLES}


def strike(folder, role, number):
    with ThreadPoolExecutor(1) as thread:
        launcher, pids = long_run(folder, functools.partial(thread.submit, fadekey))
        os.kill(pids[role], number)
    return launcher.result().returncode, launcher.result().stderr, pids, folder / "out"


@pytest.fixture(scope="module")
def struck(tmp_path_factory):
    """All the cases at once, as most of their time is spent waiting."""
    with ThreadPoolExecutor(len(STRIKES)) as pool:
        jobs = {
            case: pool.submit(strike, tmp_path_factory.mktemp("run"), *case) for case in STRIKES
        }
    return {case: job.result() for case, job in jobs.items()}


@pytest.mark.parametrize(("role", "number"), STRIKES)
def test_a_lost_process_is_named_and_the_run_so_far_is_reported(struck, role, number):
    status, errors, pids, out = struck[role, number]
    report = json.loads((out / "report.json").read_text())
    assert (status, report["outcome"], report["failed_role"]) == (3, "failed", role)
    cause = "was killed by SIGKILL" if number == signal.SIGKILL else "stopped answering"
    assert errors == f"fadekey: {role} {cause}\n"
    assert report["blocks"][0]["bob_ok"]
    assert report["shared_key_exact"]
    assert report["shared_key_bytes"] > 32 * 16
    assert not any(map(is_running, pids.values()))
    assert sorted(path.name for path in (out / "bob").iterdir()) == ["journal.msgpack", "log.txt"]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=str)
def test_ending_the_launcher_leaves_no_process(tmp_path, number):
    """Ctrl-C takes SIGTERM's path, and the tests of sweeps send it."""
    launcher, pids = long_run(tmp_path)
    os.kill(pids["bob"], signal.SIGSTOP)
    launcher.send_signal(number)
    _, errors = launcher.communicate(timeout=60)
    wait_for(lambda: not any(map(is_running, pids.values())), seconds=10)
    assert "Traceback" not in errors
    if number != signal.SIGKILL:
        assert launcher.returncode == 130
        assert "interrupted" in json.loads((tmp_path / "out" / "report.json").read_text())["reason"]


def test_a_slow_eve_loses_nothing_and_a_stuck_one_is_named(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import time\nfrom nodes.attack import Attack\n"
        "class Slow(Attack):\n"
        "    def on_slot(self, slot):\n"
        "        time.sleep(self.options['seconds'] * (slot.number == 0))\n"
        "        self.receiver.listen(slot)\n"
    )
    slow = {**QUICK, "eve.strategy": f"{tmp_path}/slow.py:Slow"}
    slow |= {"eve.hidden_gain_db": 60, "message.bytes": 40_000}
    with ThreadPoolExecutor(2) as pool:
        patient = pool.submit(emulator.run, "rayleigh", {**slow, "eve.options.seconds": 3})
        stuck = {**slow, "eve.options.seconds": 1000, "run.stall_seconds": 3}
        assert emulator.run("rayleigh", stuck).reason == "eve held up the run for 3 s"
    assert patient.result().eve_recovered_bits == patient.result().message_bits == 320_000
    assert patient.result().slots > 64  # more than the channel lets Alice run ahead


def test_a_disk_that_fills_gives_a_clear_error_and_no_half_message(tmp_path):
    (tmp_path / "message").write_bytes(bytes(300_000))
    small_files = ["sh", "-c", 'ulimit -f 400 && exec "$@"', "sh"]  # of 512 bytes each
    arguments = ["run", "rayleigh", "--set", "message.file=message", "--out", "out"]
    launcher = start_fadekey(*arguments, prefix=small_files, cwd=tmp_path)
    _, errors = launcher.communicate(timeout=60)
    assert launcher.returncode == 3
    assert "File too large" in errors
    assert len(errors.splitlines()) == 1
    assert not list((tmp_path / "out" / "bob").glob("*message*"))
