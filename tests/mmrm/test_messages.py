"""Bad input is refused by name, and nothing doubtful is returned in silence."""

import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd
from rdancova_py.messages import MissingDependency
from rdancova_py.models.repeated import newton
from rdancova_py.r import bridge
from rdancova_py.r.comparison import compare, disagreements
from validation.cases.mmrm import FIXED, VISITS, long_trial

US, AR1 = (f"{FIXED} + {own}(AVISIT | USUBJID)" for own in ("us", "ar1"))


@pytest.fixture
def data():
    return long_trial(1)


def never_together(data):
    odd = data.index // 4 % 4 < 2
    return data.assign(CHG=data.CHG.mask(np.where(odd, 4, 16) == data.WEEK))


def few_at_the_end(data):
    return data.assign(CHG=data.CHG.mask((data.WEEK == 16) & (data.index > 24)))


def copied_visit(data):
    return data.assign(CHG=data.CHG.where(data.WEEK != 12, 2 * data.CHG.shift()))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (FIXED, {}, "needs one covariance term"),
        (US, {"covariance": "cs(AVISIT | USUBJID)"}, "is given 2"),
        (f"{FIXED} * us(AVISIT | USUBJID)", {}, "part of another term"),
        (f"{FIXED} + us(AVISIT)", {}, "must name different columns"),
        (f"{FIXED} + us(AVISIT, WEEK | USUBJID)", {}, "Only sp_exp"),
        (f"{FIXED} + us(AVISIT | USUBJD)", {}, "Did you mean 'USUBJID'"),
        (f"{FIXED} + us(AVISIT | WEEK / USUBJID)", {}, "'WEEK' .* changes within USUBJID S000"),
        (f"{FIXED} + us(DOSE | USUBJID)", {}, "the limit is 100"),
        (f"{FIXED} + us(AVISIT | TRT)", {}, "TRT .* has several at AVISIT Week 4"),
        (f"{FIXED} + sp_exp(AVISIT | USUBJID)", {}, "finite numbers"),
        (f"{FIXED} + sp_gau(WEEK | USUBJID)", {}, "sp_gau.* not offered.* sp_exp"),
        (f"{US} + offset(BASE)", {}, r"mmrm ignores offset\(BASE\)"),
        ("CHG ~ 0 + us(AVISIT | USUBJID)", {}, "no fixed effect"),
        ("SEX ~ TRT + us(AVISIT | USUBJID)", {}, "must be numbers"),
        (f"{US} + I(2 * BASE)", {"accept_singular": False}, r"'I\(2 \* BASE\)' cannot be told"),
        ("CHG ~ USUBJID + cs(AVISIT | USUBJID)", {}, "cannot be estimated"),
        (US, {"weights": "W - 1"}, "must be positive"),
        (US, {"weights": [1, 2]}, "must be text"),
        (US, {"method": "KR"}, "must be one of"),
        (US, {"method": "Kenward-Roger", "reml": False}, "needs REML"),
        (US, {"method": "Kenward-Roger", "vcov": "Empirical"}, "does not go with"),
        (US, {"vcov": "Kenward-Roger-Linear"}, "does not go with"),
        (US, {"reml": "no"}, "True or False"),
        (US, {"fallback": ["cs", "us"]}, "repeat one"),
        (US, {"fallback": "sp_exp"}, "neither"),
        (f'{US} + I(USUBJID == "S001")', {"vcov": "Empirical-Jackknife"}, "no jackknife"),
    ],
)
def test_a_bad_call_is_refused(data, formula, options, message):
    with pytest.raises(rd.InputError, match=message):
        rd.mmrm(formula, data, **options)


