"""Cryptographic streams drawn from a role's secret."""

import hashlib

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes


class SecretStream:
    """AES-256-CTR under SHA-256(secret/purpose). Streams for two purposes share no state."""

    def __init__(self, secret: str, purpose: str, offset_bytes: int = 0) -> None:
        key = hashlib.sha256(f"{secret}/{purpose}".encode()).digest()
        counter, skipped = divmod(offset_bytes, 16)
        self._cipher = Cipher(algorithms.AES(key), modes.CTR(counter.to_bytes(16))).encryptor()
        self.read(skipped)

    def read(self, count: int) -> bytes:
        return self._cipher.update(bytes(count))
