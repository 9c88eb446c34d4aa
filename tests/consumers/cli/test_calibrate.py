"""The guided calibrations, as an operator types them."""

import asyncio
import io
import json
import math
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from support.day import Day
from wakesurvey.consumers.cli import options
from wakesurvey.consumers.cli.calibrate.job import ask_rows, read_record, read_rows
from wakesurvey.consumers.cli.main import build_app
from wakesurvey.consumers.formats.typed import Quantity
from wakesurvey.consumers.probes.pitot.live_pressures import read_pressures
from wakesurvey.devices.units import FREQUENCY

APP = build_app("calibrate")


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command, *typed):
    lines = "".join(f"{line}\n" for line in typed)
    return CliRunner().invoke(APP, ["calibrate", *command.split()], input=lines, catch_exceptions=False)


def test_typos_are_asked_again_and_a_break_loses_nothing():
    typed = ["30MHz 30.003MHz", "4O MHz 40MHz", "40 40", "40MHz", "40MHz 4MHz", "40 MHz 40.004 MHz", "done"]
    first = run("frequency -o f.json", *typed)
    assert first.exit_code == 1
    assert first.stderr.count("Not taken") == 4
    assert "Not done: needs at least three" in first.stderr
    with pytest.raises(ValueError, match="left as it was"):
        run("frequency -o f.json", "n")
    second = run("frequency -o f.json --serial B7", "y", "45MHz 46MHz", "undo", "50MHz 50.005MHz", "done")
    record = read_record(Path("f.json"))
    assert (record.gain, record.serial) == (pytest.approx(1 / 1.0001, abs=1e-12), "B7")
    assert "Verdict: good" in second.stdout
    assert second.stdout.endswith('frequency = "f.json"\n')
    assert [path.name for path in Path().iterdir()] == ["f.json"]
    with pytest.raises(ValueError, match="exists already"):
        run("frequency -o f.json")


def test_ctrl_c_keeps_the_readings(monkeypatch):
    def take(line):
        if line == "stop":
            raise KeyboardInterrupt
        return [float(line)]

    monkeypatch.setattr(sys, "stdin", io.StringIO("1.25\n2.5\nstop\n"))
    columns = [Quantity("rate", FREQUENCY, 0, 10)]
    with pytest.raises(SystemExit, match="130"):
        ask_rows(Path("kept.csv"), columns, "rate", take, list)
    assert read_rows(Path("kept.csv"), columns) == [[1.25], [2.5]]


def test_disk_then_on_axis_then_show():
    rows = [f"1;{z};600;{math.pi * 1.5 / 1.665:.6f};{900 * math.exp(-z * z / 2):.1f}" for z in range(-3, 4)]
    titles = "Mounting;Position (mm);Revolutions [rpm];Frequency [MHz];Rate [Hz]"
    Path("disk.csv").write_text("\n".join([titles, *rows]).replace(".", ","))
    done = run(
        "fringe-disk --diameter 150mm --readings disk.csv -o u.json --date 2020-01-01 --due 2021-01-01"
    )
    assert "fringe spacing 1.66500 ± 0.00028 µm" in done.stdout
    on_axis = json.loads(run("on-axis u.json --wavelength 514.5nm --json", "18", "done").stdout)
    assert (on_axis["spacing"], on_axis["volume_length"]) == pytest.approx((28.7e-6, 4e-3), rel=1e-3)
    assert "overdue since 2021-01-01" in run("show u.json").stdout
    with pytest.raises(ValueError, match="--processor needs ldv-frequency"):
        run("fringe-disk --diameter 150mm --processor u.json")


def test_wall_and_a_table_in_the_wrong_unit():
    done = run("fringe-wall --wavelength 500nm --variation 0 --json", "3m 300mm", "4 0.4", "done")
    assert json.loads(done.stdout)["spacing"] == pytest.approx(500e-9 / (2 * math.sin(math.atan(0.05))))
    Path("wall.csv").write_text("distance,separation\n3,0.3\n3,300\n")
    with pytest.raises(ValueError, match=r"wall\.csv, line 3: separation: 300 m is outside"):
        run("fringe-wall --wavelength 500nm --readings wall.csv")
    Path("wall.csv").write_text("distance [mm],separation\n3000,3\n")
    with pytest.raises(ValueError, match="'separation' has no unit"):
        run("fringe-wall --wavelength 500nm --readings wall.csv")


