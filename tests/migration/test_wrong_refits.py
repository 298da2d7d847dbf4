"""A refit that is wrong in any one figure must differ, though all its other figures are right."""

import pytest

from rdancova_py.analyses.mmrm.fitted import Mmrm
from rdancova_py.analyses.regression.binomial import BinomialRegression
from rdancova_py.analyses.regression.linear import LinearRegression
from rdancova_py.analyses.regression.means import MarginalMeans
from rdancova_py.migration.recording import read_recording
from rdancova_py.migration.refitting import refit_all
from rdancova_py.migration.running import run_script

pytestmark = pytest.mark.r
SCRIPT = """
linear <- lm(breaks ~ wool + tension, warpbreaks)
anova(linear)
sandwich::vcovHC(linear)
print(means <- emmeans::emmeans(linear, "tension"))
summary(pairs(means), adjust = "bonferroni", side = "<", null = 2)
probit <- glm(am ~ wt, binomial("probit"), mtcars)
repeated <- nlme::gls(distance ~ age, nlme::Orthodont, nlme::corCompSymm(form = ~ 1 | Subject))
"""
KINDS = [LinearRegression, BinomialRegression, Mmrm]


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recording")
    (folder / "script.R").write_text(SCRIPT)
    assert run_script(folder / "script.R", [], folder, 5, None).status == 0
    return read_recording(folder)


def statuses(recording):
    return [own.status for own in refit_all(recording)[0]]


def test_the_right_refits_agree(recording):
    assert statuses(recording) == ["agrees"] * 3


@pytest.mark.parametrize(
    ("kind", "method", "figure"),
    [
        *((kind, "tidy", key) for kind in KINDS for key in ("estimate", "std_error")),
        *((kind, "glance", "log_likelihood") for kind in KINDS),
        (LinearRegression, "glance", "df_residual"),
        (Mmrm, "tidy", "df"),
        (LinearRegression, "anova", "statistic"),
        (LinearRegression, "covariance", "woolB"),
        *((MarginalMeans, "means", key) for key in ("estimate", "conf_low")),
        *(
            (MarginalMeans, "contrasts", key)
            for key in ("std_error", "p_value", "p_adjusted", "conf_high", "conf_high_adjusted")
        ),
    ],
)
def test_a_wrong_figure_is_caught(recording, monkeypatch, kind, method, figure):
    right = getattr(kind, method)

    def wrong(*arguments, **keywords):
        found = right(*arguments, **keywords).copy()
        if figure in found:
            found[figure] = found[figure] * (1.003 if kind is Mmrm else 1.000001)
        return found

    monkeypatch.setattr(kind, method, wrong)
    spoilt = KINDS.index(kind) if kind in KINDS else 0
    assert statuses(recording) == ["differs" if at == spoilt else "agrees" for at in range(3)]
