"""Alice: shares randomness, reconciles, amplifies and encrypts, and never hears back."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from channel.frames import Csi, Done, Samples, SlotUse, Transmit, pack_samples
from nodes.amplification.block_hash import BlockHasher
from nodes.encryption.ciphers import OneTimePad, RekeyedAes
from nodes.encryption.encryptor import Encryptor
from nodes.encryption.key_store import BlockKey
from nodes.link.header import Header, SlotKind, encode_header, header_symbols
from nodes.link.pipe import slot_code_bits
from nodes.public.authentication import TAG_BYTES, SharedKeyExhausted
from nodes.public.publisher import Publisher, payload_bits
from nodes.public.records import HintRecord, Record
from nodes.randomness.block import Belief, Block
from nodes.randomness.stream import RandomSource
from nodes.reconciliation import reconciler_for
from nodes.runtime import events
from nodes.runtime.config import AliceConfig
from nodes.runtime.secret_stream import SecretStream
from nodes.scheduler import MAX_BACKLOG_BITS, AdaptivePolicy, Policy, Prospect, ThresholdPolicy
from nodes.secrecy.key_budget import KeyBudget

_MAX_POSITION = 2**37


class Alice:
    def __init__(self, config: AliceConfig, message: BinaryIO, slot_symbols: int) -> None:
        self._config, self._slot_symbols = config, slot_symbols
        self._reconciler = reconciler_for(config.codes)
        block_symbols = self._reconciler.block_symbols
        self._source = RandomSource(SecretStream(config.secret, "symbols"), block_symbols)
        self._tag_keys = SecretStream(config.secret, "tag keys")
        self._disclosed_bytes = self._reconciler.hint_bytes + TAG_BYTES * bool(config.shared_key)
        self._budget = KeyBudget(config, block_symbols, 8 * self._disclosed_bytes)
        self._hasher = BlockHasher(config)
        aes = RekeyedAes.for_eta(config.aes_key_bits, config.eta)
        cipher = OneTimePad() if config.cipher == "otp" else aes
        self._encryptor = Encryptor(message, cipher, config.redundancy)
        self._publisher = Publisher(config.shared_key, slot_symbols)
        self._policy: Policy = AdaptivePolicy()
        if config.policy == "threshold":
            self._policy = ThresholdPolicy(config.secrecy_threshold, config.capacity_threshold)
        self._header_symbols: Counter[str] = Counter()
        self._fruitless_slots = 0
        self._gave_up = ""
        self.done = False

    # The four steps

    def _share_randomness(self, slot: int, snr: float, level: int, eve: Belief) -> Iterator[object]:
        header = Header(SlotKind.RANDOM, level, self._source.position)
        head = encode_header(header, snr, self._slot_symbols)
        body, blocks = self._source.share(slot, level, eve, self._slot_symbols - len(head))
        yield self._transmit(slot, "random", np.concatenate([head, body]), len(head))
        yield from (self._distil(block) for block in blocks if not self._encryptor.finished)

    def _distil(self, block: Block) -> events.BlockDistilled:
        key_bytes = self._budget.key_bytes(block.spans)
        if key_bytes < self._encryptor.least_key_bytes:
            if self._config.steady_channel:
                self._gave_up = "a block leaves no usable key once the disclosed bits are taken off"
            return self._describe(block, key=b"", spent_bytes=0)

        hint = self._reconciler.disclose(block.indices, self._tag_keys.read(16))
        key, seed_offset, seed_records = self._hasher.amplify(block, key_bytes)
        store = BlockKey(block.number, key)
        ciphertext = list(self._encryptor.encrypt(store))

        code_set, family = self._reconciler.id, self._hasher.family
        recipe = HintRecord(
            block.number, code_set, block.start, family, seed_offset, key_bytes, hint
        )
        seed: list[tuple[str, Record]] = [("hash_seed", record) for record in seed_records]
        self._publisher.queue([*seed, *self._publisher.bound(recipe, block), *ciphertext])
        return self._describe(block, key, store.spent_bytes)

    # Slot by slot

    def on_slot(self, csi: Csi) -> Iterator[object]:
        if self.done:
            return
        snr = abs(csi.bob_gain) ** 2 / csi.bob_noise_variance
        head = header_symbols(snr, self._slot_symbols)
        level, eve = self._budget.level(snr), self._budget.belief(csi)
        prospect = self._prospect(snr, head, level, eve) if head else None
        if prospect and self._wants_randomness(prospect) and level is not None and head:
            self._header_symbols["random"] += head
            yield from self._share_randomness(csi.slot, snr, level, eve)
        elif prospect and prospect.public_bits and self._publisher.backlog_bits and head:
            self._header_symbols["public"] += head
            yield from self._publish(csi.slot, snr)
        else:
            self._wait(snr, prospect, eve)
            yield Transmit(csi.slot, "idle", b"", 0)
        if max(self._source.position, self._publisher.stream_end) > _MAX_POSITION - 2**25:
            self._gave_up = "the run has outgrown the positions that a slot header can name"
        if self._gave_up or (self._encryptor.finished and not self._publisher.backlog_bits):
            self.done = True
            yield Done()

    def on_end(self) -> Iterator[object]:
        publisher = self._publisher
        yield events.AliceFinished(
            gave_up=self._gave_up,
            message_sha256=self._encryptor.message_sha256,
            header_symbols=dict(self._header_symbols),
            public_bytes=dict(publisher.bytes_by_purpose),
            public_bits_sent=publisher.bits_sent,
            shared_key_bytes=publisher.shared_key_bytes,
        )

    def _prospect(self, snr: float, head: int, level: int | None, eve: Belief) -> Prospect:
        symbols = 2 * (self._slot_symbols - head)
        share = symbols / self._reconciler.block_symbols
        message_bits = 0.0
        if level is not None and not self._encryptor.finished:
            key_bits = max(0.0, self._budget.key_rate(level, eve, symbols)) * symbols
            message_bits = min(
                key_bits / self._config.eta, self._encryptor.block_limit_bits * share
            )
        return Prospect(
            secrecy_capacity=math.log2((1 + snr) / (1 + eve.snr)),
            bob_capacity=math.log2(1 + snr),
            message_bits=message_bits,
            hint_bits=8 * self._reconciler.hint_bytes * share,
            public_bits=payload_bits(slot_code_bits(snr, self._slot_symbols)),
            block_share=share,
        )

    def _wants_randomness(self, prospect: Prospect) -> bool:
        backlog = self._publisher.backlog_bits
        wanted = self._policy.shares_randomness(prospect, backlog, self._source.block_fill)
        return wanted and backlog < MAX_BACKLOG_BITS

    def _publish(self, slot: int, snr: float) -> Iterator[object]:
        try:
            samples = self._publisher.send(snr)
        except SharedKeyExhausted:
            self._gave_up = "the pre-shared key ran out, and she sends nothing unauthenticated"
            yield Transmit(slot, "idle", b"", 0)
            return
        if self._config.shared_key:
            yield events.SharedKeySpent(self._publisher.shared_key_bytes)
        yield self._transmit(slot, "public", samples, len(samples))

    def _transmit(self, slot: int, kind: SlotUse, samples: Samples, public: int) -> Transmit:
        self._fruitless_slots = 0
        return Transmit(slot, kind, pack_samples(samples), public)

    def _wait(self, snr: float, prospect: Prospect | None, eve: Belief) -> None:
        self._fruitless_slots += 1
        if self._config.steady_channel:
            self._gave_up = f"{_obstacle(snr, prospect, eve)}, and the channel never changes"
        elif self._fruitless_slots >= self._config.patience_slots:
            self._gave_up = (
                f"none of {self._fruitless_slots} slots in a row was of any use; "
                f"in the last, {_obstacle(snr, prospect, eve)}"
            )

    def _describe(self, block: Block, key: bytes, spent_bytes: int) -> events.BlockDistilled:
        return events.BlockDistilled(
            block=block.number,
            slot=block.spans[-1].slot,
            spans=[(span.slot, span.level, span.symbols) for span in block.spans],
            disclosed_bits=8 * self._disclosed_bytes if key else 0,
            key_bits=8 * len(key),
            spent_bits=8 * spent_bytes,
            key_sha256=hashlib.sha256(key).hexdigest(),
            key_sample=key[: events.KEY_SAMPLE_BYTES],
            index_sample=block.indices[:: events.SAMPLE_STRIDE].astype("<u2").tobytes(),
            message_share=self._encryptor.share,
        )


def _obstacle(snr: float, prospect: Prospect | None, eve: Belief) -> str:
    """Why a slot was of no use, in words."""
    bob_db, eve_db = (10 * math.log10(max(value, 1e-30)) for value in (snr, eve.snr))
    if eve_db >= bob_db - 1e-9:
        return (
            f"Eve's link ({eve_db:.1f} dB) is as good as Bob's ({bob_db:.1f} dB) or better, "
            "so the secrecy capacity is zero"
        )
    if snr < 1:
        return f"Bob's SNR ({bob_db:.1f} dB) is below the 0 dB that reconciliation needs"
    if prospect is None:
        return f"a slot is too short to hold its header at {bob_db:.1f} dB"
    if prospect.message_bits:
        return "the scheduling policy turns the slot down"
    return (
        f"Bob's lead ({bob_db:.1f} dB against Eve's {eve_db:.1f}) is too small to pay for "
        "reconciliation and the security margin"
    )
