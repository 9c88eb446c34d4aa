"""`ldv budget`."""

from pathlib import Path
from typing import Annotated

import typer

from wakesurvey.consumers.cli.options import AsJson, print_json, print_lines


def budget(
    source: Annotated[
        str | None, typer.Argument(metavar="SETUP", help="A set-up file, or the preset fry1985.")
    ] = None,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="Also write a page with maps.")] = None,
    example: Annotated[Path | None, typer.Option(help="Write a commented set-up to start from.")] = None,
    as_json: AsJson = False,
) -> None:
    """Work out the errors of a test before it is run, and the best shift, filter and fringe count.

    Example: wakesurvey ldv budget fry1985 --out budget.html
    """
    if example and not (source or out or as_json):
        _write_example(example)
        return
    if example or not source:
        raise ValueError("give either a SETUP (a file, or the preset fry1985) or --example FILE alone")

    from wakesurvey.consumers.analysis.ldv.budget.forecast import forecast
    from wakesurvey.consumers.formats.ldv_setup import read_setup
    from wakesurvey.consumers.probes.ldv.budget.text import budget_json, budget_lines

    setup = read_setup(source)
    forecasts = forecast(setup)
    if out:
        from wakesurvey.consumers.formats.drafts import write_whole
        from wakesurvey.consumers.probes.ldv.budget.page import is_budget_page, render_budget

        if not out.parent.is_dir():
            raise ValueError(f"--out: the folder {out.parent} does not exist")
        if out.exists() and not is_budget_page(out):
            raise ValueError(f"--out: {out} exists and is not a budget page; choose another name")
        write_whole(out, render_budget(setup, forecasts).encode())
    if as_json:
        print_json(budget_json(setup, forecasts))
        return
    # Windows' code pages have no minus sign, and a velocity must not lose its sign.
    print_lines("\n".join(budget_lines(setup, forecasts)).replace("−", "-"))
    if out:
        print_lines(f"\nWrote {out}")


def _write_example(path: Path) -> None:
    from wakesurvey.consumers.formats.ldv_presets import FRY_1985

    if path.exists():
        raise ValueError(f"--example: {path} exists; choose another name")
    path.write_text(FRY_1985, encoding="utf-8")
    print_lines(f"Wrote {path}. Edit it, then run: wakesurvey ldv budget {path}")
