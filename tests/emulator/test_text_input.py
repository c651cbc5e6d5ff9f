import os

import numpy as np
import pytest

from emulator.errors import InputError
from emulator.text_input import Decoded, decode_file, read_text

TEXT = 'name = "Café 20°"\nseed = 1\n'


def decoded(tmp_path, data, **options):
    (tmp_path / "file").write_bytes(data)
    return decode_file(tmp_path / "file", limit_bytes=1000, what="scenario", **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unicode_in_every_form_gives_the_same_text(tmp_path, encoding, mark, line_end):
    data = (mark + TEXT.replace("\n", line_end)).encode(encoding)
    assert decoded(tmp_path, data) == Decoded(TEXT, guessed=False)


def test_a_code_page_is_a_guess_unless_it_is_given(tmp_path):
    assert decoded(tmp_path, TEXT.encode("cp1252")) == Decoded(TEXT, guessed=True)
    assert decoded(tmp_path, "шум".encode("cp1251"), encoding="cp1251") == Decoded("шум", False)


def test_a_mark_outranks_the_given_encoding(tmp_path):
    assert decoded(tmp_path, TEXT.encode("utf-16"), encoding="cp1252").text == TEXT


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (np.random.default_rng(1).bytes(900), None, "binary"),
        (bytes(64), None, "binary"),
        (b"x" * 1001, None, "too large: 1,001 bytes"),
        (b"a\nb\xff", "utf-8", "line 2: not valid utf-8"),
        (TEXT.encode("utf-16")[:-1], None, "line 2: not valid utf-16"),
        (b"a", "klingon", "not a text encoding"),
        (b"a", "hex", "not a text encoding"),
    ],
    ids=range(7),
)
def test_what_is_not_text_is_refused(tmp_path, data, encoding, message):
    with pytest.raises(InputError, match=message):
        decoded(tmp_path, data, encoding=encoding)


def test_what_is_not_a_file_is_refused(tmp_path):
    cases = {tmp_path: "is a folder", tmp_path / "absent": "does not exist"}
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        cases[tmp_path / "pipe"] = "not a regular file"
    for path, message in cases.items():
        with pytest.raises(InputError, match=message):
            read_text(path, limit_bytes=10, what="scenario")
