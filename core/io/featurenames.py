"""What to call each feature of a user's layer."""

from __future__ import annotations

from .features import FeatureSource, Rows

_MAX_LENGTH = 60


def feature_names(source: FeatureSource, rows: Rows, field: str | None) -> list[str]:
    """Return each feature's cell in `field`, or else in the first field of short texts that tell
    the features apart, one with "name" in its own name first. `rows` hold all the fields."""
    if field:
        names = rows.columns[source.index(field)]
    else:
        fields = sorted(
            zip(source.fields, rows.columns), key=lambda f: "name" not in f[0].name.lower()
        )
        texts = (cells for one, cells in fields if one.kind is str and _are_names(cells))
        names = next(texts, [None] * len(rows.ids))
    return [f"Feature {id_}" if n in (None, "") else str(n) for n, id_ in zip(names, rows.ids)]


def _are_names(cells: list[str | None]) -> bool:
    texts = [cell for cell in cells if cell]
    plain = all(len(text) <= _MAX_LENGTH and "((" not in text for text in texts)
    return plain and 2 * len(set(texts)) > len(cells)
