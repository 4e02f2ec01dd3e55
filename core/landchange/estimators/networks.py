"""Logistic regression and the multilayer perceptron: networks without and with a hidden layer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ...errors import InputError
from ...progress import Progress
from ...runtime.blas import matmul
from ...stats.logistic import log_loss, softmax
from .base import ColumnEstimator, State, affine, ascending, require, stored
from .pixels import Pixels, common_levels, level_index

MAX_LEVELS = 64  # Rarer categories get no input of their own.
MAX_DEVIATIONS = 1e6  # Keeps the scores finite whatever value arrives.
# The most rows of staying and of each transition that are trained on, which bounds the time.
_LOGISTIC_ROWS, _PERCEPTRON_ROWS = (200_000, 20_000), (100_000, 10_000)
_STOPPING_FOLDS = 7  # One of so many is held out, to tell when to stop.


@dataclass(frozen=True)
class Encoding:
    """Turns variables into inputs: standardised values, then an indicator for each category."""

    categorical: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray
    levels: list[np.ndarray]

    @classmethod
    def of(cls, pixels: Pixels) -> Encoding:
        values = pixels.variables[:, ~pixels.categorical].astype(np.float64)
        share = pixels.weights / pixels.weights.sum()
        mean = share @ values
        deviation = np.sqrt(share @ (values - mean) ** 2)
        codes = pixels.variables[:, pixels.categorical].T
        levels = [common_levels(column, pixels.weights, MAX_LEVELS) for column in codes]
        varies = np.ptp(values, axis=0) > 0
        return cls(
            pixels.categorical, mean, np.where(varies & (deviation > 0), deviation, 1), levels
        )

    def __len__(self) -> int:
        return len(self.mean) + sum(map(len, self.levels))

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        """Turn (d, n) variables into (inputs, n)."""
        scaled = (columns[~self.categorical] - self.mean[:, None]) / self.deviation[:, None]
        indicators = [
            level_index(levels, codes) == np.arange(len(levels))[:, None]
            for levels, codes in zip(self.levels, columns[self.categorical])
        ]
        return np.vstack([scaled.clip(-MAX_DEVIATIONS, MAX_DEVIATIONS), *indicators])


class LogLoss:
    """The weighted log loss of a network on some pixels, with a ridge on its coefficients."""

    def __init__(self, pixels: Pixels, encoding: Encoding, sizes: list[int], ridge: float) -> None:
        self.inputs = encoding(pixels.variables.T)
        self.outcome = pixels.outcome
        self.sizes = sizes
        # The loss per changed pixel has a curvature near 1, however rare change is.
        totals = pixels.totals()
        unit = max(totals.sum() - totals.max(), pixels.weights.min())
        self.weights = pixels.weights / unit
        self.ridge = ridge / unit

    def layers(self, flat: np.ndarray) -> list[np.ndarray]:
        """Cut the parameters into a matrix for each layer, whose last column is the bias."""
        shapes = [(after, before + 1) for before, after in zip(self.sizes, self.sizes[1:])]
        parts = np.split(flat, np.cumsum([rows * columns for rows, columns in shapes]))
        return [part.reshape(shape) for part, shape in zip(parts, shapes)]

    def __call__(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the loss and its gradient."""
        layers = self.layers(flat)
        signals = [self.inputs]
        for layer in layers[:-1]:
            signals.append(np.maximum(matmul(layer[:, :-1], signals[-1]) + layer[:, -1:], 0))
        scores = matmul(layers[-1][:, :-1], signals[-1]) + layers[-1][:, -1:]
        loss, error = log_loss(scores, self.outcome, self.weights)
        gradients = []
        for layer, signal in zip(layers[::-1], signals[::-1]):
            slopes = layer[:, :-1]
            loss += self.ridge / 2 * (slopes**2).sum()
            by_slope = matmul(error, signal.T) + self.ridge * slopes
            gradients.append(np.c_[by_slope, error.sum(axis=1)])
            if signal is not self.inputs:
                error = matmul(slopes.T, error) * (signal > 0)
        return loss, np.concatenate([gradient.ravel() for gradient in gradients[::-1]])


class Network(ColumnEstimator):
    """Rectified linear layers that end in a softmax over staying and each transition."""

    encoding: Encoding
    layers: list[np.ndarray]

    def _predict(self, columns: np.ndarray) -> np.ndarray:
        signal = self.encoding(columns)
        for layer in self.layers[:-1]:
            signal = np.maximum(affine(layer[:, :-1], layer[:, -1], signal), 0)
        return softmax(affine(self.layers[-1][:, :-1], self.layers[-1][:, -1], signal))[1:]

    def _state(self) -> State:
        return {
            "mean": self.encoding.mean,
            "deviation": self.encoding.deviation,
            "levels": self.encoding.levels,
            "layers": self.layers,
        }

    def _restore(self, state: State) -> None:
        continuous = int((~self.categorical).sum())
        self.encoding = Encoding(
            self.categorical,
            stored(state["mean"], np.float64, continuous),
            stored(state["deviation"], np.float64, continuous),
            [ascending(levels) for levels in state["levels"]],
        )
        require((self.encoding.deviation > 0).all(), "the deviations")
        require(len(self.encoding.levels) == self.categorical.sum(), "the categories")
        self.layers = []
        size = len(self.encoding)
        for layer in state["layers"]:
            self.layers.append(stored(layer, np.float64, None, size + 1))
            size = len(layer)
        require(self.layers and size == self.transitions + 1, "the layers")


