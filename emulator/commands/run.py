"""`fadekey run`"""

import typer

from emulator.commands.options import AsJson, RunFolder, ScenarioArgument, Settings


def command(
    scenario: ScenarioArgument,
    settings: Settings = None,
    out: RunFolder = None,
    as_json: AsJson = False,
) -> None:
    """Send a message from Alice to Bob, with Eve listening.

    Prints a summary, and writes report.html and report.json to the run's folder. The exit status
    is 0 if the run ended as the scenario expects, 1 if it did not, 2 for bad input, and 3 if a
    process failed.
    """
    from emulator.commands import terminal
    from emulator.running import execute
    from emulator.scenario.loading import load_scenario, parse_setting

    resolved = load_scenario(scenario, dict(map(parse_setting, settings or ())))
    with terminal.RunProgress() as progress:
        report, folder = execute(resolved, out, progress.update, progress.notify)
    terminal.show_report(report, resolved, folder, as_json)
    raise typer.Exit(report.exit_status)
