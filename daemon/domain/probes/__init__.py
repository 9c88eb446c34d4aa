"""The kinds of probe: which channels of which streams make one. Part of the rig, and copied into each survey.

Importing a subclass of `Probe` here registers its kind. Only this folder knows the kinds apart.
"""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from wakesurvey.daemon.domain.probes.base import Probe as Probe
from wakesurvey.daemon.domain.probes.ldv import LdvProbe as LdvProbe
from wakesurvey.daemon.domain.probes.pitot import PitotProbe as PitotProbe
from wakesurvey.daemon.domain.probes.piv import PivProbe as PivProbe

if TYPE_CHECKING:  # So code must narrow it with isinstance before it uses what only one kind has.
    AnyProbe = Probe
else:
    AnyProbe = Annotated[reduce(or_, Probe.__subclasses__()), Field(discriminator="kind")]
    """The type of a field that holds a probe, which is read as the class that its `kind` names."""
