"""Homing: the check of its way, the searches for switches, and the edges that a position check compares."""

import asyncio
import math
import random
from collections.abc import Awaitable, Callable, Mapping, Sequence
from functools import partial

from wakesurvey.daemon.motion.drive import Drive
from wakesurvey.daemon.motion.home_switch import Edge, Search, blind_search, find_edge, search_from, shortened
from wakesurvey.daemon.motion.last_known import Region
from wakesurvey.daemon.safety.detours import moved
from wakesurvey.daemon.safety.swept_volume import Sweep
from wakesurvey.daemon.safety.workspace import UnsafeMove, Workspace
from wakesurvey.devices.errors import Refused
from wakesurvey.devices.traverse import AXES, BoundedSearch, EdgeFinder, Position, Reading

_SEARCH_S = 600.0


class Homing:
    """Homes one drive, by searches that are all bounded.

    One may go `margin` [m or rad] past where the switch should be, and `spare` into a volume's clearance.
    """

    def __init__(
        self,
        drive: Drive,
        limits: Sequence[tuple[float, float]],
        margin: float,
        spare: float,
        drift_limit: float,
    ) -> None:
        self.drive, self._limits, self._margin, self._spare = drive, limits, margin, spare
        self.drift_limit = drift_limit
        self.is_clear: Callable[[Region], bool] = lambda _: True
        """The test of a search's way, which is set before each homing or check. It may be slow."""
        self._mechanism, self._outbox = drive.mechanism, drive.inlet.outbox

    @property
    def edges(self) -> dict[str, Edge]:
        """Where homing found each axis's switch."""
        kept = self._outbox.notes.get(f"{self._mechanism.note}_edges", {})
        return {axis: Edge(*values) for axis, values in kept.items()}

    def keep_edges(self, edges: Mapping[str, Edge]) -> None:
        self._outbox.note(f"{self._mechanism.note}_edges", {axis: list(edge) for axis, edge in edges.items()})

    @property
    def missing_switch(self) -> str:
        """The axis whose search for its switch failed, until a homing has succeeded; else empty."""
        return str(self._outbox.notes.get(f"{self._mechanism.note}_missing_switch", ""))

    def marks(self, axis: int) -> list[float]:
        """Return the axis's home, and its switch's edge if that has been found."""
        edge = self.edges.get(self._mechanism.axes[axis])
        return [self.drive.driver.home[axis], *([edge.first] if edge else [])]

    def distrust(self) -> None:
        """Forget all that rested on the drive's counts."""
        self.drive.forget_home()
        self.drive.last_known.distrust()
        self.keep_edges({})

    async def home(self, is_blind: bool) -> None:
        """Home each axis. With `is_blind` the last known position is not believed, so searches go far."""
        drive, link, last_known = self.drive, self.drive.link, self.drive.last_known
        await drive.at_rest()
        region = None if is_blind else last_known.region
        drive.forget_home()
        if region is None:
            last_known.distrust()
        await link.set_reference(0)
        edges = {}
        with drive.untracked():
            for axis in drive.home_order:
                home = drive.driver.home[axis]
                search = await self._search(axis, region)
                if region:  # If the search fails, it may have ended anywhere within its bounds.
                    last_known.keep(region.widened(axis, *search))
                await self._home_axis(axis, search)
                region = region and region.at(axis, home)
                if isinstance(link, EdgeFinder):
                    # Not only at the check: a servo's home is an index, which moves with a slipping coupling.
                    name = self._mechanism.axes[axis]
                    # Home is within a motor's turn of the switch, but only a homing tells how far.
                    edges[name] = await self._find_edge(axis, name not in self.edges or is_blind, region)
                    await self._back_home(axis)
                if region:
                    last_known.keep(region)
        reference = random.randrange(1, 2**31)
        await link.set_reference(reference)
        self.keep_edges(edges)
        self._note_missing("")
        last_known.keep_former(None)
        self._outbox.note(self._mechanism.note, reference)
        await drive.read()

    def require_edges(self) -> None:
        """Raise ValueError unless `drift` can be measured."""
        drive, name = self.drive, self._mechanism.name
        if not isinstance(drive.link, EdgeFinder):
            raise ValueError(
                f"{name}'s driver cannot find a home switch's edge, so it cannot check a position: "
                "it needs the methods of EdgeFinder (docs/api.md)"
            )
        if not drive.is_homed:
            raise ValueError(f"there is no count to check: {self._mechanism.not_homed}")
        if any(self._mechanism.axes[axis] not in self.edges for axis in drive.home_order):
            raise ValueError(f"{name}'s last homing left nothing to compare with: run `wakesurvey home`")

    async def drift(self, axis: int, is_blind: bool) -> tuple[float, float]:
        """Go home by the axis's switch. Return what it reads less where it is, and the 95 % uncertainty."""
        here = Region.around((await self.drive.at_rest()).position)
        self.require_edges()
        edge, name = await self._find_edge(axis, is_blind, here), self._mechanism.axes[axis]
        if not edge.resolution:
            raise Refused(
                f"{name} read the same on both sides of its home switch, so its count tells nothing"
            )
        drift, u95 = edge.less(self.edges[name])
        await self._back_home(axis, drift)
        return drift, u95

    async def _home_axis(self, axis: int, search: Search) -> None:
        link = self.drive.link
        try:
            await self._seek(axis, search, partial(link.start_homing, axis), True)
            await link.finish_homing(axis)
        except Refused:
            self._note_missing(self._mechanism.axes[axis])
            raise

    async def _find_edge(self, axis: int, is_blind: bool, region: Region | None) -> Edge:
        """Find an axis's edge. `region` is where the probe stands, if that is known of all the axes."""
        link, start, name = self.drive.link, await self.drive.at_rest(), self._mechanism.axes[axis]
        assert isinstance(link, EdgeFinder)
        last: Reading | None = None

        async def cross(share: float) -> tuple[Reading, bool]:
            nonlocal last
            here = (last or start).position[axis]
            if last:  # It has just been crossed.
                search = Search(-self._margin, self._margin)
            elif is_blind:
                search = await self._search(axis, None)
            else:
                search = search_from(here, here, self.marks(axis), self._margin)
            if region and not is_blind:
                search = await self._within_clear(axis, region.at(axis, here), search)
            if region and not self.drive.is_homed:
                self.drive.last_known.keep(region.at(axis, here).widened(axis, *search))
            last = await self._seek(axis, search, partial(link.start_edge_search, axis, share), False)
            if last.reference != start.reference:
                raise Refused(f"the controller was reset; {self._mechanism.not_homed}")
            return last, await link.finish_edge_search(axis)

        try:
            return await find_edge(cross, axis, name)
        except Refused:
            if last is None or last.reference == start.reference:
                self._note_missing(name)
            raise

    async def _search(self, axis: int, region: Region | None) -> Search:
        if region is None:
            return blind_search(self._limits[axis], self.drive.driver.home[axis], self._margin)
        search = search_from(region.low[axis], region.high[axis], self.marks(axis), self._margin)
        return await self._within_clear(axis, region, search)

    async def _within_clear(self, axis: int, region: Region, search: Search) -> Search:
        def is_clear(travel: float) -> bool:
            # The whole region cannot move that far: the switch stops what starts nearer to it.
            edge = region.high[axis] if travel < 0 else region.low[axis]
            is_homeward = (self.drive.driver.home[axis] - edge) * travel > 0
            start = edge if is_homeward else region.low[axis] if travel < 0 else region.high[axis]
            return self.is_clear(region.reaching(axis, start + travel))

        return await asyncio.to_thread(shortened, search, is_clear, self._spare)

    async def _seek(
        self, axis: int, search: Search, start: Callable[[], Awaitable[None]], redefines: bool
    ) -> Reading:
        """Start a search, and watch it until the axis rests."""
        drive, link = self.drive, self.drive.link
        origin = (await drive.at_rest()).position[axis]
        if isinstance(link, BoundedSearch):
            await link.bound_search(axis, -search.back, search.forth)

        def watch(reading: Reading) -> None:
            here = reading.position[axis]
            # A controller may zero its count at the switch, before it has come to rest.
            is_zeroed = redefines and min(abs(here), abs(here - drive.driver.home[axis])) <= self._margin
            if not (is_zeroed or search.allows(here - origin)):
                raise Refused(
                    f"the home switch of {self._mechanism.axes[axis]} was not found where it should be, so "
                    f"the axis was stopped after {self._mechanism.show(abs(here - origin))}"
                )

        await drive.begin(start)
        return await drive.at_rest(_SEARCH_S, watch)

    async def _back_home(self, axis: int, drift: float = 0.0) -> None:
        """Go from the switch to home, up to a motor's turn away, where the next axis's way was checked."""
        here = await self.drive.at_rest()
        await self.drive.go(here, moved(here.position, axis, self.drive.driver.home[axis] + drift))

    def _note_missing(self, name: str) -> None:
        self._outbox.note(f"{self._mechanism.note}_missing_switch", name)


