import asyncio

import pytest

from support.wire import HOST, dribble, serving, until_failure
from wakesurvey.devices import wire_log
from wakesurvey.devices.clock import Clock
from wakesurvey.devices.errors import LinkLost, ProtocolError
from wakesurvey.devices.links import modbus
from wakesurvey.devices.slow import SlowConfig
from wakesurvey.devices.slow.modbus import ModbusSlow


@pytest.mark.parametrize(
    ("keys", "raw", "value", "si"),
    [
        ({"unit": "degC", "scale": 0.1}, 175, 290.65, "K"),
        ({"unit": "°F"}, 212, 373.15, "K"),
        ({"unit": "°C", "scale": 2.5, "offset": -10}, 12, 293.15, "K"),  # 4 to 20 mA for 0 to 40 °C
        ({"unit": "psi"}, 14.69595, 101325, "Pa"),
        ({"unit": "rpm"}, 600, 10, "Hz"),
    ],
)
def test_values_are_si_and_the_raw_reading_is_kept(keys, raw, value, si):
    config = SlowConfig(u95=0.1, **keys)
    assert config.sample(raw) == (pytest.approx(value), raw)
    assert config.stream().columns[0].unit == si


async def test_a_float_with_its_words_swapped_is_refused():
    async def script(reader, writer):
        writer.write((await reader.readexactly(12))[:2] + bytes.fromhex("0000 0007 01 03 04 0000 418c"))
        await reader.read()

    async with serving(script) as port:
        config = ModbusSlow.Config(host=HOST, port=port, unit="°C", u95=0.1, timeout_s=30)
        _, error = await until_failure(ModbusSlow(config, Clock()))
    assert isinstance(error, ProtocolError) and '17.5 with "little"' in str(error)


async def test_the_link_writes_logs_each_byte_once_and_does_not_reconnect(tmp_path):
    requests = []

    async def script(reader, writer):
        requests.append(await reader.readexactly(17))
        await dribble(writer, requests[0][:2] + bytes.fromhex("0000 0006 01 10 1388 0002"), 5)

    with wire_log.writing_to(tmp_path / "log") as log, wire_log.using(log):
        async with serving(script) as port, modbus.connect("it", HOST, port, 1, 30) as link:
            await link.write(5000, [0x4120, 0])
            while link._client.connected:
                await asyncio.sleep(0.003)
            with pytest.raises(LinkLost, match="closed the connection"):
                await link.read(0, 1)
    assert [each[2:].hex() for each in requests] == ["0000000b011013880002" + "0441200000"]
    entries = [line.split() for line in (tmp_path / "log").read_text().splitlines()]
    assert [sum(int(each[2]) for each in entries if each[1] == way) for way in "><"] == [17, 12]
