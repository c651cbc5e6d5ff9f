import json

import numpy as np
import pytest
from scipy import sparse

from nodes.ldpc.code import CODES_FOLDER, load_code, read_code, shipped_codes


@pytest.mark.parametrize("name", shipped_codes())
def test_syndrome_follows_the_documented_file_format(name):
    document = json.loads((CODES_FOLDER / f"{name}.json").read_text())
    lift = document["lift"]
    bits = np.random.default_rng(1).integers(2, size=lift * document["columns"], dtype=np.uint8)
    blocks = bits.reshape(-1, lift)
    expected = [sum(np.roll(blocks[c], -s) for c, s in row) % 2 for row in document["rows"]]
    assert np.array_equal(load_code(name).syndrome(bits), np.concatenate(expected))


@pytest.mark.parametrize("name", shipped_codes())
def test_shipped_codes_have_no_4_cycles(name):
    code = load_code(name)
    matrix = sparse.csr_array((np.ones(code.edges, np.int32), code.ones()))
    one_check_a_row = np.arange(0, code.checks, code.lift)  # the others are its rotations
    shared_bits = (matrix[one_check_a_row] @ matrix.T).tocoo()
    assert shared_bits.data[one_check_a_row[shared_bits.row] != shared_bits.col].max() == 1


GOOD = {"format": 1, "kind": "qc-ldpc", "name": "a", "lift": 16, "columns": 2, "rows": [[[0, 1]]]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "cannot read"),
        ("[]", "not a qc-ldpc file"),
        (json.dumps(GOOD | {"format": 2}), "format 2"),
        (json.dumps(GOOD | {"lift": 20}), "multiple of 16"),
        (json.dumps(GOOD | {"columns": 10**9}), "columns"),
        (json.dumps(GOOD | {"rows": []}), "no rows"),
        (json.dumps(GOOD | {"rows": [[[2, 0]]]}), "column 2"),
        (json.dumps(GOOD | {"rows": [[[0, -1]]]}), "shift -1"),
        (json.dumps(GOOD | {"rows": [[[0, 0.5]]]}), "shift 0.5"),
        (json.dumps(GOOD | {"rows": [[[0, 1], [0, 2]]]}), "twice"),
        (json.dumps(GOOD | {"rows": [7]}), "not a valid code"),
        (json.dumps({"format": 1, "kind": "qc-ldpc"}), "lacks the key"),
    ],
)
def test_a_bad_file_is_refused_with_its_fault(tmp_path, text, cause):
    (tmp_path / "code.json").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_code(tmp_path / "code.json")


def test_an_unknown_name_lists_the_codes():
    with pytest.raises(ValueError, match="long-0"):
        load_code("../long")
