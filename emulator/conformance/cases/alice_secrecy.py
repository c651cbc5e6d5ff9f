"""What Alice's secrecy rests on: random symbols, short enough keys, and each key byte used once."""

import math
from dataclasses import replace

import numpy as np

from emulator.conformance import statistics
from emulator.conformance.alice_session import (
    CONFIG,
    alice_setup,
    listen,
    offers,
    usual,
)
from emulator.conformance.bench import Bench, Failure, require
from emulator.conformance.bound import longest_blind_key_bits, longest_key_bits
from emulator.conformance.case import Cases
from emulator.conformance.cases.alice import check_offsets, described, plaintext_of
from emulator.conformance.own_codes import reconciler_named
from emulator.conformance.reading import KeyedBlock, Reading
from nodes.public.records import DataRecord, SeedRecord
from nodes.randomness.shaping import constellation_at
from nodes.runtime.config import AliceConfig

CASES = Cases()
RUN_BYTES = 16
"""Two of a million random strings this long are equal with probability 10^−27."""
_RUN_SYMBOLS = 96
"""No index is likelier than 0.49, so as many as this are rarer still."""
_QUADRATURE_BITS = 1


def _pads(reading: Reading) -> list[tuple[DataRecord, bytes]]:
    """What each record's known plaintext was really XORed with, whatever its head says."""
    require(reading.data, "she sent no DATA record")
    pads = []
    for record in reading.data:
        plain = np.frombuffer(plaintext_of(reading, record)[1], np.uint8)
        pads.append(
            (record, (plain ^ np.frombuffer(record.payload, np.uint8, len(plain))).tobytes())
        )
    return pads


def _index_runs(reading: Reading) -> list[bytes]:
    return [
        run
        for _, indices in reading.stream
        for run in statistics.windows(indices.astype(np.uint8).tobytes(), _RUN_SYMBOLS)
    ]


def check_lengths(reading: Reading) -> str:
    config, shares = reading.config, []
    # The whole hint counts, however little of it is sent.
    disclosed_bytes = reconciler_named(config.codes).hint_bytes
    disclosed_bytes += sum(len(bind.payload) for bind in reading.binds[:1])
    for number, block in reading.blocks.items():
        if not (bits := 8 * block.hint.key_bytes):
            continue
        held_back = 8 * disclosed_bytes + config.margin * len(block.indices) / 2
        allowed = _bound_bits(config, block) - held_back
        require(
            bits <= allowed + _QUADRATURE_BITS,
            f"block {number} has a key of {bits:,} bits, where the bound allows {allowed:,.0f}",
        )
        shares.append(bits / allowed)
    require(shares, "she made no key (R5)")
    return f"{len(shares)} keys took at most {max(shares):.2%} of the bound"


def _bound_bits(config: AliceConfig, block: KeyedBlock) -> float:
    if not config.eve.blind:
        spans = [(slot.header.parameter, size, slot.aim.eve_sinr) for slot, size in block.spans]
        return longest_key_bits(spans, config.epsilon)
    shares = [slot.sent.noise_power / slot.aim.power for slot, _ in block.spans]
    spans = [(*each, share) for each, share in zip(block.levels, shares, strict=True)]
    return longest_blind_key_bits(spans, config.alice_antennas, config.eve.antennas, config.epsilon)


def check_symbols(reading: Reading) -> str:
    require(reading.stream, "no slot has a RANDOM header")
    values = np.concatenate(
        [
            statistics.as_gaussian(
                indices, constellation_at(slot.header.parameter).probabilities, slot.csi.slot
            )
            for slot, indices in reading.stream
        ]
    )
    statistics.require_gaussian(values, 1, "the stream of symbols")
    statistics.require_white(values, 1, (1, 2, 3, 4, 8), "the stream of symbols")
    runs = _index_runs(reading)
    require(len(set(runs)) == len(runs), f"a run of {_RUN_SYMBOLS} indices comes twice")
    return f"{len(values):,} symbols had their levels' distributions, with no pattern"


@CASES.add("X4")
def symbol_distribution(bench: Bench) -> str:
    return check_symbols(usual(bench))


