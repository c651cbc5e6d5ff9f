"""`fadekey keygen`"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    roles: Annotated[
        list[str] | None, typer.Argument(help="Default: channel, alice, bob and eve.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write them.")] = Path("keys"),
) -> None:
    """Make a CURVE key pair for each role, for nodes on several hosts."""
    from emulator.launch.keys import ROLES, generate

    generate(out, roles or ROLES[:4])
    print(f"Wrote {out}: every host may have each ROLE.key, and only ROLE its ROLE.key_secret.")
