"""The joint model's side of the harness, and its exported script."""

from collections.abc import Iterator, Sequence

import numpy as np

from rdancova_py.diagnostics.findings import Finding
from rdancova_py.inference.means import TREATMENT_POLICY, ArmMeans, Row, effect_rows, mean_rows
from rdancova_py.inference.question import Question
from rdancova_py.inference.resampling import Resampling
from rdancova_py.joint.analysis import JointAnalysis
from rdancova_py.r.comparison import Check, Quantity
from rdancova_py.r.quantities import (
    EXACT,
    SEPARATED,
    SEPARATED_REMARK,
    Tolerance,
    exact,
    flatten,
    flatten_model,
    policy_within,
    relative,
)
from rdancova_py.r.script import PRINT_TABLES, call_text, script, seed_lines
from rdancova_py.random.draws import on_r_stream
from rdancova_py.regression.rows import with_offset
from rdancova_py.sensitivity.subjects import SUBJECT_BOOTSTRAP, resample
from rdancova_py.trial.subjects import Trial

# glm stops short of the maximum by up to about this much in a fitted probability. The bootstrap's
# refits go further, so a replicate may differ from R's by this share of the shift.
GLM_CONVERGENCE = 1e-4


def asked_in_r(question: Question, arms: Sequence[str]) -> dict[str, object]:
    asked = question.record()
    if question.comparisons is not None:
        pairs = question.pairs(arms)
        asked |= {"arm": [arms[a] for a, _ in pairs], "reference": [arms[b] for _, b in pairs]}
    return asked


def trial_arguments(trial: Trial) -> dict[str, object]:
    named = {"reference": trial.arms.names[0]} if trial.arms.named else {}
    return {"treatment": trial.arms.column, **named}


def joint_formulas(analysis: JointAnalysis) -> dict[str, str]:
    trial = analysis.trial
    return {
        "outcome": trial.outcome.formula.text,
        "discontinuation": trial.discontinuation.formula.text,
    }


def joint_arguments(analysis: JointAnalysis) -> dict[str, object]:
    return {**trial_arguments(analysis.trial), "link": analysis.discontinuation.fit.link.name}


def table_quantities(
    estimates: Sequence[ArmMeans], arms: Sequence[str], question: Question, tolerance: Tolerance
) -> Iterator[Quantity]:
    yield from flatten("effects", effect_rows(estimates, arms, question), tolerance)
    yield from flatten("means", mean_rows(estimates, arms, question.level), tolerance)


def joint_check(
    analysis: JointAnalysis,
    findings: Sequence[Finding],
    question: Question,
    resampling: Resampling | None,
) -> Check:
    record, separated = analysis.record(), analysis.discontinuation.separated.any()
    precision, remarks = (SEPARATED, [SEPARATED_REMARK]) if separated else (EXACT, [])
    whole = {
        "retrieval": record["retrieval"]["probability"],
        "log_likelihood": record["log_likelihood"],
    }
    tests = [{"check": own.check, **own.tested._asdict()} for own in findings if own.tested.df >= 1]
    quantities = [
        *table_quantities(analysis.estimates, analysis.arms, question, policy_within(precision)),
        *flatten("counts", record["counts"]),
        *flatten_model("outcome", record["outcome"]),
        *flatten_model("discontinuation", record["discontinuation"], relative(precision)),
        *flatten("joint", [whole]),
        *flatten("diagnostics", tests, relative(precision)),
    ]
    arguments = {**joint_arguments(analysis), "asked": asked_in_r(question, analysis.arms)}
    if resampling:
        if resampling.seed.stream != "r":
            draws = on_r_stream(resampling.seed)
            resampling = resample(analysis, resampling.method, resampling.n_resamples, draws)
            remarks.append(
                "R cannot make NumPy's draws, so for this comparison the bootstrap was run again "
                f"on R's stream, with seed {draws.seed.value}."
            )
        seed = resampling.seed
        arguments |= {"n_resamples": resampling.n_resamples, "seed": seed.value}
        arguments |= {"skipped": seed.skipped, "resampling": resampling.method}
        quantities += _bootstrap_quantities(analysis, question, resampling)
    formulas = joint_formulas(analysis)
    return Check("check_joint", analysis.trial.given, formulas, arguments, quantities, remarks)


def _bootstrap_quantities(
    analysis: JointAnalysis, question: Question, resampling: Resampling
) -> Iterator[Quantity]:
    model, arms = analysis.model, analysis.arms
    coefficients, covariance = with_offset(model.outcome.coefficients), model.outcome.covariance
    # A resampled shift is seldom more than four standard errors from the fitted one.
    rows = [np.abs(arm.shift).mean(axis=0) for arm in model.arms]
    shift = max(
        np.abs(arm.shift @ coefficients).mean() + 4 * np.sqrt(row[:-1] ** 2 @ np.diag(covariance))
        for arm, row in zip(model.arms, rows, strict=True)
    )

    by_glms_steps = (
        resampling.method == SUBJECT_BOOTSTRAP and not analysis.discontinuation.separated.any()
    )

    def tolerance(row: Row, key: str) -> float:
        if row["estimand"] != TREATMENT_POLICY or key == "estimate" or by_glms_steps:
            return exact(row, key)
        slack = GLM_CONVERGENCE * shift
        if key == "p_value":  # One replicate may fall on the other side of the estimate.
            slack = 1 / (resampling.n_resamples + 1)
        if key == "statistic":
            slack *= abs(row[key]) / row["std_error"] if row["std_error"] else 0
        return exact(row, key) + slack

    pairs = list(zip(analysis.estimates, resampling.replicates, strict=True))
    estimates = [means.resampled(resampling.method, own) for means, own in pairs]
    yield from table_quantities(estimates, arms, question, tolerance)
    for means, own in pairs:
        size = max(np.abs(own).max(), EXACT)
        replicates = [
            {
                "at": str(at + 1),
                "estimand": means.estimand,
                "arm": arm,
                "mean": mean,
                "_scale": size,
            }
            for at, replicate in enumerate(own.tolist())
            for arm, mean in zip(arms, np.where(means.known, replicate, np.nan), strict=True)
        ]
        yield from flatten("replicate", replicates, tolerance)


def asked_step(question: Question, arms: Sequence[str]) -> str:
    return call_text("asked <- list", {}, asked_in_r(question, arms))


def joint_steps(
    analysis: JointAnalysis, question: Question, resampling: Resampling | None
) -> list[str]:
    """They leave `fit`, `asked` and `results`."""
    steps = [call_text("fit <- fit_joint", joint_formulas(analysis), joint_arguments(analysis))]
    if resampling:
        steps += seed_lines(resampling.seed)
        loop = "bootstrap_subjects" if resampling.method == SUBJECT_BOOTSTRAP else "bootstrap_joint"
        steps.append(f"replicates <- {loop}(fit, {resampling.n_resamples})")
    more = f', replicates, "{resampling.method}"' if resampling else ""
    results = f"results <- joint_results(fit, asked{more})"
    return [*steps, asked_step(question, analysis.arms), results]


def joint_script(analysis: JointAnalysis, question: Question, resampling: Resampling | None) -> str:
    summaries = [f"print(summary(results${part}))" for part in ("outcome", "discontinuation")]
    steps = [*joint_steps(analysis, question, resampling), PRINT_TABLES, *summaries]
    subjects = resampling is not None and resampling.method == SUBJECT_BOOTSTRAP
    sources = ("trial", "inference", "joint", *["sensitivity"] * subjects)
    return script("The joint model", sources, analysis.given, steps)
