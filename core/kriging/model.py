"""All that a fit finds out, and that a model file keeps."""

from __future__ import annotations

from dataclasses import dataclass

from .values.transform import Transform
from .variograms.anchors import VariogramField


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
