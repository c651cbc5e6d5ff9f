"""Arguments and options that several subcommands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a bundled scenario's name.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key. May be repeated."),
]
RunFolder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The run's folder. Default: under runs/.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
