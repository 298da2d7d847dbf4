"""Describe all that a program can rely on: names, arguments, commands, flags and JSON keys.

At each release, with the released package first on the path:

    python -m validation.surface tests/stored/released/COMMIT.json
"""

import contextlib
import enum
import inspect
import io
import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import rdancova_py as rd
from rdancova_py.cli import application, main
from rdancova_py.plan.demo import write_demo

FORMULAS = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT + offset(scale(BASE))"
TEST_OPTIONS = {"level": 0.9, "null": 1.0, "alternative": "less", "comparisons": "all"}
REQUIRED = "required"


def arguments(function) -> list[list[str]]:
    """The name, kind and default of each. A program cannot see the name of `**keywords`."""
    return [
        [
            "**" if own.kind == own.VAR_KEYWORD else own.name,
            own.kind.name,
            REQUIRED if own.default is own.empty else repr(own.default),
        ]
        for own in inspect.signature(function).parameters.values()
    ]


def key_paths(value, start="") -> set[str]:
    """The path of every key, and the JSON type at its end unless that is null."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, f"{start}[]")} | {start}
    if isinstance(value, dict):
        return {path for key, item in value.items() for path in key_paths(item, f"{start}/{key}")}
    kind = {str: "text", bool: "logical"}.get(type(value), "number")
    return {start} if value is None else {start, f"{start}: {kind}"}


def results(with_r: bool) -> dict[str, object]:
    """One object of each kind that a public function or method returns."""
    trial, arms = rd.demo_trial(), {"treatment": "TRT", "reference": "Placebo"}
    imputing = {**arms, "baseline": "BASE", "endpoint": "change", "n_imputations": 5}
    fit = rd.fit(*FORMULAS, trial, **arms)
    over_visits = rd.fit_longitudinal(
        "CHG ~ factor(VISIT) * (BASE + TRT + DISC)",
        "DISC ~ TRT + BASE + previous(CHG)",
        rd.Scenario(visits=2).trial(rng=rd.RRandom(1)),
        **arms,
        subject="USUBJID",
        visit="VISIT",
    )
    repeated = rd.mmrm(
        "CHG ~ BASE + TRT * factor(VISIT) + us(VISIT | USUBJID)",
        rd.Scenario(visits=2).trial(rng=rd.RRandom(1)),
    )
    study = {"n_trials": 4, "n_imputations": 5, "sizes": [80, 400], "power": 0.8, "workers": 1}
    return {
        "fit": fit,
        "bootstrap": fit.bootstrap(5, rng=rd.RRandom(1)),
        "outcome": fit.outcome,
        "discontinuation": fit.discontinuation,
        "summary": fit.summary(),
        "responders": fit.bootstrap(5, rng=rd.RRandom(1)).responders(-10, better="lower"),
        "tipping_point": fit.tipping_point(),
        "correlation_sensitivity": fit.correlation_sensitivity([0.2]),
        **_with_a_prior(trial, arms),
        "fit_longitudinal": over_visits,
        "longitudinal bootstrap": over_visits.bootstrap(3, rng=rd.RRandom(1)),
        "longitudinal outcome": over_visits.outcome,
        "longitudinal discontinuation": over_visits.discontinuation,
        "impute": rd.impute(FORMULAS[0], trial, method="washout", flag="DISC", **imputing, rng=1),
        "impute_longitudinal": (imputed := _imputed_over_visits(arms)),
        "imputed tipping_point": imputed.tipping_point([-10, 0, 10]),
        "imputed responders": _imputed_over_visits(
            arms, method="approximate_bayes", n_imputations=5, rng=1
        ).responders(-10, better="lower"),
        "compare over visits": _compared_over_visits(arms),
        "compare": rd.compare(*FORMULAS, trial, **imputing, n_resamples=5, rng=1),
        "lm": rd.lm(FORMULAS[0], trial),
        "emmeans": rd.lm("CHG ~ BASE + TRT * SEX", trial).emmeans(
            "TRT", by="SEX", reference="Placebo"
        ),
        "mmrm": repeated,
        "mmrm emmeans": repeated.emmeans("TRT", by="VISIT", reference="Placebo"),
        "glm": rd.glm(FORMULAS[1], trial),
        "simulate": rd.simulate(rd.Scenario(), **study, rng=rd.RRandom(1), progress=False),
        "Scenario": rd.Scenario(),
        "RRandom": rd.RRandom(1),
        "run_plan": _planned(),
        **({"validate": fit.validate()} if with_r else {}),
    }


def _planned():
    with tempfile.TemporaryDirectory() as folder:
        return rd.run_plan(write_demo(folder))


def _imputed_over_visits(arms, **options):
    return rd.impute_longitudinal(
        "CHG ~ factor(VISIT) * (BASE + TRT) + us(VISIT | USUBJID)",
        "CHG ~ BASE + TRT",
        rd.Scenario(size=60, visits=2).trial(rng=rd.RRandom(1)),
        **arms,
        flag="DISC",
        strategy="JR",
        **options,
    )


def _compared_over_visits(arms):
    return rd.compare(
        "CHG ~ factor(VISIT) * (BASE + TRT) + DISC",
        "DISC ~ TRT",
        rd.Scenario(size=60, visits=2).trial(rng=rd.RRandom(1)),
        **arms,
        subject="USUBJID",
        visit="VISIT",
        methods=["JR", "LMCF", "RTB"],
        inference="approximate_bayes",
        n_imputations=5,
        rng=1,
    )


def _with_a_prior(trial, arms) -> dict[str, object]:
    fit = rd.fit("CHG ~ TRT * DISC", FORMULAS[1], trial, **arms, shift_prior=1, vcov="HC3")
    return {"fit with a prior": fit, "prior_sensitivity": fit.prior_sensitivity([1, None])}


def _call_plainly(method):
    """Its result, where it needs no argument and is cheap."""
    needs = [own for own in arguments(method) if own[2] == REQUIRED and own[0] != "**"]
    if needs or method.__name__ in ("validate", "bootstrap", "plot", "correlation_sensitivity"):
        return None
    try:
        return method()
    except rd.InputError:
        return None


def members(result) -> dict[str, dict]:
    described = {}
    for name in sorted(set(dir(result)) - set(dir(""))):
        if name.startswith("_"):
            continue
        member = getattr(result, name)
        if not callable(member):
            described[name] = {}
            continue
        value, about = _call_plainly(member), {"arguments": arguments(member)}
        if isinstance(value, pd.DataFrame):
            about["columns"] = list(map(str, value.columns))
        elif isinstance(value, pd.Series) and name == "glance":
            about["columns"] = list(value.index)
        elif name == "to_dict":
            about["keys"] = sorted(key_paths(value))
        described[name] = about
    return described


def _flag(option) -> dict:
    is_choice = isinstance(option.default, enum.Enum)
    default = option.default.value if is_choice else option.default
    return {
        "default": REQUIRED if option.required else default,
        "repeats": bool(option.multiple),
        "takes a value": not getattr(option, "is_flag", False),
        "choices": [own.value for own in type(option.default)] if is_choice else [],
    }


def commands(command=None, start="rdancova") -> dict[str, dict]:
    command = command or typer.main.get_command(application())
    flags, position = {}, 0
    for option in command.params:
        if option.param_type_name == "argument":
            flags[f"argument {(position := position + 1)}"] = _flag(option)
        else:
            flags |= dict.fromkeys([*option.opts, *option.secondary_opts], _flag(option))
    found = {start: flags}
    for name, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{start} {name}")
    return found


def _printed_keys(*words) -> list[str]:
    printed = io.StringIO()
    with (
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        main([*map(str, words), "--format", "json"])
    return sorted(key_paths(json.loads(printed.getvalue())))


def script_comparison_keys() -> list[str]:
    """Of `from-r`, which needs R."""
    with tempfile.TemporaryDirectory() as folder:
        (script := Path(folder) / "script.R").write_text("for (i in 1:6) lm(mpg ~ wt, mtcars)\n")
        return _printed_keys("from-r", script, "-o", Path(folder) / "out")


def command_results() -> dict[str, list[str]]:
    """The results that no Python function returns."""
    trial = rd.demo_trial().query("DISC == 0")
    like_the_public_trial = pd.DataFrame(
        {
            "PATIENT": np.arange(len(trial)),
            "VISIT": 7,
            "THERAPY": trial.TRT.astype(str).str.upper(),
            "basval": trial.BASE,
            "change": trial.CHG,
        }
    )
    lost = like_the_public_trial.head(40).assign(PATIENT=lambda d: d.PATIENT + 1000, VISIT=4)
    with tempfile.TemporaryDirectory() as folder:
        rd.write_csv(pd.concat([like_the_public_trial, lost]), path := Path(folder) / "trial.csv")
        tables = ("--table", 1, "--scenario", 1, "--trials", 2, "--workers", 1)
        drawn = ("--datasets", 2, "--seed", 1, "--plot", path.with_suffix(".png"))
        (figures := Path(folder) / "results.csv").write_text("arm,statistic,value\nDrug,n,3\n")
        return {
            "diff": _printed_keys("diff", figures, figures),
            "reproduce tables": _printed_keys("reproduce", "tables", *tables),
            "reproduce antidepressant": _printed_keys("reproduce", "antidepressant", path, *drawn),
        }


def surface(with_r: bool) -> dict[str, dict]:
    public = {name: getattr(rd, name) for name in rd.__all__}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rd.AnalysisWarning)
        return {
            "names": {
                name: {"bases": [base.__name__ for base in own.__mro__]}
                if isinstance(own, type) and issubclass(own, BaseException)
                else {"arguments": arguments(own)}
                for name, own in public.items()
            },
            "results": {name: members(result) for name, result in results(with_r).items()},
            "commands": commands(),
            "command results": {name: {"keys": own} for name, own in command_results().items()},
            **({"from-r": {"keys": script_comparison_keys()}} if with_r else {}),
        }


def _broken_arguments(old: list, new: list) -> list[str]:
    """An argument may be added, if it has a default and moves no other."""
    now = {name: (at, kind, default) for at, (name, kind, default) in enumerate(new)}
    broken = []
    for at, (name, kind, default) in enumerate(old):
        place, new_kind, new_default = now.get(name, (None, None, None))
        moved = kind.startswith("POSITIONAL") and (place, new_kind) != (at, kind)
        if place is None or moved or default not in (new_default, REQUIRED):
            broken.append(f"the argument {name} went, moved, or has another default")
    added = [own for own in new if own[0] not in {"**", *(name for name, _, _ in old)}]
    return broken + [f"the new argument {own[0]} is required" for own in added if REQUIRED in own]


def broken_promises(released: dict, current: dict, where: str = "") -> list[str]:
    """Each way in which a program that was written against `released` could now fail."""
    broken = []
    for key, old in released.items():
        here, new = f"{where} > {key}" if where else key, current.get(key)
        if key not in current:
            broken.append(f"{here} is gone")
        elif isinstance(old, dict):
            broken += broken_promises(old, new, here)
        elif key == "arguments":
            broken += [f"{where}: {text}" for text in _broken_arguments(old, new)]
        elif isinstance(old, list):
            broken += [f"{here} lacks {item}" for item in old if item not in new]
            if key == "columns" and set(old) <= set(new) and old != new[: len(old)]:
                broken.append(f"{here} have moved")
        elif old not in (new, REQUIRED):
            broken.append(f"{here} was {old!r}, and is {new!r}")
    if where.startswith("commands >") and where.count(">") == 1:
        added = (flag for flag in current.keys() - released.keys())
        broken += [f"{where} now needs {f}" for f in added if current[f]["default"] == REQUIRED]
    return broken


def _json_text(value, depth: int = 0) -> str:
    """A line for each member or flag, so that the file can be read and compared."""
    if not isinstance(value, dict) or not any(isinstance(own, dict) for own in value.values()):
        return json.dumps(value)
    lines = (f"{json.dumps(key)}: {_json_text(own, depth + 1)}" for key, own in value.items())
    return "{\n" + ",\n".join(" " * (depth + 1) + line for line in lines) + f"\n{' ' * depth}}}"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(_json_text(surface(with_r=True)) + "\n", encoding="utf-8")
