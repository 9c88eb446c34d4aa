"""The long-running processes: `up`, `serve`, `consume` and `sim`."""

import asyncio
import json
from contextlib import AsyncExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from wakesurvey.consumers.cli.options import Address, Key, RigArgument, stated
from wakesurvey.consumers.formats.typed import length

if TYPE_CHECKING:
    from wakesurvey.consumers.runner import Consumer
    from wakesurvey.daemon.rig.file import Rig

ConsumerName = Literal["statistics", "storage", "alerts", "console"]


def _announce(**facts: object) -> None:
    """Print a line of JSON in one write, since other processes log to the same terminal."""
    print(json.dumps(facts) + "\n", end="", flush=True)


def up(rig: RigArgument) -> None:
    """Run the daemon and all consumers, and restart any that dies. Ctrl-C stops them all.

    The console is among them if the rig has a `[console]` table.

    Example: wakesurvey up tank/rig.toml
    """
    import structlog

    from wakesurvey.consumers.commissioning.loading import checked_rig
    from wakesurvey.daemon.launch.children import running_stack, unless_stopped
    from wakesurvey.daemon.launch.process import configure_logging, notify, run_until_stopped

    configure_logging("up")
    with_console = checked_rig(rig).file.console is not None

    async def supervise() -> None:
        async with running_stack(rig, with_console=with_console) as stack:
            pids = {name: child.process.pid for name, child in stack.children.items() if child.process}
            _announce(address=stack.address, pids=pids, console=stack.console)
            notify("READY=1")
            await stack.keep_running()

    async def main(stopping: asyncio.Event) -> None:
        await unless_stopped(stopping, supervise())
        structlog.get_logger().info("stopped, as asked")

    run_until_stopped(main)


def serve(
    rig: RigArgument,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Instead of the rig's request port.")
    ] = None,
) -> None:
    """Run the daemon alone. It prints its address as a line of JSON, and logs to standard error.

    Example: wakesurvey serve tank/rig.toml
    """
    from wakesurvey.consumers.commissioning.loading import checked_rig
    from wakesurvey.daemon import service
    from wakesurvey.daemon.launch.process import configure_logging, notify, run_until_stopped

    configure_logging("daemon")
    loaded = checked_rig(rig)

    def ready(address: str) -> None:
        _announce(address=address)
        notify("READY=1")

    run_until_stopped(lambda stopping: service.serve(loaded, stopping, ready, port))


def consume(
    name: Annotated[ConsumerName, typer.Argument(help="Which consumer.")],
    rig: Annotated[
        Path | None, typer.Option(help="On the daemon's machine: take the rest from this rig.")
    ] = None,
    address: Address = None,
    key: Key = None,
    surveys: Annotated[
        Path | None,
        typer.Option(
            help="Where storage writes, and the console finds reports; the rig's data/surveys, or ./surveys."
        ),
    ] = None,
    copy_to: Annotated[
        Path | None, typer.Option(help="Where storage keeps a second copy; the rig's service.copy_to.")
    ] = None,
    host: Annotated[str | None, typer.Option(help="Where the console listens; 127.0.0.1 by default.")] = None,
    port: Annotated[int | None, typer.Option(help="The console's port; 5572 by default.")] = None,
    tokens: Annotated[
        Path | None, typer.Option(help="The console's file of tokens, which it makes if need be.")
    ] = None,
) -> None:
    """Run one consumer. On another machine it needs only an address and an operator's key.

    Example: wakesurvey consume storage --address tcp://carriage:5570 --key office.key

    Example: wakesurvey consume console --rig tank/rig.toml
    """
    from wakesurvey.consumers.runner import run_consumer
    from wakesurvey.daemon.bus import Client
    from wakesurvey.daemon.bus.wire import DEFAULT_ADDRESS
    from wakesurvey.daemon.launch.children import unless_stopped
    from wakesurvey.daemon.launch.process import configure_logging, notify, run_until_stopped

    configure_logging(name)
    loaded = None
    listening = stated(host=host, port=port, tokens=tokens)
    if name != "console" and listening:
        raise ValueError("--host, --port and --tokens are the console's")
    if rig:
        from wakesurvey.consumers.commissioning.loading import local_access
        from wakesurvey.daemon.rig.file import load_rig

        loaded = load_rig(rig)
        rig_address, rig_key = local_access(loaded)
        address, key = address or rig_address, key or rig_key
        surveys = surveys or loaded.file.service.data / "surveys"
        copy_to = copy_to or loaded.file.service.copy_to

    async def main(stopping: asyncio.Event) -> None:
        daemon, root = address or DEFAULT_ADDRESS, surveys or Path("surveys")
        async with AsyncExitStack() as stack:
            consumer: Consumer
            if name == "console":
                from wakesurvey.consumers.cli.processes.console import console_settings, open_console

                settings = console_settings(loaded, listening, key is not None)
                opening = open_console(settings, daemon, key, root, loaded)
                consumer, url = await stack.enter_async_context(opening)
                _announce(console=url)
            else:
                consumer = _consumer(name, root, copy_to, loaded, stack)
            async with Client(daemon, key=key, author=name) as client:
                notify("READY=1")
                await unless_stopped(stopping, run_consumer(consumer, client))

    run_until_stopped(main)


