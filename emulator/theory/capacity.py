"""Secrecy capacity and its outage. Below, m and w are Bob's and Eve's linear mean SNRs."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq

from emulator.theory.rayleigh import LN2, checked, key_slots, linear, mean_snrs, scaled_exp1

MAX_RATE = 100


def secrecy_capacity(bob_snr_db: ArrayLike, eve_snr_db: ArrayLike) -> NDArray[np.float64]:
    """C_s = max(0, log2(1 + γ_M) − log2(1 + γ_W)) for instantaneous SNRs. Arrays broadcast.

    >>> secrecy_capacity([20, 5], 10).round(3).tolist()
    [3.199, 0.0]
    """
    bob, eve = (
        np.logaddexp2(0, np.multiply(snr_db, math.log2(10) / 10))
        for snr_db in (bob_snr_db, eve_snr_db)
    )
    return np.maximum(bob - eve, 0.0)


def mean_capacity(snr_db: float) -> float:
    """E[log2(1 + γ)] = F(m), where F(x) = e^(1/x)·E₁(1/x) / ln 2."""
    return float(scaled_exp1(1 / linear("snr_db", snr_db))) / LN2


def mean_secrecy_capacity(bob_snr_db: float, eve_snr_db: float) -> float:
    """E[C_s] = F(m) − F(mw/(m + w)), integrated directly since the two terms can cancel.

    >>> round(mean_secrecy_capacity(20, 10), 4)
    3.0865
    """
    slots = key_slots(*mean_snrs(bob_snr_db, eve_snr_db), threshold=0, min_capacity=0)
    return float(slots.weights @ slots.secrecy_capacity)


def p_positive_secrecy(bob_snr_db: float, eve_snr_db: float) -> float:
    """P(C_s > 0) = m / (m + w)."""
    m, w = mean_snrs(bob_snr_db, eve_snr_db)
    return m / (m + w)


def p_secrecy_outage(bob_snr_db: float, eve_snr_db: float, rate: float) -> float:
    """P(C_s < R) = 1 − m/(m + 2^R·w)·exp(−(2^R − 1)/m); at R = 0 its limit, P(C_s = 0)."""
    m, w = mean_snrs(bob_snr_db, eve_snr_db)
    excess = math.expm1(checked("rate", rate, 0, MAX_RATE) * LN2)
    return -math.expm1(-math.log1p((1 + excess) * w / m) - excess / m)


def outage_secrecy_capacity(bob_snr_db: float, eve_snr_db: float, outage: float) -> float:
    """The largest R with P(C_s < R) ≤ `outage`; 0 if C_s is 0 more often than that."""
    m, w = mean_snrs(bob_snr_db, eve_snr_db)
    budget = -math.log1p(-checked("outage", outage, 0, 0.999999))
    if math.log1p(w / m) >= budget:
        return 0.0
    # In terms of u = (2^R − 1)/m the root has the same scale at every SNR.
    u = brentq(
        lambda u: math.log1p(w / m + u * w) + u - budget, 0, budget, xtol=1e-300, maxiter=500
    )
    return math.log1p(u * m) / LN2
