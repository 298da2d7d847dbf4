from collections import Counter

import pytest

from rdancova_py.formula import values
from validation.formulas.follow_up import judge_follow_up
from validation.formulas.judge import judge

pytestmark = pytest.mark.r


def test_drawn_formulas_give_rs_fit():
    verdicts = [judge(seed) for seed in range(500)]
    assert [details for verdict, details in verdicts if verdict == "DIFFERS"] == []
    assert Counter(verdict for verdict, _ in verdicts)["agrees"] > 450


def test_they_would_notice_pythons_sort_order(monkeypatch):
    monkeypatch.setattr(values, "sort_key", str)
    assert any(judge(seed)[0] == "DIFFERS" for seed in range(50))


def test_their_tests_sandwiches_and_means_are_rs():
    verdicts = [own for seed in range(150) for own in judge_follow_up(seed)]
    assert [details for verdict, details in verdicts if verdict == "DIFFERS"] == []
    assert Counter(verdict for verdict, _ in verdicts)["agrees"] > 200
