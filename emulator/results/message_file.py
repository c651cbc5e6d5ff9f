"""A receiver's `message.bin`, built under another name until it deserves that one."""

import os
from pathlib import Path

from nodes.runtime.events import MessageVerified, Plaintext, ReceiverFinished

NAME = "message.bin"
DRAFT = ".message.part"


class MessageFile:
    """Bob's appears only whole and verified. Eve keeps fragments too, with zeros in the gaps."""

    def __init__(self, folder: Path, keep_fragments: bool) -> None:
        self._draft, self._path = folder / DRAFT, folder / NAME
        self._keep_fragments = keep_fragments

    def take(self, event: object) -> None:
        try:
            match event:
                case Plaintext():
                    self._draft.touch()
                    with open(self._draft, "r+b") as file:
                        file.seek(event.offset)
                        file.write(event.data)
                case MessageVerified():
                    self._draft.touch()
                    self._draft.replace(self._path)
                case ReceiverFinished() if self._keep_fragments and self._draft.exists():
                    os.truncate(self._draft, event.message_bytes or 0)
                    self._draft.replace(self._path)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from None

    def discard(self) -> None:
        self._draft.unlink(missing_ok=True)
