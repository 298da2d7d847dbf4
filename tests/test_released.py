"""A program written against any released commit still finds all that it used."""

import copy
import json
from pathlib import Path

import pytest

from validation import surface

RELEASES = sorted((Path(__file__).parent / "stored" / "released").glob("*.json"))


@pytest.fixture(scope="module")
def current():
    return surface.surface(with_r=False)


def without_r(release):
    released = json.loads(release.read_text(encoding="utf-8"))
    with_r = {"validate": released["results"].pop("validate")}
    if "from-r" in released:
        with_r["from-r"] = released.pop("from-r")
    return released, with_r


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_was_released_has_gone_or_changed(release, current):
    assert surface.broken_promises(without_r(release)[0], current) == []


@pytest.mark.r
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nor_have_the_results_of_comparisons_with_r(release):
    now = {
        "validate": surface.members(surface.results(with_r=True)["validate"]),
        "from-r": {"keys": surface.script_comparison_keys()},
    }
    assert surface.broken_promises(without_r(release)[1], now) == []


def test_the_options_of_effects_reach_every_method_that_took_them():
    results = surface.results(with_r=False)
    for name in ("fit", "fit_longitudinal", "impute", "compare", "correlation_sensitivity"):
        result, options = results[name], surface.TEST_OPTIONS
        assert result.to_dict(**options)["question"].items() <= options.items()
        assert json.loads(result.to_json(**options))["question"]["level"] == 0.9
        assert "is below 1" in result.summary(**options)
        assert 'alternative = "less"' in result.to_r(**options)


def swap(items, first, second):
    items[first], items[second] = items[second], items[first]


CHANGES = {
    "read is gone": lambda s: s["names"].pop("read"),
    "argument link": lambda s: next(
        own for own in s["names"]["fit"]["arguments"] if own[0] == "link"
    ).__setitem__(2, "'logit'"),
    "argument formula": lambda s: swap(s["names"]["lm"]["arguments"], 0, 1),
    "new argument x": lambda s: s["names"]["lm"]["arguments"].append(
        ["x", "KEYWORD_ONLY", "required"]
    ),
    "lacks ValueError": lambda s: s["names"]["InputError"]["bases"].remove("ValueError"),
    "counts is gone": lambda s: s["results"]["fit"].pop("counts"),
    "lacks /effects[]/df": lambda s: s["results"]["fit"]["to_dict"]["keys"].remove("/effects[]/df"),
    "columns have moved": lambda s: swap(s["results"]["fit"]["effects"]["columns"], 0, 1),
    "rdancova to-r is gone": lambda s: s["commands"].pop("rdancova to-r"),
    "-o is gone": lambda s: s["commands"]["rdancova adam"].pop("-o"),
    "was 0.95": lambda s: s["commands"]["rdancova fit"]["--level"].update(default=0.9),
    "now needs --new": lambda s: s["commands"]["rdancova fit"].update(
        {"--new": {"default": "required"}}
    ),
}


@pytest.mark.parametrize("message", CHANGES)
def test_each_kind_of_break_is_caught(message, current):
    changed = copy.deepcopy(current)
    CHANGES[message](changed)
    assert message in " ".join(surface.broken_promises(without_r(RELEASES[0])[0], changed))
