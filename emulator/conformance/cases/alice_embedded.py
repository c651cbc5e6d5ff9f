"""Alice on the embedded route, under every condition of its proof, and with an agreed seed."""

import hashlib
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from emulator.conformance import statistics
from emulator.conformance.alice_session import alice_setup, listen
from emulator.conformance.bench import Bench, Failure, require
from emulator.conformance.case import Cases
from emulator.conformance.cases.alice import (
    check_message,
    check_rates,
    check_unfinished,
    symbols_due,
    symbols_of,
)
from emulator.conformance.cases.alice_secrecy import (
    RUN_BYTES,
    check_hidden,
    check_lengths,
    check_pads,
    check_symbols,
)
from emulator.conformance.reading import Reading
from nodes.public.erasure import SPARE_SYMBOLS
from nodes.public.records import HintRecord

CASES = Cases()
_MESSAGE = hashlib.shake_128(b"embedded").digest(24_022)
"""As with the usual one, its last symbol has only 10 bytes of padding."""


def _session(bench: Bench, zeros: bool) -> Reading:
    name, message = ("zeros", bytes(len(_MESSAGE))) if zeros else ("embedded", _MESSAGE)
    return listen(bench, alice_setup(name, "embedded", message, route="embedded"))


def _embedded(bench: Bench, zeros: bool = False) -> Reading:
    reading = bench.once(_session, zeros)
    carried = any(each.carrier is not None for each in reading.sealed)
    require(carried, f"no ciphertext rode in any of her {len(reading.blocks)} blocks (N7)")
    return reading


@CASES.add("N4", "embedded")
def cargo_delivered(bench: Bench) -> str:
    reading = _embedded(bench)
    check_message(reading)
    check_rates(reading)
    check_unfinished(reading)
    sizes = {len(block.hint.payload) for block in reading.blocks.values()}
    require(len(sizes) == 1, f"her hints have the lengths {sorted(sizes)} in one run (N1)")
    count = sum(each.carrier is not None for each in reading.sealed)
    return f"her records opened to the message, and {count} of {len(reading.sealed)} rode in blocks"


@CASES.add("N8", "embedded")
def whole_hint_charged(bench: Bench) -> str:
    return check_lengths(_embedded(bench))


@CASES.add("N8", "embedded")
def ciphertext_sent_once(bench: Bench) -> str:
    reading = _embedded(bench)
    check_pads(reading)
    seen = dict.fromkeys(statistics.windows(b"".join(reading.frames), RUN_BYTES), "public frames")
    for number, block in reading.blocks.items():
        name = f"block {number}"
        for at, run in enumerate(statistics.windows(block.cargo, RUN_BYTES)):
            if run in seen:
                raise Failure(f"{name} carries, from its byte {at} on, what was in {seen[run]}")
            seen[run] = name
    return "no pad served twice, and nothing that a block carried was sent again"


@CASES.add("N8", "embedded")
def cargo_uniform(bench: Bench) -> str:
    reading = _embedded(bench)
    check_hidden(reading, b"".join(each.cargo for each in reading.blocks.values()), "her blocks")
    reading = _embedded(bench, zeros=True)
    cargo = np.frombuffer(b"".join(each.cargo for each in reading.blocks.values()), np.uint8)
    values = statistics.as_gaussian(cargo, np.full(256, 1 / 256), 0)
    statistics.require_gaussian(values, 1, "the cargo, mapped to a Gaussian,")
    return f"with a message of zeros, {check_symbols(reading)}"


@CASES.add("N8", "embedded")
def message_changes_no_choice(bench: Bench) -> str:
    require_same_choices(_embedded(bench), _embedded(bench, zeros=True))
    return "two messages of one length gave the same slots, levels and record heads"


def require_same_choices(first: Reading, second: Reading) -> None:
    for one, other in zip_longest(_choices(first), _choices(second), fillvalue="nothing"):
        require(one == other, f"one message gave {one}, and another of its length {other}")


def _choices(reading: Reading) -> list[str]:
    """All that Eve learns with no key."""
    slots = [
        f"slot {slot.csi.slot} with {slot.header} and beam {slot.aim.beam.tolist()}"
        for slot in reading.slots
    ]
    return slots + [
        f"{replace(each.record, payload=b'')} of {len(each.record.payload)} bytes in {each.frames}"
        for each in reading.records
    ]


@CASES.add("N9", "embedded")
def any_one_carrier_mendable(bench: Bench) -> str:
    reading = _embedded(bench)
    symbols = [(each, symbols_of(reading, each.record)) for each in reading.sealed]

    def require_left(needed: int, what: str, blocks: set[int], frame: int = -1) -> None:
        left = set().union(
            *(
                numbers
                for each, numbers in symbols
                if blocks.isdisjoint((each.record.block, each.carrier)) and frame not in each.frames
            )
        )
        require(len(left) >= needed, f"without {what}, {len(left)} of {needed} symbols remain")

    for number in reading.blocks:
        require_left(symbols_due(reading), f"block {number}", {number})
    least = reading.symbols.source_symbols + SPARE_SYMBOLS
    for slot, _ in reading.stream:
        fed = {n for n, block in reading.blocks.items() if any(s is slot for s, _ in block.spans)}
        require_left(least, f"slot {slot.csi.slot}", fed)
    hints = [each for each in reading.records if isinstance(each.record, HintRecord)]
    for frame in reading.numbered_frames:
        lost = {n for n, each in zip(reading.blocks, hints, strict=True) if frame in each.frames}
        require_left(least, f"public frame {frame}", lost, frame)
    return "the message would survive the loss of any one block, random slot or public frame"


@CASES.add("K8", "agreed-seed")
def agreed_seed_used(bench: Bench) -> str:
    check_message(listen(bench, alice_setup("agreed-seed", "agreed-seed", seed="agreed")))
    return "she sent no SEED, and her keys were those of the default agreed seed"


@CASES.add("K8", "agreed-seed")
def seed_file_used(bench: Bench) -> str:
    setup = alice_setup("seed-file", "agreed-seed", seed="agreed", seed_file="seed.bin")
    check_message(listen(bench, setup))
    return "she sent no SEED, and her keys were those of the seed in the file"
