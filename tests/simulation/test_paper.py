import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd
from rdancova_py.random.draws import draws_from
from rdancova_py.simulation.paper.tables import DECIMALS, paper_study, published


def test_a_whole_scenario_with_degenerate_trials_equals_the_published_table(cli):
    _, out, err = cli("reproduce", "tables", "--table", "S5", "--scenario", 1, "--format", "json")
    printed = [row for row in published() if (row["table"], row["scenario"]) == ("S5", "1")]
    for ours, theirs in zip(json.loads(out)["rows"], printed, strict=True):
        assert (ours["method"], ours["n_failed"]) == (theirs["method"], 14)
        for name, decimals in {**DECIMALS, "truth": 3}.items():
            assert f"{ours[name]:.{decimals}f}" == theirs[name]
    assert "nothing was imputed" in err
    assert "its coefficient was 0" in err


def test_a_short_run_does_not_claim_the_published_figures(cli):
    _, out, _ = cli("reproduce", "tables", "--table", 1, "--scenario", 2, "--trials", 5)
    assert "0 of 20 figures equal" in out
    assert cli("reproduce", "tables", "--table", 9)[0] == 2


@pytest.mark.r
def test_one_trial_is_the_r_loops_draw_for_draw(in_r):
    theirs = in_r(
        "set.seed(360001); r <- paper_analyses(paper_trial(200, 0.5, -0.25, -10, 5))\n"
        "c(t(r[c('estimate', 'std_error', 'p_value', 'conf_low', 'conf_high')]))"
    )
    ours = paper_study("1", 1, 2).trial(0, 1, Counter())[1:]
    np.testing.assert_allclose(ours[1:].ravel(), theirs[5:], rtol=1e-9)
    np.testing.assert_allclose(ours[0], theirs[:5], atol=1e-4)


@pytest.mark.r
def test_picking_without_replacement_is_rs_sample(in_r):
    assert list(draws_from(rd.RRandom(4)).without_replacement(13, 7) + 1) == in_r(
        "set.seed(4); sample(13, 7)"
    )


@pytest.mark.parametrize(
    ("option", "means"),
    [
        ((), [-1.94, -1.38, -0.41, -3.94, -1.21, -0.58, -0.41, -0.58]),
        (("--active-only",), [-2.19, -1.52, -0.41, -4.50, -1.72, -0.85, -0.41, -1.71]),
    ],
)
def test_the_illustration_gives_the_known_means(cli, real, tmp_path, option, means):
    _, out, _ = cli(
        *("reproduce", "antidepressant", real("chapter15_example.sas7bdat"), *option),
        *("--seed", 1, "--plot", tmp_path / "boxes.png", "--format", "json"),
    )
    for row, mean in zip(json.loads(out)["rows"], means, strict=True):
        # The known means are rounded, and come from 500 other random data sets.
        assert row["mean"] == pytest.approx(mean, abs=0.005 + 3 * 2**0.5 * row["mc_error"])
    assert (tmp_path / "boxes.png").read_bytes().startswith(b"\x89PNG")


def test_the_generator_picks_from_the_tails():
    data = pd.DataFrame(
        {"arm": ["P"] * 51 + ["D"] * 50, "y": [np.nan, *range(1, 51), *range(1, 51)]}
    )
    new = rd.add_retrieved_dropouts(
        data, change="y", treatment="arm", reference="P", better="lower", rng=1
    )
    picked = data[(new.DISC == 1) & new.y.notna()]
    assert list(picked.groupby("arm").size()) == [5, 5]
    assert picked.y[picked.arm == "P"].min() > 40
    assert picked.y[picked.arm == "D"].max() <= 10
    assert new.y.equals(data.y.mask(new.DISC == 1, data.y / 2))
    assert (new.DISC[0], list(data)) == (1, ["arm", "y"])
