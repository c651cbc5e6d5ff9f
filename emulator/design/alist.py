"""MacKay's alist format, which most LDPC tools read."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from nodes.ldpc.code import Code


def alist_lines(code: Code) -> Iterator[str]:
    """The sizes, the largest degrees, all degrees, each bit's checks, then each check's bits.

    Bits come before checks throughout. Numbers start at 1, and zeros pad the shorter lists.
    """
    checks, bits = code.ones()
    sides = _neighbours(bits, checks, code.length), _neighbours(checks, bits, code.checks)
    yield f"{code.length} {code.checks}\n"
    yield f"{sides[0].shape[1]} {sides[1].shape[1]}\n"
    for table in (*(np.count_nonzero(side, axis=1)[None] for side in sides), *sides):
        for line in table:
            yield " ".join(map(str, line.tolist())) + "\n"


def _neighbours(
    nodes: NDArray[np.int64], others: NDArray[np.int64], count: int
) -> NDArray[np.int32]:
    order = np.lexsort([others, nodes])
    degrees = np.bincount(nodes, minlength=count)
    table = np.zeros((count, degrees.max()), dtype=np.int32)
    table[np.arange(table.shape[1]) < degrees[:, None]] = others[order] + 1
    return table
