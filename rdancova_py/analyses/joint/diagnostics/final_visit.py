"""The checks that need only the subjects at the final visit, and so serve both models."""

from dataclasses import dataclass, replace

import numpy as np

from rdancova_py.analyses.joint.diagnostics.findings import Finding
from rdancova_py.analyses.joint.diagnostics.significance import brown_forsythe, retrieval_tests
from rdancova_py.analyses.joint.options import PAPER, JointOptions
from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.messages import listed
from rdancova_py.report.layout import percent

FEW_IN_ALL = 10
FEW_IN_AN_ARM = 5


@dataclass(frozen=True)
class FinalVisitResiduals:
    """Arrays (n,), with NaN for the fitted values and residuals of those who were not seen.

    `covariates` (n, k) spans the baseline terms of both formulas, and `predicted` is the chance of
    having discontinued in the subject's own arm.
    """

    arms: tuple[str, ...]
    arm: Integers
    discontinued: Booleans
    fitted: Floats
    residuals: Floats
    covariates: Floats
    predicted: Floats

    @property
    def observed(self) -> Booleans:
        return ~np.isnan(self.residuals)


def findings_of(final: FinalVisitResiduals, options: JointOptions = PAPER) -> list[Finding]:
    """Sandwich errors allow for unequal variances, so those then raise no warning."""
    variances = _equal_variances(final)
    if options.vcov != "model":
        variances = [replace(finding, threshold=0.0) for finding in variances]
    return [*_retrieval(final), *variances]


def _retrieval(final: FinalVisitResiduals) -> list[Finding]:
    stopped, seen = final.discontinued, final.observed
    if not (stopped & seen).any():
        return []
    sizes = np.bincount(final.arm[stopped], minlength=len(final.arms))
    retrieved = np.bincount(final.arm[stopped & seen], minlength=len(final.arms))
    arms = [own for own in zip(final.arms, retrieved, sizes, strict=True) if own[2]]
    counts = listed(f"{some:,} of {size:,} in {arm!r}" for arm, some, size in arms)
    shares = listed(f"{percent(some / size)} in {arm!r}" for arm, some, size in arms)
    few = retrieved.sum() < FEW_IN_ALL or any(n < min(FEW_IN_AN_ARM, size) for _, n, size in arms)
    tests = retrieval_tests(seen[stopped], final.arm[stopped], final.covariates[stopped])
    return [
        Finding(
            "few_retrieved",
            f"Retrieved: {counts}.",
            "The shift rests on few retrieved dropouts, who stand for all the lost ones. Look at "
            "the tipping point, and at washout imputation.",
            always_flagged=bool(few and (stopped & ~seen).any()),
        ),
        Finding(
            "retrieval_by_arm",
            f"The share retrieved is {shares}.",
            "Retrieval depends on the arm ({p}), so look at the tipping point. If the model has a "
            "common shift, that is mostly one arm's, so try a shift for each arm.",
            tests[0],
        ),
        Finding(
            "retrieval_by_covariates",
            "This compares retrieved with lost subjects on the covariates of both formulas.",
            "Retrieval depends on the covariates ({p}), so the retrieved may not stand for the "
            "lost. Try the flag's interaction with those covariates, and see the tipping point.",
            tests[1],
        ),
    ]


def _equal_variances(final: FinalVisitResiduals) -> list[Finding]:
    residuals, findings = final.residuals[final.observed], []
    stopped = final.discontinued.astype(np.intp)
    by_flag = ["in completers", "in retrieved dropouts"]
    groupings = (
        ("arm", final.arm, [f"in {arm!r}" for arm in final.arms], "between the arms"),
        ("flag", stopped, by_flag, "between completers and retrieved dropouts"),
    )
    for name, codes, labels, between in groupings:
        groups = codes[final.observed]
        present, sizes = np.unique(groups, return_counts=True)
        if len(present) < 2 or sizes.min() < 3:
            continue
        sds = {labels[at]: np.sqrt(np.mean(residuals[groups == at] ** 2)) for at in present}
        advice = (
            f"The residual variance differs {between} ({{p}}), which can make the standard errors "
            "wrong. Try vcov='HC3', or the bootstrap of whole subjects."
        )
        seen = f"The residual SD is {listed(f'{sd:#.3g} {label}' for label, sd in sds.items())}."
        tested = brown_forsythe(residuals, groups)
        findings.append(Finding(f"variance_by_{name}", seen, advice, tested))
    return findings
