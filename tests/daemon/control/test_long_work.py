"""Work that grows with a survey is done off the event loop, which serves `stop`."""

import threading

from support.day import Day, plan
from wakesurvey.daemon.domain import events, fold


async def test_a_long_history_is_neither_folded_nor_dumped_on_the_event_loop(tmp_path, monkeypatch):
    on_the_loop = []

    def spied(function):
        def spy(*arguments):
            if threading.current_thread() is threading.main_thread():
                on_the_loop.append(arguments[-1].type)
            return function(*arguments)

        return spy

    async with Day(tmp_path, in_process=True) as day:
        await day.prepare()
        await day.client.request("run", name="a", plan=plan())
        await day.client.request("close")
        await day.wait(lambda s: not s["survey"]["open"] and s["traverse"]["action"]["ended"])
        history = (await day.events("survey"))[1:]
        note = {"type": "note", "time": history[-1]["time"], "author": "test", "reason": "seeded"}
        history += [note | {"id": f"n{number}"} for number in range(2000)]
        monkeypatch.setattr(fold, "amended", spied(fold.amended))
        monkeypatch.setattr(events, "dump_event", spied(events.dump_event))
        assert (await day.client.request("resume", history=history))["pending"] == 6
        await day.wait(lambda s: s["journal"]["seq"]["survey"] > len(history) - 1998)
        (reopened,) = (each for each in await day.events("survey") if each["type"] == "reopened")
    assert reopened["history"] == history
    assert "resumed" in on_the_loop
    assert not {"note", "reopened"} & set(on_the_loop)