def _log_shares(pixels: Pixels) -> np.ndarray:
    totals = pixels.totals()
    return np.log(np.maximum(totals / totals.sum(), 1e-12))


class LogisticRegression(Network):
    """Multinomial logistic regression, with a ridge worth one pixel.

    The log odds of each transition against staying are linear in the standardised variables.

    Parameters
    ----------
    seed
        It picks the rows of a large sample.

    Examples
    --------
    >>> distance = np.arange(1000.0)[:, None]
    >>> estimator = LogisticRegression().fit(distance, distance[:, 0] < 200)
    >>> (estimator.predict([[50], [900]])[:, 0] > 0.5).tolist()
    [True, False]
    """

    title = "Logistic regression"

    def _fit(self, pixels: Pixels, progress: Progress) -> None:
        pixels = pixels.thinned(*_LOGISTIC_ROWS, np.random.default_rng(self.seed))
        self.encoding = Encoding.of(pixels)
        sizes = [len(self.encoding), self.transitions + 1]
        loss = LogLoss(pixels, self.encoding, sizes, ridge=1.0)
        start = np.c_[np.zeros(sizes[::-1]), _log_shares(pixels)].ravel()
        found = minimize(
            loss,
            start,
            jac=True,
            method="L-BFGS-B",
            callback=lambda _: progress.check(),
            options={"maxiter": 300, "ftol": 1e-9},
        )
        self.layers = loss.layers(found.x)

    def settings(self, names: Sequence[str], outcomes: Sequence[str] = ()) -> list[tuple[str, str]]:
        slopes = self.layers[0][1:] - self.layers[0][0]
        continuous = [name for name, coded in zip(names, self.categorical) if not coded]
        return [
            (
                f"Log odds of {self._outcome_name(outcome, outcomes)}, per standard deviation",
                "; ".join(f"{name} {slope:+.2f}" for name, slope in zip(continuous, row)),
            )
            for outcome, row in enumerate(slopes, 1)
            if continuous
        ]


class Perceptron(Network):
    """A network with one hidden layer of rectified units (Mazy and Longaretti 2022, Appendix E).

    Parameters
    ----------
    seed
        It sets the first coefficients, and picks the rows to train on and to hold out.
    nodes
        The number of hidden units.

    Examples
    --------
    >>> distance = np.arange(1000.0)[:, None]
    >>> estimator = Perceptron().fit(distance, distance[:, 0] < 200)
    >>> (estimator.predict([[50], [900]])[:, 0] > 0.5).tolist()
    [True, False]
    """

    title = "Multilayer perceptron"
    # At most so many rounds of so many iterations, and so many rounds past the best so far.
    ROUNDS, ITERATIONS, PATIENCE = 15, 20, 3

    def __init__(self, seed: int = 0, *, nodes: int = 10) -> None:
        super().__init__(seed)
        if nodes < 1:
            raise InputError(f"The perceptron needs at least one hidden node, not {nodes}.")
        self.nodes = nodes

    def _fit(self, pixels: Pixels, progress: Progress) -> None:
        random = np.random.default_rng(self.seed)
        pixels = pixels.thinned(*_PERCEPTRON_ROWS, random)
        self.encoding = Encoding.of(pixels)
        sizes = [len(self.encoding), self.nodes, self.transitions + 1]
        hidden = random.normal(0, (len(self.categorical) + 1) ** -0.5, (self.nodes, sizes[0] + 1))
        output = np.c_[random.normal(0, 0.1, (sizes[2], self.nodes)), _log_shares(pixels)]
        flat = best = np.r_[hidden.ravel(), output.ravel()]

        # Training stops once the loss on held-out blocks has ceased to fall.
        held = pixels.folds(_STOPPING_FOLDS, random) == 0
        if held.all() or not held.any():
            held = training = np.ones(len(pixels), bool)
        else:
            training = ~held
        loss = LogLoss(pixels.take(training), self.encoding, sizes, ridge=1.0)
        held_loss = LogLoss(pixels.take(held), self.encoding, sizes, ridge=0.0)
        history = [np.inf]
        while len(history) <= min(self.ROUNDS, int(np.argmin(history)) + self.PATIENCE):
            flat = minimize(
                loss,
                flat,
                jac=True,
                method="L-BFGS-B",
                callback=lambda _: progress.update((len(history) - 1) / self.ROUNDS),
                options={"maxiter": self.ITERATIONS},
            ).x
            history.append(held_loss(flat)[0])
            if history[-1] == min(history):
                best = flat
        self.layers = loss.layers(best)

    def _restore(self, state: State) -> None:
        super()._restore(state)
        self.nodes = len(self.layers[0])

    def settings(self, names: Sequence[str], outcomes: Sequence[str] = ()) -> list[tuple[str, str]]:
        return [("Hidden nodes", str(self.nodes))]
