import numpy as np
import pytest

from wattgram_edge.programs.forecast import outdoors
from wattgram_edge.programs.forecast.history import History
from wattgram_edge.programs.schedule import Schedule, Weather

DAY_S = 86400


def daily_c(time_s):
    return 30 + 6 * np.sin(2 * np.pi * time_s / DAY_S)


def fronts_c(time_s):
    return 30 + 6 * np.sin(2 * np.pi * time_s / (1.45 * DAY_S))


def two_hours_ahead(true_c, error_c, days=4, measured=True):
    """A site's errors on its last day, and the last that it expected. Forecasts err at random."""
    rng, history, errors_c = np.random.default_rng(1), History(), []
    for now in range(0, round(days * DAY_S), 1800):
        told_c = true_c(now + 3600 * np.arange(6))
        told_c[1:] += rng.normal(0, error_c)
        schedule = Schedule()
        weather = Weather(tuple(told_c), 3600, true_c(now) if measured else None)
        schedule.add("weather", weather, now, now + 5 * 3600)
        for spell in outdoors.checks(schedule.entries, now, now + 900, 1800):
            history.add(spell)
        ahead = outdoors.expect(schedule.entries, history, now, now + 900, np.array([7200.0]))
        errors_c.append(ahead.outdoor_c[0] - true_c(now + 7200))
    return np.sqrt(np.mean(np.square(errors_c[-48:]))), ahead.error_c[0]


@pytest.mark.parametrize("error_c", [0.2, 1.5])
def test_a_site_measures_the_error_of_its_weather_forecasts(error_c):
    made_c, expected_c = two_hours_ahead(fronts_c, error_c)
    assert made_c < 1.2 * error_c
    assert expected_c == pytest.approx(made_c, rel=0.3)


def test_days_that_repeat_outweigh_a_poor_forecast():
    assert two_hours_ahead(daily_c, 2)[0] < 0.2


@pytest.mark.parametrize("case", [{"measured": False}, {"days": 0.9}])
def test_the_error_is_assumed_until_a_day_has_been_checked(case):
    assert two_hours_ahead(fronts_c, 0.1, **case)[1] == pytest.approx(0.73, abs=0.01)
