"""The decoder and the hash beside other tools, on one core."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.bench.timing import Row, compared, cpu_seconds
from nodes.amplification import toeplitz_hash
from nodes.ldpc.code import Code, load_code
from nodes.ldpc.decoder import Decoder

_HASH_BITS = 1_000_000


def decoder() -> list[Row]:
    """Sum-product edge updates a second, on noise too strong to decode so that no tool stops early.

    Our time is that of a whole call. A peer's is the difference between a long and a short call,
    which spares it the cost of converting its input.
    """
    code, iterations = load_code("long-0"), 100
    llrs, syndrome = _hopeless(code.length, code.checks)
    ratios, ours = np.exp(llrs).astype(np.float32), Decoder(code)
    seconds = cpu_seconds(lambda: ours.decode(ratios, syndrome, iterations))
    updates = code.edges * ours.decode(ratios, syndrome, iterations).iterations
    peers = {"information-reconciliation": _cv_qkd_speed, "ldpc": lambda: _ldpc_speed(code)}
    return compared("million_edge_updates_per_s", updates / seconds / 1e6, peers)


def hashing() -> list[Row]:
    """Toeplitz hashing of a million bits to a quarter of that."""
    rng, out_bits = np.random.Generator(np.random.PCG64(1)), _HASH_BITS // 4
    bits, seed = (
        rng.integers(2, size=n, dtype=np.uint8) for n in (_HASH_BITS, _HASH_BITS + out_bits - 1)
    )

    def peer(name: str) -> float:
        import galois
        import randextract

        extractor = getattr(randextract, name)(input_length=_HASH_BITS, output_length=out_bits)
        arguments = galois.GF2(bits), galois.GF2(seed[: extractor.seed_length])
        return _HASH_BITS / cpu_seconds(lambda: extractor.extract(*arguments)) / 1e6

    ours = _HASH_BITS / cpu_seconds(lambda: toeplitz_hash(bits, seed, out_bits), 10) / 1e6
    names = ("ToeplitzHashing", "ModifiedToeplitzHashing")
    return compared(
        "mbit_per_s", ours, {f"randextract {n}": functools.partial(peer, n) for n in names}
    )


def _hopeless(length: int, checks: int) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
    rng = np.random.Generator(np.random.PCG64(1))
    return rng.normal(0.25, 0.5**0.5, length), rng.integers(2, size=checks, dtype=np.uint8)


def _cv_qkd_speed() -> float:
    """It takes no code of ours, so it runs its own at rate 0.2, in its layered, fast mode."""
    import information_reconciliation as library

    def seconds(iterations: int) -> tuple[float, int, int]:
        peer = library.Decoder(NoI=iterations)
        peer.set_rate(0.2)
        llrs, syndrome = (part.tolist() for part in _hopeless(peer.get_N(), peer.get_M()))
        done = peer.SPA_decoder(llrs, syndrome)[1]
        return cpu_seconds(lambda: peer.SPA_decoder(llrs, syndrome), 2), done, peer.get_M()

    (short, few, checks), (long, many, _) = seconds(5), seconds(45)
    degrees = Path(library.__file__).parent / "PCM" / "CN_degrees_R_0p2_R_0p01_RA_SPPCOM_2.txt"
    edges = sum(map(int, degrees.read_text().split()[1 : 1 + checks]))
    return edges * (many - few) / (long - short) / 1e6


def _ldpc_speed(code: Code) -> float:
    """The same code and input as ours, in product-sum mode."""
    import ldpc
    from scipy import sparse

    matrix = sparse.csr_matrix((np.ones(code.edges, np.uint8), code.ones()))
    llrs, syndrome = _hopeless(code.length, code.checks)

    def seconds(iterations: int) -> tuple[float, int]:
        peer: Any = ldpc.BpDecoder(
            matrix,
            error_channel=(1 / (1 + np.exp(llrs))).tolist(),
            max_iter=iterations,
            bp_method="product_sum",
            input_vector_type="syndrome",
        )
        return cpu_seconds(lambda: peer.decode(syndrome), 2), peer.iter

    (short, few), (long, many) = seconds(2), seconds(12)
    return code.edges * (many - few) / (long - short) / 1e6
