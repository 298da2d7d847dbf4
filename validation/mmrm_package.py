"""Compare with the R package mmrm itself, which Debian does not have.

Run `python -m validation.mmrm_package` with an R that has mmrm, emmeans and car. It takes the
models of `cases/mmrm.py`, and those that gls cannot check. Each must agree to 1e-6.
"""

import sys
import warnings

from rdancova_py import AnalysisWarning
from rdancova_py.r import bridge
from rdancova_py.r.comparison import compare, disagreements
from validation.cases.mmrm import MODELS, add, checks

KR = {"method": "Kenward-Roger"}
COUNTERFACTUAL = {"weights": "counterfactual", "covariate_variance": True}


def add_those_beyond_gls():
    for structure in ("ad", "adh"):
        add(structure, f"{structure}(AVISIT | USUBJID)", **KR)
    add("us by arm, with weights", "us(AVISIT | TRT / USUBJID)", weights="W", **KR)
    add("csh by arm", "csh(AVISIT | TRT / USUBJID)", vcov="Kenward-Roger-Linear", **KR)
    add("sp_exp by sex", "sp_exp(DAY, DOSE | SEX / USUBJID)", **KR)
    add("SAS's Kenward-Roger", "ar1(AVISIT | USUBJID)", vcov="Kenward-Roger-SAS", **KR)
    add("residual df", method="Residual")
    add("between-within df", fixed="CHG ~ BASE + DOSE + TRT * AVISIT", method="Between-Within")
    add("the jackknife", "toep(AVISIT | USUBJID)", vcov="Empirical-Jackknife", weights="W")
    add("counterfactual", fixed="CHG ~ TRT * (BASE + AVISIT)", means=COUNTERFACTUAL, **KR)


def main() -> int:
    warnings.simplefilter("ignore", AnalysisWarning)
    packages = bridge.r_versions("mmrm", "emmeans", "car")
    if len(packages) < 4:
        sys.exit("This needs an R with mmrm, emmeans and car. Set R_HOME to one.")
    print(", ".join(f"{name} {version}" for name, version in packages.items()))
    add_those_beyond_gls()
    total = failed = 0
    for name in sys.argv[1:] or MODELS:
        rows = [
            row
            for check in checks(name, packages)
            for row in compare(check.quantities, bridge.run(check))
        ]
        wrong = disagreements(rows)
        total, failed = total + len(rows), failed + len(wrong)
        print(f"{name}: {len(rows) - len(wrong)} of {len(rows)} agree", flush=True)
        for row in wrong[:5]:
            print(f"  {row['quantity']}: {row['python']:.10g} here, {row['r']:.10g} in R")
    print(f"{total - failed:,} of {total:,} numbers agree.")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
