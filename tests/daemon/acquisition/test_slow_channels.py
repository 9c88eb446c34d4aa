import tomllib
from contextlib import aclosing
from types import SimpleNamespace

import pytest
import tomli_w

from support.day import Day, merged, plan
from support.wire import HOST, refusing_port
from wakesurvey.consumers.cli.survey import watch
from wakesurvey.consumers.commissioning import examples
from wakesurvey.consumers.commissioning.rig_to_tank import settings_for
from wakesurvey.daemon.acquisition.slow_channels import longest_pause_s
from wakesurvey.daemon.acquisition.water import Water
from wakesurvey.daemon.domain.slow import SlowChannel
from wakesurvey.daemon.rig.file import load_rig
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.sim.settings import TankSettings
from wakesurvey.devices.sim.tank import Tank

S = 10**9
CELSIUS = {"unit": "°C", "u95": 0.1}
WATER = {"driver": "modbus-slow", "host": HOST, "port": 1, **CELSIUS}


def rig_with(tmp_path, **changes):
    path = tmp_path / "rig.toml"
    path.write_text(tomli_w.dumps(merged(tomllib.loads(examples.rig_text("pitot")), changes)), "utf-8")
    return path


async def test_a_survey_takes_the_waters_temperature_and_waits_for_no_slow_channel(tmp_path):
    """One slow channel is dead. The thermometer reads every 2.2 real s, and `silence_s` is 2."""
    fitted = {
        "water": {"model": "modbus", "temperature_noise": 0},
        "speed": {"model": "text", "link": "serial"},
    }
    with refusing_port() as dead:

        def rig(day):
            return {
                "carriage": {"driver": "text-speed", "serial": day.serial["speed"]},
                "slow": {
                    "water": WATER | {"port": day.ports["water"], "poll_s": 44, "timeout_s": 20},
                    "level": WATER | {"port": dead, "unit": "mm"},
                },
                "water_temperature": {"channel": "slow.water"},
            }

        day = Day(tmp_path, tank={"instruments": fitted, "water_temperature": 19.5}, rig=rig, in_process=True)
        day.instruments_up = lambda: day.wait(
            lambda s: all(each["up"] for topic, each in s["devices"].items() if topic != "slow.level")
        )
        async with day:
            await day.prepare()
            await day.client.request("run", name="test", plan=plan(points=2, dwell=1.0))
            await day.wait(lambda s: s["ready"]["ready"])
            alert = await day.alert("water")
            await day.sim("start")
            status = await day.wait(
                lambda s: not s["survey"]["open"] and s["devices"]["slow.water"]["samples"] > 1
            )
            record, devices = await day.events("survey"), await day.events("device")
    assert status["survey"]["done"] == 2
    assert alert["message"] == "slow.water reads 19.50 ± 0.10 °C, and the plan has the water at 15 °C"
    assert [each["type"] for each in devices if each["device"] == "slow.water"] == ["up"]
    assert [each["topic"] for each in record[1]["slow"]] == ["slow.water", "slow.level"]
    taken = [each["water_temperature"] for each in record if each["type"] == "window_opened"]
    assert len(taken) >= 2 and taken == pytest.approx([19.5] * len(taken))
    lines = dict(watch._lines(status))
    assert lines["water"] == "19.50 ± 0.10 °C, from slow.water"
    assert lines["slow.water"].endswith("19.50 ± 0.10 °C") and lines["slow.level"].startswith("DOWN")


def test_a_slow_channel_may_be_as_late_as_its_rig_says(tmp_path):
    """Or it would be taken for one whose clock has stopped, and be cut off again and again."""
    lagging = {"driver": "text-slow", "host": HOST, "port": 1, "delay_s": 30, **CELSIUS}
    config = load_rig(rig_with(tmp_path, slow={"water": lagging})).devices["slow.water"].config
    assert longest_pause_s(config, 1.0) > 30 + config.poll_s