def check_way_home(workspace: Workspace, start: Region, homing: Homing) -> None:
    """Raise `UnsafeMove` if homing could come near a volume. It may be slow: call it off the event loop."""
    marks = [(axis, homing.marks(axis)) for axis in homing.drive.home_order]
    legs, here = [], start
    for axis, (home, *edge) in marks:
        legs += [(axis, here.reaching(axis, mark)) for mark in (home, *edge)]
        here = here.at(axis, home)
    # A position check seeks each switch twice: on its way, and again from home.
    legs += [(axis, here.reaching(axis, mark)) for axis, (_, *edge) in marks for mark in edge]
    for axis, leg in legs:
        if volume := workspace.volume_in_the_way(*leg):
            raise UnsafeMove(f"homing {AXES[axis]} would pass through or near keep-out volume {volume!r}")


def check_turn_home(sweep: Sweep, place: Position, start: Region | None, homing: Homing) -> None:
    """Raise `UnsafeMove` unless the rotary axes may seek their switches here.

    A roll's switch may lie either way round. Yaw and pitch are left out if nothing is known of them.
    """
    turn = start or Region.around((0.0, 0.0, 0.0))
    for axis in homing.drive.home_order:
        for mark in homing.marks(axis):
            turn = turn.reaching(axis, mark)
    sweep.check_turn(place, *turn.reaching(0, -math.pi).reaching(0, math.pi), is_homing=True)
