"""report.html, read back as a browser would: its text, and its drawings against their own axes."""

import json
import re
from html.parser import HTMLParser

import numpy as np
import pytest

import emulator
from emulator.results.compile_report import compile_report
from emulator.results.folder import write_results
from emulator.results.page import render_page
from emulator.results.page.constellations import constellations
from emulator.results.page.drawing import SIDE
from emulator.results.page.timeline import key_chart, timeline
from emulator.results.record import RunRecord, Slots
from emulator.results.report import BlockReport
from emulator.scenario.loading import load_scenario
from nodes.runtime.events import Snapshot

MARKUP = '</title><script>alert("x")</script> {{ 7 * 7 }} <img src=x onerror=y>'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.text += data


def levels(path, axis):
    """The value at each step of a line."""
    down = np.array(re.findall(r"V(\d+)", path), float)
    return axis.high - down / SIDE * (axis.high - axis.low)


def points(path, axis):
    across, down = np.array(re.findall(r"M(\d+) (\d+)", path), float).T / SIDE
    span = axis.high - axis.low
    return axis.low + across * span + 1j * (axis.high - down * span)


def empty_record(folder, bob=()):
    journals = {"channel": (), "alice": (), "bob": bob, "eve": ()}
    return RunRecord(load_scenario("rayleigh"), folder, journals)


@pytest.fixture(scope="module")
def leaked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    small = {"reconciliation.codes": "short", "message.bytes": 8000}
    report = emulator.run("strong-eve", {**small, "name": MARKUP, "description": MARKUP}, folder)
    return RunRecord(load_scenario(folder / "scenario.toml"), folder), report


def test_a_run_writes_an_offline_page_with_the_verdict_first_and_markup_as_text(leaked):
    record, report = leaked
    html = (record.folder / "report.html").read_text()
    page = Page(html)
    assert Page(html.partition("<body>")[2]).text.strip().startswith("Delivered, and read by Eve")
    assert page.text.count(MARKUP) >= 3
    assert not page.tags & {"script", "img", "link", "iframe"}
    assert not page.attributes & {"src", "href", "onerror"}
    assert "url(" not in html
    assert html == render_page(record, report)


def test_the_charts_show_the_slots_and_the_key_of_the_other_results(leaked):
    record, report = leaked
    table = np.genfromtxt(record.folder / "slots.csv", delimiter=",", names=True)
    chart = timeline(record.slots).snr
    for role in ("bob", "eve"):
        drawn = levels(chart.paths[f"line {role}"], chart.y)
        assert drawn == pytest.approx(table[f"{role}_snr_db"], abs=0.05)
    key = key_chart(report)
    spent = sum(block.spent_bits for block in report.blocks)
    assert levels(key.paths["line made"], key.y)[-1] == pytest.approx(report.key_bits, rel=1e-3)
    assert levels(key.paths["line spent"], key.y)[-1] == pytest.approx(spent, rel=2e-3)
    assert not levels(key.paths["area proved"], key.y).any()


def test_a_strong_eves_samples_lie_around_the_drawn_points_by_the_stated_noise(leaked):
    close_up = next(panel for panel in constellations(leaked[0])["eve"] if panel.sent)
    heard, sent = points(close_up.samples, close_up.axis), points(close_up.sent, close_up.axis)
    errors = np.abs(heard[:, None] - sent).min(axis=1)
    deviation = np.sqrt(np.mean(errors**2) / 2)
    assert deviation / abs(sent[1] - sent[0]) == pytest.approx(close_up.noise_spacings, rel=0.15)


def test_bins_of_100_000_slots_keep_one_deep_fade_and_each_uses_share(tmp_path):
    record, count = empty_record(tmp_path), 100_000
    bob = np.full(count, 100.0)
    bob[54_321] = 1e-3
    eve = np.random.default_rng(1).exponential(10, (count, 1))
    kinds = np.where(np.arange(count) % 4, 1, 0).astype(np.uint8)
    record.slots, record.slot_count = (
        Slots(kinds, bob, eve, eve[:, 0], np.ones(count), eve, bob),
        count,
    )
    drawn = timeline(record.slots)
    paths, y = drawn.snr.paths, drawn.snr.y
    assert levels(paths["area bob faint"], y).min() == pytest.approx(-30, abs=0.05)
    assert levels(paths["line bob"], y) == pytest.approx(20, abs=0.05)
    median_db = 10 * np.log10(10 * np.log(2))
    assert levels(paths["line eve"], y).mean() == pytest.approx(median_db, abs=0.1)
    top, _ = np.split(levels(drawn.use.paths["area random"], drawn.use.y), 2)
    assert top == pytest.approx(0.25, abs=0.01)

    report = compile_report(record)
    fields = dict.fromkeys(("symbols", "disclosed_bits", "key_bits", "spent_bits"), 8)
    fields |= {"provable_bits": 8, "secure": True, "eve_ok": False, "eve_key_agreement": None}
    report.blocks = [
        BlockReport(id=n, slot=10 * n, bob_ok=n != 4321, bob_failure="undecodable", **fields)
        for n in range(10_000)
    ]
    report.key_bits = 80_000
    html = render_page(record, report)
    assert len(html.encode()) < 5e6
    assert re.findall(r"([\d,]+) more<", html) == ["4,311", "5,668"]
    assert html.count("undecodable") == 1


def test_zero_gains_and_wild_samples_are_drawn_without_a_warning(tmp_path, recwarn):
    samples = np.array([np.nan, np.inf, 3e38 + 1j, 0], "<c8").tobytes()
    record = empty_record(
        tmp_path, [Snapshot(0, "random", 0, samples), Snapshot(1, "public", 1, b"")]
    )
    snrs = np.array([0, 100.0])
    record.slots = Slots(
        np.zeros(2, np.uint8), snrs, snrs[:, None], snrs, np.ones(2), snrs[:, None], snrs
    )
    html = render_page(record, compile_report(record))
    assert "drawn on its edge" in html
    assert "2 samples that Bob received" in html
    assert not recwarn


def test_a_run_that_failed_before_its_first_slot_has_a_page(tmp_path):
    record = empty_record(tmp_path)
    write_results(record, compile_report(record, ("bob", "exited with <status> 1")))
    assert "Bob exited with <status> 1" in Page((tmp_path / "report.html").read_text()).text


def test_a_page_that_cannot_be_written_costs_only_a_warning(tmp_path, capsys):
    (tmp_path / "report.html").mkdir()
    record = empty_record(tmp_path)
    write_results(record, compile_report(record, ("bob", "exited")))
    assert json.loads((tmp_path / "report.json").read_text())["outcome"] == "failed"
    assert "report.html could not be written" in capsys.readouterr().err
    assert not list(tmp_path.glob(".*"))
