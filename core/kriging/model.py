"""All that a fit finds out, and that a model file keeps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .values.limits import Limits
from .values.transform import Transform
from .variograms.anchors import VariogramField, uniform_field


@dataclass(frozen=True)
class Model:
    """A `transform` from values to scores, and the variograms of those scores, `field`.

    It holds no points. `Kriging.fit` leaves one in `Kriging.model`, and takes one to use as it is.
    A `robust` model reins in extreme values, censors those at a limit, shrinks slopes, takes
    neighbours from all around and, unless it is stationary, lets their scatter scale the error.
    Any other gives textbook kriging.
    """

    field: VariogramField
    transform: Transform
    robust: bool = False

    def overall(self, points: np.ndarray) -> Model | None:
        """Return the model of `points` (n, 2) with the one variogram from which its local ones
        depart, or None if they were fitted one by one."""
        field = self.field
        if field.stationary or field.overall is None:
            return self if field.stationary else None
        uniform = uniform_field(points, field.shape, field.overall, field.widening)
        return replace(self, field=replace(uniform, correction=field.correction))

    def customary(self, limits: Limits) -> Model:
        """Return this model with `limits`, and with its sills in the transform's usual unit."""
        transform, factor = replace(self.transform, limits=limits).customary()
        return Model(
            self.field if factor == 1 else self.field.scaled(factor), transform, self.robust
        )
