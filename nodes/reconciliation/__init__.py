"""Reconciliation: Alice discloses a hint, from which Bob turns noisy samples into her symbols.

>>> import numpy as np
>>> scheme = scheme_for(13, codes="short")
>>> rng = np.random.Generator(np.random.PCG64(1))
>>> indices = rng.choice(len(scheme.points), scheme.block_symbols, p=scheme.probabilities)
>>> y = scheme.points[indices] + rng.normal(0, 10 ** (-13 / 20), scheme.block_symbols)
>>> np.array_equal(scheme.recover(y, scheme.disclose(indices)), indices)
True
"""

from nodes.reconciliation.demapper import Stretch as Stretch
from nodes.reconciliation.reconciler import Attempt as Attempt
from nodes.reconciliation.reconciler import Reconciler as Reconciler
from nodes.reconciliation.reconciler import reconciler_for as reconciler_for
from nodes.reconciliation.scheme import Scheme, scheme_for

__all__ = ["Scheme", "scheme_for"]
