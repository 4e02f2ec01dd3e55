"""The odds of every transition, from a map's own pattern, its drivers and its last change."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, astuple, dataclass, replace
from typing import ClassVar, NamedTuple, Optional

import numpy as np

from ...progress import Progress
from ..data.landscape import Block, Group, Landscape
from ..data.maps import NONE
from ..data.nearness import framed
from ..estimators.axes import Axis
from ..estimators.base import State, require, stored
from ..estimators.odds import Odds
from ..probability.scoring import Scored, Scoring
from .focal import BIN_DISTANCES, BIN_SHARES, MARGIN, RADII, WHOLE, FocalStrip, Spots
from .history import History
from .pooling import memberships
from .terms import GIVEN, NEW, OLD, Terms

# A transition, by the codes of its region, its old class and its new class.
Key = tuple[Optional[int], int, int]

# The radii within which shares enter by their logarithm. Each has a prior share added, so that a
# few pixels do not make a hot spot.
ADJACENT, NEAR, MIDDLE, WIDE = 1, 3, 15, 31
_PRIOR_SHARES = {ADJACENT: 0.05, NEAR: 0.03, MIDDLE: 0.005, WIDE: 0.003}
_MAX_LOG_ODDS = 60
REMOTE = 0.05  # Land is remote where other classes have less than this share within WIDE.
_NOVELTY_POWER = 4  # Of the share of a class that is new. Up to a half, it hardly matters.


@dataclass(frozen=True)
class Weights:
    """How much each part counts in the log odds. These defaults take the fit at its word.

    `pattern` and `drivers` are what was fitted. `nearness` is minus the log distance to the new
    class, and `abundance` its log share farther out. `near_gains`, `wide_gains` and `near_losses`
    are log ratios to the map's average: of the new class's recent gains, and of the old class's
    losses. `unsettled` is 1 where the pixel has just changed, and `undoing` where it then left
    the new class. `remoteness` counts against land deep inside its class, where the fit knows too
    little to start a new frontier. If nearly all of the old class is new, little of it was there
    to learn from, and its odds are flattened by up to `novelty`.

    The rest come from a series, as log shares of the time that the pixel or those adjacent spent in
    other classes: `away` in any, `returning` only if the last was the new class.
    """

    pattern: float = 1.0
    drivers: float = 1.0
    nearness: float = 0.0
    abundance: float = 0.0
    near_gains: float = 0.0
    wide_gains: float = 0.0
    near_losses: float = 0.0
    unsettled: float = 0.0
    undoing: float = 0.0
    remoteness: float = 0.0
    novelty: float = 0.0
    away: float = 0.0
    near_away: float = 0.0
    returning: float = 0.0
    near_returning: float = 0.0

    def towards(self, other: Weights, share: float) -> Weights:
        return Weights(*(a + share * (b - a) for a, b in zip(astuple(self), astuple(other))))

    def plus(self, other: Weights, times: float) -> Weights:
        return Weights(*(a + times * b for a, b in zip(astuple(self), astuple(other))))


@dataclass(frozen=True)
class PooledModel:
    """Coefficients of `terms`: each `fitted` transition's, and `shared` effects for the others.

    `fitted` also holds the mean columns of the transition's change, (2, size), and `centre` those
    of all change. The largest transitions have `detailed` odds of the variables in `drivers`, which
    replace the curves of those. `codes` are the classes that places stand for. `history` is the
    change between the two calibration maps, and `flicker` that in a whole series.
    """

    codes: tuple[int, ...]
    terms: Terms
    shared: np.ndarray
    centre: np.ndarray
    fitted: dict[Key, np.ndarray]
    columns: list[int]
    drivers: list[int]
    detailed: dict[Key, Odds]
    weights: Weights
    history: History
    flicker: History | None = None
    automatic: ClassVar[bool] = True

    def scoring(
        self,
        start: Landscape,
        asked: dict[Group, list[int]],
        regions: list[int | None],
        progress: Progress,
    ) -> Scoring:
        land, history = start.land, self.history.on(start.land, self.codes)
        transitions = {
            (region, old): {
                new: self._transition((regions[region], land.codes[old], land.codes[new]))
                for new in targets
            }
            for (region, old), targets in asked.items()
        }
        turnover = np.array(history.turnover(land), np.float32)
        score = _BlockOdds(
            transitions, self.terms, self.columns, self.drivers, self.weights, *turnover
        )
        # The series holds the answer for a run from the earlier map, on which no change shows.
        is_earlier = len(self.history.cells) and not len(history.cells)
        flicker = self.flicker.on(land, self.codes) if self.flicker and not is_earlier else None
        blocks = (
            _Task(
                block,
                framed(land, rows, MARGIN),
                history.framed(rows, MARGIN)[0],
                flicker.framed(rows, MARGIN) if flicker else None,
            )
            for block, rows in zip(start.blocks(), land.blocks())
        )
        return Scoring(asked, score, blocks, are_odds=True)

    def later(self) -> PooledModel:
        """Where land changed last counts for one period. On real maps it misled after that."""
        return replace(self, history=self.history.forgotten())

    def _transition(self, key: Key) -> _Transition:
        if key in self.fitted:
            curves = self.terms.curves(*self.fitted[key])
        else:
            old, new = ((*self.codes, code).index(code) for code in key[1:])
            members = memberships([(old, new)], len(self.codes))[0]
            curves = self.terms.curves(members @ self.shared, self.centre)
        given = {}
        for index, (column, curve) in enumerate(zip(self.columns, curves[GIVEN])):
            if column not in self.drivers:
                given[index] = curve * self.weights.pattern
            elif key not in self.detailed:
                given[index] = curve * self.weights.drivers
        curves = [curve * self.weights.pattern for curve in curves]
        curves[NEW][-1] -= self.weights.nearness * np.log(BIN_DISTANCES)
        middle = RADII.index(MIDDLE)
        curves[NEW][middle] += self.weights.abundance * _log_ratio(BIN_SHARES[middle], 1.0, MIDDLE)
        others = _log_ratio(1 - BIN_SHARES[RADII.index(WIDE)], REMOTE, WIDE)
        curves[OLD][RADII.index(WIDE)] += self.weights.remoteness * np.minimum(others, 0)
        return _Transition(curves[OLD], curves[NEW], given, self.detailed.get(key))

    def description(self) -> str:
        text = (
            "the odds of each transition were estimated by an additive logistic model of the focal "
            "shares of its two classes within 1 to 63 cells and of the distance to the new class. "
            "All transitions were fitted together, with partial pooling by class."
        )
        if self.detailed:
            text += (
                f" For the {len(self.detailed)} largest, the drivers' part was a product of kernel "
                "density ratios, with bandwidths chosen by spatial cross-validation."
            )
        if self.weights.nearness:
            text += (
                " For the next period, the odds from the pattern were raised to the power "
                f"{self.weights.pattern:.2g}, and favoured nearness to the new class, places where "
                "change had run ahead of the map's average, and pixels that had just changed."
            )
        if self.flicker:
            text += (
                " Pixels were expected to return to classes that they and their neighbours had on "
                "the further maps, the more so the more often that had happened."
            )
        return text

    def state(self) -> State:
        pattern = {
            "axes": [axis.state() for axis in self.terms.axes],
            "shared": self.shared,
            "centre": self.centre,
            "keys": list(self.fitted),
            "own": np.reshape(list(self.fitted.values()), (-1, 2, self.terms.size)),
            "columns": self.columns,
            "drivers": self.drivers,
            "detailed": [[key, odds.state()] for key, odds in self.detailed.items()],
            "weights": asdict(self.weights),
            "history": self.history.state(),
            "flicker": self.flicker.state() if self.flicker else None,
        }
        return {"pattern": pattern}

    @classmethod
    def from_state(cls, state: State, codes: tuple[int, ...], variables: int) -> PooledModel:
        terms = Terms([Axis.from_state(axis) for axis in state["axes"]])
        columns, drivers = (
            [range(variables).index(column) for column in state[name]]
            for name in ("columns", "drivers")
        )
        require(len(columns) == len(terms.axes), "the variables")
        fitted = stored(state["own"], float, len(state["keys"]), 2, terms.size)
        return cls(
            codes,
            terms,
            stored(state["shared"], float, 1 + 2 * len(codes), terms.size),
            stored(state["centre"], float, terms.size),
            dict(zip(map(tuple, state["keys"]), fitted)),
            columns,
            drivers,
            {tuple(key): Odds.from_state(odds, len(drivers)) for key, odds in state["detailed"]},
            Weights(**{name: stored(w, float).item() for name, w in state["weights"].items()}),
            History.from_state(state["history"], len(codes)),
            History.from_state(state["flicker"], len(codes)) if state.get("flicker") else None,
        )


class _Transition(NamedTuple):
    """Weighted curves: about the old class, about the new one, and of some given variables."""

    old: list[np.ndarray]
    new: list[np.ndarray]
    given: dict[int, np.ndarray]
    detailed: Odds | None


class _Task(NamedTuple):
    """A block, and with a margin its `classes`, the `former` ones, and a series' History."""

    block: Block
    classes: np.ndarray
    former: np.ndarray
    flicker: tuple[np.ndarray, np.ndarray] | None


