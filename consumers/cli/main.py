"""Puts the commands together, and turns bad input into a message instead of a traceback."""

import io
import os
import sys
from importlib import import_module
from keyword import iskeyword
from typing import Annotated, Any

import typer

from wakesurvey.consumers.cli.options import with_option_groups
from wakesurvey.consumers.formats.terminal import printable
from wakesurvey.daemon.bus import BusError

# By heading in the help: each module, and the commands or groups of commands that it has.
_COMMANDS = {
    "Getting started": {"getting_started": "demo init check commission"},
    "Processes": {"processes.service": "up serve consume sim", "processes.bench": "bench"},
    "Watching": {"survey.watch": "status tail ack", "survey.ready": "ready"},
    "The traverse": {"survey.motion": "stop home move jog confirm align"},
    "The survey": {"survey.running": "run condition pause resume arm purge close"},
    "Amendments": {
        "survey.amend": "reject restore skip redo add note correct suggest requeue",
    },
    "Calibration": {"calibrate": "calibrate"},
    "Results": {"reporting": "report verify", "ldv.importing": "import", "wake.export": "export"},
    "Analysis": {"wake": "wake", "ldv": "ldv", "pitot": "pitot", "piv": "piv"},
    "Access": {"keys": "keys control"},
}
# The groups whose module's docstring is their help, and where their commands are within it.
_GROUPS = {
    "processes.bench": "bus ldv bursts pitot piv report tank_time",
    "calibrate": "optics.frequency optics.fringe_disk optics.fringe_wall optics.on_axis "
    "free_stream.free_stream traverse.bending traverse.target transducers.transducers job.show",
    "wake": "analyse.analyse compare.compare scale.scale tunnel.tunnel",
    "ldv": "budget.budget bursts.bursts stats.stats",
    "pitot": "fit reduce",
    "piv": "reduce vectors pair",
}


def build_app(wanted: str = "") -> typer.Typer:
    """Return the app, with only the `wanted` command if it is one: `stop` must not wait for the others."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
    )
    app.callback()(_wakesurvey)
    every = [
        (panel, module, name)
        for panel, modules in _COMMANDS.items()
        for module, names in modules.items()
        for name in names.split()
    ]
    for panel, module, name in [each for each in every if each[2] == wanted] or every:
        command = _group(module) if module in _GROUPS else _load(module, name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=panel)
        else:
            # A jog's negative distance is an argument, not an unknown option.
            settings = {"ignore_unknown_options": name == "jog"}
            app.command(name, rich_help_panel=panel, context_settings=settings)(with_option_groups(command))
    return app


def _load(module: str, name: str) -> Any:
    return getattr(import_module(f"{__package__}.{module}"), f"{name}_" if iskeyword(name) else name)


def _group(module: str) -> typer.Typer:
    group = typer.Typer(no_args_is_help=True, help=_load(module, "__doc__"))
    for place in _GROUPS[module].split():
        group.command()(with_option_groups(_load(*f"{module}.{place}".rsplit(".", 1))))
    return group


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"wakesurvey {version('wakesurvey')}")
        raise typer.Exit


def _wakesurvey(
    _: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Measures a ship model's wake at the propeller plane, from instruments to report.

    A bare number is SI; a unit may follow it, as in 5mm or 3deg. Start with: wakesurvey demo
    """


def main() -> None:
    # The arrays here are small, and BLAS threads that spin would take the daemon's core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # an old Windows console has no ± or θ
    try:
        build_app("".join(sys.argv[1:2]))(prog_name="wakesurvey")
    except KeyboardInterrupt:
        sys.exit(130)
    except (ValueError, OSError, BusError) as error:
        message = str(error)
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}"
        sys.exit(f"error: {printable(message)}")
