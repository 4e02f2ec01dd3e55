"""What the user has said about the bandwidths."""

from __future__ import annotations

from dataclasses import dataclass

from ...errors import InputError
from ...specs.density import METHOD, SENSITIVITY

MIN_PLACES = 3


@dataclass(frozen=True)
class BandwidthRequest:
    """A method, with its k and alpha where they are not to be chosen."""

    method: str = METHOD.default
    bandwidth: float | None = None
    sensitivity: float | None = None

    def __post_init__(self) -> None:
        METHOD.checked(self.method)
        SENSITIVITY.checked(self.sensitivity)
        if self.bandwidth is not None and not 1e-30 < self.bandwidth < 1e30:
            raise InputError(f"The bandwidth is {self.bandwidth:g}. It must be a distance above 0.")

    @property
    def chooses_tuned(self) -> bool:
        """Whether the tuned method is left to choose k."""
        return self.method == "tuned" and self.bandwidth is None

    def for_places(self, count: int) -> BandwidthRequest:
        """Return what can be done with `count` places, and refuse too few."""
        if count < MIN_PLACES and self.bandwidth is None:
            raise InputError(
                f"Choosing a bandwidth needs points at {MIN_PLACES} or more different places, not "
                f"{count}. Add points, or give a bandwidth."
            )
        fixed = count < MIN_PLACES or self.method == "fixed"
        return BandwidthRequest("fixed", self.bandwidth, 0.0) if fixed else self
