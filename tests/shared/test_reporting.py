"""Numbers and names as a report shows them."""

import base64
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landlore.core.progress import Log
from landlore.core.reporting.colours import ColourScale
from landlore.core.reporting.figures import picture
from landlore.core.reporting.report import Report
from landlore.core.reporting.words import format_as_precisely, format_column, format_number


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (3160.0, "3,160"),
        (99.96, "100"),
        (1.234e-5, "0.0000123"),
        (-0.0, "0"),
        (2.7e13, "27,000,000,000,000"),
        (1.5e-16, "1.50 × 10⁻¹⁶"),
        (float("nan"), "–"),
    ],
)
def test_a_number_is_written_out(value, text):
    assert format_number(value) == text


@given(st.floats(1e-10, 1e14), st.sampled_from([-1, 1]))
def test_a_written_number_reads_back_to_three_digits(size, sign):
    text = format_number(sign * size)
    assert "e" not in text
    assert float(text.replace(",", "")) == pytest.approx(sign * size, rel=0.0051)


@pytest.mark.parametrize(
    ("cells", "texts"),
    [
        ([42674.2, 310.0, 7.45], ["42,674", "310", "7"]),
        ([0.5, 0.123456, -0.00001, "–"], ["0.5000", "0.1235", "0.0000", "–"]),
        ([3, 12.0, float("nan")], ["3", "12", "–"]),
    ],
)
def test_a_column_has_one_precision(cells, texts):
    assert format_column(cells) == texts


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(-0.3, 120, "0"), (-0.004, 0.5, "0.00"), (-0.006, 0.5, "-0.01"), (1234.56, 3, "1,234.6")],
)
def test_a_number_is_as_precise_as_its_error_and_zero_has_no_sign(value, error, text):
    assert format_as_precisely(value, error) == text


@pytest.mark.parametrize("typical", [1e-4, 0.01, 0.4])
def test_a_map_of_probabilities_uses_its_colours(typical):
    chances = (typical * np.random.default_rng(0).lognormal(0, 1.2, 5000)).clip(0, 1)
    scale = ColourScale.of_probabilities(chances)
    lower, upper = np.quantile(scale.position(chances), [0.1, 0.99])
    assert lower < 0.3 and upper > 0.75
    assert scale.reading(0.02) == "2%"


def test_long_titles_of_neighbouring_charts_keep_apart():
    panels = []

    def draw(figure):
        panels.extend(figure.subplots(1, 3))
        for axes in panels:
            axes.set_title("Undisturbed primary forest to rubber agroforest on mineral soil")

    picture(draw, (8.5, 3))
    boxes = [axes.title.get_window_extent() for axes in panels]
    edges = [0, *(edge for box in boxes for edge in box.intervalx), 8.5 * 120]
    assert edges == sorted(edges)


@pytest.mark.parametrize("name", ["森林", "غابة", "वन"])
def test_a_name_in_any_script_reaches_the_browser_as_text(name):
    kind, data = picture(lambda figure: figure.subplots().barh([name], [1]), (4, 2)).split(",")
    assert kind == "data:image/svg+xml;base64"
    assert f">{name}</text>" in base64.b64decode(data).decode()


def test_a_section_is_folded_and_its_name_stays_text(tmp_path):
    report = Report("Title")
    with report.section("<b>North</b>"):
        report.table(["Class", "ha"], [["Forest", 1.5]])
    report.write(tmp_path / "a.html", Log())
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert re.search(r"<details><summary>&lt;b&gt;North.*1\.50.*</details>", page, re.DOTALL)
