import math
import subprocess
import sys

import pytest
from scipy import constants as si

from wakesurvey.devices import units
from wakesurvey.devices.units import ANGLE, DURATION, FREQUENCY, LENGTH, PRESSURE, SPEED, parse_quantity

_WATER = 1000 * si.g
SIZES = {
    "LENGTH": {
        "m": 1,
        "cm": si.centi,
        "mm": si.milli,
        "um µm": si.micron,
        "nm": si.nano,
        "in": si.inch,
        "ft": si.foot,
    },
    "AREA": {"m2 m²": 1, "cm2": si.centi**2, "mm2": si.milli**2},
    "SPEED": {
        "m/s": 1,
        "cm/s": si.centi,
        "mm/s": si.milli,
        "m/min": 1 / si.minute,
        "km/h": si.kmh,
        "kn": si.knot,
        "ft/s": si.foot,
    },
    "DURATION": {"s": 1, "ms": si.milli, "us µs": si.micro, "min": si.minute, "h": si.hour, "d": si.day},
    "FREQUENCY": {"Hz": 1, "kHz": si.kilo, "MHz": si.mega},
    "ANGLE": {"rad": 1, "deg ° degree degrees": si.degree, "mrad": si.milli, "arcmin": si.arcmin},
    "PRESSURE": {
        "Pa": 1,
        "hPa": si.hecto,
        "kPa": si.kilo,
        "mbar": si.milli * si.bar,
        "bar": si.bar,
        "psi": si.psi,
        "psf": si.lbf / si.foot**2,
        "Torr": si.torr,
        "mmH2O": _WATER * si.milli,
        "inH2O": _WATER * si.inch,
    },
    "DENSITY": {"kg/m3 kg/m^3 kg/m³": 1, "g/cm3 g/cm^3": si.gram / si.centi**3},
    "FRACTION": {"%": si.centi, "ppm": si.micro},
}


@pytest.mark.parametrize("table", SIZES)
def test_every_size_is_scipys(table):
    expected = {symbol: size for symbols, size in SIZES[table].items() for symbol in symbols.split()}
    assert getattr(units, table) == pytest.approx(expected, rel=1e-15, abs=0)


@pytest.mark.parametrize("scale", ["C", "F"])
def test_temperatures_are_scipys(scale):
    _, factor, zero = units.SENSOR_UNITS[f"°{scale}"]
    assert 18 * factor + zero == pytest.approx(si.convert_temperature(18, scale, "K"), rel=1e-15)


def test_the_divisors_of_files_are_exact():
    assert units.per_si(LENGTH, "cm", "mm", "um") == {"cm": 100, "mm": 1000, "um": 1_000_000}
    assert units.per_si(ANGLE, "deg") == {"deg": 180 / math.pi}


def test_quantities():
    assert parse_quantity("5mm", LENGTH) == parse_quantity(" 5e-3 ", LENGTH) == 0.005
    assert parse_quantity("12 kn", SPEED) == pytest.approx(6.17333, abs=1e-5)
    assert parse_quantity("−180°", ANGLE) == -math.pi
    for text in ("1,5", "5kn", "nan", "1e999", "", "mm", "1_000", "٥"):
        with pytest.raises(ValueError, match=r"comma|not a number"):
            parse_quantity(text, LENGTH)


def test_either_letter_for_micro_is_read():
    assert parse_quantity("1\N{MICRO SIGN}s", DURATION) == parse_quantity("1\u03bcs", DURATION) == 1e-6


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("1Mm", LENGTH),
        ("1Nm", LENGTH),
        ("1mHz", FREQUENCY),
        ("1Ms", DURATION),
        ("1kN", SPEED),
        ("1Mbar", PRESSURE),
    ],
)
def test_another_case_is_another_unit(text, table):
    with pytest.raises(ValueError, match="not a number"):
        parse_quantity(text, table)


def test_the_table_loads_no_library():
    code = "import sys, wakesurvey.devices.units; sys.exit(bool({'numpy', 'pydantic'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)
