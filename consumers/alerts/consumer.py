"""The alerts process: watches the bus, and hands the daemon its alerts, and each pass's verdict."""

from contextlib import suppress

import structlog

from wakesurvey.consumers.alerts.watch import TOPICS, Watch
from wakesurvey.consumers.runner import Session
from wakesurvey.daemon.bus import CursorLost, DaemonUnreachable, RequestRefused
from wakesurvey.daemon.domain.alert import Alert
from wakesurvey.daemon.domain.events import parse_event
from wakesurvey.daemon.domain.fold import fold_all
from wakesurvey.daemon.domain.topics import ALERTS, HEARTBEAT, SPEED, STATISTICS, SURVEY, VERDICTS
from wakesurvey.daemon.domain.verdict import Verdict

log = structlog.get_logger()


class Alerts:
    name = ALERTS

    def begin(self, session: Session) -> None:
        """Do nothing: it has no detail to tell the daemon."""

    async def follow(self, session: Session) -> None:
        is_new = session.saved is None
        index = session.status["journal"]["index"] if session.saved is None else session.saved
        watch = await _watch_at(session, index)
        if is_new:
            await self._hand_over(session, watch.begin(session.status["time"]), index, None)
        try:
            async with session.subscribe(*TOPICS, after=index) as messages:
                async for message in messages:
                    alerts = watch.take(message)
                    for verdict in watch.verdicts():
                        log.info(verdict.summary)
                        await session.submit(
                            VERDICTS, verdict.model_dump(), f"{verdict.survey}:{verdict.pass_id}"
                        )
                    observed = (message.event if message.topic == HEARTBEAT else message.header)["time"]
                    await self._hand_over(session, alerts, message.header["index"], observed)
        except CursorLost:
            await session.skip_to_now(self.name)
            raise

    async def _hand_over(
        self, session: Session, alerts: list[Alert], index: int, observed: int | None
    ) -> None:
        for alert in alerts:
            # The daemon logs the alert, if the rig's rules make one of it.
            log.info("condition " + ("found" if alert.state == "raised" else "gone"), alert=alert.key)
            event = {**alert.model_dump(), "observed": observed}
            await session.submit(ALERTS, event, f"{index}:{alert.key}:{alert.state}")
        session.saved = index
        if alerts:
            # At once, or a restart would weigh older messages against the alerts that stand now.
            with suppress(DaemonUnreachable, RequestRefused):
                await session.client.request("check_in", name=self.name, journal=session.journal, saved=index)


async def _watch_at(session: Session, index: int) -> Watch:
    so_far = await session.survey_so_far(index)
    record = fold_all(parse_event(message.event) for message in so_far)
    # `status` lacks the conditions that are being held off, and has some that have gone.
    known = await session.client.request("check_in", name=ALERTS, journal=session.journal)
    watch = Watch({**session.status, "alerts": known.get("conditions", session.status["alerts"])}, record)
    if not record or record.closed:
        return watch
    if began := [message for message in so_far if message.event["type"] == "pass_began"]:
        with suppress(CursorLost):  # Its speeds have been pruned, so its wait is long over.
            since = session.history(SURVEY, SPEED, start=began[-1].cursor, through=index)
            watch.recall_pass([began[-1], *[each async for each in since]])
    async for message in session.history(STATISTICS, VERDICTS, start=so_far[0].cursor, through=index):
        if message.topic == STATISTICS:
            watch.recall(message.event)
        else:
            watch.recall_verdict(Verdict.model_validate(message.event, extra="ignore"))
    return watch
