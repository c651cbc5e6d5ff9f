"""Errors name their true cause."""

import pytest

from emulator.errors import InputError
from emulator.scenario.loading import load_scenario
from tests.support import QUICK, play


def test_the_ceiling_is_named_when_it_is_the_cause():
    report = play({**QUICK, "channel.bob_snr_db": 100, "channel.eve_snr_db": 65}, "gaussian").report
    assert "ceiling of 60 dB, so Bob's 100.0 dB counts as 60" in report.reason


@pytest.mark.parametrize(
    ("encoding", "text"),
    [("shift_jis", "性能表"), ("gbk", "誠"), ("big5", "成功"), ("iso2022_jp", "性能表")],
)
def test_a_scenario_in_an_east_asian_code_page_is_told_to_be_saved_as_utf_8(
    tmp_path, encoding, text
):
    """In the first three, a character ends in the byte of a backslash."""
    (tmp_path / "s.toml").write_bytes(f'description = "{text}"\n'.encode(encoding))
    with pytest.raises(InputError, match=r"encoding.*save the file as UTF-8"):
        load_scenario(tmp_path / "s.toml")
