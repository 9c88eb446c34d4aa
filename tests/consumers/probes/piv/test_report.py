import shutil
from dataclasses import replace
from pathlib import Path

from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.folder.verify import verify
from wakesurvey.consumers.reduction.survey import reduce_survey
from wakesurvey.consumers.report.facts import report_facts

STORED = Path(__file__).parents[3] / "released/surveys/piv-maps"


def test_messages_that_storage_lost_are_a_warning(tmp_path):
    survey = open_survey(shutil.copytree(STORED, tmp_path / "piv"))
    verdict = replace(verify(survey), unstored=["some messages"])
    assert report_facts(survey, reduce_survey(survey), verdict).warnings[0].startswith("Not stored: some")
