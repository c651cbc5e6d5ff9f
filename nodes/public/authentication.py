"""Wegman-Carter authentication of public frames, from a key that Alice and Bob share beforehand.

Frame i is tagged by Poly1305 under bytes 32·i to 32·i + 31 of that key, so a tag fits one frame
number only and no key bit serves twice.
"""

import hmac

from cryptography.hazmat.primitives.poly1305 import Poly1305

from nodes.runtime.config import SharedKey
from nodes.runtime.secret_stream import SecretStream

TAG_BYTES = 16
KEY_BYTES = 32


class SharedKeyExhausted(Exception):
    """The pre-shared key has no bytes left for this frame."""


def frame_tag(shared: SharedKey, number: int, content: bytes) -> bytes:
    offset = shared.offset_bytes + KEY_BYTES * number
    if shared.file is None:
        key = SecretStream(str(shared.secret), "authentication", offset).read(KEY_BYTES)
    else:
        with open(shared.file, "rb") as file:
            file.seek(offset)
            key = file.read(KEY_BYTES)
    if len(key) < KEY_BYTES:
        raise SharedKeyExhausted
    return Poly1305.generate_tag(key, content)


def is_authentic(shared: SharedKey, number: int, content: bytes, tag: bytes) -> bool:
    try:
        return hmac.compare_digest(frame_tag(shared, number, content), tag)
    except SharedKeyExhausted:
        return False
