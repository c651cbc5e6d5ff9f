"""Eve's own block under Alice's frames: a forgery, unless Alice binds her blocks."""

import pytest

from nodes.public.publisher import Publisher
from nodes.runtime.events import BlockReceived
from tests.support import play


@pytest.fixture
def unbound_alice(monkeypatch):
    """As in release 0.1.0, she sends each HINT with no BIND."""
    monkeypatch.setattr(Publisher, "bound", lambda self, hint, *block: [("hints", hint)])


def bobs_keys(played):
    return [e.key_sha256 for e in played.events["bob"] if isinstance(e, BlockReceived)]


@pytest.mark.parametrize("family", ["toeplitz", "gf2n"])
def test_an_unbound_block_lets_eve_choose_the_message(unbound_alice, family):
    played = play({"amplification.hash": family}, "block-swap")
    assert played.files["bob"] == b"PAY EVE 9999 EUR"
    assert played.report.forged_message_accepted
    assert "open to the block-swap attack" in played.report.warnings[0]


def test_under_aes_she_plants_a_key_but_no_message(unbound_alice):
    played = play({"message.cipher": "aes-gcm"}, "block-swap")
    assert bobs_keys(played) == [played.report.eves[0].notes["planted_key_sha256"]]
    assert "bob" not in played.files


def test_she_says_why_a_short_block_will_not_do():
    report = play(
        {"reconciliation.codes": "short", "policy.secrecy_threshold": 5}, "block-swap"
    ).report
    assert "too short to set 640 key bits" in report.eves[0].notes["gave_up"]


def test_a_forger_uses_the_seed_that_bob_has_agreed():
    agreed = {"message.route": "embedded", "amplification.seed": "agreed"}
    assert play(agreed, "forgery").report.forged_message_accepted
