import math
from dataclasses import replace

import pytest

from rdancova_py.r import bridge
from rdancova_py.r.comparison import compare, disagreements
from validation.cases import CASES
from validation.recording import RECORDED, recorded


def named(rows):
    return [row["quantity"] for row in disagreements(rows)]


@pytest.mark.parametrize("case", RECORDED, ids=str)
def test_python_agrees_with_recorded_r(case):
    check = case.build()
    assert disagreements(compare(check.quantities, recorded(case, check))) == []


@pytest.mark.r
@pytest.mark.parametrize("case", CASES, ids=str)
def test_python_and_the_recording_agree_with_live_r(case, real):
    for name in case.needs:
        real(name)
    check = case.build()
    live = bridge.run(check)
    assert disagreements(compare(check.quantities, live)) == []
    if not case.needs:
        old = recorded(case, check)
        as_recorded = [quantity._replace(value=old[quantity.name]) for quantity in check.quantities]
        assert disagreements(compare(as_recorded, live)) == []


@pytest.fixture(scope="module")
def first():
    check = RECORDED[0].build()
    return check, recorded(RECORDED[0], check)


def test_a_change_in_the_eighth_digit_of_any_quantity_is_caught_and_named(first):
    check, from_r = first
    assert len(check.quantities) > 50
    for at, quantity in enumerate(check.quantities):
        if math.isfinite(quantity.value):
            changed = list(check.quantities)
            changed[at] = quantity._replace(
                value=quantity.value + 1e-7 * max(1, abs(quantity.value))
            )
            assert named(compare(changed, from_r)) == [quantity.name]


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_number_that_went_missing_is_caught(first, value):
    check, from_r = first
    head, *rest = check.quantities
    assert named(compare([head._replace(value=value), *rest], from_r)) == [head.name]
    assert named(compare(check.quantities, {**from_r, head.name: value})) == [head.name]


def test_a_quantity_that_one_side_lacks_is_caught(first):
    check, from_r = first
    head, *rest = check.quantities
    assert named(compare(rest, from_r)) == [head.name]
    assert named(compare([*check.quantities, head._replace(name="extra")], from_r)) == ["extra"]


def test_a_recording_of_other_input_is_refused(first):
    with pytest.raises(LookupError, match="validation.recording"):
        recorded(RECORDED[0], replace(first[0], arguments={"link": "logit"}))


@pytest.mark.r
def test_live_r_on_another_model_disagrees(first):
    check, _ = first
    other = replace(check, arguments={**check.arguments, "link": "logit"})
    failed = named(compare(check.quantities, bridge.run(other)))
    assert "effects [treatment_policy, analytic, active, Placebo] estimate" in failed
    assert not any("hypothetical" in name or name.startswith("outcome") for name in failed)
