"""Jam the random slots in which Bob is far ahead, as those make the most key."""

import numpy as np

from nodes.attack import Attack, Slot, Transmission


class SlotSniper(Attack):
    jammed = 0

    def on_slot(self, slot: Slot) -> Transmission | None:
        self.receiver.listen(slot)  # decode as usual
        bob_snr = abs(slot.bob_gain) ** 2 / slot.bob_noise_variance
        if slot.kind != "random" or 10 * np.log10(bob_snr / slot.snr) < self.options["lead_db"]:
            return None
        self.jammed += 1
        return Transmission(np.exp(2j * np.pi * self.rng.random(len(slot.combined))))

    def finish(self) -> None:
        self.receiver.note("jammed_slots", self.jammed)
