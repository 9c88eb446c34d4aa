"""Replays survey folders through the alerts, and prints what is raised, the verdicts, and what it cost.

python tests/studies alerts FOLDER...
"""

import sys
import time
from collections import Counter

import msgpack
import numpy as np

from wakesurvey.consumers.alerts.watch import Watch
from wakesurvey.consumers.folder import open_survey
from wakesurvey.daemon.alerts.settings import AlertConfig
from wakesurvey.daemon.bus import Message
from wakesurvey.daemon.domain.topics import ANGLES


def messages(survey):
    """Yield its events, each after the samples that were taken before it."""
    found = [each for part in survey.parts for each in part["events"]]
    found = [each for each in found if each["topic"] in ("survey", "statistics", "device")]
    streams = {topic: survey.samples(topic) for topic in survey.topics if topic != ANGLES}
    times = {topic: samples["time"].copy() for topic, samples in streams.items()}
    sent = dict.fromkeys(streams, 0)
    for each in found:
        for topic, samples in streams.items():
            first, last = sent[topic], np.searchsorted(times[topic], each["event"]["time"])
            if last > first:
                fields = [[name, code, ""] for name, code in samples.dtype.descr]
                yield Message(topic, {"fields": fields}, samples[first:last].tobytes())
                sent[topic] = last
        yield Message(each["topic"], {}, msgpack.packb(each["event"]))


def main(folders):
    for folder in folders:
        survey = open_survey(folder)
        watch = Watch({"settings": AlertConfig().model_dump() | {"late": []}, "alerts": []}, None)
        costs, raised, levels = [], Counter(), Counter()
        for message in messages(survey):
            began = time.process_time()
            alerts = watch.take(message)
            costs.append(time.process_time() - began)
            for verdict in watch.verdicts():
                levels[verdict.level] += 1
                if verdict.level != "good":
                    print(f"  {verdict.summary}")
            for alert in (each for each in alerts if each.state == "raised"):
                raised[alert.key] += 1
                if raised[alert.key] == 1:
                    print(f"  {alert.key}: {alert.message}")
        record = survey.record
        print(
            f"{folder}: {len(record.done)} points, {len(record.windows)} windows; "
            f"{sum(costs):.2f} s of CPU, at most {max(costs) * 1000:.0f} ms at once; raised {dict(raised)}; "
            f"verdicts {dict(levels)}"
        )


if __name__ == "__main__":
    main(sys.argv[1:])
