"""Record R's results, so that the comparison also runs where R is missing.

python -m validation.recording
"""

import hashlib
import json
import warnings
from functools import cache
from pathlib import Path

from rdancova_py import AnalysisWarning
from rdancova_py.files import write_whole
from rdancova_py.formula.values import Labels, strings
from rdancova_py.r import bridge
from rdancova_py.r.comparison import Check
from validation.cases import CASES
from validation.cases.case import Case

FOLDER = Path(__file__).parent / "recorded"
RECORDED = [case for case in CASES if not case.needs]


def fingerprint(check: Check) -> str:
    """Of what R was given, so that a changed case is not judged against an old recording."""
    data = {
        name: strings(vector) if isinstance(vector, Labels) else [f"{v:.9g}" for v in vector.values]
        for name, vector in check.data.vectors.items()
    }
    # An argument may be an estimate, whose last digits depend on the machine and its libraries.
    arguments = json.loads(
        json.dumps(check.arguments), parse_float=lambda v: float(f"{float(v):.6g}")
    )
    text = json.dumps([check.function, check.formulas, arguments, data])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def _group(name: str) -> dict:
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def recorded(case: Case, check: Check) -> dict[str, float]:
    entry = _group(case.group)["cases"].get(case.name)
    if entry is None or entry["input"] != fingerprint(check):
        raise LookupError(f"'{case}' has no current recording: run python -m validation.recording")
    return {
        f"{where} {key}": float(value)
        for where, row in entry["values"].items()
        for key, value in (item.split("=") for item in row.split())
    }


def _entry(check: Check) -> dict:
    rows: dict[str, str] = {}
    for name, value in bridge.run(check).items():
        where, key = name.rsplit(" ", 1)
        rows[where] = f"{rows.get(where, '')} {key}={value:.13g}".strip()
    return {"input": fingerprint(check), "values": rows}


def main() -> None:
    warnings.simplefilter("ignore", AnalysisWarning)
    for group in dict.fromkeys(case.group for case in RECORDED):
        cases = {case.name: _entry(case.build()) for case in RECORDED if case.group == group}
        content = {"R": bridge.r_version(), "cases": cases}
        write_whole(FOLDER / f"{group}.json", json.dumps(content, indent=0, ensure_ascii=False))
        print(f"Recorded {len(cases)} cases of {group} from R {content['R']}.")


if __name__ == "__main__":
    main()
