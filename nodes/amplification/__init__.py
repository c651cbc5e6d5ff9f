"""Privacy amplification: universal hashing of a reconciled block down to a secret key."""

from nodes.amplification.families import Family as Family
from nodes.amplification.families import extract as extract
from nodes.amplification.families import label_bits as label_bits
from nodes.amplification.families import seed_bytes as seed_bytes
from nodes.amplification.families import toeplitz_hash

__all__ = ["toeplitz_hash"]
