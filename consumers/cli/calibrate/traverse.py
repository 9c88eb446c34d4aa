"""`calibrate bending` and `calibrate target`."""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from wakesurvey.consumers.cli import options
from wakesurvey.consumers.cli.calibrate.job import Job, Row, parse_row, tell
from wakesurvey.consumers.cli.confirming import Yes, request_confirmed
from wakesurvey.consumers.cli.options import LOCAL, Axis, Remote, Triple
from wakesurvey.consumers.formats.terminal import say
from wakesurvey.consumers.formats.typed import Quantity
from wakesurvey.daemon.bus import BlockingClient, DaemonUnreachable
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.devices.units import ANGLE, FRACTION, LENGTH

if TYPE_CHECKING:
    from wakesurvey.consumers.calibration.records import AlignmentCalibration, BendingCalibration

_ENCODER = [Quantity(axis, LENGTH, -10, 10) for axis in "xyz"]
_TARGET = [Quantity(f"target_{axis}", LENGTH, -2, 2) for axis in "xyz"]


def bending(
    job: Job,
    hinge: Annotated[
        Triple | None,
        typer.Option(
            metavar="X Y Z",
            help="For inclinometers: the encoder reading that would put the measuring volume at the hinge.",
        ),
    ] = None,
    side_ratio: Annotated[float, typer.Option(help="The hinge's side angle over the inclinometer's.")] = 1.0,
    aft_ratio: Annotated[float, typer.Option(help="The hinge's aft angle over the inclinometer's.")] = 1.0,
    u95_scale: Annotated[str, typer.Option(help="The hinge model's own uncertainty.")] = "20%",
) -> None:
    """Map the strut's bending over the travel. Columns: x, y, z, and dx, dy, dz or, with --hinge, side, aft.

    Example: wakesurvey calibrate bending --hinge 0 0.2m 2.67m -o strut.json
    """
    from wakesurvey.consumers.calibration.fits import displacement_calibration, hinge_calibration

    steps = [
        "Work under tow at the survey's speed if you can, since drag bends the strut too.",
        "Visit five or more places along each axis of the travel, out and back, and some corners.",
    ]
    if hinge:
        place = [Quantity("--hinge", LENGTH, -20, 20).parse(text) for text in hinge]
        scale = Quantity("--u95-scale", FRACTION, 0, 1).parse(u95_scale)
        if not all(0.1 <= abs(ratio) <= 10 for ratio in (side_ratio, aft_ratio)):
            raise ValueError("--side-ratio and --aft-ratio must be 0.1 to 10, of either sign")
        columns = [Quantity(name, ANGLE, -0.1, 0.1, needs_unit=True) for name in ("side", "aft")]
        steps.append(
            "Type the encoders, then the angles by which the strut's foot has swung towards +y and +x, "
            "as in: 0 250mm 0 -0.04deg 0.01deg"
        )
    else:
        columns = [Quantity(f"d{axis}", LENGTH, -0.1, 0.1, needs_unit=True) for axis in "xyz"]
        steps.append(
            "Type the encoders, then how far the measuring volume is beyond where they say, "
            "as in: 0 250mm 0 0.1mm -1.2mm 0"
        )

    def fit(read: Mapping[str, Row]) -> "BendingCalibration":
        if not hinge:
            return displacement_calibration(_places(read, ""), _places(read, "d"), **job.about)
        given: Map = job.about | {"hinge": place, "ratios": (side_ratio, aft_ratio), "u95_scale": scale}
        return hinge_calibration(_places(read, ""), read["side"], read["aft"], **given)

    job.finish(job.gather("bending", steps, [*_ENCODER, *columns], fit))


