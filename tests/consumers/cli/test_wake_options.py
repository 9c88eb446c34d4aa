import pytest
import typer
from typer.testing import CliRunner

from wakesurvey.consumers.cli.wake.options import WakeOptions, load_wake, with_reading_flags


def test_a_flag_holds_for_both_files_unless_one_has_its_own():
    app, seen = typer.Typer(), []

    @app.command()
    @with_reading_flags
    def compare(name: str, a_options: WakeOptions, b_options: WakeOptions, loud: bool = False) -> None:
        seen.extend([name, a_options, b_options, loud])

    CliRunner().invoke(app, ["x", "--radius", "1", "--b-radius", "2", "--a-length-unit", "mm", "--loud"])
    assert seen == ["x", WakeOptions(radius="1", length_unit="mm"), WakeOptions(radius="2"), True]


@pytest.mark.parametrize(
    ("flag", "text"),
    [
        ("radius", "125"),
        ("radius", "0"),
        ("hub", "-1mm"),
        ("speed", "0"),
        ("length_unit", "furlong"),
        ("length_unit", "0m"),
        ("velocity_unit", "mph"),
        ("angles", "top"),
        ("axes", "aft,forward,up"),
        ("centre", "1"),
        ("tilt", "6"),
        ("toe", "45deg"),
        ("valid", "flag"),
        ("columns", "y=a,y=b"),
        ("missing", "none"),
    ],
)
def test_a_bad_flag_is_named_before_any_file_is_read(tmp_path, flag, text):
    with pytest.raises(ValueError, match=f"^--{flag.replace('_', '-')}: "):
        load_wake(tmp_path / "absent.csv", WakeOptions(**{flag: text}))
