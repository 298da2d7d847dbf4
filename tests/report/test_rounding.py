"""Tables round half away from zero, and a printed p-value stays on its side of the level."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rdancova_py as rd
from rdancova_py.report.layout import count_with_percent, fixed, p_text, percent


@pytest.mark.parametrize(
    ("value", "decimals", "shown"),
    [
        (6.25, 1, "6.3"),
        (-6.25, 1, "-6.3"),
        (0.5, 0, "1"),
        (2.675, 2, "2.68"),
        (1.005, 2, "1.01"),
        (sum([0.1] * 10) + 0.25 - 1, 1, "0.3"),
        (6.249999, 1, "6.2"),
        (-0.04, 1, "0.0"),
        (1e22, 2, "10000000000000000000000.00"),
        (1.25e-9, 10, "0.0000000013"),
    ],
)
def test_a_half_goes_away_from_zero(value, decimals, shown):
    assert fixed(value, decimals) == shown


@given(st.integers(1, 2000).flatmap(lambda total: st.tuples(st.integers(0, total), st.just(total))))
def test_a_percentage_is_that_of_whole_number_arithmetic(counts):
    count, total = counts
    tenths = (2000 * count + total) // (2 * total)
    assert count_with_percent(count, total) == f"{count:,} ({tenths // 10}.{tenths % 10})"
    assert percent(count / total) == f"{(200 * count + total) // (2 * total)}%"


@pytest.mark.parametrize(
    ("p_value", "alpha", "shown"),
    [
        (0.05004, 0.05, "0.05004"),
        (0.04996, 0.05, "0.04996"),
        (0.05, 0.05, "0.0500"),
        (0.0250001, 0.025, "0.0250001"),
        (0.01666, 0.05 / 3, "0.01666"),
        (0.00005, 0.00001, "0.0001"),
        (0.000005, 0.00001, "0.000005"),
        (0.00005, 0.05, "<0.0001"),
        (0.12345, 0.05, "0.1235"),
    ],
)
def test_a_p_value_near_the_level_gets_more_decimals(p_value, alpha, shown):
    assert p_text(p_value, alpha) == shown


@given(st.sampled_from(["0.1", "0.05", "0.025", "0.0125", "0.001"]), st.floats(-1e-4, 1e-4))
def test_a_printed_p_value_is_on_its_side_of_the_level(alpha, distance):
    p_value = float(alpha) + distance
    shown = Decimal(p_text(p_value, float(alpha)))
    assert (shown < Decimal(alpha), shown > Decimal(alpha)) == (
        p_value < float(alpha),
        p_value > float(alpha),
    )


def test_a_summary_prints_for_its_own_level(trial):
    means = rd.lm("CHG ~ BASE + TRT", trial).emmeans("TRT")
    level = 0.9 + 1e-6
    null = means.effects(level=level).conf_low[0]
    assert "0.099999" in means.summary(level=0.9, null=null)
