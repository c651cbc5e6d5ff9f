"""Each node's part of a scenario: all that it knows before the first slot."""

from dataclasses import dataclass, field
from typing import Any, Literal

from channel.part import optional

Route = Literal["public", "embedded"]
"""Of the ciphertext. Our receivers take both, but a program that cannot is told by this."""
Seed = Literal["sent", "agreed"]
"""Of the hash."""


@dataclass(frozen=True)
class SharedKey:
    """The key that Alice and Bob share beforehand: a file, or a secret that is expanded."""

    secret: str | None = None
    file: str | None = None
    offset_bytes: int = 0


@dataclass(frozen=True)
class EveModel:
    """What Alice believes about Eve."""

    mean_snr_db: float = 10.0
    statistical: bool = False
    antennas: int = 1
    scattered_power: float = 1.0
    error_variance: float = 0.0
    nakagami_m: float = optional(1.0)
    blind: bool = optional(False)
    """With `statistical`: she has no noise of her own, so her mean SNR does not count."""


@dataclass(frozen=True)
class AliceConfig:
    secret: str
    message_file: str = ""
    cipher: Literal["otp", "aes-gcm"] = "otp"
    eta: float = 1.0
    aes_key_bits: int = 256
    redundancy: float = 0.01
    codes: str = "long"
    hash: Literal["toeplitz", "gf2n"] = "toeplitz"
    key_length: Literal["finite", "paper"] = "finite"
    epsilon: float = 1e-10
    margin: float = 0.0
    policy: Literal["adaptive", "threshold"] = "adaptive"
    secrecy_threshold: float = 0.0
    capacity_threshold: float = 0.0
    patience_slots: int = 5000
    steady_channel: bool = False
    """Every slot is like the first, so there is no point in waiting for a better one."""
    eve: EveModel = field(default_factory=EveModel)
    shared_key: SharedKey | None = None
    alice_antennas: int = optional(1)
    noise_share: float = optional(0.0)
    peak_power: float = optional(1.0)
    """Above 1 she chooses each slot's power, under a mean of 1."""
    route: Route = optional("public")
    seed: Seed = optional("sent")
    seed_file: str | None = optional(None)


@dataclass(frozen=True)
class BobConfig:
    shared_key: SharedKey | None = None
    fail_blocks: tuple[int, ...] = ()
    lose_frames: tuple[int, ...] = ()
    capture: bool = False
    codes: str | None = optional(None)
    """The path of a code set to know besides the shipped ones."""
    route: Route = optional("public")
    seed: Seed = optional("sent")
    seed_file: str | None = optional(None)


@dataclass(frozen=True)
class EveConfig:
    secret: str
    strategy: str = "decode"
    options: dict[str, Any] = field(default_factory=dict)
    transmits: bool = False
    capture: bool = False
    alice_antennas: int = optional(1)
    codes: str | None = optional(None)
    """The path of a code set to know besides the shipped ones."""
    route: Route = optional("public")
    seed: Seed = optional("sent")
    seed_file: str | None = optional(None)
