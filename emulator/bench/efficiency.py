"""Reconciliation against the paper's Table II."""

from emulator.bench.timing import Row
from emulator.design.measurement import measure

_PAPER_PERCENT = {2: 90.9, 7: 93.65, 10: 95.71, 13: 96.15, 20: 97.6}
"""At 7 dB, what the paper's rates give; it prints 90.9."""
_POOLED_DB = (0, 3.5, 8, 12.25, 17, 23, 31, 40)


def reconciliation(blocks: int, codes: str) -> list[Row]:
    """`blocks` at each of eight SNRs, and twice as many that are pooled from mixed SNRs."""
    cases: list[tuple[float, ...]] = [(snr_db,) for snr_db in (0, 2, 7, 10, 13, 20, 30, 40)]
    rows: list[Row] = []
    for seed, snrs_db in enumerate([*cases, _POOLED_DB]):
        pooled = len(snrs_db) > 1
        result = measure(snrs_db, blocks * (1 + pooled), codes, seed)
        rows.append(
            {
                "snr_db": "pooled" if pooled else snrs_db[0],
                "beta_percent": 100 * result.efficiency,
                "paper_percent": None if pooled else _PAPER_PERCENT.get(int(snrs_db[0])),
                "loss_bits": result.loss_bits,
                "blocks": result.blocks,
                "failed": result.failures,
                "wrong": result.wrong_accepts,
                "million_symbols_per_s": result.symbols_per_second / 1e6,
            }
        )
    return rows
