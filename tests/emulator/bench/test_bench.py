"""What the benchmarks count. Their speeds are not tested."""

import json
import math

import pytest

from emulator.bench.timing import compared
from nodes.reconciliation import scheme_for
from tests.support import fadekey


def test_efficiency_counts_every_disclosed_bit():
    done = fadekey("bench", "efficiency", "--codes", "short", "--blocks", "1", "--json")
    rows = {row["snr_db"]: row for row in json.loads(done.stdout)["efficiency"]}
    scheme = scheme_for(13, codes="short")
    entropy = -sum(p * math.log2(p) for p in scheme.probabilities)
    disclosed = 8 * len(scheme.disclose([0] * scheme.block_symbols)) / scheme.block_symbols
    beta = (entropy - disclosed) / (math.log2(1 + 10**1.3) / 2)
    assert rows[13]["beta_percent"] == pytest.approx(100 * beta)
    assert (rows["pooled"]["blocks"], rows["pooled"]["wrong"]) == (2, 0)


def test_a_missing_peer_is_named_and_gets_no_figure():
    def absent():
        raise ImportError

    _, present, missing = compared("speed", 6.0, {"slow": lambda: 2.0, "other": absent})
    assert present["fadekey_is_faster_by"] == 3
    assert (missing["speed"], "not installed" in missing["tool"]) == (None, True)
