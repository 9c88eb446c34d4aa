"""A kind of probe with nothing to add to planning needs no code for it."""

from types import SimpleNamespace

from wakesurvey.consumers import probes
from wakesurvey.consumers.folder.importer import importer_for
from wakesurvey.consumers.operations.planning import planning_for


def test_a_kind_without_the_files_has_the_defaults(tmp_path, monkeypatch):
    (tmp_path / "plain").mkdir()
    monkeypatch.setattr(probes, "__path__", [*probes.__path__, str(tmp_path)])
    planning = planning_for(SimpleNamespace(kind="plain"))
    assert planning.follows_procedure and not planning.why_no_suggestions
    assert (list(planning.plan_warnings(None, {}, 0.0)), planning.plumbing()) == ([], [])
    assert planning.tank_settings() == {} and importer_for("plain") is None
