"""The calibration records that a probe cites, read from their text once."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from wakesurvey.consumers.calibration import records

if TYPE_CHECKING:
    from wakesurvey.consumers.calibration.five_hole import ProbeCalibration

Texts = Mapping[str, str]
CitedRecord: TypeAlias = "records.Record | ProbeCalibration"
_Kind = TypeVar("_Kind", bound=records.Record)
_KINDS: dict[str, type[records.Record]] = {
    "fringe": records.FringeCalibration,
    "frequency": records.FrequencyCalibration,
    "free_stream": records.FreeStreamCalibration,
    "bending": records.BendingCalibration,
    "transducers": records.TransducerCalibration,
}
_parse = lru_cache(maxsize=128)(records.parse_calibration)


def cited(texts: Texts, key: str, kind: type[_Kind], name: str = "") -> _Kind | None:
    if key not in texts:
        return None
    name = name or f"the probe's {key}"
    record = _parse(texts[key], name)
    if not isinstance(record, kind):
        raise ValueError(f"{name}: is a {record.kind} record, not a {kind.model_fields['kind'].default} one")
    return record


@lru_cache(maxsize=40)
def head_calibration(text: str, name: str) -> "ProbeCalibration":
    # Its interpolators take a while to import, and an LDV survey has no use for them.
    from wakesurvey.consumers.calibration.five_hole import parse_probe_calibration

    return parse_probe_calibration(text, name)


def read_record(key: str, text: str, name: str = "") -> CitedRecord:
    """Return the record that a key of the rig cites, or raise ValueError if it is of another kind."""
    role = key.rpartition(".")[2]
    if role == "calibration":
        return head_calibration(text, name or f"the probe's {key}")
    record = cited({key: text}, key, _KINDS[role], name)
    assert record is not None
    return record
