"""Our roles pass, and each broken node fails the case that is meant to catch it."""

import shlex
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from emulator.conformance.suite import CASES, run_suite
from emulator.launch import guard
from tests.emulator.conformance import broken
from tests.emulator.conformance.broken import alice, any_node, channel, receivers  # noqa: F401

BROKEN = {"-".join(each[:3]): each for each in broken.FAILURES}


def suite_of(role, flaw, names, timeout_seconds=60, **options):
    command = shlex.join([sys.executable, "-P", "-m", broken.__name__, flaw])
    return run_suite(role, command, names, timeout_seconds=timeout_seconds, **options)


def suite_for(subject):
    if subject in CASES:
        return run_suite(subject, timeout_seconds=60)
    if subject == "hangs":
        return suite_of("bob", subject, [], timeout_seconds=5)
    role, flaw, case, _ = BROKEN[subject]
    return suite_of(role, flaw, ["clean-end", case])


@pytest.fixture(scope="module", autouse=True)
def _broken_nodes_start_warm():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(guard, "WARM_MODULES", {*guard.WARM_MODULES, broken.__name__})
        yield


@pytest.fixture(scope="module")
def suites(request):
    """Much of a suite is waiting, so those of all the selected tests run a few at a time."""
    items = [item for item in request.session.items if item.path == request.path]
    subjects = [item.callspec.params["subject"] for item in items if "cases" in item.fixturenames]
    pool = ThreadPoolExecutor(4)
    yield {subject: pool.submit(suite_for, subject) for subject in subjects}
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
    assert all("in 5 s it did not answer slot 1" in case.reason for case in cases.values())


@pytest.mark.parametrize("subject", BROKEN)
def test_a_broken_node_fails_the_right_case(cases, subject):
    _, _, name, reason = BROKEN[subject]
    assert cases["clean-end"].verdict == "pass", cases["clean-end"].reason
    assert cases[name].verdict == "fail", cases[name].reason
    assert reason in cases[name].reason


@pytest.mark.parametrize(
    ("role", "flaw", "names"),
    [
        ("bob", "lacks_every_feature", ["feature-read-from-file", "replay-refused", "cargo-read"]),
        ("alice", "refuses_new_keys", ["clean-end", "cargo-delivered", "beam-on-bob"]),
    ],
)
def test_optional_features_may_be_declined(role, flaw, names):
    verdicts = [case.verdict for case in suite_of(role, flaw, names).cases]
    assert verdicts == ["pass", "unsupported", "unsupported"]


def test_a_bob_who_writes_nothing_is_told_where_to_look(tmp_path):
    names = ["message-delivered", "empty-message"]
    plain, later = suite_of("bob", "hashes_labels_backwards", names, keep=tmp_path).cases
    assert "hashes.json" in plain.reason
    assert f"values are in {tmp_path}/plain/expected" in plain.reason
    assert "start with that" in later.reason
    assert (tmp_path / "plain/expected/blocks.jsonl").is_file()
    assert (tmp_path / "plain/config.json").is_file()


def test_a_foreign_program_is_told_where_the_code_files_are(tmp_path):
    run_suite("bob", "sh -c 'ls \"$FADEKEY_CODES\"/sets'", ["clean-end"], keep=tmp_path)
    assert (tmp_path / "plain/log.txt").read_text().split() == ["long.json", "short.json"]
