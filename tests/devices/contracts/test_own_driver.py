"""docs/own-driver.md as it stands, as a lab would follow it."""

import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import entry_points

import pytest
import tomli_w

from support import REPOSITORY
from wakesurvey.consumers.commissioning import examples
from wakesurvey.daemon.rig.file import load_rig

PAGE = (REPOSITORY / "docs/own-driver.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"`([\w/.]+)`:\n```\w+\n(.*?)```", PAGE, re.DOTALL))


@pytest.fixture
def package(tmp_path):
    """The page's files, with the metadata that an installer would write from its pyproject.toml."""
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    project = tomllib.loads(FILES["pyproject.toml"])["project"]
    metadata = tmp_path / "{name}-{version}.dist-info".format(**project)
    metadata.mkdir()
    (metadata / "METADATA").write_text(
        "Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n".format(**project)
    )
    with (metadata / "entry_points.txt").open("w") as file:
        for group, entries in project["entry-points"].items():
            print(
                f"[{group}]", *(f"{name} = {target}" for name, target in entries.items()), sep="\n", file=file
            )
    return tmp_path


def test_the_pages_driver_passes_the_pages_tests(package):
    assert len(FILES["mylab/display.py"].splitlines()) <= 45
    # Only what the extra `contracts` installs, and none of this project's pytest settings.
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""}
    command = [sys.executable, "-m", "pytest", "-p", "pytest_asyncio.plugin", "-q"]
    ran = subprocess.run(command, cwd=package, env=environment, capture_output=True, text=True)
    assert re.search(r"^10 passed in", ran.stdout, re.MULTILINE), ran.stdout + ran.stderr


def test_a_rig_can_name_the_pages_driver(package, monkeypatch):
    ports = dict.fromkeys(["traverse", "carriage", "ldv_a", "ldv_b"], 1)
    tables = tomllib.loads(examples.rig_text("ldv", ports, 1.0)) | tomllib.loads(FILES["rig.toml"])
    del tables["simulation"]
    (package / "rig.toml").write_text(tomli_w.dumps(tables))
    with pytest.raises(ValueError, match="no driver is called 'mylab-display'"):
        load_rig(package / "rig.toml")

    monkeypatch.syspath_prepend(package)
    assert entry_points(group="wakesurvey.drivers")["mylab-display"].dist.name == "mylab"
    devices = load_rig(package / "rig.toml").devices.values()
    (device,) = (each for each in devices if each.name == "mylab-display")
    assert (device.driver.__module__, device.config.port) == ("mylab.display", 4001)
