"""Fields of times, as numbers and as dates."""

import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landlore.core.errors import InputError
from landlore.core.io.times import read_times, read_years, time_label
from landlore.core.progress import Log, Progress

NEW_YEARS_EVE = (datetime.date(2020, 12, 31) - datetime.date(1970, 1, 1)).days


@pytest.mark.parametrize(
    "cells",
    [
        ["2020-12-31", "2021-01-01"],
        [20201231, 20210101],
        [20201231.0, 20210101.0],
        ["20201231", " 20210101"],
        [31122020, 1012021],
        ["12312020", "01012021"],
        ["12/31/20", "1/1/21"],
        ["2020年12月31日", "2021年1月1日"],
        ["31/12/2020", "01/2021"],
        ["31-Dec-20", "01-Jan-21"],
        ["20201231T000000Z", "20210101 0:00"],
        ["2020:12:31 00:00:00", "2021_01_01"],
        ["Thu, 31 Dec 2020", "Friday 1 January 2021"],
        ["31/12/2020", "1/1/2021"],
        ["12/31/2020", "01/01/2021"],
        ["31.12.2020", "1. 1. 2021"],
        ["2020/12/31", "2021/1/1 0:00"],
        ["31 Dec 2020", "January 1st, 2021"],
        ["31-DEC-2020 12:00 AM", "2021-01"],
        ["2020-12-31T02:00:00+02:00", "2020-12-31T19:00:00-05"],
        ["2020-12-31T00:00:00.000Z", "2021-01-01T00:00:00"],
    ],
)
def test_the_last_day_of_a_year_is_one_day_before_the_next(cells):
    times = read_times([*cells, None, "NA", "", "-9999"], "Day")
    assert times.calendar
    np.testing.assert_array_equal(times.values, [NEW_YEARS_EVE, NEW_YEARS_EVE + 1, *[np.nan] * 4])


@pytest.mark.parametrize(
    "cells",
    [
        [1998, 2020.5],
        ["-50", "5950"],
        [1121300100, 1121303700],
        [20000000, 21000000],
        [11700, 120000],
        [10500, 11000, 12500],
        [42005, 42006],
        [201231, 210101],
        [1022020, 3042020],
        [2020366, 2020123100],
    ],
)
def test_numbers_stay_numbers(cells):
    times = read_times(cells, "Age")
    assert not times.calendar
    assert times.values.tolist() == [float(cell) for cell in cells]


def test_eight_digits_are_no_date_if_the_user_says_so():
    assert read_times([20201231], "Age", dates=False) == ([20201231], False)


def test_years_come_from_numbers_and_from_dates():
    np.testing.assert_equal(read_years(["2030-06-01", None], "Year"), [2030, np.nan])
    np.testing.assert_equal(read_years([2030.5, "NA"], "Year"), [2030.5, np.nan])


def test_the_bar_moves_while_many_dates_are_read():
    class Bar(Log):
        def advance(self, fraction):
            moves.append(fraction)

    moves, seconds = [], np.arange(100_001)
    cells = (np.datetime64("2020-12-31T00:00:00") + seconds).astype(str).tolist()
    times = read_times(cells, "Day", Progress(Bar()))
    np.testing.assert_allclose(times.values, NEW_YEARS_EVE + seconds / 86400, rtol=1e-14)
    assert len(moves) > 20 and (np.diff(moves) > 0).all()


def test_the_log_says_how_dates_were_read():
    log = Log()
    read_times([20201231], "Day", Progress(log))
    read_times(["01/02/2020", "13/02/2020"], "Day", Progress(log))
    assert log.notes == [
        "Day was read as year/month/day: 20201231 is 2020-12-31.",
        "Day was read as day/month/year: 13/02/2020 is 2020-02-13.",
    ]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["01/02/2020", "03/04/2020"], "01/02/2020, which may be day/month/year or month"),
        (["13/02/2020", "02/13/2020"], "mixes"),
        ([1022020, 10042020], "01022020, which may be day/month/year or month"),
        (["22/01/13", "22/01/14"], "or year/month/day"),
        (["2021-02-30"], "'2021-02-30'"),
        (["2021-02-03", "1998"], "'1998'"),
        (["13/01/49", "13/01/50"], "century is unclear"),
        (["spring"], "'spring'"),
        ([*range(20210201, 20210230)], "'20210229', which is no date"),
    ],
)
def test_doubtful_dates_are_refused_by_name(cells, cause):
    with pytest.raises(InputError, match=f"Day .*{cause}"):
        read_times(cells, "Day")


@given(st.datetimes(datetime.datetime(1000, 1, 1), datetime.datetime(9000, 1, 1)))
def test_a_label_gives_back_its_date(moment):
    moment = moment.replace(microsecond=0)
    (days,) = read_times([moment.isoformat()], "Day").values
    assert datetime.datetime.fromisoformat(time_label(days, True)) == moment
    typed = read_times([moment.strftime("%d.%m.%Y %H:%M:%S")], "Day").values
    assert typed == pytest.approx([days], abs=1e-8)
