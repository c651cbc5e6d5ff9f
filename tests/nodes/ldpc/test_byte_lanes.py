import numba
import numpy as np
import pytest

from nodes.ldpc.byte_lanes import WIDTH, load, store, table
from nodes.ldpc.quick import CORRECTIONS
from nodes.runtime import vectors


@pytest.mark.parametrize("feature", ["", "+ssse3", "+avx2", "its own"])
def test_every_way_to_look_up_a_table_gives_its_entries(monkeypatch, feature):
    if feature not in ("", "its own", *vectors.processor()[2].split(",")):
        pytest.skip("this processor lacks it")
    if feature != "its own":
        monkeypatch.setattr(vectors, "processor", lambda: ("x86_64", "generic", feature))
    look_up = table(CORRECTIONS)

    @numba.njit
    def look_up_all(values):
        for start in range(0, len(values), WIDTH):
            store(values, start, look_up(load(values, start)))

    values = np.arange(256, dtype=np.uint8).view(np.int8)
    look_up_all(values)
    assert values.tolist() == [CORRECTIONS[min(index, 15)] for index in range(256)]
