"""What the user has said about the bandwidths."""

from __future__ import annotations

from dataclasses import dataclass

from ...errors import InputError

METHODS = ("tuned", "published", "fixed")
MIN_SENSITIVITY = -3.0
MIN_PLACES = 3


@dataclass(frozen=True)
class BandwidthRequest:
    """A method, with its k and alpha where they are not to be chosen."""

    method: str = "tuned"
    bandwidth: float | None = None
    sensitivity: float | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"The method is {self.method!r}. Choose one of {', '.join(METHODS)}.")
        if self.bandwidth is not None and not 1e-30 < self.bandwidth < 1e30:
            raise InputError(f"The bandwidth is {self.bandwidth:g}. It must be a distance above 0.")
        if self.sensitivity is not None and not MIN_SENSITIVITY <= self.sensitivity <= 0:
            raise InputError(
                f"The sensitivity is {self.sensitivity:g}. It must lie between "
                f"{MIN_SENSITIVITY:g} and 0, so that kernels narrow where points crowd; -0.5 "
                "is usual."
            )

    def for_places(self, count: int) -> BandwidthRequest:
        """Return what can be done with `count` places, and refuse too few."""
        if count < MIN_PLACES and self.bandwidth is None:
            raise InputError(
                f"Choosing a bandwidth needs points at {MIN_PLACES} or more different places, not "
                f"{count}. Add points, or give a bandwidth."
            )
        fixed = count < MIN_PLACES or self.method == "fixed"
        return BandwidthRequest("fixed", self.bandwidth, 0.0) if fixed else self
