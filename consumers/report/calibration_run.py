"""The derived files of a calibration plan or a free-stream plan: its records, and a page about them."""

from collections.abc import Mapping
from typing import Any

from wakesurvey.consumers.report.probe_report import report_for
from wakesurvey.daemon.domain.events import Opened


def calibration_files(opened: Opened, records: Mapping[str, Any]) -> tuple[dict[str, str], dict[str, str]]:
    """Return each file's text by its name, and each record's name by the rig's key that is to cite it.

    `records` are the reducer's, by their keys within the probe's table.
    """
    named = {_file_name(key): each for key, each in records.items()}
    files = {name: each.to_json() for name, each in named.items()}
    files["report.html"] = report_for(opened.probe).records_page(opened, named)
    return files, {f"probes.{opened.probe_name}.{key}": _file_name(key) for key in records}


def _file_name(key: str) -> str:
    """Return a record's file name: `heads.r1.calibration` becomes `calibration-r1.json`."""
    *owner, role = key.split(".")
    return role.replace("_", "-") + "".join(f"-{part}" for part in owner[1:]) + ".json"
