"""`fadekey report`"""

from pathlib import Path
from typing import Annotated

import typer

from emulator.commands.options import AsJson


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")],
    as_json: AsJson = False,
) -> None:
    """Show a run's report, first making it from the roles' folders if there is none."""
    from emulator.commands.terminal import show_report
    from emulator.launch.hosts import gather

    report, scenario = gather(folder)
    show_report(report, scenario, folder, as_json)
    raise typer.Exit(report.exit_status)
