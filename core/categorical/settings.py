"""How the neighbours of a place are found and combined, in a map and in a simulation alike."""

from __future__ import annotations

from dataclasses import asdict, dataclass

from ..specs import categorical as specs


@dataclass(frozen=True)
class Settings:
    """These are as in `MCP`, and within the bounds of the jobs' specifications."""

    method: str = specs.METHOD.default
    neighbours: int | None = None
    search_radius: float | None = None
    directions: int | None = None

    def __post_init__(self) -> None:
        values = asdict(self)
        for one in specs.METHOD, specs.NEIGHBOURS, specs.SEARCH_RADIUS, specs.DIRECTIONS:
            one.checked(values[one.name])
