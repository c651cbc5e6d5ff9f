"""Our channel, each time with one flaw."""

import dataclasses

import numpy as np

from channel import frames
from tests.emulator.conformance.broken import fails, wrap


@fails("channel", "noise-statistics", "times the right power")
def adds_too_little_noise():
    from channel.gaussian import GaussianStream

    wrap(GaussianStream, "received")(lambda add, self, x, variance: add(self, x, 0.9 * variance))


@fails("channel", "no-backward-traffic", "changed when receivers stalled")
def leaks_to_alice():
    """The last digits of a gain tell her how far behind Bob is."""
    from channel.hub import Hub

    acked = [0]

    @wrap(Hub, "handle")
    def _(handle, self, role, frame):
        acked[0] += role == "bob"
        for output in handle(self, role, frame):
            if isinstance(output, tuple) and isinstance(csi := output[1], frames.Csi):
                gain = csi.bob_gain * (1 + 1e-12 * (csi.slot - acked[0]))
                output = "alice", dataclasses.replace(csi, bob_gain=gain)
            yield output


@fails("channel", "eve-copy-limited", "64 noiseless symbols of random slot 0")
def shows_eve_too_much():
    from channel.medium import Medium

    @wrap(Medium, "to_eves")
    def _(to_eves, self, slot, gains, beam, sent, public):
        return to_eves(self, slot, gains, beam, sent, public and frames.pack_samples(sent))


@fails("channel", "power-limit-enforced", "it carried a slot of power")
def allows_any_power():
    frames.power_limit = lambda symbols: np.inf
