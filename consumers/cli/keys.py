"""`keys` and `control`: who may connect, and who is in charge."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from wakesurvey.consumers.cli.options import LOCAL, Remote, print_lines

if TYPE_CHECKING:
    from wakesurvey.daemon.control.keyring import Keyring

keys = typer.Typer(no_args_is_help=True, help="Make, list and revoke the keys that the daemon accepts.")
RigOption = Annotated[Path, typer.Option(help="The rig, whose service.keys names the folder.")]
Role = Literal["observer", "operator"]
Action = Literal["take", "release"]


@keys.command()
def add(
    name: Annotated[str, typer.Argument(help="Whose key it is. Their commands are journalled under it.")],
    rig: RigOption,
    role: Annotated[Role, typer.Option(help="An observer may only watch and stop.")] = "observer",
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="Where to write it; NAME.key by default.")
    ] = None,
) -> None:
    """Make a key file to hand to a person or a consumer. It is accepted at once.

    Example: wakesurvey keys add office --role operator --rig tank/rig.toml
    """
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}", name):
        raise ValueError(f"{name!r}: a key's name is up to 64 letters, digits and _.@-")
    path = out or Path(f"{name}.key")
    _keyring(rig).add(name, role, path)
    print(f"Wrote {path}, an {role}'s key. Keep it secret, and use it with --key or WAKESURVEY_KEY.")


@keys.command("list")
def list_keys(rig: RigOption) -> None:
    """List the accepted keys.

    Example: wakesurvey keys list --rig tank/rig.toml
    """
    for member in _keyring(rig).members().values():
        print_lines(f"{member.name:<24} {member.role}")


@keys.command()
def revoke(name: Annotated[str, typer.Argument(help="Whose key.")], rig: RigOption) -> None:
    """Refuse a key's requests and new connections from now on.

    Example: wakesurvey keys revoke office --rig tank/rig.toml
    """
    _keyring(rig).revoke(name)
    print(f"Revoked {name}. Any subscription that it has open ends within a second.")


def control(
    action: Annotated[Action, typer.Argument(help="Any command takes control too, if it is free.")],
    force: Annotated[bool, typer.Option("--force", help="Take it from whoever has it.")] = False,
    remote: Remote = LOCAL,
) -> None:
    """Take or release control. One operator has it at a time, and it lapses after ten idle minutes.

    Example: wakesurvey control take --force
    """
    holder = remote.request("control", action=action, force=force)["control"]
    print_lines(f"{holder} has control." if holder else "Control is free.")


def _keyring(path: Path) -> "Keyring":
    from wakesurvey.daemon.control.keyring import Keyring
    from wakesurvey.daemon.rig.file import load_rig

    folder = load_rig(path).file.service.keys
    if folder is None:
        raise ValueError(
            f'{path}: set keys = "keys" under [service] first, and restart the daemon afterwards'
        )
    return Keyring(folder)
