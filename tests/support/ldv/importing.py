"""Made-up Dantec files, and commands run in this process."""

from typer.testing import CliRunner

from wakesurvey.consumers.cli.main import build_app

BARE = "--speed 2 --radius 100mm --hub 20mm"
TITLES = ["AT [ms]", "TT [us]", "U [m/s]", "W [m/s]"]


def run(command):
    words = command.split()
    result = CliRunner().invoke(build_app(words[0]), words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def dantec(path, place_mm, rows, titles=TITLES):
    header = [
        "DXEX v3",
        r"C:\wake.lda",
        "9:00:00",
        ";".join(f"{each:.3f} mm" for each in place_mm),
        "Region1",
    ]
    header.append("".join(f'"{title}"\t' for title in titles))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(header + ["\t".join(map(str, row)) for row in rows]) + "\n")


def bursts(u, w=0.0):
    """By transit time their mean is u, and unweighted it is u + 0.1."""
    return [(5 * n, (10, 30)[n % 2], round(u + (0.3, -0.1)[n % 2], 6), w) for n in range(40)]
