"""A receiver written from docs/protocol.md alone, to show that the page is enough.

    python -m tests.independent.receiver CAPTURE CODES_FOLDER OUT_FILE [--agreed-seed [FILE]]

CAPTURE is Bob's `capture.sigmf-meta`. The exit status is 0 if OUT_FILE was written, and 1 if there
is no whole message. Its optional features (P4) are `embedded` and `agreed-seed`. It uses no RaptorQ
repair symbols.
"""

import argparse
import hashlib
import json
import math
import struct
import sys
from collections import defaultdict
from pathlib import Path

from cryptography.hazmat.primitives.poly1305 import Poly1305

from .blocks import demap_block, find_spans, reconcile, toeplitz
from .cargo import as_data, read_span
from .conventions import shake
from .ldpc import Code
from .link import read_frames, read_records, sort_slots

SEED, HINT, DATA, CARGO = 1, 2, 3, 5
SYMBOL_BYTES, KEYS_KEPT = 256, 4


def store(symbols, first, data):
    """G2, G3, G5: file an object's symbols by number."""
    for i in range(len(data) // SYMBOL_BYTES):
        symbols.setdefault(first + i, data[i * SYMBOL_BYTES : (i + 1) * SYMBOL_BYTES])


def assemble(symbols, size):
    """G2: an object from its source symbols, or no bytes if one lacks."""
    numbers = range(math.ceil(size / SYMBOL_BYTES))
    whole = all(number in symbols for number in numbers)
    return b"".join(symbols[number] for number in numbers)[:size] if whole else b""


def sent_seed(pieces, offset):
    """K2: the seed stream from `offset` on, as far as its pieces are whole."""
    seed = b""
    while offset + len(seed) in pieces and (piece := assemble(*pieces[offset + len(seed)])):
        seed += piece
    return seed


def default_seed(symbols):
    """K8: as much of the default agreed seed as a block of so many real symbols can need."""
    return shake("fadekey agreed seed", 3 * symbols)


def open_block(record, random_slots, seed_at, folder):
    """R2, Q2, B3, N3, N7: a HINT's block number, key and cargo. What it does not give is None."""
    block, set_id, start, family, offset, key_bytes = struct.unpack(">IHQBQI", record[:27])
    sets = [json.loads(path.read_text()) for path in folder.glob("sets/*.json")]
    code_set = next((each for each in sets if each["id"] == set_id), None)
    if code_set is None or family != 0:
        return block, None, None
    codes = [Code(folder / f"{name}.json") for name in code_set["levels"]]
    n = codes[0].length
    spans = list(find_spans(random_slots, start, n))
    heard = demap_block(spans, n)
    indices = reconcile(*heard, record[27:], codes, code_set["outer"]) if heard else None
    outcome = "lacks a slot" if not heard else "failed" if indices is None else "confirmed"
    print(f"block {block} {outcome}")
    if indices is None:
        return block, None, None
    key = toeplitz(indices, heard[2], seed_at(offset, n), key_bytes) if key_bytes else None
    cargo = b"".join(read_span(level, indices[places].tolist()) for places, level, *_ in spans)
    return block, key, cargo


def decrypt(record, key):
    """Y1, Y2: a DATA record's plaintext, or None. `key` starts at the record's `key_offset`."""
    text, tag = record[27:-16], record[-16:]
    if len(key) < 32 + len(text) or Poly1305.generate_tag(key[:32], record[:-16]) != tag:
        return None
    return bytes(a ^ b for a, b in zip(text, key[32:], strict=False))


def join_groups(groups, message_bytes):
    """G1, B2: the message, or None unless it is whole and its SHA-256 is right."""
    total = message_bytes + 32
    count = math.ceil(total / 2**22)
    size = math.ceil(total / count)
    data = b"".join(assemble(groups[g], min(size, total - g * size)) for g in range(count))
    message, digest = data[:message_bytes], data[message_bytes:]
    return message if hashlib.sha256(message).digest() == digest else None


def receive(capture, folder, agreed_seed):
    """R2, K8, Y5, N7: the message in a capture, or None.

    `agreed_seed` is a file, True for the default stream, or None if the seed is sent.
    """
    random_slots, public_slots = sort_slots(capture)
    pieces, keys, cargoes, message_bytes = {}, {}, {}, 0
    groups, spent = defaultdict(dict), defaultdict(int)

    def seed_at(offset, symbols):
        if agreed_seed is None:
            return sent_seed(pieces, offset)
        return default_seed(symbols) if agreed_seed is True else agreed_seed.read_bytes()

    for kind, record in read_records(read_frames(public_slots, Code(folder / "public.json"))):
        if kind == SEED:
            offset, size, first = struct.unpack(">QII", record[:16])
            store(pieces.setdefault(offset, ({}, size))[0], first, record[16:])
        elif kind == HINT:
            block, key, cargo = open_block(record, random_slots, seed_at, folder)
            cargoes = {block: cargo} if cargo else {}
            if key:
                keys = dict([*keys.items(), (block, key)][-KEYS_KEPT:])
        elif kind == DATA or (kind == CARGO and (record := as_data(record, cargoes))):
            size, group, first, block, offset, cipher, _ = struct.unpack(">QHIIIBI", record[:27])
            usable = block in keys and cipher == 0 and offset >= spent[block]
            if usable and (plaintext := decrypt(record, keys[block][offset:])):
                print(f"{'DATA' if kind == DATA else 'CARGO'} {len(plaintext)} bytes, key {block}")
                store(groups[group], first, plaintext)
                spent[block], message_bytes = offset + 32 + len(plaintext), size
    return join_groups(groups, message_bytes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    for name in ("capture", "folder", "out"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--agreed-seed", type=Path, nargs="?", const=True)
    given = parser.parse_args()
    message = receive(given.capture, given.folder, given.agreed_seed)
    if message is None:
        sys.exit("no whole message")
    given.out.write_bytes(message)