@dataclass(frozen=True)
class _BlockOdds:
    """`gained` and `lost` are each class's turnover on the whole map."""

    transitions: dict[Group, dict[int, _Transition]]
    terms: Terms
    columns: list[int]
    drivers: list[int]
    weights: Weights
    gained: np.ndarray
    lost: np.ndarray

    def __call__(self, task: _Task) -> Iterator[Scored]:
        block, strip, former = task.block, FocalStrip(task.classes), task.former.ravel()
        cells, spots, odds = {}, {}, {}
        for group, members, values in block.groups():
            if group in self.transitions:
                cells[group], spots[group] = members, strip.spots(members - block.first_cell)
                odds[group] = self._of_variables(group, values)
        # Class by class, so that only one class's focal sums are in memory.
        for place in sorted({place for group in odds for place in (group[1], *odds[group])}):
            present = strip.classes == place
            sums = strip.sums(present)
            if losers := [group for group in odds if group[1] == place]:
                losses = strip.sums(former == place, NEAR)
                for group in losers:
                    self._add_old(group, odds[group], spots[group], sums, losses)
            if winners := [group for group in odds if place in odds[group]]:
                gains = strip.sums(present & (former != NONE), WIDE)
                around = sums, gains, strip.squared_distances(present)
                for group in winners:
                    self._add_new(group, place, odds[group][place], spots[group], *around)
        for group, of_targets in odds.items():
            self._add_last_change(group, of_targets, strip.inside(former).take(spots[group].places))
        if task.flicker:
            self._add_flicker(odds, spots, strip, *map(np.ravel, task.flicker))
        for group, members in cells.items():
            logs = np.array(list(odds.pop(group).values()))
            yield (
                group,
                members,
                np.exp(logs.clip(-_MAX_LOG_ODDS, _MAX_LOG_ODDS, out=logs), out=logs),
            )

    def _of_variables(self, group: Group, values: np.ndarray) -> dict[int, np.ndarray]:
        """Return each target's log odds by the landscape's variables."""
        bins, drivers = self.terms.given_bins(values[:, self.columns]), values[:, self.drivers].T
        odds = {}
        for target, transition in self.transitions[group].items():
            odds[target] = np.zeros(len(values), np.float32)
            for index, curve in transition.given.items():
                odds[target] += curve.take(bins[index])
            if transition.detailed:
                odds[target] += self.weights.drivers * transition.detailed(drivers)
        return odds

    def _add_old(
        self,
        group: Group,
        odds: dict[int, np.ndarray],
        spots: Spots,
        sums: list[np.ndarray],
        losses: list[np.ndarray],
    ) -> None:
        bins, lost = spots.share_bins(sums), spots.shares(losses, NEAR)
        usual = self.lost[group[1]] * (spots.shares(sums, NEAR) + lost)
        momentum = self.weights.near_losses * _log_ratio(lost, usual, NEAR)
        for target, transition in self.transitions[group].items():
            odds[target] += sum(map(np.take, transition.old, bins), momentum)

    def _add_new(
        self,
        group: Group,
        target: int,
        odds: np.ndarray,
        spots: Spots,
        sums: list[np.ndarray],
        gains: list[np.ndarray],
        squared_distances: np.ndarray,
    ) -> None:
        bins = [*spots.share_bins(sums), spots.distance_bins(squared_distances)]
        change = sum(map(np.take, self.transitions[group][target].new, bins))
        for radius, weight in ((NEAR, self.weights.near_gains), (WIDE, self.weights.wide_gains)):
            usual = self.gained[target] * spots.shares(sums, radius)
            change += weight * _log_ratio(spots.shares(gains, radius), usual, radius)
        odds += change

    def _add_last_change(
        self, group: Group, odds: dict[int, np.ndarray], before: np.ndarray
    ) -> None:
        unsettled = (before != NONE) * np.float32(self.weights.unsettled)
        for target, logs in odds.items():
            logs *= 1 - self.weights.novelty * self.gained[group[1]] ** _NOVELTY_POWER
            logs += unsettled + (before == target) * np.float32(self.weights.undoing)

    def _add_flicker(
        self,
        odds: dict[Group, dict[int, np.ndarray]],
        spots: dict[Group, Spots],
        strip: FocalStrip,
        former: np.ndarray,
        away: np.ndarray,
    ) -> None:
        def terms(time: np.ndarray, groups: list[Group], *weights: float) -> Iterator[np.ndarray]:
            sums = strip.sums(time, ADJACENT)
            for at in map(spots.__getitem__, groups):
                own = strip.inside(time).take(at.places) / np.float32(WHOLE)
                logs = [_log_ratio(one, 0.0, ADJACENT) for one in (own, at.shares(sums, ADJACENT))]
                yield weights[0] * logs[0] + weights[1] * logs[1]

        weights = self.weights
        for group, term in zip(odds, terms(away, list(odds), weights.away, weights.near_away)):
            for logs in odds[group].values():
                logs += term
        for target in {target for of_targets in odds.values() for target in of_targets}:
            groups, time = [g for g in odds if target in odds[g]], away * (former == target)
            found = terms(time, groups, weights.returning, weights.near_returning)
            for group, term in zip(groups, found):
                odds[group][target] += term


def _log_ratio(share: np.ndarray, usual: np.ndarray | float, radius: int) -> np.ndarray:
    return np.log((share + _PRIOR_SHARES[radius]) / (usual + _PRIOR_SHARES[radius]))
