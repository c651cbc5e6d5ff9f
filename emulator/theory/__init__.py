"""Limits and ideal throughputs of a wiretap channel whose two links fade as Rayleigh.

SNRs are means, in dB. Rates are in bits a complex channel use.
"""

from emulator.theory.capacity import (
    mean_capacity,
    mean_secrecy_capacity,
    outage_secrecy_capacity,
    p_positive_secrecy,
    p_secrecy_outage,
    secrecy_capacity,
)
from emulator.theory.protocol import Throughput, p_underestimate, paper_throughput

__all__ = [
    "Throughput",
    "mean_capacity",
    "mean_secrecy_capacity",
    "outage_secrecy_capacity",
    "p_positive_secrecy",
    "p_secrecy_outage",
    "p_underestimate",
    "paper_throughput",
    "secrecy_capacity",
]
