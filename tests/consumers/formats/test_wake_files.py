import csv
from dataclasses import astuple

import h5py
import numpy as np
import pytest
import xarray

from support.wake.known import cartesian, peak, polynomial, sampled
from wakesurvey.consumers.formats.wake_files import read_plain_wake, write_wake_csv, write_wake_netcdf

FIELD = sampled(cartesian(), polynomial, None, peak, noise=0.01, common=0.002)
ROWS = "0.1,0,0.5\n0,0.1,0.6\n-0.1,0,0.7\n0,-0.1,0.8\n"


def test_the_csv_is_plain_and_reads_back(tmp_path):
    path = tmp_path / "wake.tmp"
    write_wake_csv(path, FIELD)
    lines = path.read_text().splitlines()
    assert lines[0].startswith("point,x,y,z,vx,vy,vz,u95_vx,u95_vy,u95_vz,n,rms_vx,rms_vy,rms_vz,dwell,")
    assert lines[0].endswith(",format")
    assert {(row["vy"], row["u95_vy"], row["n"]) for row in csv.DictReader(lines)} == {("", "", "1500")}
    for read, written in zip(astuple(read_plain_wake(path)), astuple(FIELD), strict=True):
        if isinstance(written, np.ndarray):
            np.testing.assert_allclose(read, written, rtol=1e-8)
        else:
            assert read == written


@pytest.mark.parametrize("field", [FIELD, sampled(cartesian()[:0], polynomial)], ids=["whole", "empty"])
def test_the_netcdf_describes_itself(tmp_path, field):
    path = tmp_path / "wake.tmp"
    write_wake_netcdf(path, field, {"title": "Æ", "radius": 0.125, "simulated": True})
    assert h5py.is_hdf5(path)
    with xarray.open_dataset(path, engine="h5netcdf") as wake:
        np.testing.assert_array_equal(np.column_stack([wake.vx, wake.vy, wake.vz]), field.velocity)
        assert (wake.title, wake.radius, wake.simulated, wake.format_version) == ("Æ", 0.125, 1, 1)
        assert "starboard" in wake.frame
        assert wake.y.units == "m"
        assert all({"units", "long_name"} <= set(v.attrs) for v in wake.variables.values())


def test_three_columns_are_enough_and_units_are_honoured(tmp_path):
    path = tmp_path / "wake.csv"
    path.write_text("Y [mm];Z [mm];Vx [%]\n100;0;50,5\n0;100;60\n-100;0;70\n0;-100;80\n")
    field = read_plain_wake(path)
    assert field.position[0] == pytest.approx([0, 0.1, 0])
    assert field.velocity[0] == pytest.approx([0.505, np.nan, np.nan], nan_ok=True)
    assert np.isnan(field.u95).all()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("y,z,vx\n" + ROWS + "0.1,-0.0,0.9\n", "line 6: repeats the position y, z of line 2"),
        ("y,z,vx\n0.1,0,0.5\n", "4 points or more"),
        ("y,z,vx\n", "4 points or more"),
        ("y,z,vx\n" + ROWS + "125,0,0.9\n", "line 6, column 'y'.*give metres"),
        ("y,z,vx\n" + ROWS + "0.2,0,-999\n", "line 6, column 'vx'.*divided by the reference speed"),
        ("y,z,vx\n" + ROWS + ",0,0.9\n", "line 6.*empty"),
        ("y,z,vx [m/s]\n" + ROWS, "divide it by the reference speed"),
        ("y,z,vx\n0.1,0,1.5\n0,0.1,1.6\n-0.1,0,1.7\n0,-0.1,1.8\n", "median of vx is 1.65"),
        ("y,z,vx\n0.1,0,-0.5\n0,0.1,-0.6\n-0.1,0,-0.7\n0,-0.1,-0.8\n", "positive downstream"),
        ("y,z,vx,format\n" + ROWS.replace("\n", ",2\n"), "format 2"),
        ("y,z,u\n" + ROWS, "no column 'vx'"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, cause):
    path = tmp_path / "wake.csv"
    path.write_text(content)
    with pytest.raises(ValueError, match=rf"wake\.csv.*{cause}"):
        read_plain_wake(path)
