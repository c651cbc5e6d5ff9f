"""The manual's links lead somewhere, and the files that it names exist."""

import re
from pathlib import Path

import pytest

import fadekey

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_source_paths_exist(page):
    text = page.read_text(encoding="utf-8")
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    for name in re.findall(r"`((?:channel|nodes|emulator|tests)/[\w/]+\.py)`", text):
        assert (ROOT / name).exists() or (ROOT / "tests" / name).exists()


def test_the_tests_that_the_manual_names_exist():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    named = re.findall(r"`(test_\w+)`", manual)
    assert named
    assert [name for name in named if f"def {name}(" not in source] == []


@pytest.mark.parametrize("folder", ["docs", "docs/tutorials"])
def test_a_readme_lists_every_page(folder):
    readme = ROOT / ("README.md" if folder == "docs" else f"{folder}/README.md")
    pages = {*(ROOT / folder).glob("*.md")} - {readme, ROOT / "docs" / "index.md"}
    text = readme.read_text(encoding="utf-8")
    assert [page for page in pages if f"({page.relative_to(readme.parent)})" not in text] == []


def test_the_api_reference_has_every_public_name():
    reference = (ROOT / "docs" / "api.rst").read_text(encoding="utf-8")
    listed = re.findall(r"^\.\. auto\w+:: (?:fadekey\.)?(\w+)", reference, re.M)
    assert {*listed} == {"fadekey", *fadekey.__all__}


def test_the_python_example_on_codes_runs():
    manual = (ROOT / "docs" / "codes.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", manual, re.S)[1], names)
    assert names["key"].shape == (250,)