@pytest.mark.parametrize(
    ("edit", "formula", "message"),
    [
        (never_together, US, "'Week 16', no subject has an outcome both there and at 'Week 4'"),
        (never_together, US.replace("us(", "toep("), "'Week 16', no subject .* 'Week 4'"),
        (few_at_the_end, US, "'Week 16', it needs the outcomes of 6 subjects"),
        (copied_visit, US, "'Week 12', the other visits predict the outcome there exactly"),
        (lambda d: d.assign(CHG=d.CHG.mask(d.WEEK == 4, 0)), AR1, "'Week 4', every subject has"),
        (
            lambda d: d.assign(CHG=d.CHG.mask((d.WEEK == 8) & (d.TRT == "Drug"))),
            US.replace("| ", "| TRT / "),
            "in the group 'Drug', at the visit 'Week 8'",
        ),
        (lambda d: d.assign(AVISIT=d.AVISIT.replace("Week 8", "End")), AR1, "time order"),
        (lambda d: d.assign(CHG=np.nan), US, "Every row has a missing value"),
        (lambda d: d.head(0), US, "no rows"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused_by_visit(data, edit, formula, message):
    with pytest.raises(rd.InputError, match=message):
        rd.mmrm(formula, edit(data))


def test_the_fallback_is_the_first_that_fits_and_says_why(data):
    data = never_together(data)
    with pytest.warns(rd.AnalysisWarning, match="fallback ar1h .* With us, .*'Week 4'. With toeph"):
        model = rd.mmrm(US, data, fallback=["toeph", "ar1h", "cs"])
    pd.testing.assert_frame_equal(model.tidy(), rd.mmrm(US.replace("us(", "ar1h("), data).tidy())
    outcome = model.emmeans("TRT", by="AVISIT").to_dict()["outcome"]
    assert outcome["structure"] == "ar1h"
    assert [own["structure"] for own in outcome["failed_structures"]] == ["us", "toeph"]
    assert rd.mmrm(US, long_trial(1), fallback="cs").glance().structure == "us"


def test_a_fit_that_has_not_converged_is_not_returned(data, monkeypatch):
    monkeypatch.setattr(newton, "MAX_ITERATIONS", 2)
    with pytest.raises(rd.InputError, match="at the visit 'Week .*did not converge"):
        rd.mmrm(US, data)


def test_an_estimate_at_the_boundary_warns(data):
    data = data[data.WEEK < 12].copy()
    data["CHG"] *= np.where(data.WEEK == 4, 1, -1)
    with pytest.warns(rd.AnalysisWarning, match="boundary"):
        model = rd.mmrm(f"{FIXED} + sp_exp(WEEK | USUBJID)", data)
    np.testing.assert_allclose(model.tidy().std_error, rd.lm(FIXED, data).tidy().std_error, 1e-7)


def test_an_empty_visit_warns_only_where_it_changes_the_lags(data):
    def warns(week, formula=AR1, **options):
        model = rd.mmrm(formula, data.assign(CHG=data.CHG.mask(week == data.WEEK)), **options)
        assert any(f"'Week {week}'" in note for note in model.notes)
        return any("neighbours" in note for note in model.notes)

    assert warns(8)
    assert not any([warns(16), warns(8, US), warns(8, drop_visit_levels=False)])


def test_text_visits_go_by_time_and_a_factor_s_by_its_levels(data):
    ordered = rd.mmrm(AR1, data.assign(AVISIT=pd.Categorical(data.AVISIT, VISITS)))
    pd.testing.assert_frame_equal(rd.mmrm(AR1, data).tidy(), ordered.tidy())
    with pytest.warns(rd.AnalysisWarning, match="does not look like time order"):
        scrambled = rd.mmrm(AR1, data.astype({"AVISIT": "category"}))
    assert list(scrambled.residual_covariance()) == sorted(VISITS)


def test_every_row_and_subject_that_is_left_out_is_named(data):
    data.loc[0, "BASE"], data.loc[4:7, "CHG"], data.loc[8:11, "SEX"] = np.nan, np.nan, None
    with pytest.warns(rd.AnalysisWarning) as caught:
        model = rd.mmrm(US, data)
    first, second = (str(own.message) for own in caught)
    assert "'BASE', 'SEX' (USUBJID S000, S002)" in first
    assert "2 subjects (USUBJID S001, S002)" in second
    with pytest.warns(rd.AnalysisWarning, match=r"leave out 1 subject \(USUBJID S002\)"):
        model.emmeans("TRT", by="AVISIT", weights="counterfactual")
    assert model.predict(conditional=True).isna().sum() == 5


def test_a_row_with_no_subject_is_named_by_its_index(data):
    data.loc[5, ["USUBJID", "CHG"]] = None, 1.0
    with pytest.warns(rd.AnalysisWarning, match=r"'USUBJID' \(index 5\)"):
        rd.mmrm(US, data)


def test_mmrm_s_own_kenward_roger_has_a_note(data):
    notes = [
        " ".join(rd.mmrm(US, data, method="kenward_roger", vcov=vcov).notes)
        for vcov in (None, "Kenward-Roger-Linear")
    ]
    assert ["equal no option of SAS" in own for own in notes] == [True, False]


def test_what_belongs_to_lm_is_refused(data):
    model = rd.mmrm(US, data)
    with pytest.raises(rd.InputError, match="vcov='Empirical'"):
        model.tidy(vcov="HC3")
    with pytest.raises(rd.InputError, match="type is '2'"):
        model.anova(type=2)


def test_without_mmrm_r_says_what_it_cannot_check(data):
    assert "NOT compared" in rd.mmrm(US, data)._check({}).remarks[0]
    with pytest.raises(MissingDependency, match="needs the R package mmrm"):
        rd.mmrm(US.replace("us(", "ad("), data)._check({})


@pytest.mark.r
def test_r_notices_another_structure(data):
    check, other = (rd.mmrm(formula, data)._check({}) for formula in (US, AR1))
    failed = [
        row["quantity"] for row in disagreements(compare(check.quantities, bridge.run(other)))
    ]
    assert "fit log_likelihood" in failed


@pytest.mark.r
def test_a_file_is_validated_and_its_script_gives_the_effects(data, tmp_path, run_script):
    rd.write_csv(data, tmp_path / "trial.csv")
    model = rd.mmrm(US, tmp_path / "trial.csv", weights="1 / W", where="BASE > 40")
    means = model.emmeans("TRT", by="AVISIT")
    validation = means.validate()
    assert validation.passed
    assert "mmrm" in validation.notes[0]
    means.to_r(path := tmp_path / "analysis.R")
    np.testing.assert_allclose(run_script(path).estimate, means.effects().estimate, atol=1e-3)
