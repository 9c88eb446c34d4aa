"""What `PointReducer` does for a kind that supplies only `measure` and `zero`."""

from support import REPOSITORY
from wakesurvey.consumers.folder import open_survey
from wakesurvey.consumers.reduction.point import STREAM, Measurement
from wakesurvey.consumers.reduction.point_reducer import PointReducer
from wakesurvey.consumers.reduction.reading import Reading
from wakesurvey.consumers.reduction.reducer import Job
from wakesurvey.consumers.reduction.segments import measured_points


class CountsItsZeros(PointReducer):
    def zero(self, segment):
        return 0.0

    def measure(self, samples):
        return Measurement([Reading(0, STREAM, len(self.zeros), 1, samples.seconds, {"sampling": 0.01})])


def test_a_kind_gets_its_zeros_both_live_and_for_the_wake_field():
    survey = open_survey(REPOSITORY / "tests/released/surveys/rake")
    taken = sum(each["type"] == "window_opened" and each["kind"] == "zero" for each in survey.events())
    assert taken > 2
    field = CountsItsZeros(survey.record).reduce(survey, Job()).field
    assert set(field.velocity[:, 0].round(6)) == {taken}
    point, segments = next(measured_points(survey))
    assert CountsItsZeros(survey.record).live(point, segments, [0.0, 0.0], True).mean[0] == 2
