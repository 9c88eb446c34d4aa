from dataclasses import replace

import h5py
import numpy as np
import pytest
import xarray

from support.wake.known import cartesian, peak, polynomial, sampled
from wakesurvey.consumers.cli.wake.options import WakeOptions, load_wake
from wakesurvey.consumers.formats.wake_files import read_plain_wake, write_wake_csv, write_wake_netcdf

PLAIN = sampled(cartesian(0.3), polynomial, None, peak, noise=0.01, common=0.002)
MODES = np.stack([0.002 * PLAIN.velocity, -0.001 * PLAIN.velocity**2])
FIELD = replace(PLAIN, stress=PLAIN.rms**2 * [1, -1, 1], modes=MODES, mode_causes=("speed", "fringe Δ"))


def written(tmp_path, field=FIELD):
    write_wake_netcdf(
        tmp_path / "wake.nc", field, {"title": "Æ", "propeller_radius_m": 0.125, "simulated": True}
    )
    return tmp_path / "wake.nc"


def test_modes_and_stresses_are_kept(tmp_path):
    with xarray.open_dataset(written(tmp_path), engine="h5netcdf") as file:
        assert (file.mode_vz.dims, file.mode_vz.dtype) == (("mode", "point"), np.float32)
        assert file.mode_cause.values.tolist() == ["speed", "fringe Δ"]
        np.testing.assert_allclose(file.mode_vz, MODES[..., 2], rtol=1e-6)
    wake = load_wake(tmp_path / "wake.nc", WakeOptions())
    assert (wake.title, wake.radius, wake.hub, wake.simulated) == ("Æ", 0.125, None, True)
    assert wake.field.mode_causes == FIELD.mode_causes
    for name in (
        "point",
        "position",
        "velocity",
        "u95",
        "u95_common",
        "rms",
        "n",
        "dwell",
        "stress",
        "modes",
    ):
        np.testing.assert_allclose(getattr(wake.field, name), getattr(FIELD, name), rtol=1e-6)
    write_wake_csv(tmp_path / "wake.csv", FIELD)
    np.testing.assert_allclose(read_plain_wake(tmp_path / "wake.csv").stress, FIELD.stress, rtol=1e-8)


def test_no_modes_at_all_differs_from_modes_not_given(tmp_path):
    field = replace(FIELD, modes=MODES[:0], mode_causes=())
    assert load_wake(written(tmp_path, field), WakeOptions()).field.modes.shape == MODES[:0].shape


def test_a_file_from_before_stresses_and_modes_reads(tmp_path):
    with h5py.File(written(tmp_path, PLAIN), "r+") as file:
        for name in ("stress_xy", "stress_xz", "stress_yz", "tke"):
            del file[name]
    field = load_wake(tmp_path / "wake.nc", WakeOptions()).field
    assert (field.stress, field.modes) == (None, None)
    np.testing.assert_array_equal(field.u95_common, PLAIN.u95_common)


def test_our_frame_is_kept_and_the_users_radius_wins(tmp_path):
    wake = load_wake(written(tmp_path), WakeOptions(radius="0.1", hub="0.2R", length_unit="mm"))
    assert (wake.radius, wake.hub) == pytest.approx((0.1, 0.02))
    np.testing.assert_array_equal(wake.field.position, FIELD.position)
    assert ["are not used" in wake.notes[0], "the file has 0.125 m" in wake.notes[1]] == [True, True]


def test_newer_foreign_and_cut_files_are_refused(tmp_path):
    path = written(tmp_path)
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(ValueError, match=r"wake\.nc: is in format 2"):
        load_wake(path, WakeOptions())
    h5py.File(path, "w").close()
    with pytest.raises(ValueError, match=r"not a wake\.nc of ours"):
        load_wake(path, WakeOptions())
    path.write_bytes(whole[:5000])
    with pytest.raises(ValueError, match="is damaged"):
        load_wake(path, WakeOptions())
