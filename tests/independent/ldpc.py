"""The code files, and a decoder for them (Q1)."""

import json

import numpy as np

ITERATIONS = 100


class Code:
    """Q1: a parity-check matrix, as the check and the bit of each of its ones, check by check."""

    def __init__(self, path):
        code = json.loads(path.read_text())
        lift, z = code["lift"], np.arange(code["lift"])[:, None]
        rows = [np.array(row).T for row in code["rows"]]
        self.bit = np.concatenate([c * lift + (z + shift) % lift for c, shift in rows], axis=None)
        degrees = np.repeat([len(row) for row in code["rows"]], lift)
        self.check = np.repeat(np.arange(len(degrees)), degrees)
        self.starts = np.cumsum(degrees) - degrees
        self.checks, self.length = len(degrees), code["columns"] * lift

    def decode(self, llr, syndrome):
        """D4, L5: sum-product decoding toward a syndrome. Returns the last guess, right or not."""
        total, messages = llr, np.zeros(len(self.bit), np.float32)
        for _ in range(ITERATIONS):
            beliefs = total.astype(np.float32)[self.bit]
            if np.array_equal(np.bitwise_xor.reduceat(beliefs < 0, self.starts), syndrome):
                break
            tanh = np.tanh((beliefs - messages) / 2)
            tanh[tanh == 0] = 1e-9
            products = np.multiply.reduceat(tanh, self.starts)
            products[syndrome == 1] *= -1
            others = np.clip(products[self.check] / tanh, 1e-7 - 1, 1 - 1e-7)
            messages = np.log((1 + others) / (1 - others))
            total = llr + np.bincount(self.bit, messages, self.length)
        return (total < 0).astype(int)
