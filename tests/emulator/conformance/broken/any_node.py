"""Flaws that more than one role can have."""

import io
import itertools
import json
import os
import sys
from pathlib import Path

import msgpack

from channel import frames
from tests.emulator.conformance.broken import fails, wrap


@fails("alice", "agreed-seed-used", "she sent a SEED")
@fails("bob", "agreed-seed-used", "it wrote no message.bin")
def ignores_the_agreed_seed():
    from nodes import bob
    from nodes.amplification import block_hash

    bob.agreed_seed = block_hash.agreed_seed = lambda config: None


@fails("alice", "seed-file-used", "has a wrong tag")
@fails("bob", "seed-file-used", "it wrote no message.bin")
def ignores_the_seed_file():
    from nodes.amplification.hash_seed import AgreedSeed

    wrap(AgreedSeed, "__init__")(lambda init, self, file: init(self, None))


def reads_frames_loosely(loosen):
    @wrap(frames, "decode")
    def _(decode, data):
        return decode(msgpack.packb(loosen(bytes(data))))


@fails("bob", "unknown-field-refused", "it went on after")
def accepts_unknown_fields():
    reads_frames_loosely(
        lambda data: {key: value for key, value in msgpack.unpackb(data).items() if key != "colour"}
    )


@fails("bob", "trailing-bytes-refused", "it went on after")
def accepts_trailing_bytes():
    reads_frames_loosely(lambda data: next(msgpack.Unpacker(io.BytesIO(data))))


@fails("eve", "wrong-types-refused", "it went on after")
def accepts_floats_for_counts():
    def loosen(data):
        fields = msgpack.unpackb(data)
        return fields | {"slot": int(fields["slot"])} if "slot" in fields else fields

    reads_frames_loosely(loosen)


@fails("bob", "wrong-slot-refused", "it went on after")
def ignores_slot_numbers():
    numbers = itertools.count()

    def loosen(data):
        fields = msgpack.unpackb(data)
        return fields | {"slot": next(numbers)} if "slot" in fields else fields

    reads_frames_loosely(loosen)


@fails("bob", "no-other-node-blamed", "the culprit 'alice'")
def blames_alice():
    @wrap(frames, "encode")
    def _(encode, frame):
        return encode(frames.Abort("alice", "") if isinstance(frame, frames.Abort) else frame)


@fails("alice", "feature-read-from-file", "(R")
@fails("bob", "feature-read-from-file", "it wrote message.bin")
def looks_only_at_the_environment():
    """A node of the core that does not read its JSON file for features."""
    if os.environ["FADEKEY_FEATURES"]:
        sys.exit(77)
    path = Path(os.environ["FADEKEY_CONFIG"])
    path.write_text(json.dumps(json.loads(path.read_text()) | {"shared_key": None}))


def has_no_flaw():
    """It starts sooner than `fadekey node`."""


def lacks_every_feature():
    keys = json.loads(Path(os.environ["FADEKEY_CONFIG"]).read_text())
    if os.environ["FADEKEY_FEATURES"] or keys.get("shared_key"):
        sys.exit(77)


def refuses_new_keys():
    """As release 0.1.0 does."""
    if {"route", "alice_antennas"} & json.loads(
        Path(os.environ["FADEKEY_CONFIG"]).read_text()
    ).keys():
        sys.exit(2)


@fails("alice", "own-codes-used", "names code set 2")
@fails("bob", "own-codes-used", "it wrote no message.bin")
def ignores_the_users_codes():
    path = Path(os.environ["FADEKEY_CONFIG"])
    keys = json.loads(path.read_text())
    path.write_text(json.dumps(keys | {"codes": "short"} if "codes" in keys else keys))
