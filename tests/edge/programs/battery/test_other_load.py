import numpy as np
import pytest

from wattgram_edge.programs.battery.offers import offer
from wattgram_edge.programs.battery.other_load import OtherLoad, expect
from wattgram_protocols.mqtt.battery import Battery

SITE = Battery(
    baseline_kw=300, up_kw=1000, down_kw=300, energy_kwh=0, lowest_kwh=-300, highest_kwh=300,
    leak_per_h=0.1, rated_kw=1300,
)  # fmt: skip


def sunny(days):
    """50 kW, less panels that give 10 kW more in each hour from 06:00. It ends at 06:15."""
    hour = (np.arange(48 * days + 13) / 2 + 0.25) % 24
    return 50 - 10 * np.maximum(0, 6 - np.abs(hour - 12))


def test_the_other_load_is_expected_to_change_as_on_other_days():
    other = expect(sunny(3), 53, 0)
    assert other.kw[3:12:4] == pytest.approx([53 - 11.25, 53 - 21.25, 53 - 31.25], abs=0.01)
    assert max(other.doubt_kw) < 1e-6
    assert expect(sunny(3), 50, 30 * 3600).kw[0] == pytest.approx(-6.25, abs=0.1)


def test_the_doubt_is_the_error_on_the_record():
    record_kw = sunny(13) + np.random.default_rng(1).normal(0, 3, len(sunny(13)))
    record_kw[100:120] = np.nan
    assert expect(record_kw, 50, 0).doubt_kw[4] == pytest.approx(3 * 2**0.5, rel=0.15)


@pytest.mark.parametrize("record_kw", [[np.nan], [50], [40, 60, 50]])
def test_with_less_than_a_day_the_present_stands(record_kw):
    other = expect(np.array(record_kw, dtype=float), 50, 0)
    assert set(other.kw) == {50}
    assert (min(other.doubt_kw) > 5) == (len(record_kw) > 1)


def test_the_other_loads_doubt_comes_off_an_offer():
    sure, doubtful = (offer(SITE, 3600, OtherLoad((50,), (kw,))) for kw in (0, 10))
    assert sure == offer(SITE, 3600)
    assert 10 < sure.up_kw - doubtful.up_kw < 25


def test_no_offer_needs_a_baseline_below_zero():
    assert offer(SITE, 3600, OtherLoad((-280,), (0,))).down_kw == 20
