"""Makes the wake files and the report of a campaign file, which lists PIV data that no survey recorded."""

from pathlib import Path

from wakesurvey.consumers.folder.parts import part_numbers
from wakesurvey.consumers.probes.piv.from_files import read_campaign
from wakesurvey.consumers.probes.piv.reduction import as_reduced, reduce_campaign
from wakesurvey.consumers.probes.piv.report import file_facts
from wakesurvey.consumers.reduction.reducer import Job
from wakesurvey.consumers.report.results import publish
from wakesurvey.consumers.report.style import choose
from wakesurvey.daemon.domain.topics import Map


def write_campaign_results(path: Path, out: Path, style: Path | None, job: Job) -> Map:
    """Write them in `out`, which is made if need be, and return a summary as `write_results` does."""
    if part_numbers(out):
        raise ValueError(f"--out: {out} is a survey folder, whose results this would replace")
    file, choices = read_campaign(path, out), choose(out, style, {}, 0)
    found = reduce_campaign(file.campaign, job)
    if not found.outcome.zones:
        raise ValueError(f"{path}: none of its files can be used. The first is {found.outcome.faults[0]}")
    left_out = [*file.unpaired, *found.outcome.faults]
    reduced = as_reduced(found, file.path.stem, len(file.campaign.stations), len(found.cuts), left_out)
    return publish(out, reduced, lambda: file_facts(file, reduced), choices, {}, [])
