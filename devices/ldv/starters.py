"""The ways to start a vendor's recording. Each returns a time [ns] by which the word had been given."""

import asyncio
import shutil
import struct
import subprocess
import tempfile
from typing import IO

from wakesurvey.devices import tcp
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import DeviceError, LinkLost, ProtocolError, Refused
from wakesurvey.devices.ldv.export_config import ExportFolderConfig, with_point

_WRITE_COIL = struct.Struct(">HHHBBHH")
_REFUSAL_BYTES = 9
_POLL_S = 0.005


class Prompt:
    """A start by the operator, at a time that nobody knows."""

    def __init__(self, config: ExportFolderConfig, clock: Clock) -> None:
        self._config, self._clock = config, clock

    async def prepare(self) -> None:
        """Raise DeviceError now if a start would fail, so that no window is opened in vain."""

    async def start(self, point: int) -> int:
        return self._clock.now()


class Command(Prompt):
    async def prepare(self) -> None:
        await asyncio.to_thread(self._find, self._config.command[0])

    async def start(self, point: int) -> int:
        name, *arguments = (with_point(word, point) for word in self._config.command)
        # A file, not a pipe: a program that the command leaves running may hold it open.
        with tempfile.TemporaryFile() as output:
            launch = asyncio.create_task(asyncio.to_thread(self._launch, name, arguments, output))
            try:
                process = await asyncio.shield(launch)
                while process.poll() is None:  # noqa: ASYNC110
                    await asyncio.sleep(_POLL_S)
            finally:
                process = await launch
                if process.poll() is None:
                    process.kill()
                    await asyncio.to_thread(process.wait)
            if process.returncode:
                output.seek(max(output.seek(0, 2) - 300, 0))
                said = " ".join(output.read().decode(errors="replace").split())
                raise Refused(
                    f"the command {name} failed with code {process.returncode}: {said}".rstrip(": ")
                )
        return self._clock.now()

    def _find(self, name: str) -> str:
        if program := shutil.which(self._config.run_in / name) or shutil.which(name):
            return program
        raise DeviceError(f"the command {name} is not a program in {self._config.run_in} or on the path")

    def _launch(self, name: str, arguments: list[str], output: IO[bytes]) -> subprocess.Popen[bytes]:
        command, folder = [self._find(name), *arguments], self._config.run_in
        try:
            return subprocess.Popen(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        except OSError as error:
            raise DeviceError(f"the command {name} cannot be run in {folder}: {error.strerror}") from error


class Trigger(Prompt):
    """A pulse on a Modbus TCP coil. It connects each time, because I/O modules drop idle clients."""

    async def prepare(self) -> None:
        await self._write(False)

    async def start(self, point: int) -> int:
        await self._write(True)
        given = self._clock.now()
        try:
            await self._clock.sleep(self._config.pulse_s)
        finally:
            await self._write(False)
        return given

    async def _write(self, is_set: bool) -> None:
        config = self._config
        request = _WRITE_COIL.pack(1, 0, 6, config.unit, 5, config.coil, 0xFF00 if is_set else 0)
        async with tcp.connect("the trigger output", config.host, config.port, config.timeout_s) as link:
            link.send(request)
            reply = b""
            while reply != request:
                if not (more := await link.receive(config.timeout_s)):
                    raise LinkLost(f"{link.name} gave no answer within {config.timeout_s:g} s")
                reply += more
                if len(reply) >= _REFUSAL_BYTES and not request.startswith(reply):
                    if reply[7] == 0x85:
                        raise Refused(
                            f"{link.name} refused to write coil {config.coil}: Modbus exception {reply[8]}"
                        )
                    raise ProtocolError(f"{link.name} answered {reply[:12].hex(' ')}, which is not Modbus")


STARTERS = {"command": Command, "trigger": Trigger, "prompt": Prompt}
