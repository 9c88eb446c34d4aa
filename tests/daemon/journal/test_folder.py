"""Whatever is done to a journal's file, a message is replayed as it was published, or not at all."""

import asyncio
import shutil
from contextlib import closing, suppress
from types import SimpleNamespace

import pytest

from wakesurvey.daemon.journal.database import JournalDamaged
from wakesurvey.daemon.journal.folder import EARLIER, NAME, MarkFile, open_journal
from wakesurvey.daemon.journal.outbox import Outbox
from wakesurvey.daemon.journal.salvage import salvage
from wakesurvey.devices.clock import Clock

PAGE, COUNT, TOPICS = 16384, 120, ("a", "b")


async def publish(folder, count):
    """Return each message's three frames, as a subscriber saw them."""
    frames = []
    publisher = SimpleNamespace(send=lambda frame, *_, **__: frames.append(bytes(frame)))
    with (
        closing(MarkFile(folder)) as marks,
        closing(open_journal(folder, marks)) as journal,
        closing(Outbox(journal, publisher, Clock(), marks)) as outbox,
    ):
        running = asyncio.create_task(outbox.run())
        for number in range(count):
            outbox.add_event(TOPICS[number % 2], {"text": f"{number:04}" * (9000 if number == 50 else 300)})
        await outbox.committed()
        running.cancel()
    return in_threes(frames)


def in_threes(frames):
    return [tuple(frames[at : at + 3]) for at in range(0, len(frames), 3)]


def salvaged(path):
    """Return the messages, and whether any loss was told of."""
    found, after, is_told = [], 0, False
    while (replay := salvage(path, [], after, COUNT, 1 << 20)).through > after:
        found, after, is_told = found + in_threes(replay.frames), replay.through, is_told or replay.lost
    return found, bool(is_told) or after < COUNT


def fault_of(folder):
    with closing(MarkFile(folder)) as marks, closing(open_journal(folder, marks)) as journal:
        return journal.notes().get(EARLIER, {}).get("fault", "")


HARMS = {
    "zeroed": lambda sound, at: sound[:at] + bytes(PAGE) + sound[at + PAGE :],
    "one bit": lambda sound, at: sound[: at + 16000] + bytes([sound[at + 16000] ^ 4]) + sound[at + 16001 :],
    "another page": lambda sound, at: sound[:at] + sound[-PAGE:] + sound[at + PAGE :],
    "cut short": lambda sound, at: sound[: at + 100],
}


@pytest.mark.parametrize("harm", HARMS.values(), ids=HARMS)
async def test_damage_to_any_page_is_noticed_or_harmless(tmp_path, harm):
    published = await publish(tmp_path, COUNT)
    sound, kept = (tmp_path / NAME).read_bytes(), []
    for at in range(0, len(sound), PAGE):
        (folder := tmp_path / str(at)).mkdir()
        shutil.copy(tmp_path / "published.json", folder)
        (folder / NAME).write_bytes(harm(sound, at))
        with closing(MarkFile(folder)) as marks, closing(open_journal(folder, marks)) as journal:
            if earlier := journal.notes().get(EARLIER):
                assert journal.heads() == {}
            else:
                with suppress(JournalDamaged):
                    assert in_threes(journal.replay(TOPICS, 0, COUNT, 1 << 30).frames) == published
        found, is_told = salvaged(folder / (earlier["path"] if earlier else NAME))
        assert found == [each for each in published if each in found]
        assert is_told == (found != published)
        kept.append(len(found))
    assert min(kept) < COUNT
    if harm is HARMS["zeroed"]:  # A page holds about 12, and only the first two pages hold up all the rest.
        assert sorted(kept)[2] >= COUNT - 14


async def test_a_journal_is_replaced_if_it_has_gone_back_and_only_then(tmp_path):
    await publish(tmp_path, 2)
    copy, mark = (tmp_path / NAME).read_bytes(), (tmp_path / "published.json").read_bytes()
    await publish(tmp_path, 1)
    latest = (tmp_path / "published.json").read_bytes()
    for after_a_power_cut in (mark, b"", bytes(256), latest):
        (tmp_path / "published.json").write_bytes(after_a_power_cut)
        assert fault_of(tmp_path) == ""
    (tmp_path / NAME).write_bytes(copy)
    assert "put back from a copy" in fault_of(tmp_path)
    (tmp_path / NAME).unlink()
    assert fault_of(tmp_path) == ""
    (tmp_path / NAME).write_bytes(copy)
    assert "put back from a copy" in fault_of(tmp_path)
    assert len(list(tmp_path.glob(f"set-aside/*/{NAME}"))) == 2
