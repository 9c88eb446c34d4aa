"""The SHA-256 of what a report was made from. Each can be checked with `sha256sum` alone."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from wakesurvey.consumers.folder.parts import index_path
from wakesurvey.consumers.report.survey.evidence import Evidence
from wakesurvey.daemon.domain import events


def checksums(evidence: Evidence) -> Iterator[tuple[str, str]]:
    survey, record = evidence.survey, evidence.record
    parts = [index_path(survey.folder, part["part"]) for part in survey.parts]
    yield "All data: events/*.json end to end, which hold the checksum of each raw file", of_files(parts)
    if amendments := sorted(survey.folder.glob("amendments/*.json")):
        yield "Later amendments: amendments/*.json end to end", of_files(amendments)
    if evidence.has_rig:
        yield "rig.toml", of_text(record.opened.rig)
    for name in ("plan.toml", "sources.csv"):
        if (path := survey.folder / name).is_file():
            yield name, of_files([path])
    replaced = replaced_keys(record.amendments)
    for key in evidence.records:
        yield f"Calibration {key}" + (", as corrected" * (key in replaced)), of_text(record.calibrations[key])


def replaced_keys(amendments: Iterable[events.Amendment]) -> set[str]:
    return {each.key for each in amendments if isinstance(each, events.CorrectCalibration)}


def of_text(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def of_files(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        digest.update(path.read_bytes())
    return digest.hexdigest()
