"""`compare`: the joint model beside the imputation methods."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rdancova_py.analyses.comparison.over_visits import VisitComparison, compare_over_visits
from rdancova_py.analyses.imputation import strategies
from rdancova_py.analyses.imputation.analysis import imputation_options, run_imputation
from rdancova_py.analyses.imputation.data import Covariates, imputation_data
from rdancova_py.analyses.imputation.r_check import imputation_steps
from rdancova_py.analyses.imputation.result import (
    Imputation,
    imputation_columns,
    imputation_table,
    spelled_covariates,
)
from rdancova_py.analyses.joint.options import JointOptions
from rdancova_py.analyses.joint.r_check import joint_steps, packages_for
from rdancova_py.analyses.joint.result import JointFit, SubjectKeywords, fitted
from rdancova_py.analyses.joint.sections import disposition_section, estimand_of
from rdancova_py.analyses.longitudinal.designs import Pooled
from rdancova_py.analyses.longitudinal.options import CovarianceName
from rdancova_py.analyses.reference_based.options import Method, Variance
from rdancova_py.analyses.reference_based.strategies import Strategy
from rdancova_py.arrays import Record
from rdancova_py.inference.estimates import TREATMENT_POLICY, Estimates
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.sandwich import Vcov
from rdancova_py.inference.uncertainty import DfRule
from rdancova_py.messages import InputError, Note, announce, listed
from rdancova_py.r.comparison import Check
from rdancova_py.r.script import script
from rdancova_py.random.draws import RandomSource, draws_from
from rdancova_py.random.r_stream import RRandom
from rdancova_py.regression.links import LinkName
from rdancova_py.report.layout import Summary, join
from rdancova_py.report.sections import Section
from rdancova_py.results.estimated import Estimated
from rdancova_py.results.provenance import Provenance
from rdancova_py.trial.counts import Counts
from rdancova_py.trial.exclusion import OnMissing
from rdancova_py.trial.headers import Spelling
from rdancova_py.trial.preparation import Preparation
from rdancova_py.trial.tables import Data, as_table


class Comparison(Estimated):
    """The treatment-policy effect by each method. One that could not be fitted has NaN.

    Attributes
    ----------
    joint : JointFit
        The joint model's fit.
    imputations : dict
        Each method's own result, by name.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> formulas = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT + BASE"
    >>> roles = dict(treatment="TRT", reference="Placebo", baseline="BASE", endpoint="change")
    >>> methods = rd.compare(*formulas, rd.demo_trial(), **roles, rng=1)
    >>> list(methods.imputations)
    ['return_to_baseline', 'washout', 'retrieved_dropout']
    """

    _name, _title = "comparison", "The treatment-policy effect by each method"
    _hidden_columns = ("estimand",)

    def __init__(
        self,
        joint: JointFit,
        imputations: dict[str, Imputation],
        failures: dict[str, str],
        provenance: Provenance,
    ) -> None:
        self.joint, self.imputations, self._failures = joint, imputations, failures
        notes = [note for result in (joint, *imputations.values()) for note in result._notes]
        estimand = estimand_of(joint._trial, policy_only=True)
        super().__init__(joint._arms, estimand, provenance, [*notes, *map(Note, failures.values())])

    def _estimates(self) -> list[Estimates]:
        names = {"analytic": "joint", "bootstrap": "joint_bootstrap"}
        joint = [
            replace(means, method=names[means.method], mc_error=True)
            for means in self.joint._all_estimates()
            if means.estimand == TREATMENT_POLICY
        ]
        nothing = joint[0].only_for(np.zeros(len(self.arms), dtype=bool))
        failed = [replace(nothing, method=method) for method in self._failures]
        return [*joint, *(own._imputed.estimates for own in self.imputations.values()), *failed]

    def _counts(self) -> list[Counts]:
        return self.joint._counts()

    def _record(self, test: TestOptions) -> Record:
        imputations = [own._about() for own in self.imputations.values()]
        return {**self.joint._record(test), **super()._record(test), "imputations": imputations}

    def _heading(self) -> list[list[str]]:
        outcome, discontinuation = self.joint._models()
        rest = next((own._heading() for own in self.imputations.values()), super()._heading())
        options = [[f"Its {k[0].lower()}{k[1:]}", own] for k, own in self.joint._options.heading()]
        formulas = f"{outcome['formula']}; {discontinuation['formula']}"
        return [["Joint model:", formulas], *options, *rest]

    def _inference(self, test: TestOptions) -> list[str]:
        return self.joint._inference(test)

    def _details(self, test: TestOptions) -> list[Section]:
        return [disposition_section("Subjects", self._shown(self._counts()))]

    def _summary(self, test: TestOptions) -> Summary:
        return join([self._opening(self._title, self._tables(test))], self.joint._subject_lines())

    def _checks(self, test: TestOptions) -> list[Check]:
        parts = {"joint": self.joint, **self.imputations}
        return [replace(own._checks(test)[0], label=name) for name, own in parts.items()]

    def _script(self, test: TestOptions) -> str:
        steps = joint_steps(self.joint._analysis, test, self.joint._resampling)
        steps.append('effects <- subset(results$effects, estimand == "treatment_policy")')
        for own in self.imputations.values():
            steps += imputation_steps(own._data, own._imputed, "imputed")
            steps.append("effects <- rbind(effects, imputed$effects[names(effects)])")
        steps += ["results$effects <- effects", "print(effects, digits = 10, row.names = FALSE)"]
        title, packages = (
            "The joint model and the imputation methods",
            packages_for(self.joint._options),
        )
        return script(title, self.joint._trial.given, steps, packages)


def _refuse(options: Mapping[str, object], whose: str) -> None:
    if given := [name for name, own in options.items() if own]:
        raise InputError(f"{listed(given)} would have no effect, being only for {whose}.")


def compare(
    outcome: str,
    discontinuation: str,
    data: Data,
    *,
    treatment: str,
    baseline: str | None = None,
    endpoint: strategies.Endpoint | None = None,
    reference: object = None,
    link: LinkName = "probit",
    methods: Sequence[strategies.Method | Strategy] = strategies.METHODS,
    variant: strategies.Variant = "proper",
    covariates: Covariates = None,
    n_imputations: int = 1000,
    df: DfRule | None = None,
    n_resamples: int | None = None,
    rng: RandomSource = None,
    subject: str | None = None,
    on_missing: OnMissing = "exclude",
    where: str | None = None,
    discontinued: str | None = None,
    shift_prior: float | None = None,
    vcov: Vcov = "model",
    covariate_variance: bool = False,
    visit: str | None = None,
    inference: Method | None = None,
    variance: Variance | None = None,
    covariance: CovarianceName | None = None,
    pooled: Pooled = False,
) -> Comparison | VisitComparison:
    """The joint model and the imputation methods, on the same subjects.

    With `visit` the data are long, and the methods are those of `fit_longitudinal` and
    `impute_longitudinal`. The imputation model is then `outcome` without the terms that hold the
    flag, and the ANCOVA is what that is at one visit.

    Parameters
    ----------
    outcome : str
        As in `fit`. Without the terms that hold the flag, it is the imputation methods' ANCOVA.
    discontinuation : str
        The formula for R's `glm`, such as "DISC ~ TRT + BASE". Its response is the flag, where 1,
        TRUE or Y means that the subject discontinued treatment.
    data : DataFrame or path
        One row a subject, with the endpoint missing for those who were not seen; or long data.
    treatment : str
        The column that holds the arm.
    baseline : str
        The column of the endpoint's baseline. Long data need it, and `endpoint`, only for "RTB".
    endpoint : {"value", "change", "percent_change"}
        What the response is.
    reference : str or number, optional
        The arm that the others are compared with, and that washout imputes from.
    link : {"probit", "logit", "cloglog"}
        Of the discontinuation model.
    methods : list of str
        Any of "return_to_baseline", "washout" and "retrieved_dropout". With `visit`, any of "MAR",
        "JR", "CR", "CIR", "LMCF", "RTB" and "retrieved_dropout", which imputes from the whole of
        `outcome`. The default then lacks "LMCF", and has "RTB" only with a `baseline`.
    variant : {"proper", "paper"}
        The proper one draws the parameters of the imputation model, and the paper's fixes them.
    covariates : list of str, optional
        The terms, beside the baseline, of the proper variant's imputation models. By default they
        are the ANCOVA's.
    n_imputations : int
        The number of completed data sets.
    df : {"barnard-rubin", "rubin", "normal"}, optional
        The first is the proper variant's default, the second SAS's, and the third the paper's.
    n_resamples : int, optional
        It adds the joint model's bootstrap.
    rng : int, numpy.random.Generator or RRandom, optional
        `RRandom(seed)` gives the draws that R makes after `set.seed(seed)`. Without one a seed is
        chosen, and kept in `seed`.
    subject : str, optional
        The ID column. By default it is one with a usual name, such as USUBJID.
    on_missing : {"exclude", "error"}
        Whether subjects with a missing covariate, arm or flag are left out with a warning, or
        refused.
    where : str, optional
        A condition that selects rows, such as 'ITTFL == "Y"'.
    discontinued : str, optional
        A condition that makes the flag, such as 'EOTSTT == "DISCONTINUED"'. The formulas then use
        it under the flag's name.
    shift_prior, vcov, covariate_variance
        As in `fit`. They act on the joint model alone.
    visit : str, optional
        The visit's column, for long data. It needs `subject` and `reference`.
    inference, variance : str, optional
        With `visit`, the `method` and `variance` of `impute_longitudinal`. The default is
        conditional means, with the frequentist jackknife.
    covariance, pooled : optional
        With `visit`, as in `fit_longitudinal`. The imputation models have that covariance too.

    Returns
    -------
    Comparison or VisitComparison
        It has the effect by each method.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> formulas = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT + BASE"
    >>> roles = dict(treatment="TRT", reference="Placebo", baseline="BASE", endpoint="change")
    >>> methods = rd.compare(*formulas, rd.demo_trial(), **roles, rng=1)
    >>> methods.effects().method.tolist()
    ['joint', 'return_to_baseline', 'washout', 'retrieved_dropout']
    """
    spelling = Spelling(data := as_table(data), outcome, discontinuation, also=[baseline])
    outcome, discontinuation = spelling.formula(outcome), spelling.formula(discontinuation)
    treatment, covariates = spelling.name(treatment), spelled_covariates(covariates, spelling, data)
    subject, visit, baseline = map(spelling.name, (subject, visit, baseline))
    named = [methods] if isinstance(methods, str) else methods
    of_visits = {"inference": inference, "variance": variance, "covariance": covariance}
    of_visits_given = {k: own for k, own in {**of_visits, "pooled": pooled}.items() if own}
    if visit is not None:
        _refuse({"variant": variant != "proper", "covariates": covariates}, "one row a subject")
        of_joint: Record = {"treatment": treatment, "reference": reference, "subject": subject}
        of_joint |= {"visit": visit, "link": link, "on_missing": on_missing, "where": where}
        of_joint |= {"discontinued": discontinued}
        of_joint |= JointOptions(shift_prior, vcov, covariate_variance).changed()
        asked: Record = {"methods": None if methods is strategies.METHODS else list(named)}
        asked |= {"baseline": baseline, "endpoint": endpoint, "df": df, "n_resamples": n_resamples}
        asked |= {"n_imputations": None if n_imputations == 1000 else n_imputations}
        given = of_joint | asked | of_visits_given
        over_visits = compare_over_visits((outcome, discontinuation), data, given, rng)
        announce(over_visits._notes)
        return over_visits
    _refuse(of_visits_given, "long data, with visit= (--visit)")
    if baseline is None or endpoint is None:
        raise InputError(
            "The imputation methods must be told the baseline's column and the type of the "
            "endpoint. Give baseline= (--baseline) and endpoint= (--endpoint), or for long data "
            "visit= (--visit)."
        )
    chosen = dict.fromkeys(imputation_options(own, variant, n_imputations, df) for own in named)
    # With a NumPy seed every method starts from it. R's stream runs on, as it would in a script.
    seed, formulas = draws_from(rng).seed, (outcome, discontinuation)
    source = rng if isinstance(rng, RRandom) else seed.value
    preparation = Preparation(where=where, discontinued=discontinued)
    roles = SubjectKeywords(
        treatment=treatment, reference=reference, subject=subject, on_missing=on_missing
    )
    table = imputation_table(data, formulas, roles, baseline, covariates, preparation)
    needed = imputation_columns(table, baseline, covariates)
    extras = JointOptions(shift_prior, vcov, covariate_variance)
    joint = fitted(formulas, table, roles, link, extras, preparation, needed)
    arrays = imputation_data(joint._analysis.trial, baseline, endpoint, covariates)
    if n_resamples is not None:
        joint = joint.bootstrap(n_resamples, rng=source)
    keywords = {**roles, "link": link, "baseline": baseline, "endpoint": endpoint, "df": df}
    keywords |= {
        "methods": list(named),
        "variant": variant,
        "covariates": covariates,
        **extras.changed(),
    }
    keywords |= {"n_imputations": n_imputations, "n_resamples": n_resamples, **preparation}
    call = Provenance.of("compare", formulas, table, arrays.trial.given, keywords, seed)
    imputations, failures = dict[str, Imputation](), dict[str, str]()
    for options in chosen:
        try:
            imputed = run_imputation(arrays.subjects, arrays.ancova, options, draws_from(source))
        except strategies.CannotImpute as failure:
            failures[options.method] = str(failure)
            continue
        part = replace(call, code=(*call.code, f"fit = fit.imputations[{options.method!r}]"))
        imputations[options.method] = Imputation(arrays, imputed, part)
    result = Comparison(joint, imputations, failures, call)
    announce(result._notes)
    return result
