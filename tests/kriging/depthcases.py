"""Logs of boreholes, for tests and benchmarks."""

import csv

import numpy as np

from landlore.core.kriging import krige

DEPTH_FIELDS = {"from_field": "from", "to_field": "to"}


def write_table(path, header, rows):
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    return path


def read_columns(path, *names):
    with open(path, encoding="utf-8-sig") as file:
        return np.array([[row[n] or "nan" for n in names] for row in csv.DictReader(file)], float).T


def held_out_profiles(path, folder):
    """Krige each fold of whole profiles from the others. Return the RMSE, the coverage of the 90%
    intervals, and the RMSE of the simple rule: the mean of all that was logged at that depth."""
    names = "x", "y", "from", "to", "z"
    *table, fold = read_columns(path, *names, "fold")
    table, found = np.transpose(table), []
    for one in np.unique(fold):
        known, hidden = table[fold != one], table[fold == one]
        points = write_table(folder / "known.csv", names, known)
        targets = write_table(folder / "hidden.csv", names, hidden)
        krige(points, "z", **DEPTH_FIELDS, targets=targets, predictions=folder / "found.csv")
        shared = np.minimum.outer(hidden[:, 3], known[:, 3])
        shared = (shared - np.maximum.outer(hidden[:, 2], known[:, 2])).clip(1e-9)
        columns = read_columns(folder / "found.csv", "z", "predicted", "lower90", "upper90")
        found.append([*columns, shared @ known[:, 4] / shared.sum(axis=1)])
    true, predicted, lower, upper, simple = np.hstack(found)
    rmse, simple_rmse = np.sqrt(np.mean((np.array([predicted, simple]) - true) ** 2, axis=1))
    return rmse, np.mean((lower <= true) & (true <= upper)), simple_rmse
