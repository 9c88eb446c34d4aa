"""`piv reduce`."""

from pathlib import Path
from typing import Annotated

import typer

from wakesurvey.consumers.cli.job_progress import shown_job
from wakesurvey.consumers.cli.options import AsJson
from wakesurvey.consumers.cli.results.reporting import print_summary


def reduce(
    campaign: Annotated[
        Path, typer.Argument(metavar="CAMPAIGN", help="A PIV survey's folder, or a campaign file (TOML).")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", help="The folder for a campaign file's results; NAME-results by default."
        ),
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Processes; by default one for each core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster, as tcp://HOST:PORT.")
    ] = None,
    style: Annotated[Path | None, typer.Option(help="A TOML file with lab, logo and angles.")] = None,
    as_json: AsJson = False,
) -> None:
    """Reduce a campaign of image pairs or vector maps to wake.csv, wake.nc and report.html.

    It may be stopped at any time: the same command carries on, and works again only what has changed.
    A file that cannot be read is named and left out. docs/piv/campaign.md describes the campaign file.

    Example: wakesurvey piv reduce tank/data/surveys/plan-20270105-091500

    Example: wakesurvey piv reduce campaign.toml --out results --scheduler tcp://10.0.0.5:8786
    """
    from wakesurvey.consumers.folder import open_survey
    from wakesurvey.consumers.probes.piv.campaign_results import write_campaign_results
    from wakesurvey.consumers.probes.piv.job.workers import MOST_WORKERS
    from wakesurvey.consumers.report.results import write_results

    if workers is not None and scheduler:
        raise ValueError("give --workers or --scheduler, not both: a cluster has its own workers")
    if workers is not None and not 1 <= workers <= MOST_WORKERS:
        raise ValueError(f"--workers: must be from 1 to {MOST_WORKERS}, not {workers}")
    if campaign.is_dir():
        if out:
            raise ValueError("--out is for a campaign file; a survey's results go in its own folder")
        if not (campaign / "events").is_dir():
            raise ValueError(
                f"{campaign}: is not a survey folder. For a folder of images or vector maps, list it in a "
                "campaign file, as docs/piv/campaign.md shows"
            )
        if open_survey(campaign).record.opened.probe.kind != "piv":
            raise ValueError(f"{campaign}: is not a PIV survey; `wakesurvey report` reduces it")
    with shown_job(workers, scheduler) as job:
        if campaign.is_dir():
            summary = write_results(campaign, style, job=job)
        else:
            folder = out or campaign.with_name(f"{campaign.stem}-results")
            summary = write_campaign_results(campaign, folder, style, job)
    print_summary(summary, as_json)
