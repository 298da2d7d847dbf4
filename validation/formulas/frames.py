"""An awkward frame, made twice: in assorted pandas dtypes, and independently as R code."""

import json
import random

import numpy as np
import pandas as pd

WORDS = (
    ("A", "B", "C"),
    ("Placebo", "active", "Active 2"),
    ("<65", "65-80", ">80"),
    ("18-64", ">=65"),
    ("Évora", "Faro", "Zug", "Ärm"),
    ("DRUG C", "DRUG_A", "DRUGB", "drug.d"),
    ("Week 12", "Week 2"),
    ("101", "205", "33"),
    ("a", "A", "b", "B"),
    ("None", "it's", 'say "x"', "a\\b"),
    ("β", "α", "1 mg", "-"),
)
NUMBERS = ("x", "z", "w.1", "dose mg", "i", "k", "C", "Intercept", "x.size")
TEXTS = ("a", "b")
FACTORS = ("f", "o")

_DTYPES = {
    "double": ("float64", "float32", "Float64", "double[pyarrow]", object),
    "integer": ("Int64", "Int8", "int16[pyarrow]", object, "int8", "int64", "uint8"),
    "character": (object, "string", "string[pyarrow]", "large_string[pyarrow]"),
    "logical": ("boolean", object, "bool[pyarrow]", "bool"),
}
_NO_MISSING = ("int8", "int64", "uint8", "bool")


def _in_r(values, kind):
    items = (
        "NA" if v is None else str(v).upper() if kind == "logical" else json.dumps(v)
        for v in values
    )
    return f"as.{kind}(c({', '.join(items)}))"


def draw_frame(rng: random.Random, rows: int = 72) -> tuple[pd.DataFrame, str, dict]:
    """The frame, R code for the same, and the labels of each text or factor column."""
    columns, code, labels = {}, {}, {}

    def holes(values):
        gaps = rng.sample(range(rows), rng.choice((0, 0, 0, 1, 4)))
        return [None if row in gaps else value for row, value in enumerate(values)]

    def add(name, kind, draw):
        values = holes([draw() for _ in range(rows)])
        dtype = rng.choice([d for d in _DTYPES[kind] if None not in values or d not in _NO_MISSING])
        columns[name], code[name] = pd.Series(values, dtype=dtype), _in_r(values, kind)

    # Multiples of 1/256 are exact in single precision too.
    for name, centre in (("y", 5), ("x", 5), ("z", 5), ("w.1", 0), ("dose mg", 20), ("x.size", 3)):
        add(name, "double", lambda c=centre: round(256 * rng.gauss(c, 1.5)) / 256)
    add("C", "double", lambda: rng.choice((0.5, 2.0, 100000.0)))
    add("Intercept", "double", lambda: float(rng.randint(0, 9)))
    add("i", "integer", lambda: rng.randint(20, 99))
    add("k", "integer", lambda: rng.randint(1, 3))
    add("lg", "logical", lambda: rng.random() < 0.5)
    for name in TEXTS:
        labels[name] = rng.choice(WORDS)
        add(name, "character", lambda n=name: rng.choice(labels[n]))
    for name in FACTORS:
        labels[name] = rng.choice(WORDS)
        levels = [*labels[name], *["unused"] * (rng.random() < 0.3)]
        rng.shuffle(levels)
        values = holes(rng.choices(labels[name], k=rows))
        columns[name] = pd.Categorical(values, levels, ordered=name == "o")
        maker = "ordered" if name == "o" else "factor"
        code[name] = f"{maker}({_in_r(values, 'character')}, {_in_r(levels, 'character')})"
    days = holes([rng.randint(18000, 18400) for _ in range(rows)])
    columns["day"] = pd.to_datetime(pd.Series(days, dtype=float), unit="D")
    columns["span"] = pd.to_timedelta(pd.Series(days[::-1], dtype=float) - 18000, unit="D")
    code["day"] = f".Date({_in_r(days, 'double')})"
    code["span"] = f".difftime({_in_r(days[::-1], 'double')} - 18000, 'days')"

    frame = pd.DataFrame(columns)
    frame.index = rng.choice((frame.index, np.arange(rows) % 5, [f"r{row}" for row in range(rows)]))
    parts = ", ".join(f"`{name}` = {text}" for name, text in code.items())
    return frame, f"data.frame({parts}, check.names = FALSE)", labels
