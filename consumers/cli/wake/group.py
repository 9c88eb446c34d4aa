"""`wake`."""

import typer

from wakesurvey.consumers.cli.wake import analyse, compare, scale

wake = typer.Typer(no_args_is_help=True, help="Figures of any wake file, comparisons and scaling.")
wake.command()(analyse.analyse)
wake.command()(compare.compare)
wake.command()(scale.scale)
wake.command()(scale.tunnel)
