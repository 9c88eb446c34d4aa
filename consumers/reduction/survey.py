"""Reduces a survey folder to a wake field, by replaying its record over its samples."""

from typing import Any

from wakesurvey.consumers.folder.reader import Survey
from wakesurvey.consumers.reduction.reduced import Reduced
from wakesurvey.consumers.reduction.reducer import Job, reducer_for


def reduce_survey(survey: Survey, job: Job | None = None) -> Reduced[Any]:
    """Return the wake of a survey by any kind of probe. `job` says where its images are worked, if any."""
    return reducer_for(survey.record).reduce(survey, job or Job())
