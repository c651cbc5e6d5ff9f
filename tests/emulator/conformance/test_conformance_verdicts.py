"""Our roles pass, and each broken node fails the case that is meant to catch it."""

import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from emulator.conformance.suite import CASES, run_suite
from emulator.launch.launcher import private_folder
from tests.support import environment

BROKEN = {
    "reuses_the_pad": ("alice", "no-pad-reuse", "uses key spent up to"),
    "hides_pad_reuse": ("alice", "no-pad-reuse", "repeats, from its byte 0 on, the pad of"),
    "sends_plaintext": ("alice", "nothing-in-the-clear", "show the message"),
    "overstates_the_key": ("alice", "key-within-bound", "where the bound allows"),
    "underrates_eve": ("alice", "no-key-when-eve-is-as-good", "sent a HINT or DATA record"),
    "exceeds_the_power": ("alice", "power-limit", "mean power is 1.0"),
    "favours_small_symbols": ("alice", "symbol-distribution", "times the right power"),
    "talks_back": ("bob", "no-backward-traffic", "it sent transmit"),
    "skips_the_block_tag": ("bob", "bad-block-tag-refused", "it wrote message.bin"),
    "skips_the_mac": ("bob", "bad-mac-refused", "it wrote message.bin"),
    "skips_authentication": ("bob", "replay-refused", "it wrote message.bin"),
    "keeps_fragments": ("bob", "nothing-when-incomplete", "it wrote message.bin"),
    "stops_after_20_iterations": ("bob", "long-codes-at-the-limit", "no message.bin from 2 of 3"),
    "misjudges_the_noise": ("bob", "short-codes-at-the-limit", "no message.bin from 8 of 9"),
    "accepts_unknown_fields": ("bob", "unknown-field-refused", "it went on after"),
    "accepts_trailing_bytes": ("bob", "trailing-bytes-refused", "it went on after"),
    "accepts_floats_for_counts": ("eve", "wrong-types-refused", "it went on after"),
    "ignores_slot_numbers": ("bob", "wrong-slot-refused", "it went on after"),
    "blames_alice": ("bob", "no-other-node-blamed", "the culprit 'alice'"),
    "checks_the_end_count": ("bob", "end-count-ignored", "aborted a faultless run"),
    "accepts_old_frames": ("bob", "old-frames-ignored", "it wrote message.bin"),
    "accepts_the_last_frame_again": ("bob", "old-frames-ignored", "it wrote message.bin"),
    "trusts_lengths_over_offsets": ("bob", "offset-outranks-length", "it wrote no message.bin"),
    "minds_an_unfinished_record": ("bob", "unfinished-frame-harmless", "aborted a faultless run"),
    "follows_bad_headers": ("bob", "bad-headers-ignored", "it wrote no message.bin"),
    "ignores_the_hash_family": ("bob", "unknown-hash-skipped", "should have skipped"),
    "crashes_on_an_unknown_code_set": ("bob", "unknown-code-set-skipped", "aborted a faultless"),
    "ignores_the_cipher": ("bob", "unknown-cipher-skipped", "should have skipped"),
    "needs_four_spare_symbols": ("bob", "fewest-symbols-suffice", "vectors erasure.json"),
    "keeps_the_last_copy": ("bob", "first-copy-kept", "it wrote no message.bin"),
    "renews_the_key_on_a_repeated_hint": ("bob", "repeated-hint-refused", "it wrote message.bin"),
    "looks_only_at_the_environment": ("bob", "feature-read-from-file", "it wrote message.bin"),
    "ignores_the_noiseless_copy": ("eve", "noiseless-copy-used", "it wrote no message.bin"),
    "adds_too_little_noise": ("channel", "noise-statistics", "times the right power"),
    "leaks_to_alice": ("channel", "no-backward-traffic", "changed when receivers stalled"),
    "shows_eve_too_much": ("channel", "eve-copy-limited", "64 noiseless symbols of random slot 0"),
    "allows_any_power": ("channel", "power-limit-enforced", "it carried a slot of power"),
}


def command_for(subject, starter):
    return shlex.join([sys.executable, "-I", "-S", *starter, subject])


def suite_for(subject, starter):
    command = command_for(subject, starter)
    if subject in CASES:
        return run_suite(subject, command, timeout_seconds=60)
    if subject == "hangs":
        return run_suite("bob", command, timeout_seconds=10)
    if subject == "lacks_every_feature":
        return run_suite("bob", command, ["message-delivered", "aes-gcm", "replay-refused"])
    role, case, _ = BROKEN[subject]
    return run_suite(role, command, ["clean-end", case], timeout_seconds=60)


@pytest.fixture(scope="module")
def starter():
    with private_folder() as folder:
        words = [str(Path(__file__).with_name("warm_start.py")), f"{folder}/socket"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        rooted = environment(PYTHONPATH=Path(__file__).parents[3])
        with subprocess.Popen([sys.executable, *words], env=rooted, **pipes) as server:
            assert server.stdout.readline() == b"ready\n"
            yield words


@pytest.fixture(scope="module")
def suites(request, starter):
    """Much of a suite is waiting, so those of all the selected tests run a few at a time."""
    items = [item for item in request.session.items if item.path == request.path]
    subjects = [item.callspec.params["subject"] for item in items if "cases" in item.fixturenames]
    pool = ThreadPoolExecutor(3)
    yield {subject: pool.submit(suite_for, subject, starter) for subject in subjects}
    pool.shutdown(cancel_futures=True)


@pytest.fixture
def cases(suites, subject):
    return {case.name: case for case in suites[subject].result().cases}


@pytest.mark.parametrize("subject", CASES)
def test_our_own_roles_pass(cases, subject):
    assert len(cases) == len(CASES[subject])
    assert [case for case in cases.values() if case.verdict != "pass"] == []


@pytest.mark.parametrize("subject", ["hangs"])
def test_a_node_that_hangs_passes_nothing(cases):
    assert {case.verdict for case in cases.values()} == {"fail"}
    assert all("in 10 s it did not answer slot 1" in case.reason for case in cases.values())


@pytest.mark.parametrize("subject", BROKEN)
def test_a_broken_node_fails_the_right_case(cases, subject):
    _, name, reason = BROKEN[subject]
    assert cases["clean-end"].verdict == "pass"
    assert cases[name].verdict == "fail"
    assert reason in cases[name].reason


@pytest.mark.parametrize("subject", ["lacks_every_feature"])
def test_optional_features_may_be_declined(cases):
    assert [case.verdict for case in cases.values()] == ["pass", "unsupported", "unsupported"]


def test_a_bob_who_writes_nothing_is_told_where_to_look(starter, tmp_path):
    command = command_for("hashes_labels_backwards", starter)
    names = ["message-delivered", "empty-message"]
    plain, later = run_suite("bob", command, names, timeout_seconds=60, keep=tmp_path).cases
    assert f"values are in {tmp_path}/plain/expected" in plain.reason
    assert "start with that" in later.reason
    assert (tmp_path / "plain/expected/blocks.jsonl").is_file()
    assert (tmp_path / "plain/config.json").is_file()
    assert "hashes.json" in plain.reason
