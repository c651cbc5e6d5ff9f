"""The manual's examples, for pytest. Sphinx runs those of the tutorials and the docstrings."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

from emulator.commands.app import app
from emulator.scenario.loading import flatten, parse_setting

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(
    r"(?:<!-- ((?:first|not run): .*) -->\n+|(.*)\n\n)?^```(\w+)\n((?s:.*?))^```", re.M
)


def blocks(page: Path, language: str) -> list[str]:
    return [code for *_, kind, code in _BLOCK.findall(page.read_text("utf-8")) if kind == language]


def pages_with(language: str) -> pytest.MarkDecorator:
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_python_runs(page: Path, tmp_path: Path) -> None:
    """As one script per page, in an empty folder.

    A block after a line that ends in "`NAME.EXTENSION`:" is also saved under that name. A comment
    `<!-- first: CODE -->` before a block makes what the example takes for granted, and
    `<!-- not run: REASON -->` leaves it out.
    """
    script = []
    for comment, lead_in, kind, code in _BLOCK.findall(page.read_text("utf-8")):
        if name := re.search(r"`([\w-]+\.\w+)`:$", lead_in):
            (tmp_path / name[1]).write_text(code, "utf-8")
        if kind == "python" and not comment.startswith("not run"):
            script += [comment.removeprefix("first: "), code]
    subprocess.run([sys.executable, "-c", "\n".join(script)], cwd=tmp_path, check=True)


@pages_with("sh")
def test_commands_have_their_options_and_scenario_keys(page: Path) -> None:
    """They are parsed and not run, as some take minutes or need several hosts."""
    text = "\n".join(blocks(page, "sh")).replace("\\\n", " ")
    for line in re.findall(r"^(?:\$ )?fadekey (.*)", text, re.M):
        words = shlex.split(re.split(r" [|&>]", line)[0], comments=True)
        command = typer.main.get_command(app)
        while words and words[0] in getattr(command, "commands", ()):
            command = command.commands[words.pop(0)]
        if not {"--help", "--version"} & {*words}:
            given = command.make_context("fadekey", words).params
            settings = [*(given.get("settings") or ()), *(given.get("vary") or ())]
            dict(flatten(dict(map(parse_setting, settings))))


@pages_with("toml")
def test_scenarios_have_known_keys(page: Path) -> None:
    for document in map(tomllib.loads, blocks(page, "toml")):
        if "project" not in document:  # an entry point in a user's pyproject.toml
            dict(flatten(document))
