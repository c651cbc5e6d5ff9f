"""A report's page, tables and plots, on a run that the first release stored."""

import csv
import json
import pickle
import shutil
import sys
import types
from html.parser import HTMLParser
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import emulator
import fadekey
from emulator.notebook.progress import Progress

RELEASED = Path(__file__).parents[2] / "released" / "0.1.0"
STORED = json.loads((RELEASED / "run" / "report.json").read_text())


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Its folder is gone, and it has been through pickle."""
    folder = shutil.copytree(RELEASED / "run", tmp_path_factory.mktemp("gone") / "run")
    loaded = fadekey.load(folder)
    shutil.rmtree(folder)
    return pickle.loads(pickle.dumps(loaded))


def tags(text):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(text)
    return found


def test_a_loaded_report_is_the_stored_one(report):
    assert report == emulator.Report.model_validate(STORED) == report
    assert report == fadekey.load(RELEASED / "run" / "report.json")
    assert report != report.model_copy(update={"slots": 0})
    assert f"{STORED['secure_throughput']:.3f}" in str(report)


def test_the_page_stays_whole_inside_a_frame_that_runs_no_script(report):
    (_, _), (tag, frame) = tags(report._repr_html_())
    assert (tag, frame["sandbox"]) == ("iframe", None)
    assert frame["srcdoc"] == (RELEASED / "run" / "report.html").read_text(encoding="utf-8")


def test_tables_and_plots_hold_the_stored_numbers(report):
    with open(RELEASED / "run" / "slots.csv") as file:
        bob_snrs = [float(row["bob_snr_db"]) for row in csv.DictReader(file)]
    assert report.slot_table().bob_snr_db.tolist() == pytest.approx(bob_snrs)
    assert report.block_table().key_bits.tolist() == [b["key_bits"] for b in STORED["blocks"]]
    assert report.plot_snr().axes[0].lines[0].get_ydata()[:-1] == pytest.approx(bob_snrs)
    own = Figure()
    assert report.plot_key(own.add_subplot()) is own
    assert own.axes[0].lines[0].get_ydata()[-1] == STORED["key_bits"]
    bars = report.plot_air_time()
    assert sum(bar.get_width() for bar in bars.axes[0].patches) == pytest.approx(1)
    assert bars._repr_png_().startswith(b"\x89PNG")
    assert "Eve, random slot" in "".join(a.get_title() for a in report.plot_constellations().axes)


def test_a_sweeps_run_has_a_page_but_no_slots():
    report = fadekey.load(RELEASED / "sweep" / "runs" / "00001")
    assert "no record of its slots" in report._repr_html_()
    with pytest.raises(fadekey.InputError, match="no slots"):
        report.plot_snr()


@pytest.mark.parametrize(("old", "new"), [(",", ";"), ("\n1,", "\n7,"), ("random", "Random")])
def test_slots_that_were_saved_again_in_another_form_are_refused(old, new, tmp_path):
    table = shutil.copytree(RELEASED / "run", tmp_path / "run") / "slots.csv"
    table.write_text(table.read_text().replace(old, new))
    with pytest.raises(fadekey.InputError, match="no longer as fadekey wrote it"):
        fadekey.load(table.parent).slot_table()


@pytest.mark.parametrize(("name", "cause"), [("sweep", "load_sweep"), ("no", "not a run's folder")])
def test_another_folder_is_refused(name, cause):
    with pytest.raises(fadekey.InputError, match=cause):
        fadekey.load(RELEASED / name)


def test_a_kernel_gets_a_bar_that_ends_empty_and_other_callers_get_lines(monkeypatch, capsys):
    with Progress("Running") as progress:
        progress.update(0.5, "often")
        progress.notify("seldom")
    assert capsys.readouterr() == ("", "seldom\n")

    shown = []

    def display(bundle, **options):
        shown.append(bundle["text/html"])
        return types.SimpleNamespace(update=display)

    shell = types.SimpleNamespace(kernel=None)
    ipython = types.SimpleNamespace(get_ipython=lambda: shell, display=display)
    for name in ("IPython", "IPython.display"):
        monkeypatch.setitem(sys.modules, name, ipython)
    with Progress("<b>") as progress:
        progress.update(0.25, "<script>")
    assert tags(shown[1])[1:] == [("progress", {"max": "1", "value": "0.250"})]
    assert shown[2:] == [""]
