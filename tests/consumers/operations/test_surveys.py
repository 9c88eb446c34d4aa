"""A second condition and a reopening, from the command line and from a page."""

from support import until
from support.console import BarePage, console_of
from support.day import Day, plan

TUNNEL = {"facility": "continuous", "autostart": True}


async def closed(day):
    await day.client.request("close")
    return (await day.wait(lambda status: not status["survey"]["open"]))["survey"]["id"]


async def test_a_condition_needs_a_new_name_and_a_word_on_its_datum(tmp_path):
    async with (
        Day(tmp_path, tank=TUNNEL, in_process=True) as day,
        console_of(day) as url,
        BarePage(url) as page,
    ):
        assert "has run no survey" in (await day.cli("condition", "ballast")).stderr
        await day.run(plan(points=100))
        assert "is still open" in (await day.cli("condition", "ballast")).stderr
        first = await closed(day)
        assert f"still that of {first}. Put the probe" in (await day.cli("condition", "ballast")).stderr
        done = await day.cli("condition", "ballast", "--draught", "210mm", "--same-datum", "--detach")
        assert "with its speed 2 m/s, water temperature 15 °C.\nOpened ballast-" in done.stdout
        second = await closed(day)

        assert await page.ask("take", force=True) == {}
        await page.next_frame()
        assert "a name of its own" in await page.ask("condition", particulars={"condition": "ballast"})
        asked = {"particulars": {"condition": "full load"}}
        assert f"still that of {second}: align first" in await page.ask("condition", **asked)
        opened = await page.ask("condition", **asked, same_datum=True, confirmed=True)
        assert opened["survey"].startswith("full-load-")
        *_, last = (each for each in await day.events("survey") if each["type"] == "opened")
        assert last["plan"]["particulars"]["draught"] == 0.21


async def test_a_closed_survey_is_reopened_from_its_folder(tmp_path):
    async with (
        Day(tmp_path, tank=TUNNEL, in_process=True, consumers=["storage"]) as day,
        console_of(day) as url,
        BarePage(url) as page,
    ):
        await day.run(plan(points=100))
        survey = await closed(day)
        await day.reported()
        assert f"Resumed {survey}, with" in (await day.cli("resume", day.survey, "--detach")).stdout
        await closed(day)
        await day.reported(times=2)
        assert await page.ask("take", force=True) == {}

        async def reopened():
            return isinstance(await page.ask("resume", survey=survey, reopen=True), dict)

        await until(reopened)
        assert (await day.status())["survey"]["open"]
