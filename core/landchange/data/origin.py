"""What a saved model remembers of its calibration maps, so that it need not be told again."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from .landscape import Landscape


@dataclass(frozen=True)
class Origin:
    """The `year` of the later map, the codes that were `ignored`, and the names of regions.

    `groups` lead from the code of a class to that of the group into which it was merged.
    """

    year: float | None = None
    ignored: tuple[int, ...] = ()
    region_names: dict[int, str] = field(default_factory=dict)
    groups: dict[int, int] = field(default_factory=dict)

    @classmethod
    def of(cls, past: Landscape, year: float | None) -> Origin:
        region_names = past.regions.legend.names if past.regions else {}
        return cls(year, past.land.ignored, region_names, dict(past.land.groups))

    def state(self) -> dict[str, Any]:
        return {
            "year": self.year,
            "ignored": list(self.ignored),
            "region_names": list(self.region_names.items()),
            "groups": list(self.groups.items()),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Origin:
        return cls(
            None if state["year"] is None else float(state["year"]),
            tuple(map(int, state["ignored"])),
            {int(code): str(name) for code, name in state["region_names"]},
            {int(code): int(group) for code, group in state.get("groups", ())},
        )
