"""`impute_longitudinal`: reference-based and retrieved-dropout imputation over visits."""

from collections.abc import Sequence
from typing import get_args

from rdancova_py.analyses.joint.sensitivity.tipping_result import EstimandName
from rdancova_py.analyses.reference_based.adjustments import Endpoint, read_baseline, read_delta
from rdancova_py.analyses.reference_based.analysis import Request, analyse
from rdancova_py.analyses.reference_based.formulas import split_formulas
from rdancova_py.analyses.reference_based.imputation import LongitudinalImputation
from rdancova_py.analyses.reference_based.options import (
    Interval,
    Method,
    Resampling,
    RubinDf,
    Variance,
    checked_options,
)
from rdancova_py.analyses.reference_based.strategies import strategy_named
from rdancova_py.analyses.reference_based.trial import check_event_trial
from rdancova_py.arrays import Record
from rdancova_py.messages import InputError, announce, chosen_from, require_switch
from rdancova_py.models.marginal import Weights
from rdancova_py.random.draws import RandomSource, draws_from
from rdancova_py.results.provenance import Provenance
from rdancova_py.trial.headers import Spelling
from rdancova_py.trial.preparation import Wide, prepared
from rdancova_py.trial.tables import Data, as_table, as_texts


def impute_longitudinal(
    imputation: str,
    outcome: str,
    data: Data,
    *,
    treatment: str,
    strategy: str,
    reference: object = None,
    flag: str | None = None,
    method: Method = "conditional_mean",
    estimand: EstimandName = "treatment_policy",
    variance: Variance | None = None,
    resampling: Resampling | None = None,
    interval: Interval | None = None,
    n_resamples: int | None = None,
    n_imputations: int | None = None,
    df: RubinDf | None = None,
    warm_up: int | None = None,
    thinning: int | None = None,
    shift_prior: float | None = None,
    fallback: str | Sequence[str] = (),
    reml: bool = True,
    weights: Weights = "counterfactual",
    delta: float | Sequence[float] | None = None,
    dlag: float | Sequence[float] | None = None,
    delta_arms: Sequence[object] | None = None,
    delta_observed: bool = False,
    baseline: str | None = None,
    endpoint: Endpoint | None = None,
    rng: RandomSource = None,
    where: str | None = None,
    wide: Wide | None = None,
    discontinued: str | None = None,
) -> LongitudinalImputation:
    """Impute the missed visits of long data, as R's rbmi does, and estimate the effects.

    A subject is on treatment up to the last row that says so, and has discontinued after it. That
    first visit off treatment is the intercurrent event.

    Parameters
    ----------
    imputation : str
        An MMRM, such as "CHG ~ AVISIT * (BASE + TRT) + us(AVISIT | USUBJID)". For a
        retrieved-dropout model, use the strategy "MAR" and add the flag, or `since(DISC)`, which
        counts the visits off treatment.
    outcome : str
        The ANCOVA at each visit, such as "CHG ~ BASE + TRT". With a covariance term it is an MMRM.
    data : DataFrame or path
        A row for each subject and visit. A missed visit needs no row.
    treatment : str
        The column that holds the arm.
    strategy : str
        "MAR", "JR" (jump to reference), "CR" (copy reference), "CIR" (copy increments in
        reference), "LMCF" (last mean carried forward) or "RTB" (return to baseline); or a column
        that has one of these for each subject who discontinued.
    reference : str or number
        The arm that the others are compared with, and imputed like. It must be given.
    flag : str, optional
        The column that says whether the subject has discontinued by that visit. Without one, the
        event follows the subject's last outcome.
    method : {"conditional_mean", "approximate_bayes", "bayes", "bootstrap_ml"}
        One imputation by expected values, with resampling; or random imputations, with parameters
        from the bootstrap or a Gibbs sampler; or von Hippel and Bartlett's bootstrap and impute.
    estimand : {"treatment_policy", "hypothetical"}
        Values seen after the event are kept, or set aside and imputed.
    variance : {"frequentist", "anchored"}, optional
        Conditional means have both, and the first by default. Rubin's rules are always
        information-anchored, and "bootstrap_ml" is always frequentist.
    resampling : {"jackknife", "bootstrap"}, optional
        For conditional means. The default is the jackknife.
    interval : {"percentile", "normal"}, optional
        For their bootstrap. The default is the first.
    n_resamples : int, optional
        The bootstrap samples, there or for "bootstrap_ml". The default is 1,000.
    n_imputations : int, optional
        The default is 1,000, or for "bootstrap_ml" 2 of each sample.
    df : {"barnard-rubin", "rubin"}, optional
        For Rubin's rules. The first is rbmi's and the default, and the second is SAS's.
    warm_up, thinning : int, optional
        Each of the Gibbs sampler's four chains discards 200 rounds, and then keeps one in 5.
    shift_prior : float, optional
        For reference-base centred imputation, with "bayes". Values off treatment depart from the
        strategy's mean, by arm and visit, with this prior SD in residual SDs.
    fallback : str or list of str
        Simpler imputation models, to try in order if one cannot be estimated.
    reml : bool
        Whether to fit the imputation model by REML, or else by ML.
    weights : {"counterfactual", "equal", "proportional"}
        Of the least-squares means, as in `emmeans`. The default is rbmi's.
    delta, dlag : float or list of float, optional
        As in rbmi, visit j gets the sum of delta[k] * dlag[k - t], from the event's visit t to j.
        One delta with no dlag is added to every imputed value after the event.
    delta_arms : list, optional
        The arms that get the delta. By default it is all.
    delta_observed : bool
        Whether values that were seen after the event get it too.
    baseline : str, optional
        For "RTB", the baseline's column, unless the formulas have it as BASE.
    endpoint : {"value", "change"}, optional
        For "RTB", what the response is, unless it is called AVAL or CHG.
    rng : int, numpy.random.Generator or RRandom, optional
        `RRandom(seed)` gives the draws that R makes after `set.seed(seed)`. Without one a seed is
        chosen, and kept in `seed`.
    where : str, optional
        A condition that selects rows, such as 'ITTFL == "Y"'.
    wide : dict, optional
        For data with one row a subject, each new column's columns in time order.
    discontinued : str, optional
        A condition that makes the flag, such as "ADY > TRTDUR".

    Returns
    -------
    LongitudinalImputation
        An effect for each arm and visit.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> model = "CHG ~ factor(VISIT) * (BASE + TRT) + us(VISIT | USUBJID)"
    >>> given = model, "CHG ~ BASE + TRT", rd.Scenario(visits=3).trial(rng=1)
    >>> roles = dict(treatment="TRT", reference="Placebo", flag="DISC", strategy="JR")
    >>> rd.impute_longitudinal(*given, **roles).summary().splitlines()[0]
    'Jump to reference, by conditional means'
    """
    if reference is None:
        raise InputError(
            "Name the reference arm with reference= (--reference). Subjects are imputed like it, "
            "so the wrong one would change more than the effect's sign."
        )
    if discontinued is not None and flag is None:
        raise InputError("discontinued makes the flag. Give it a name with flag= (--flag).")
    if not isinstance(strategy, str):
        raise InputError(f"strategy is {strategy!r}, but must name one strategy or a column.")
    require_switch("reml", reml)
    options = checked_options(
        method,
        variance=variance,
        resampling=resampling,
        interval=interval,
        n_resamples=n_resamples,
        n_imputations=n_imputations,
        df=df,
        warm_up=warm_up,
        thinning=thinning,
        shift_prior=shift_prior,
    )
    estimand = chosen_from("estimand", estimand, get_args(EstimandName))
    weights, draws = chosen_from("weights", weights, get_args(Weights)), draws_from(rng)
    split_formulas(imputation, fallback := as_texts(fallback or ()), outcome)
    spelling = Spelling(table := as_table(data), imputation, *fallback, outcome)
    imputation, outcome, *fallback = map(spelling.formula, (imputation, outcome, *fallback))
    treatment = spelling.name(treatment)
    flag, baseline = spelling.name(flag), spelling.name(baseline)
    formulas = split_formulas(imputation, fallback, outcome)
    groups = [own.term.group for own in formulas.all if own.term]
    table = prepared(
        table,
        [own.fixed for own in formulas.all],
        identifiers=[treatment, formulas.term.subject, *groups],
        others=[*filter(None, [baseline]), *[strategy] * (strategy_named(strategy) is None)],
        flag=flag,
        visit=formulas.term.visits[0],
        where=where,
        wide=wide,
        discontinued=discontinued,
    )
    trial = check_event_trial(
        formulas,
        table.frame,
        treatment=treatment,
        reference=reference,
        flag=flag,
        strategy=strategy,
        baseline=baseline,
    )
    adjustment = read_delta(trial, delta, dlag, delta_arms, delta_observed)
    start, returning, notes = read_baseline(trial, baseline, endpoint)
    request = Request(trial, formulas, options, estimand, bool(reml), weights, adjustment, start)
    analysis = analyse(request, draws)

    keywords: Record = {"treatment": treatment, "reference": reference, "flag": flag}
    keywords |= {"strategy": strategy, "estimand": estimand, **vars(options), **returning}
    keywords |= {"fallback": list(fallback) or None, "reml": reml, "weights": weights}
    if adjustment:
        keywords |= {"delta": list(adjustment.delta), "dlag": list(adjustment.dlag)}
        keywords |= {"delta_arms": list(adjustment.arms), "delta_observed": adjustment.observed}
    keywords |= {"where": where, "wide": wide, "discontinued": discontinued}
    call = Provenance.of(
        "impute_longitudinal", [imputation, outcome], table, trial.given, keywords, analysis.seed
    )
    result = LongitudinalImputation(analysis, call, notes)
    announce(result._notes)
    return result
