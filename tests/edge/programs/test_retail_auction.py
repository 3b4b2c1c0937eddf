from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from wattgram_edge.programs.market.accounts import Accounts
from wattgram_edge.programs.market.auction import clear, draw_lots

# A few round prices make ties common: at the margin, at the wholesale price and at the cap.
PRICES = st.sampled_from([-250, 0, 40, 9000, 10_000]) | st.integers(-50_000, 10**6).map(
    lambda cents: cents / 100
)
ORDERS = st.lists(st.tuples(PRICES, st.integers(-8000, 12_000)), min_size=1, max_size=30)
FEEDERS = st.integers(0, 60_000)


def book(orders):
    return np.array(orders, dtype=float).T


@settings(max_examples=150)
@given(ORDERS, PRICES, FEEDERS)
def test_welfare_is_that_of_a_linear_program(orders, wholesale, feeder_w):
    prices, power_w = book(orders)
    best = linprog(
        np.append(-prices, wholesale),
        A_eq=[[1] * len(prices) + [-1]],
        b_eq=[0],
        bounds=[(min(0, w), max(0, w)) for w in power_w] + [(None, feeder_w)],
    )
    clearing = clear(prices, power_w, wholesale, feeder_w)
    welfare = prices @ clearing.traded_w - wholesale * clearing.import_w
    assert welfare == pytest.approx(-best.fun, rel=1e-9, abs=1e-4)
    assert clearing.import_w == pytest.approx(clearing.traded_w.sum())
    assert clearing.import_w <= feeder_w + 1e-6
    assert np.all(clearing.traded_w >= np.minimum(0, power_w) - 1e-9)
    assert np.all(clearing.traded_w <= np.maximum(0, power_w) + 1e-9)


@given(ORDERS, PRICES, FEEDERS)
def test_nobody_would_trade_otherwise_and_rent_needs_a_full_feeder(orders, wholesale, feeder_w):
    prices, power_w = book(orders)
    clearing = clear(prices, power_w, wholesale, feeder_w)
    gain = prices - clearing.price
    assert gain * clearing.traded_w == pytest.approx(np.maximum(0, gain * power_w))
    assert clearing.price >= wholesale
    rent = clearing.price * clearing.traded_w.sum() - wholesale * clearing.import_w
    assert rent == pytest.approx((clearing.price - wholesale) * feeder_w, abs=1e-4)


@given(ORDERS, PRICES, FEEDERS, st.integers(0, 100))
def test_lots_switch_whole_devices_and_waste_less_than_one(orders, wholesale, feeder_w, seed):
    prices, power_w = book(orders)
    clearing = clear(prices, power_w, wholesale, feeder_w)
    traded_w = draw_lots(prices, power_w, clearing, Random(seed))
    assert np.all((traded_w == 0) | (traded_w == power_w))
    assert -1e-5 <= clearing.import_w - traded_w.sum() <= np.abs(power_w).max()
    untied = prices != clearing.price
    assert np.all(traded_w[untied] == clearing.traded_w[untied])


@pytest.mark.parametrize("price", [70, 10_000])
def test_ties_share_alike_at_the_margin_and_at_the_cap(price):
    prices, power_w = book([(price, 1000), (price, 3000), (price, 4000), (50, 500)])
    clearing = clear(prices, power_w, 30, 4000)
    assert (clearing.price, clearing.traded_w.tolist()) == (price, [500, 1500, 2000, 0])


def test_lots_do_not_favour_a_place_in_the_book():
    prices, power_w = book([(70, 4000)] * 4)
    clearing, rng = clear(prices, power_w, 30, 9000), Random(1)
    wins = np.mean([draw_lots(prices, power_w, clearing, rng) > 0 for _ in range(2000)], axis=0)
    assert wins == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize(
    ("wholesale", "price", "traded_w"),
    [(-40, -10, [3000, 0, 0]), (9000, 9000, [0, 0, -2000]), (20, 20, [3000, 0, 0])],
)
def test_negative_prices_and_spikes(wholesale, price, traded_w):
    clearing = clear(*book([(60, 3000), (-10, 3000), (500, -2000)]), wholesale, 3000)
    assert (clearing.price, clearing.traded_w.tolist()) == (price, traded_w)


WATTS = st.integers(-5000, 9000)
BOARDS, SECONDS = st.integers(0, 3), st.integers(0, 300)


@given(st.lists(st.tuples(BOARDS, WATTS, st.booleans(), WATTS, SECONDS, PRICES, PRICES)))
def test_money_and_energy_balance(steps):
    accounts, drawn_w, trades = Accounts(), np.zeros(5), np.zeros(5, bool)
    mwh, bills, cost = np.zeros(5), np.zeros(5), 0
    for board, power_w, traded, other_w, seconds, price, wholesale in steps:
        accounts.draw(board, power_w, traded)
        accounts.run(seconds, other_w, price, wholesale)
        drawn_w[board], drawn_w[4], trades[board] = power_w, other_w, traded
        mwh += drawn_w * seconds / 3.6e9
        bills += drawn_w * seconds / 3.6e9 * np.where(trades, price, wholesale)
        cost += drawn_w.sum() * seconds / 3.6e9 * wholesale
    kept = np.array([*map(accounts.board, range(4)), accounts.other])
    assert kept == pytest.approx(np.column_stack([mwh, bills]), abs=1e-9)
    assert accounts.feeder == pytest.approx((mwh.sum(), bills.sum()), abs=1e-9)
    assert accounts.wholesale_cost == pytest.approx(cost, abs=1e-9)
    assert accounts.congestion_rent == pytest.approx(bills.sum() - cost, abs=1e-9)
