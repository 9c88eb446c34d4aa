"""One measured quantity as a surface over the propeller plane, for maps and slopes."""

import numpy as np

from wakesurvey.consumers.analysis.field import Floats
from wakesurvey.consumers.analysis.wake.model.field_model import FARTHEST, FieldModel, Fit
from wakesurvey.consumers.analysis.wake.model.interpolant import fit_splines


class Surface:
    """A field model with the values at its points. Places are (y, z) divided by the propeller's radius."""

    def __init__(self, model: FieldModel, values: Floats) -> None:
        self.model = model
        self._values = np.bincount(model.node, values) / np.bincount(model.node)

    @classmethod
    def through(
        cls, places: Floats, values: Floats, farthest: float = FARTHEST, model: Fit = fit_splines
    ) -> "Surface | None":
        """Return the surface through the points that have a value, or None if they span no area."""
        used = np.isfinite(values) & (np.hypot(*places.T) <= farthest)
        return cls(fitted, values[used]) if (fitted := model(places[used])) else None

    def at(self, places: Floats) -> Floats:
        """Return the surface at `places`, measured or not: the model's footprint tells which."""
        return self.model.at(np.hypot(*places.T), np.arctan2(*places.T), self._values)