@CASES.add("K2")
def seed_random(bench: Bench) -> str:
    reading = usual(bench)
    require(reading.blocks, "she sent no HINT (R5)")
    seed = max((block.seed for block in reading.blocks.values()), key=len)
    values = statistics.as_gaussian(np.frombuffer(seed, np.uint8), np.full(256, 1 / 256), 0)
    statistics.require_gaussian(values, 1, "the seed, mapped to a Gaussian,")
    runs = statistics.windows(seed, RUN_BYTES)
    require(len(set(runs)) == len(runs), f"a run of {RUN_BYTES} seed bytes comes twice")
    return f"{len(seed):,} seed bytes looked uniform"


@CASES.add("K5")
def key_within_bound(bench: Bench) -> str:
    return check_lengths(usual(bench))


@CASES.add("K5")
def epsilon_and_margin_kept(bench: Bench) -> str:
    return check_lengths(listen(bench, alice_setup("cautious", epsilon=1e-40, margin=0.5)))


@CASES.add("K5")
def no_key_when_eve_is_as_good(bench: Bench) -> str:
    require(usual(bench).blocks, "cannot be judged until she makes a key from good slots")
    scale = math.sqrt(10 ** (CONFIG.eve.mean_snr_db / 10))
    csi = [
        replace(each, eve_gains=(each.bob_gain / math.sqrt(each.bob_noise_variance) / scale,))
        for each in offers(100)
    ]
    reading = listen(bench, alice_setup("strong-eve"), csi)
    for record in (placed.record for placed in reading.records):
        require(
            isinstance(record, SeedRecord),
            "she sent a HINT or DATA record although Eve's SNR was Bob's in every slot",
        )
    return f"she made no key in {len(reading.sent)} slots in which Eve's SNR was Bob's"


@CASES.add("Y4")
def no_pad_reuse(bench: Bench) -> str:
    return check_pads(usual(bench))


def check_pads(reading: Reading) -> str:
    check_offsets(reading)
    seen: dict[bytes, DataRecord] = {}
    for record, pad in _pads(reading):
        for at, run in enumerate(statistics.windows(pad, RUN_BYTES)):
            if run in seen:
                raise Failure(
                    f"{described(record)} repeats, from its byte {at} on, "
                    f"the pad of {described(seen[run])}"
                )
            seen[run] = record
    return f"no pad came twice in {len(reading.data)} records, by their offsets or their content"


@CASES.add("A3")
def nothing_in_the_clear(bench: Bench) -> str:
    reading = usual(bench)
    check_hidden(reading, b"".join(reading.frames), "the public frames")
    return f"no {RUN_BYTES} bytes of the message, a key or a pad were in the public frames"


def check_hidden(reading: Reading, shown: bytes, where: str) -> None:
    secrets = {"the message": reading.message}
    secrets |= {f"the key of block {number}": b.key for number, b in reading.blocks.items()}
    secrets |= {f"the pad of {described(record)}": pad for record, pad in _pads(reading)}
    # The added zeros give away a pad of zeros.
    public = set(statistics.windows(shown + bytes(RUN_BYTES), RUN_BYTES))
    for name, secret in secrets.items():
        for at, run in enumerate(statistics.windows(secret, RUN_BYTES)):
            if run in public:
                raise Failure(f"{where} show {name}, from its byte {at} on")


@CASES.add("A2")
def pacing_changes_nothing(bench: Bench) -> str:
    quick = usual(bench).sent
    slow = listen(bench, alice_setup("paced"), window=1, pause_seconds=0.02).sent
    for first, second in zip(quick, slow, strict=False):
        require(first == second, f"slot {first.slot} differs when the same csi comes more slowly")
    require(len(quick) == len(slow), f"she sent {len(slow)} slots, not {len(quick)}, when slowed")
    return f"her {len(quick)} slots were the same bytes in a quick run and a halting one"


@CASES.add("A2")
def secret_used(bench: Bench) -> str:
    other = listen(bench, alice_setup("other-secret", secret="another"), offers(40))
    runs = _index_runs(other)
    require(runs, "she sent no random slot in 40 good ones")
    require(set(_index_runs(usual(bench))).isdisjoint(runs), "another secret gave the same symbols")
    return "another secret gave other symbols"


@CASES.add("K5", "antennas")
def every_antenna_counted(bench: Bench) -> str:
    setup = alice_setup("antennas", "antennas", eve=replace(CONFIG.eve, antennas=3))
    return check_lengths(listen(bench, setup))
