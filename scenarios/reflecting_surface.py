"""A passive surface whose elements turn their reflections to add up in phase at Bob.

Eve gets the same reflections in no order, so Bob's power grows with the square of the number of
elements and hers only in proportion to it.
"""

import numpy as np
from numpy.typing import ArrayLike

from fadekey import ChannelModel


class ReflectingSurface(ChannelModel):
    def gains(self, slot: int) -> tuple[ArrayLike, ArrayLike]:
        elements, receivers = self.options["elements"], 1 + self.eve_antennas  # Bob is the first
        direct = self.scatter("direct", (receivers, self.alice_antennas))
        incoming = self.scatter("to the surface", (elements, self.alice_antennas))
        outgoing = self.scatter("from the surface", (receivers, elements))

        # The surface is set for a beam along Bob's direct path, with phases of so many bits.
        step = 2 * np.pi / 2 ** self.options["phase_bits"]
        arriving = outgoing[0] * (incoming @ direct[0].conj())
        turns = np.exp(-1j * step * np.round(np.angle(arriving) / step))

        total = direct + 10 ** (self.options["element_db"] / 20) * (outgoing * turns) @ incoming
        return total[0], total[1:]
