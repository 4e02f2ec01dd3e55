"""Kriging models in files."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..geo.projection import Projection
from ..io.modelfile import load_model, save_model
from ..progress import Progress
from .model import Model
from .values.limits import Limits
from .values.transform import KINDS
from .variograms.anchors import VariogramField, span
from .variograms.correlation import SHAPES

_KIND = "kriging"


@dataclass(frozen=True)
class SavedModel:
    """A model, the `projection` of its distances, and its `variable` and `covariates`.

    It holds no points: it is applied to whichever are given with it.
    """

    model: Model
    projection: Projection
    variable: str
    covariates: list[str]

    @property
    def method(self) -> str:
        """The method that its variograms stand for."""
        field = self.model.field
        return "published" if field.published else "stationary" if field.stationary else "tuned"

    def check(
        self, points: np.ndarray, variable: str, covariates: list[str], progress: Progress
    ) -> None:
        """Warn if the model was fitted to other data than these."""
        if variable.casefold() != self.variable.casefold():
            progress.warn(
                f"The model was fitted to the field {self.variable}, not {variable}. Unless they "
                "measure the same thing, the error bars will be wrong."
            )
        if len(covariates) != len(self.covariates):
            progress.warn(
                f"The model was fitted with {len(self.covariates)} covariates, and now there are "
                f"{len(covariates)}. For true error bars, fit it with the same ones."
            )
        field = self.model.field
        gap = np.linalg.norm(field.anchors - points.mean(axis=0), axis=1).min()
        if gap > span(points) + max(span(field.anchors), field.bandwidth):
            progress.warn("The points lie far from where the model was fitted. Check their CRS.")

    def save(self, path: Path) -> None:
        transform = self.model.transform
        content = {
            "variograms": asdict(self.model.field),
            "transform": {"kind": transform.kind, "numbers": transform.numbers},
            "limits": np.array(transform.limits),
            "robust": self.model.robust,
            "plane": {"crs": self.projection.crs, "centre": self.projection.centre},
            "variable": self.variable,
            "covariates": self.covariates,
        }
        save_model(path, _KIND, content)

    @staticmethod
    def load(path: Path) -> SavedModel:
        return load_model(path, _KIND, _build)


def _build(content: dict[str, Any], version: int) -> SavedModel:
    field = VariogramField(**content["variograms"])
    limits, robust = Limits(), False
    if version >= 2:
        limits, robust = Limits(*map(float, content["limits"])), bool(content["robust"])
    transform = KINDS[content["transform"]["kind"]](content["transform"]["numbers"], limits)
    with np.errstate(all="ignore"):
        variograms = field.at(field.anchors)
        scales = np.log([field.bandwidth, field.radius, *field.widening_at(np.linspace(0, 2, 50))])
        numbers = [variograms.logs(), transform.backward(np.zeros(1)), scales]
    if field.shape not in SHAPES or not len(field.anchors):
        raise ValueError("it holds no known variogram")
    if not (all(np.isfinite(each).all() for each in numbers) and limits.low < limits.high):
        raise ValueError("its parameters are out of range")
    crs, centre = content["plane"]["crs"], content["plane"]["centre"]
    projection = Projection(
        str(crs), None if centre is None else (float(centre[0]), float(centre[1]))
    )
    covariates = [str(name) for name in content["covariates"]]
    return SavedModel(
        Model(field, transform, robust), projection, str(content["variable"]), covariates
    )