def _consumer(
    name: ConsumerName, surveys: Path, copy_to: Path | None, rig: "Rig | None", stack: AsyncExitStack
) -> "Consumer":
    if name == "storage":
        from wakesurvey.consumers.storage.consumer import Storage
        from wakesurvey.daemon.launch.children import COMMAND

        styled = ["--style", str(rig.file.report_style)] if rig and rig.file.report_style else []
        report = [*COMMAND, "report", "--json", *styled]
        return stack.enter_context(Storage(surveys, report, copy_to, rig.camera_folders if rig else {}))
    if name == "statistics":
        from wakesurvey.consumers.statistics.consumer import Statistics

        return Statistics()
    from wakesurvey.consumers.alerts.consumer import Alerts

    return Alerts()


def sim(
    rig: Annotated[
        Path | None,
        typer.Argument(metavar="[RIG]", help="Serve on this rig's ports, at its rate. Else on free ones."),
    ] = None,
    wake: Annotated[Path | None, typer.Option(help="A plain wake CSV instead of the built-in wake.")] = None,
    radius: Annotated[str | None, typer.Option(help="The built-in wake's propeller radius.")] = None,
    hub: Annotated[str | None, typer.Option(help="The built-in wake's hub radius.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Of the random numbers.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Any setting of docs/simulator.md.")
    ] = None,
) -> None:
    """Run the simulated tank on loopback. It prints its ports as a line of JSON.

    Example: wakesurvey sim tank/rig.toml --set burst_rate=100

    Example: wakesurvey sim tank/rig.toml --set instruments.isel_traverse.controller=c142
    """
    from wakesurvey.consumers.commissioning.rig_to_tank import apply_setting, settings_for
    from wakesurvey.daemon.domain.models import explained
    from wakesurvey.daemon.launch.children import unless_stopped
    from wakesurvey.daemon.launch.process import configure_logging, run_until_stopped
    from wakesurvey.devices.sim.settings import TankSettings
    from wakesurvey.devices.sim.tank import Tank

    configure_logging("sim")
    given = settings_for(rig) if rig else {}
    given |= stated(wake=wake, seed=seed)
    given |= stated(radius=radius and length("--radius", radius), hub=hub and length("--hub", hub))
    for setting in settings or []:
        apply_setting(given, setting)
    with explained("the simulated tank"):
        tank = Tank(TankSettings.model_validate(given))

    async def main(stopping: asyncio.Event) -> None:
        async with tank:
            _announce(ports=tank.ports, serial=tank.serial)
            await unless_stopped(stopping, tank.serve_forever())

    run_until_stopped(main)
