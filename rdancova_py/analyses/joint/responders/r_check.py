"""The responder analysis's side of the harness, and its exported script."""

from collections.abc import Iterator

import numpy as np

from rdancova_py.analyses.joint.r_check import GLM_CONVERGENCE, check_of, sensitivity_script
from rdancova_py.analyses.joint.responders.analysis import ResponderAnalysis
from rdancova_py.analyses.joint.responders.scales import DIFFERENCE, responder_tables
from rdancova_py.arrays import Record
from rdancova_py.inference.estimates import TREATMENT_POLICY
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.resampling import SUBJECT_BOOTSTRAP, Resampling
from rdancova_py.r import script
from rdancova_py.r.comparison import Check, Quantity
from rdancova_py.r.quantities import (
    EXACT,
    SEPARATED,
    SEPARATED_REMARK,
    Figures,
    exact,
    flatten,
    flatten_tables,
    natural_size,
    policy_within,
)
from rdancova_py.random.draws import on_r_stream


def responder_check(analysis: ResponderAnalysis, test: TestOptions) -> Check:
    joint, more = analysis.joint, dict(vars(analysis.response))
    separated = joint.discontinuation.separated.any()
    precision, remarks = (SEPARATED, [SEPARATED_REMARK]) if separated else (EXACT, [])
    tables = responder_tables(analysis.analytic, joint.trial.arms.names, test)
    quantities = [
        *flatten_tables(tables, policy_within(precision)),
        *flatten("observed", analysis.observed),
        *flatten("normality", [analysis.normality._asdict()]),
    ]
    if (given := analysis.resampling) and given.seed.stream != "r":
        analysis = analysis.resampled(given, draws := on_r_stream(given.seed))
        remarks.append(script.redrawn_remark("the bootstrap was run", draws.seed))
    if resampling := analysis.resampling:
        more |= {"n_resamples": resampling.n_resamples, "seed": resampling.seed.value}
        more |= {"skipped": resampling.seed.skipped, "resampling": resampling.method}
        quantities += _bootstrap_quantities(analysis, resampling, test)
    return check_of(joint, "check_responders", test, more, quantities, remarks)


def _bootstrap_quantities(
    analysis: ResponderAnalysis, resampling: Resampling, test: TestOptions
) -> Iterator[Quantity]:
    """In the paper's bootstrap a share may differ from R's by as much as a fitted probability."""
    arms, separated = analysis.joint.trial.arms.names, analysis.joint.discontinuation.separated
    by_glms_steps = resampling.method == SUBJECT_BOOTSTRAP and not separated.any()
    policy = analysis.analytic[1]
    shares = policy.values[policy.estimable]
    on_logits = GLM_CONVERGENCE / (shares * (1 - shares)).min(initial=0.25)

    def tolerance(row: Figures, key: str) -> float:
        if row.labels["estimand"] != TREATMENT_POLICY or key == "estimate" or by_glms_steps:
            return exact(row, key)
        if key == "p_value":  # One replicate may fall on the other side of the estimate.
            return exact(row, key) + 1 / (resampling.n_resamples + 1)
        is_ratio = row.labels.get("measure", DIFFERENCE) != DIFFERENCE
        slack = GLM_CONVERGENCE
        if is_ratio:
            slack = on_logits * natural_size(row, key if key.startswith("conf") else "estimate")
        if key == "statistic":
            std_error = row.numbers["std_error"]
            slack *= abs(row.numbers[key]) / std_error if std_error else 0
        return exact(row, key) + slack

    yield from flatten_tables(responder_tables(analysis.estimates(), arms, test), tolerance)
    for own, replicates in zip(analysis.analytic, resampling.replicates, strict=True):
        rows: list[Record] = [
            {"at": str(at), "estimand": own.estimand, "arm": arm, "mean": share}
            for at, replicate in enumerate(np.where(own.estimable, replicates, np.nan).tolist(), 1)
            for arm, share in zip(arms, replicate, strict=True)
        ]
        yield from flatten("replicate", rows, tolerance)


def responder_script(title: str, analysis: ResponderAnalysis, test: TestOptions) -> str:
    steps, more = [script.call_text("response <- list", {}, vars(analysis.response))], ""
    if resampling := analysis.resampling:
        loop = "bootstrap_subjects" if resampling.method == SUBJECT_BOOTSTRAP else "bootstrap_joint"
        steps += script.seed_lines(resampling.seed)
        statistic = "function(again) values_of(arm_shares(again, response))"
        steps.append(f"replicates <- {loop}(fit, {resampling.n_resamples}, {statistic})")
        more = f', replicates, "{resampling.method}"'
    steps.append(f"results <- responder_results(fit, test, response{more})")
    return sensitivity_script(title, analysis.joint, test, *steps)
