"""The paragraph of a report that says what was done, to cite from."""

from __future__ import annotations

from ...reporting.report import Report
from ...reporting.words import listed
from ..estimator import Kriging
from ..inputs import Measurements

METHOD_NAMES = {
    "tuned": "Locally stationary kriging",
    "published": "Locally stationary kriging, as published",
    "stationary": "Stationary kriging",
}
SHAPE_NAMES = {"matern": "Matérn", "gaussian": "Gaussian"}
_NAMED = 6  # Covariates.

_LOCAL = (
    "Crippa, L. and De Carlo, G. (2021). LocallyStationaryModels. Project report, Politecnico di "
    "Milano.",
    "Fouedjio, F., Desassis, N. and Rivoirard, J. (2016). A generalized convolution model and "
    "estimation for non-stationary random functions. Spatial Statistics 16, 35–52.",
)
VECCHIA = (
    "Vecchia, A. V. (1988). Estimation and model identification for continuous spatial processes. "
    "Journal of the Royal Statistical Society B 50, 297–312."
)
_MINKA = (
    "Minka, T. P. (2001). Expectation propagation for approximate Bayesian inference. Proceedings "
    "of the 17th Conference on Uncertainty in Artificial Intelligence, 362–369."
)
_MILA = (
    "Milà, C., Mateu, J., Pebesma, E. and Meyer, H. (2022). Nearest neighbour distance matching "
    "leave-one-out cross-validation for map validation. Methods in Ecology and Evolution 13, "
    "1304–1316."
)


def add_methods(report: Report, fitted: Kriging, data: Measurements, *, matched: bool) -> None:
    """Describe the fit, and its validation if that was `matched` to the places to predict."""
    field, transform = fitted.model.field, fitted.model.transform
    kind = "ordinary kriging"
    references: list[str] = []
    if not field.stationary:
        kind = "locally stationary kriging (Crippa and De Carlo 2021, after Fouedjio et al. 2016)"
        references += _LOCAL
    text = f"The field {data.variable} was interpolated from {len(fitted.sites.points):,} points "
    text += f"by {kind}"
    if names := fitted.design.names:
        text += f", with {listed(names, _NAMED)} as external drift"
        text += ", under a normal prior chosen by marginal likelihood" * fitted.model.robust
    nested = " of two nested structures" if field.nested else ""
    text += f". The {SHAPE_NAMES.get(field.shape, field.shape)} variogram{nested} was "
    if data.saved:
        text += "taken from a saved model."
    elif field.published:
        text += "fitted by weighted least squares to kernel-weighted sample variograms."
    else:
        text += "fitted, where not fixed," if fitted.settings.fixed.variogram else "fitted"
        text += " by restricted likelihood in the approximation of Vecchia (1988)."
        references.append(VECCHIA)
    if transform.kind != "none":
        scores = "normal scores" if transform.kind == "normal score" else "logarithms"
        scores = f"shifted {scores}" if transform.kind == "shifted log" else scores
        text += f" The values were kriged as {scores}, and the whole distribution transformed back."
    if fitted.scored.sides.any():
        text += " Values at a limit were treated as censored, by expectation propagation "
        text += "(Minka 2001)."
        references.append(_MINKA)
    if fitted.hot_spots:
        text += " Lone extremes were kept from the kriging, and mapped as patches of unknown size."
    if matched:
        text += " Accuracy was estimated by spatial cross-validation, which hid points in gaps "
        text += "like those around the places to predict (after Milà et al. 2022)."
        references.append(_MILA)
    report.methods(text, *references)