def test_the_temperature_passes_over_a_wild_reading_and_does_not_outlive_an_hour():
    channel = SimpleNamespace(time=0, clock=SimpleNamespace(now=lambda: channel.time))
    about = SlowChannel(topic="slow.t", field="value", unit="°C", zero=273.15, u95=0.5)
    water = Water(about, channel, tolerance=1.0)

    def read(*degrees):
        for each in degrees:
            channel.time += S
            channel.latest = lambda _, each=each: (channel.time, each + 273.15)
            water.follow()
            water.follow()

    read(16.4, 16.4, float("nan"), 85)
    assert water.temperature == pytest.approx(16.4)
    assert [bool(water.complaint(15, stands)[0]) for stands in (False, True)] == [False, True]
    assert water.complaint(14.8, False)[0] and not water.complaint(None, False)[0]
    read(85, 85)
    assert water.temperature is None and "cannot be the water's" in water.complaint(None, False)[0]
    read(16, 16, 16)
    channel.time += 3597 * S
    assert water.temperature == pytest.approx(16)
    channel.time += 3 * S
    assert water.temperature is None


@pytest.mark.parametrize(
    ("named", "name", "u95"),
    [
        ({"channel": "slow.water"}, "slow.water", 0.5),
        ({"channel": "pressure.scanner.temperature", "u95": 2}, "pressure.scanner.temperature", 2),
    ],
)
def test_any_column_in_kelvin_can_be_the_waters(tmp_path, named, name, u95):
    path = rig_with(tmp_path, slow={"water": WATER | {"unit": "°F", "u95": 0.9}}, water_temperature=named)
    thermometer = load_rig(path).build(Clock()).thermometer
    assert (thermometer.name, thermometer.u95, thermometer.unit) == (name, pytest.approx(u95), "°C")


@pytest.mark.parametrize(
    ("water", "channel", "message"),
    [
        ({"unit": "mm"}, "slow.water", "not a temperature; the rig has pressure.scanner.temperature$"),
        ({}, "water", "the rig has pressure.scanner.temperature, slow.water"),
        ({}, "pressure.scanner.temperature", "water_temperature.u95: is required"),
        ({"u95": None}, "slow.water", r"line \d+: slow.water.u95: is required"),
        ({"unit": "C"}, "slow.water", "slow.water.unit: should be one of .*°C"),
        ({"unit": 1}, "slow.water", "the Modbus unit id is unit_id"),
        ({"driver": "modbus-speed"}, "slow.water", "is a carriage driver, not a slow driver"),
    ],
)
def test_a_rig_that_cannot_work_is_explained(tmp_path, water, channel, message):
    path = rig_with(tmp_path, slow={"water": merged(WATER, water)}, water_temperature={"channel": channel})
    with pytest.raises(ValueError, match=f"rig.toml.*{message}"):
        load_rig(path).build(Clock())


async def test_the_simulated_tank_fits_itself_to_a_rig(tmp_path):
    plc = {"host": HOST, "port": 4840}
    slow = {
        "a": {"driver": "opcua-slow", "node": "nsu=urn:lab;i=7", **plc, **CELSIUS},
        "b": {
            "driver": "text-slow",
            "serial": "tty",
            "pattern": r"^T\s*=(\S+) C$",
            "decimal": ",",
            **CELSIUS,
        },
        "c": WATER | {"unit_id": 3, "address": 9, "type": "int16", "scale": 0.01},
    }
    carriage = {"driver": "opcua-speed", "node": "ns=3;s=v", **plc}
    given = settings_for(rig_with(tmp_path, slow=slow, carriage=carriage))
    for options in given["instruments"].values():
        options["port"] = 0
    settings = TankSettings(**given | {"ports": {}, "rate": 50, "water_temperature": 21, "autostart": False})
    async with Tank(settings) as tank:
        carriage["port"] = slow["a"]["port"] = tank.ports["opcua_carriage"]
        slow["c"]["port"] = tank.ports["modbus_slow_c"]
        sources = load_rig(rig_with(tmp_path, slow=slow, carriage=carriage)).build(Clock(50)).sources
        for topic, true in {
            "carriage.speed": 0,
            **dict.fromkeys(("slow.a", "slow.b", "slow.c"), 294.15),
        }.items():
            async with aclosing(sources[topic].blocks()) as blocks:
                assert (await anext(blocks)).samples[0][0] == pytest.approx(true, abs=0.1)
