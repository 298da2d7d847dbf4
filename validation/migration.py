"""Run the R lines and the Python lines of the migration page's table for ANCOVA and MMRM.

With an R that has mmrm, `python -m validation.migration` records the numbers of its lines.
"""

import json
import re
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

import rdancova_py as rd
from rdancova_py.r.installation import find_r
from validation.real_data import real_file

RECORDED = Path(__file__).parent / "recorded" / "migration.json"
# mmrm's first optimiser stops about four digits from the maximum. Its nlminb goes on.
MMRM = """library(mmrm)
mmrm <- function(...) mmrm::mmrm(..., optimizer = "nlminb")"""
START = """library(emmeans)
d <- transform(read.csv("d.csv"), VISIT = factor(VISIT), PATIENT = factor(PATIENT))
last <- subset(d, VISIT == 7)
show <- function(x) {
  x <- as.data.frame(x)
  if ("Df" %in% names(x)) x <- x[rownames(x) != "(Intercept)", names(x) != "Mean Sq"]
  cat("numbers", sprintf("%.15g", na.omit(unlist(Filter(is.numeric, x)))), "\\n")
}
"""


def lines() -> list[tuple[str, str]]:
    page = (Path(__file__).parents[1] / "docs" / "migration.md").read_text()
    table = page.split("## ANCOVA and MMRM")[1].split("\n## ")[0].replace("\\|", "|")
    return re.findall(r"^\| `(.*)` \| `(.*)` \|$", table, re.M)


def needs_mmrm(code: str) -> bool:
    return bool(re.search(r"\br\b", code))


def trial() -> pd.DataFrame:
    return rd.read(real_file("chapter15_example.sas7bdat"))


def in_r(*, with_mmrm: bool) -> dict[str, list[float]]:
    """The numbers that each line shows. An assignment shows none."""
    chosen = [code for code, _ in lines() if needs_mmrm(code) == with_mmrm]
    steps = [code if " <- " in code else f"show({code})" for code in chosen]
    with tempfile.TemporaryDirectory() as folder:
        trial().to_csv(Path(folder, "d.csv"))
        Path(folder, "a.R").write_text("\n".join([*[MMRM] * with_mmrm, START, *steps]))
        printed = subprocess.check_output([find_r().rscript, "a.R"], cwd=folder, text=True)
    found = (line.split()[1:] for line in printed.splitlines() if line.startswith("numbers"))
    shown = (code for code in chosen if " <- " not in code)
    return {code: list(map(float, own)) for code, own in zip(shown, found, strict=True)}


def in_python() -> dict[str, list[float]]:
    """By the R line beside it."""
    data = trial().astype({"VISIT": int}).astype({"VISIT": "category"})
    names, found = {"rd": rd, "d": data, "last": data[data.VISIT == 7]}, {}
    for r_code, code in lines():
        if " <- " in r_code:
            exec(code, names)  # noqa: S102
        else:
            cells = pd.DataFrame(eval(code, names)).to_numpy().ravel()  # noqa: S307
            found[r_code] = [float(own) for own in cells if not isinstance(own, str)]
    return found


if __name__ == "__main__":
    RECORDED.write_text(json.dumps(in_r(with_mmrm=True), indent=0) + "\n")
