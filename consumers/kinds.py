"""Finds the code for a kind of probe by its name, as the drivers' registry finds a driver.

Shared code knows only the protocols that it defines itself, and never imports a kind's folder.
"""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Literal

Role = Literal["reduction", "checks", "report", "planning", "importing"]


def module_for(kind: str, role: Role) -> ModuleType:
    """Return `probes/KIND/ROLE.py`. Nothing else is loaded, so statistics never waits for matplotlib."""
    return import_module(f"{__package__}.probes.{kind}.{role}")


def optional_module_for(kind: str, role: Role) -> ModuleType | None:
    """Return the same, or None if the kind has no such file."""
    return module_for(kind, role) if find_spec(f"{__package__}.probes.{kind}.{role}") else None
