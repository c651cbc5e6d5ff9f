"""What a seed promises on another processor: the same draws, and samples equal but for rounding."""

import os
import subprocess
import sys

import numpy as np

PROGRAM = """
import sys
import numpy as np
from channel.beam import PLAIN
from channel.config import ChannelConfig
from channel.fading import Fading
from channel.medium import Medium

config = ChannelConfig("seed")
fading, medium, sent = Fading(config), Medium(config), np.exp(1j * np.arange(10_000.0))[None]
for slot in range(5):
    sys.stdout.buffer.write(medium.to_eves(slot, fading.step(), PLAIN, sent, b"")[0].samples)
"""


def samples(**environment):
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
    return np.frombuffer(done.stdout, "<c8")


def test_samples_agree_to_rounding_without_the_vector_instructions():
    optional = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    ours, plain = samples(), samples(NPY_DISABLE_CPU_FEATURES=" ".join(optional))
    assert len(ours) == 50_000
    np.testing.assert_allclose(ours, plain, rtol=0, atol=1e-6)
