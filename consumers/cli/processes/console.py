"""Puts `consume console` together from the rig's `[console]` table and the flags."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, closing
from functools import partial
from pathlib import Path

import structlog

from wakesurvey.consumers.console.access import Access, is_local, load_tokens
from wakesurvey.consumers.console.commands import Desk
from wakesurvey.consumers.console.consumer import Console
from wakesurvey.consumers.console.server import serving
from wakesurvey.consumers.report.plan.warnings import grid_warnings
from wakesurvey.daemon.bus import Client
from wakesurvey.daemon.domain.events import Point
from wakesurvey.daemon.domain.models import explained
from wakesurvey.daemon.domain.plan import Plan
from wakesurvey.daemon.rig.file import ConsoleConfig, Rig

_EVERY_NETWORK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def console_settings(rig: Rig | None, flags: dict[str, object], has_key: bool) -> ConsoleConfig:
    """Return the rig's settings under the flags.

    With a key, which it would lend to anyone, it needs tokens.
    """
    table = rig.file.console.model_dump() if rig and rig.file.console else {}
    with explained("the console"):
        settings = ConsoleConfig(**table | flags)
    if settings.tokens or not (has_key or settings.names or not is_local(settings.host)):
        return settings
    if rig is None:
        raise ValueError("beyond loopback, or with a key, the console needs --tokens FILE; it makes the file")
    return settings.model_copy(update={"tokens": rig.file.service.data / "console-tokens.toml"})


def _warnings(rig: Rig | None, plan: Plan, points: Sequence[Point]) -> list[str]:
    if rig is None:
        unjudged = (
            "this console has no rig file, so only `wakesurvey check` can hold the plan to the procedure."
        )
        return [*grid_warnings(plan, points), unjudged]
    from wakesurvey.consumers.commissioning.check.checks import plan_warnings

    return plan_warnings(rig, plan, points)


@asynccontextmanager
async def open_console(
    settings: ConsoleConfig, address: str, key: Path | None, surveys: Path, rig: Rig | None = None
) -> AsyncIterator[tuple[Console, str]]:
    """Yield the consumer, which is still to be run, and the page's URL on this machine."""
    tokens = await asyncio.to_thread(load_tokens, settings.tokens) if settings.tokens else None
    console = Console()
    if rig:
        setups = [name for probe in rig.file.probes.values() for name in probe.mountings]
        console.page_state.put("rig", {"setups": setups, "has_traverse": rig.file.traverse is not None})
    desk = Desk(
        console,
        lambda author, seat, timeout: Client(address, key=key, author=author, seat=seat, timeout=timeout),
        surveys,
        partial(_warnings, rig),
    )
    async with serving(
        desk, Access(settings.host, tokens, settings.names), settings.host, settings.port
    ) as port:
        host = _EVERY_NETWORK.get(settings.host, settings.host)
        url = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
        where = {"tokens_are_in": str(settings.tokens)} if settings.tokens else {}
        structlog.get_logger().info("serving the console", url=url, **where)
        with closing(console):
            yield console, url