def test_free_stream_from_files_a_table_and_the_prompt():
    def slopes(command, *typed):
        channels = json.loads(run(f"free-stream --json {command}", *typed).stdout)["channels"]
        return {name: each["slope"] for name, each in channels.items()}

    for speed in (1, 2):
        bursts = np.random.default_rng(speed).normal([1.01 * speed, 0.02 * speed], 0.005, (400, 2))
        np.savetxt(f"{speed}.txt", np.c_[np.arange(400) * 10, bursts])
    Path("runs.csv").write_text("pass,speed,a.u,u95_a.u,a.v\n1,2,2.02,0.002,0.041\n2,2,2.02,0.002,0.039\n")
    expected = pytest.approx({"a.u": 1.01, "a.v": 0.02}, abs=1e-3)
    assert slopes("1.txt 2.txt --speed 1 --speed 2 --columns arrival_ms,u,v") == expected
    assert slopes("--readings runs.csv") == expected
    assert slopes("--channels a.u,a.v", "2 2.02 0.002 - 0.04 0.002 0.01", "done") == expected


def test_bending_from_inclinometers_and_from_displacements():
    stations = [-200, -100, 0, 100, 200, 100, 0]
    run("bending --hinge 0 0 2m -o a.json", *(f"0 {y}mm 0 {-y / 100}mrad 0" for y in stations), "done")
    run("bending -o b.json", *(f"0 {y}mm 0 0 {-y / 50}mm 0" for y in stations), "done")
    for name in ("a.json", "b.json"):
        assert read_record(Path(name)).error([0, 0.15, 0])[0, 1] == pytest.approx(3e-3)


def test_heads_of_water_need_their_temperature():
    rows = [f"{mm},{mm * 9.786 / 1.01 + 3:.3f},0" for mm in (0, 100, 200, 100, 0)]
    Path("heads.csv").write_text("\n".join(["head [mm],P1 [Pa],p2 [Pa]", *rows]))
    with pytest.raises(ValueError, match="needs --temperature"):
        run("transducers a --readings heads.csv")
    with pytest.raises(ValueError, match=r"heads\.csv: channel 2: does not follow"):
        run("transducers a --readings heads.csv --temperature 15")
    done = run("transducers a --readings heads.csv --temperature 15 --channels 1 -o t.json")
    assert read_record(Path("t.json")).channels[1].gain == pytest.approx(1.01, rel=1e-4)
    assert 'transducers = "t.json"' in done.stdout


class Manometer:
    """A client whose scanner gives each of `levels`, as a function of time [s], in turn."""

    def __init__(self, levels):
        self._levels = iter(levels)

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        pass

    async def request(self, _):
        return {"time": 0, "devices": {"pressure.scanner": {}}}

    async def subscribe(self, _):
        level = next(self._levels)
        for start in range(-1, 100):
            time = start + np.arange(50) / 50
            pressure = level(time) if start >= 0 else time + 9000
            block = np.rec.fromarrays([(time * 1e9).astype(np.int64), pressure], names="time,p1")
            yield SimpleNamespace(has_samples=True, samples=block)


async def test_with_the_daemon_pressures_are_averaged_and_a_target_sets_the_datum(tmp_path, monkeypatch):
    async with Day(tmp_path / "day", "pitot", in_process=True, tank={"zero_drift": 0.0}) as day:
        means = await read_pressures(day.client, "scanner", 2.0, [1, 2])
        assert all(0 < abs(mean) < day.tank.zero_offset + 1 for mean in means.values())
        with pytest.raises(ValueError, match="no pressure device 'rake'; it has scanner"):
            await read_pressures(day.client, "rake", 2.0)

        levels = [lambda time, head=head: 0 * time + head / 1.02 for head in (0, 400, 800, 400)]
        manometer = Manometer([levels[0], lambda time: 400 - 60 * np.exp(-time / 3), *levels[1:]])
        monkeypatch.setattr(options, "Client", lambda *_, **__: manometer)
        typed = ["0", "400", "400Pa", "400Pa", "0.8kPa", "400Pa", "done"]
        command = f"transducers scanner --channels 1 --address {day.address} -o t.json"
        done = await asyncio.to_thread(run, command, *typed)
        assert "400 needs its unit" in done.stderr
        assert done.stderr.count("has not settled") == 1
        assert read_record(Path("t.json")).channels[1].gain == pytest.approx(1.02)

        await day.prepare()
        x, y, z = (await day.status())["traverse"]["position"]
        command = f"target --volume-length 4mm --address {day.address} -o align.json --date 2025-03-31"
        done = await asyncio.to_thread(run, command, "", "20mm 0 0", "", "", "done")
        assert "The datum is set" in done.stdout
        datum = (await day.status())["datum"]
        assert datum["origin"] == pytest.approx([x - 0.02, y, z], abs=1e-5)
        assert datum["u95"] == pytest.approx([0.51e-3, 2.0e-3, 0.51e-3], rel=0.01)
        assert datum["source"] == "align.json, 2025-03-31"
