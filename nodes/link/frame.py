"""One frame: payload, CRC-32, systematic LDPC code, interleaver and scrambler."""

import zlib

import numpy as np
from numpy.typing import NDArray

from nodes.ldpc.code import Code
from nodes.ldpc.decoder import Decoder, Decoding
from nodes.link.modulation import Bits, Floats
from nodes.link.whitening import interleaver, scrambler
from nodes.runtime.jit import kernel

FRAME_BYTES = 3068
FRAME_CODE_BITS = 32768
MESSAGE_BITS = 8 * (FRAME_BYTES + 4)

_MAX_SWEEPS = 300
_PATIENCE_SWEEPS = 25  # the decoder gives up after this many without progress


class FrameCodec:
    """Frames under a code with the dual-diagonal parity part of docs/protocol.md, L2."""

    def __init__(self, code: Code) -> None:
        self._code = code
        self._decoder = Decoder(code)
        self._order = interleaver("fadekey frame interleaver", FRAME_CODE_BITS)
        self._mask = scrambler("fadekey frame scrambler", FRAME_CODE_BITS)

    def encode(self, payload: bytes) -> Bits:
        """The frame's bits in the order in which they are sent; uint8[FRAME_CODE_BITS]."""
        if len(payload) != FRAME_BYTES:
            raise ValueError(f"a frame holds {FRAME_BYTES} bytes, not {len(payload)}")
        message = bytes(payload) + zlib.crc32(payload).to_bytes(4)
        word = np.unpackbits(np.frombuffer(message, np.uint8), count=FRAME_CODE_BITS)
        sums = self._code.syndrome(word).reshape(-1, self._code.lift)
        parity = word[MESSAGE_BITS:].reshape(sums.shape)
        # In the sum of all rows, every parity column but the first cancels.
        parity[0] = np.bitwise_xor.reduce(sums)
        sums[0] ^= np.roll(parity[0], -1)
        sums[len(sums) // 2] ^= parity[0]
        parity[1:] = np.bitwise_xor.accumulate(sums[:-1].view(np.uint64)).view(np.uint8)
        return word.take(self._order) ^ self._mask

    def decode(self, ratios: Floats) -> bytes | None:
        """The payload, from P(0)/P(1) of each bit as sent (1 if erased); None if that fails."""
        if ratios.shape != (FRAME_CODE_BITS,):
            raise ValueError(f"a frame has {FRAME_CODE_BITS} bits, not shape {ratios.shape}")
        if np.count_nonzero(ratios != 1) < MESSAGE_BITS:
            return None
        ratios = _unscramble(ratios, self._order, self._mask)
        if (payload := _checked_payload(ratios)) is not None:
            return payload
        decoding = Decoding(self._decoder, ratios)
        least_doubt = 1.0
        for _ in range(_MAX_SWEEPS // _PATIENCE_SWEEPS):
            if decoding.iterate(_PATIENCE_SWEEPS) or min(decoding.doubt) > 0.999 * least_doubt:
                break
            least_doubt = min(decoding.doubt)
        # The CRC has the last word: errors that are left among the parity bits do no harm.
        return _checked_payload(decoding.ratios())


def _checked_payload(ratios: Floats) -> bytes | None:
    message = np.packbits(ratios[:MESSAGE_BITS] < 1).tobytes()
    payload, check = message[:FRAME_BYTES], message[FRAME_BYTES:]
    return payload if zlib.crc32(payload) == int.from_bytes(check) else None


@kernel()
def _unscramble(ratios: Floats, order: NDArray[np.intp], mask: Bits) -> Floats:
    plain, word = np.empty(order.size, np.float32), np.empty(order.size, np.float32)
    for i in range(order.size):
        plain[i] = np.float32(1) / ratios[i] if mask[i] else ratios[i]
    for i in range(order.size):
        word[np.uint64(order[i])] = plain[i]
    return word
