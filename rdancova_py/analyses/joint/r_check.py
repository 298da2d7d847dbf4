"""The joint model's side of the harness, and its exported script."""

from collections.abc import Iterator, Sequence

import numpy as np

from rdancova_py.analyses.joint.analysis import JointAnalysis
from rdancova_py.analyses.joint.bootstrap import resampling_of
from rdancova_py.analyses.joint.diagnostics.findings import Finding
from rdancova_py.analyses.joint.options import JointOptions
from rdancova_py.analyses.joint.shifts import shift_rows, used_coefficients
from rdancova_py.arrays import Record
from rdancova_py.inference.estimates import TREATMENT_POLICY
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.resampling import SUBJECT_BOOTSTRAP, Resampling
from rdancova_py.inference.tables import tabulate
from rdancova_py.r import script
from rdancova_py.r.comparison import Check, Quantity
from rdancova_py.r.quantities import (
    EXACT,
    SEPARATED,
    SEPARATED_REMARK,
    Figures,
    exact,
    flatten,
    flatten_model,
    flatten_tables,
    policy_within,
    relative,
)
from rdancova_py.random.draws import on_r_stream
from rdancova_py.regression.rows import with_offset
from rdancova_py.trial.counts import all_arms, retrieval, retrieval_log_likelihood

# glm stops short of the maximum by up to about this much in a fitted probability. The bootstrap's
# refits go further, so a replicate may differ from R's by this share of the shift.
GLM_CONVERGENCE = 1e-4


def _call(analysis: JointAnalysis) -> tuple[dict[str, str], Record]:
    trial, link = analysis.trial, analysis.discontinuation.fit.link.name
    formulas = {"outcome": trial.outcome.formula.text}
    formulas["discontinuation"] = trial.discontinuation.formula.text
    return formulas, {
        **script.arm_arguments(trial.arms),
        "link": link,
        **analysis.model.options.changed(),
    }


def packages_for(options: JointOptions) -> list[str]:
    return ["sandwich"] * (options.vcov != "model")


def check_of(
    analysis: JointAnalysis,
    function: str,
    test: TestOptions,
    more: Record,
    quantities: list[Quantity],
    remarks: Sequence[str] = (),
) -> Check:
    formulas, arguments = _call(analysis)
    arguments |= {"test": script.test_in_r(test, analysis.trial.arms.names), **more}
    return Check(function, analysis.trial.given, formulas, arguments, quantities, remarks)


def joint_check(
    analysis: JointAnalysis,
    findings: Sequence[Finding],
    test: TestOptions,
    resampling: Resampling | None,
) -> Check:
    trial, separated = analysis.trial, analysis.discontinuation.separated.any()
    precision, remarks = (SEPARATED, [SEPARATED_REMARK]) if separated else (EXACT, [])
    height = analysis.log_likelihood + retrieval_log_likelihood(trial.counts)
    whole = {"retrieval": retrieval(all_arms(trial.counts)), "log_likelihood": height}
    tests = [{"check": own.check, **own.tested._asdict()} for own in findings if own.tested.df >= 1]
    tables = tabulate(analysis.estimates, trial.arms.names, test)
    quantities = [
        *flatten_tables(tables, policy_within(precision)),
        *flatten("counts", trial.counts),
        *flatten_model("outcome", analysis.outcome.record()),
        *flatten_model("discontinuation", analysis.discontinuation.record(), relative(precision)),
        *flatten("joint", [whole]),
        *flatten("diagnostics", tests, relative(precision)),
    ]
    if analysis.model.n_added or analysis.model.options.vcov != "model":
        quantities += flatten("shifts", shift_rows(analysis, test.level))
        quantities += flatten_model("outcome_used", used_coefficients(analysis))
    more: Record = {}
    if resampling:
        if resampling.seed.stream != "r":
            draws = on_r_stream(resampling.seed)
            resampling = resampling_of(analysis, resampling.method, resampling.n_resamples, draws)
            remarks.append(script.redrawn_remark("the bootstrap was run", draws.seed))
        more = {"n_resamples": resampling.n_resamples, "seed": resampling.seed.value}
        more |= {"skipped": resampling.seed.skipped, "resampling": resampling.method}
        quantities += _bootstrap_quantities(analysis, test, resampling)
    return check_of(analysis, "check_joint", test, more, quantities, remarks)


def _bootstrap_quantities(
    analysis: JointAnalysis, test: TestOptions, resampling: Resampling
) -> Iterator[Quantity]:
    model, arms = analysis.model, analysis.trial.arms.names
    coefficients, covariance = with_offset(model.outcome.coefficients), model.outcome.covariance
    # A resampled shift is seldom more than four standard errors from the fitted one.
    rows = [np.abs(arm.shift).mean(axis=0) for arm in model.arms]
    shift = max(
        np.abs(arm.shift @ coefficients).mean() + 4 * np.sqrt(row[:-1] ** 2 @ np.diag(covariance))
        for arm, row in zip(model.arms, rows, strict=True)
    )

    separated = analysis.discontinuation.separated.any()
    by_glms_steps = resampling.method == SUBJECT_BOOTSTRAP and not separated

    def tolerance(row: Figures, key: str) -> float:
        if row.labels["estimand"] != TREATMENT_POLICY or key == "estimate" or by_glms_steps:
            return exact(row, key)
        slack = GLM_CONVERGENCE * shift
        if key == "p_value":  # One replicate may fall on the other side of the estimate.
            slack = 1 / (resampling.n_resamples + 1)
        if key == "statistic":
            std_error = row.numbers["std_error"]
            slack *= abs(row.numbers[key]) / std_error if std_error else 0
        return exact(row, key) + slack

    tables = tabulate(resampling.applied_to(analysis.estimates), arms, test)
    yield from flatten_tables(tables, tolerance)
    for means, own in zip(analysis.estimates, resampling.replicates, strict=True):
        size = max(np.abs(own).max(), EXACT)
        replicates = [
            {"at": str(at), "estimand": means.estimand, "arm": arm, "mean": mean, "_scale": size}
            for at, replicate in enumerate(own.tolist(), 1)
            for arm, mean in zip(arms, np.where(means.estimable, replicate, np.nan), strict=True)
        ]
        yield from flatten("replicate", replicates, tolerance)


def joint_steps(
    analysis: JointAnalysis, test: TestOptions, resampling: Resampling | None
) -> list[str]:
    """They leave `fit`, `test` and `results`."""
    steps, more = _fit_steps(analysis, test), ""
    if resampling:
        loop = "bootstrap_subjects" if resampling.method == SUBJECT_BOOTSTRAP else "bootstrap_joint"
        steps += script.seed_lines(resampling.seed)
        steps.append(f"replicates <- {loop}(fit, {resampling.n_resamples})")
        more = f', replicates, "{resampling.method}"'
    return [*steps, f"results <- joint_results(fit, test{more})"]


def _fit_steps(analysis: JointAnalysis, test: TestOptions) -> list[str]:
    fit = script.call_text("fit <- fit_joint", *_call(analysis))
    return [fit, script.test_step(test, analysis.trial.arms.names)]


def sensitivity_script(title: str, analysis: JointAnalysis, test: TestOptions, *steps: str) -> str:
    shown = "print(results, digits = 10, row.names = FALSE)"
    return script.script(
        title,
        analysis.trial.given,
        [*_fit_steps(analysis, test), *steps, shown],
        packages_for(analysis.model.options),
    )
