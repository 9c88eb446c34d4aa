"""What `wake scale` and `wake compare` keep in a survey's folder, for its report to work out again."""

from dataclasses import asdict
from pathlib import Path
from typing import Literal, TypeVar

import tomli_w
from pydantic import Field

from wakesurvey.consumers.analysis.wake.compare.comparison import Wake
from wakesurvey.consumers.analysis.wake.compare.region import Criteria
from wakesurvey.consumers.analysis.wake.scaling.method import ScalingInputs
from wakesurvey.consumers.folder.files import file_damage, sha256_of
from wakesurvey.consumers.formats.drafts import drafting, write_whole
from wakesurvey.consumers.formats.wake_files import read_wake_netcdf, write_wake_netcdf
from wakesurvey.daemon.domain.models import Line, Model, explained, read_toml

SCALING, COMPARISON, TARGET = "scaling.toml", "comparison.toml", "comparison-target.nc"
_FORMAT = 1


class _Scaling(Model):
    format: Literal[1]
    inputs: ScalingInputs


class _Target(Model):
    name: Line
    radius: float = Field(gt=0)
    simulated: bool = False
    sha256: Line


class _Comparison(Model):
    format: Literal[1]
    target: _Target
    criteria: Criteria


_Kind = TypeVar("_Kind", bound=Model)


def kept_scaling(folder: Path) -> ScalingInputs | None:
    kept = _read(folder / SCALING, _Scaling)
    return kept.inputs if kept else None


def keep_scaling(folder: Path, inputs: ScalingInputs) -> None:
    """Save the inputs. A file that cannot be read is not replaced: a newer version may have written it."""
    kept_scaling(folder)
    remark = "The inputs of `wakesurvey wake scale`, in SI. A pair is a value and its 95 % uncertainty."
    _write(folder / SCALING, remark, inputs=asdict(inputs))


def kept_comparison(folder: Path) -> tuple[Wake, Criteria] | None:
    """Return the target, and what the survey is judged on."""
    if (kept := _read(folder / COMPARISON, _Comparison)) is None:
        return None
    path, target = folder / TARGET, kept.target
    if file_damage(path, target.sha256):
        raise ValueError(f"{path}: is missing, or is not the target that {COMPARISON} was made with")
    return Wake(target.name, read_wake_netcdf(path)[0], target.radius, target.simulated), kept.criteria


def keep_comparison(folder: Path, target: Wake, criteria: Criteria) -> None:
    """Save the criteria and a copy of the target, so that the folder stays self-contained."""
    _read(folder / COMPARISON, _Comparison)
    about: dict[str, str | float | int] = {"propeller_radius_m": target.radius, "simulated": target.simulated}
    with drafting(folder / TARGET) as draft:
        write_wake_netcdf(draft, target.field, about)
    kept = _Target(
        name=Path(target.name).name,
        radius=target.radius,
        simulated=target.simulated,
        sha256=sha256_of(folder / TARGET),
    )
    remark = f"The inputs of `wakesurvey wake compare`. The target is {TARGET}."
    _write(folder / COMPARISON, remark, target=kept.model_dump(), criteria=asdict(criteria))


def _write(path: Path, remark: str, **tables: dict[str, object]) -> None:
    given = {
        name: {key: each for key, each in table.items() if each is not None} for name, table in tables.items()
    }
    # A pair reads better on one line than on the four that it is given.
    text = tomli_w.dumps({"format": _FORMAT, **given}, indent=0).replace("[\n", "[")
    write_whole(path, (f"# {remark}\n" + text.replace(",\n]", "]").replace(",\n", ", ")).encode())


def _read(path: Path, kind: type[_Kind]) -> _Kind | None:
    if not path.is_file():
        return None
    tables, text = read_toml(path)
    if isinstance(version := tables.get("format"), int) and version > _FORMAT:
        raise ValueError(f"{path}: has format {version}, from a newer wakesurvey; this one reads {_FORMAT}")
    with explained(path, text):
        return kind.model_validate(tables)
