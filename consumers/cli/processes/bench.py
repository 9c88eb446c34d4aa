"""Measure speed, memory and tank time beside a peer, in one run."""

import sys
from collections.abc import Iterable
from typing import Annotated

import typer

from wakesurvey.consumers.bench.figure import Figure
from wakesurvey.consumers.cli.options import AsJson, print_json

Quick = Annotated[bool, typer.Option("--quick", help="One short round, to see that it runs.")]


def bus(
    quick: Quick = False,
    soak: Annotated[
        float, typer.Option(min=1, max=3600, help="Seconds at a million samples/s; 32 MB each.")
    ] = 60,
    as_json: AsJson = False,
) -> None:
    """The daemon and client, journal on, against bare pyzmq. Takes under 5 minutes.

    Example: wakesurvey bench bus --json
    """
    try:
        from wakesurvey.consumers.bench.bus import PEER, measure
    except ModuleNotFoundError as error:
        raise ValueError(
            f"the benchmarks need {error.name}: install wakesurvey with its extra `bench`"
        ) from None

    _show(measure(1, 0.1, 2.0) if quick else measure(5, 1.0, soak), PEER, as_json)


def ldv(quick: Quick = False, as_json: AsJson = False) -> None:
    """Statistics of 10 million bursts, and reading a burst file, against plain numpy.

    Example: wakesurvey bench ldv
    """
    from wakesurvey.consumers.bench.ldv import PEER, measure

    _show(measure(quick), PEER, as_json)


def bursts(
    quick: Quick = False,
    seed: Annotated[int, typer.Option(min=0, max=10**9, help="Of the simulated signal.")] = 1,
    as_json: AsJson = False,
) -> None:
    """The software burst processor's accuracy, false bursts and speed, against plain scipy loops.

    Example: wakesurvey bench bursts --json
    """
    from wakesurvey.consumers.bench.bursts import PEER, measure

    _show(measure(quick, seed), PEER, as_json)


def pitot(quick: Quick = False, as_json: AsJson = False) -> None:
    """A million readings through the default reduction, against scipy's griddata.

    Example: wakesurvey bench pitot
    """
    from wakesurvey.consumers.bench.pitot import PEER, measure

    _show(measure(quick), PEER, as_json)


def piv(quick: Quick = False, as_json: AsJson = False) -> None:
    """The PIV correlator's error and time on synthetic image pairs, against OpenPIV if it is installed.

    Example: wakesurvey bench piv --json
    """
    from wakesurvey.consumers.bench.piv import measure

    figures, peer = measure(quick)
    _show(figures, peer, as_json)
    if as_json:
        print(peer, file=sys.stderr)


def report(quick: Quick = False, as_json: AsJson = False) -> None:
    """A survey of 500 points and 10 million samples, from its folder to its report.

    Example: wakesurvey bench report
    """
    from wakesurvey.consumers.bench.report import PEER, measure

    _show(measure(quick), PEER, as_json)


def tank_time(
    quick: Quick = False,
    seed: Annotated[int, typer.Option(min=0, max=10**9, help="The first of the 20 surveys' seeds.")] = 1,
    tolerance: Annotated[
        float | None, typer.Option(min=0.02, max=0.1, help="A fraction of the speed, in place of 0.028.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Passes, coverage and forecast when points stop on their intervals, against a fixed 10 s dwell.

    Example: wakesurvey bench tank-time --json
    """
    from wakesurvey.consumers.bench.tank_time import PEER, measure

    def progress(done: int, surveys: int) -> None:
        if done % 8 == 0:
            print(f"{done} of {surveys} simulated surveys", file=sys.stderr, flush=True)

    _show(measure(range(seed, seed + (1 if quick else 20)), tolerance, quick, progress), PEER, as_json)


def _show(figures: Iterable[Figure], peer: str, as_json: bool) -> None:
    if as_json:
        print_json([figure.as_map() for figure in figures])
        return
    for figure in figures:
        print(figure, flush=True)
    print(peer)
