"""All that a fit finds out, and that a model file keeps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .anchors import VariogramField
from .transform import Transform
from .variogram import Variograms


@dataclass(frozen=True)
class Model:
    """A `transform` from values to scores, and the variograms of those scores, `field`.

    It holds no points. `Kriging.fit` leaves one in `Kriging.model`, and takes one to use as it is.
    """

    field: VariogramField
    transform: Transform

    def structures(self, places: np.ndarray) -> list[Variograms]:
        """Return the variograms at `places` (n, 2) of the independent fields that add up to the
        scores. The first has the nugget."""
        return self.field.at(places).structures