def target(
    job: Job,
    volume_length: Annotated[str, typer.Option(help="The measuring volume's, such as 5mm.")],
    optical_axis: Annotated[Axis, typer.Option(help="The traverse's axis that the probe looks along.")] = "y",
    hole: Annotated[str, typer.Option(help="The diameter of the target's hole.")] = "1mm",
    u95_placing: Annotated[str, typer.Option(help="The uncertainty of a target's place.")] = "0.1mm",
    signs: options.Signs = None,
    tilt: options.Tilt = None,
    toe: options.Toe = None,
    setup: Annotated[str | None, typer.Option(help="The LDV set-up that is on, if it has several.")] = None,
    datum: Annotated[bool, typer.Option(help="Set the running daemon's datum from the result.")] = True,
    yes: Yes = False,
    remote: Remote = LOCAL,
) -> None:
    """Set the datum from targets at known places. Columns: target_x, target_y, target_z, x, y, z.

    Targets apart along the shaft also give tilt and toe, unless those are given.

    Example: wakesurvey calibrate target --volume-length 5mm -o alignment.json
    """
    from wakesurvey.consumers.calibration.fits import alignment_calibration

    given: Map = job.about | {
        "volume_length": Quantity("--volume-length", LENGTH, 0, 0.05).parse(volume_length),
        "hole": Quantity("--hole", LENGTH, 0, 0.02).parse(hole),
        "u95_placing": Quantity("--u95-placing", LENGTH, 0, 0.02).parse(u95_placing),
        "optical_axis": [float(axis == optical_axis) for axis in "xyz"],
        "fit_angles": (tilt is None, toe is None),
    }
    turned = options.turning(signs, tilt, toe)
    steps = [
        "In another terminal, use `wakesurvey jog` until every beam passes through the target's hole.",
        "Type the target's place in the propeller frame, as in: 60mm 0 0. Enter alone means the same target.",
        "Back off and find it again, three times or more, from different sides. Then do any other target.",
    ]
    with ExitStack() as stack:
        daemon = stack.enter_context(remote.connect()) if datum or not job.readings else None
        try:
            earlier = (daemon.request("status")["datum"] if daemon else None) or {}
        except DaemonUnreachable as error:
            if not job.readings:
                raise
            raise DaemonUnreachable(f"{error} With --no-datum the record is made without one.") from None
        given |= {name: earlier[name] for name in ("signs", "tilt", "toe") if name in earlier} | turned
        place: Row = []

        def take(line: str) -> Row:
            assert daemon
            if not line and not place:
                raise ValueError("type the target's place first, as in: 60mm 0 0")
            place[:] = parse_row(line, _TARGET) if line else place
            return [*place, *_standing(daemon)]

        record = job.gather(
            "target",
            steps,
            [*_TARGET, *_ENCODER],
            lambda read: alignment_calibration(_places(read, "target_"), _places(read, ""), **given),
            prompt="on the target at x y z",
            take=take,
        )
        # Before the record is written: if the daemon refuses, the same command can be run again.
        outcome = (
            _set_datum(daemon, record, job, setup, yes) if daemon and datum else "The datum is as it was."
        )
    job.finish(record)
    tell(outcome, job.as_json)


def _standing(daemon: BlockingClient) -> Row:
    traverse = daemon.request("status")["traverse"]
    if not traverse["homed"] or traverse["position"] is None:
        raise ValueError("the traverse does not know where it is; run `wakesurvey home`")
    if traverse["moving"]:
        raise ValueError("the traverse is still moving")
    place = ", ".join(f"{value * 1000:z.3f}" for value in traverse["position"])
    say(f"  Found at {place} mm by the encoders.")
    return list(traverse["position"])


def _set_datum(
    daemon: BlockingClient, record: "AlignmentCalibration", job: Job, setup: str | None, yes: bool
) -> str:
    source = f"{job.output.name if job.output else 'calibrate target'}, {record.date}"
    found = record.model_dump(include={"origin", "u95", "signs", "tilt", "toe", "u95_tilt", "u95_toe"})
    result = request_confirmed(daemon, "align", yes, **found, source=source, setup=setup)
    warning = result["warning"] and f"\nwarning: {result['warning']}"
    return f"The datum is set. {result['change']}".strip() + str(warning)


def _places(read: Mapping[str, Row], prefix: str) -> list[tuple[float, ...]]:
    return list(zip(*(read[prefix + axis] for axis in "xyz"), strict=True))
