"""`emulator.theory` under this name too, for `from fadekey.theory import ...`."""

import sys

import emulator.theory
from emulator.theory import *  # noqa: F403

sys.modules[__name__] = emulator.theory
