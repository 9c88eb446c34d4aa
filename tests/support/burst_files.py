"""Burst files given as text."""

from wakesurvey.devices.burst_files import parse_runs


def parse_bursts(text, name, columns=None):
    (run,) = parse_runs(text, name, columns)
    return run
