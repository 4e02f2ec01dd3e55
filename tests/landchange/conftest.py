from types import SimpleNamespace

import numpy as np
import pytest

from landlore.core.landchange import calibrate_change
from landmaps import town, write_tif


@pytest.fixture(scope="session")
def maps(tmp_path_factory):
    """A small town's arrays, and the `inputs` that calibrate on its files."""
    folder = tmp_path_factory.mktemp("town")
    initial, final, appeal = town()
    inputs = {
        "INITIAL": write_tif(folder / "initial.tif", initial),
        "FINAL": write_tif(folder / "final.tif", final),
        "VARIABLES": [write_tif(folder / "appeal.tif", appeal)],
    }
    return SimpleNamespace(initial=initial, final=final, appeal=appeal, inputs=inputs)


@pytest.fixture(scope="session")
def outlook(run, maps, tmp_path_factory):
    """The inputs that apply the town's model, of ten years, to its final map."""
    model = tmp_path_factory.mktemp("model") / "town.landlore"
    years = {"INITIAL_YEAR": 2000, "FINAL_YEAR": 2010}
    run("calibratechange", **maps.inputs, **years, DISTANCE_TO="2", SHARE_OF="2", MODEL=model)
    return {"MODEL": model, "START": maps.inputs["FINAL"], "VARIABLES": maps.inputs["VARIABLES"]}


@pytest.fixture(scope="session")
def plain(tmp_path_factory):
    """`model` of an even plain of 200 by 200 cells of class 1, a tenth of which became 2 at random
    from 2000 to 2010; and `start`, the plain itself in 2010."""
    folder = tmp_path_factory.mktemp("plain")
    random = np.random.default_rng(5)
    start = np.ones((200, 200), np.uint8)
    later = np.uint8(1 + (random.random(start.shape) < 0.1))
    files = {"start": start, "later": later, "noise": random.random(start.shape, np.float32)}
    files = {name: write_tif(folder / f"{name}.tif", values) for name, values in files.items()}
    settings = {"initial_year": 2000, "final_year": 2010, "variables": files["noise"]}
    model = calibrate_change(
        files["start"], files["later"], **settings, method="logistic", model=folder / "m.landlore"
    ).model
    return SimpleNamespace(model=model, start=files["start"], demand=int((later == 2).sum()))
