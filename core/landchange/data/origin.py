"""What a saved model remembers of its calibration maps, so that it need not be told again."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from .landscape import Landscape


@dataclass(frozen=True)
class Origin:
    """The `year` of the later map, the codes that were `ignored`, and the names of regions."""

    year: float | None = None
    ignored: tuple[int, ...] = ()
    region_names: dict[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, past: Landscape, year: float | None) -> Origin:
        return cls(year, past.land.ignored, past.regions.legend.names if past.regions else {})

    def state(self) -> dict[str, Any]:
        names = list(self.region_names.items())
        return {"year": self.year, "ignored": list(self.ignored), "region_names": names}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Origin:
        return cls(
            None if state["year"] is None else float(state["year"]),
            tuple(map(int, state["ignored"])),
            {int(code): str(name) for code, name in state["region_names"]},
        )
