"""Draw formulas from the part of R that the package supports."""

import json
import random

from validation.formulas.frames import FACTORS, NUMBERS, TEXTS

# In a template, each {name} is filled by a new draw of that kind.
GRAMMAR = {
    "constant": ("2", "3", "0.5", "5", "4L", "100000L", "1e1", "1.25", "-1", "100000"),
    "number": (
        *("{column}",) * 12,
        *("{number} + {number}", "{number}-{constant}", "{number} * {column}", "-{column}"),
        *("{number}/{constant}", "({number})", "{column}^2", "-x^2", "2^-k", "i %% 7", "i %/% 7"),
        *("w.1 %% -2", "z**2", "log({number})", "log(x, 2)", "log(i, base = 3)", "log10(i)"),
        *("log2(i)", "log1p({column})", "sqrt({number})", "exp(w.1)", "abs({number})", "round(x)"),
        *("pmin({number}, {number})", "pmax({column}, {constant}, na.rm = TRUE)", "floor(z)"),
        *("ifelse({logical}, {number}, {constant})", "ifelse({logical}, NA, {column})"),
        *("({logical}) + lg", "as.numeric({factor})", "as.numeric({logical})", "as.integer(z)"),
        *("as.numeric({text})", "{column} - mean(x, na.rm = TRUE)", "z/sd(z, na.rm = T)"),
        *("x - min(x, na.rm = TRUE)", "as.numeric(day)", "ifelse(is.na(x), 0, x)", "i*k"),
    ),
    "logical": (
        *("lg", "{number} > {constant}", "x <= z", "k == 2", "k != 1", "k %in% c(1, 3)"),
        *("k %in% 2:3", "a == {a}", "b != {b}", "f == {f}", "o >= {o}", "a < {a}", "b >= {b}"),
        *("a %in% c({a}, {a})", "!f %in% c({f}, NA)", "!{logical}", "({logical})"),
        *("{logical} & {logical}", "{logical} | {logical}", "x > median(x, na.rm = TRUE)"),
        *('k == "2"', "is.na(z) | lg", "k & w.1 > 0"),
    ),
    "factor": (
        *FACTORS * 2,
        *("factor({text})", "factor(k)", "as.factor(C)", "factor({logical})", "as.factor(f)"),
        *("factor(f)", "factor(o)", "ordered(k)", "factor(a, ordered = TRUE)", "as.ordered(b)"),
        *("factor(k, levels = c(3, 1, 2))", "factor(k, levels = 2:1)", "factor(C/3)"),
        *('factor(k, labels = c("lo", "mid", "hi"))', 'factor(k, labels = "L")'),
        *("relevel(factor(a), {a})", "relevel(f, ref = {f})", "relevel(factor(k), ref = 3)"),
        *('relevel(factor(k), ref = "2")', "cut({column}, 3)", "cut(x, c(-Inf, 5, Inf))"),
        *(
            "cut(i, c(20, 50, 70, 99), right = FALSE, include.lowest = TRUE)",
            "cut(x, c(0, 5, Inf))",
        ),
        *('cut(z, breaks = c(3, 5, 9), labels = c("b", "a"))', "cut(x * 1000, 2, dig.lab = 2)"),
        *("cut(z, quantile(z, na.rm = TRUE), include.lowest = TRUE)", "interaction(lg, {text})"),
        "cut(w.1, 3, ordered_result = TRUE)",
    ),
    "contrast": (
        *("sum", "helmert", "poly", "treatment", "SAS", "contr.sum", "contr.helmert"),
        *("contr.poly", "contr.SAS", "contr.treatment", '"contr.treatment"', "base = 2"),
        *("contr.treatment, base = 2", "contr.sum(3)", "contr.treatment(3, base = 3)"),
    ),
    "variable": (
        *("{column}", "{text}", "{factor}", "lg") * 6,
        *("I({number})", "I({logical})") * 3,
        *("({logical})", "log({number})", "scale({number})", "scale(x, scale = FALSE)", "day"),
        *("scale(i, center = FALSE)", "scale(z, 4, 2)", "I(scale(z)^2)", "poly({column}, 2)"),
        *("poly(i, degree = 3)", "poly(x, 2, raw = TRUE)", "poly(z, 1)", "ns({column}, df = 3)"),
        *("ns(x, 1)", "splines::ns(z, knots = c(4, 6))", "ns(i, 2, intercept = TRUE)", "span"),
        *("ns(x, 3, Boundary.knots = c(3, 7))", "bs({column}, df = 4)", "bs(z)", "I({factor})"),
        *("bs(x, degree = 1, knots = 5)", "bs(z, 5, Boundary.knots = c(3, 7))"),
        *("C({factor}, {contrast})",) * 3,
        *("ifelse({logical}, {a}, {b})", "ifelse({logical}, f, 0)", "as.character(k)"),
        "cut(x, 3, labels = FALSE)",
    ),
    "few": ("a", "b", "f", "lg", "x", "z", "k", "o"),
    "part": ("{variable}", "{few}", "{few}"),
    "term": (
        *("{variable}",) * 8,
        *("{part}:{part}",) * 4,
        *("{part} * {part}", "{few}:{few}:{few}", "{few}/{few}", "({few} + {few})/{few}"),
        *("{few} %in% {few}", "({few} + {few} + {few})^2", "{few}*({few} + {few})"),
        *("{few} * {few} - {few}", "offset({number})", "{few}/({few} + {few})", "x*lg*{few}"),
        *("({few} + {few}):({few} + {few})", "({few} + {few}) %in% ({few} + {few})"),
    ),
    "right": (
        *("{term}", "{term} + {term}", "{term} + {term}", "{term} + {term} + {term}") * 3,
        *("0 + {term} + {term}", "{term} + {term} - 1", "-1 + {term}", "{term} - {part}"),
        *("{term} + y", "{term} - offset(z)", ". - {few}", "{term} - 1 + 1", "{term} + y:{few}"),
    ),
    "left": (*("y",) * 8, "y - z", "I(y/i)", "log(y)", "(y + x)", "I(y > 5)", "scale(y)"),
}


class _Draw(dict):
    def __init__(self, rng: random.Random, labels: dict) -> None:
        self.rng, self.labels, self.left = rng, labels, 30

    def __missing__(self, kind: str) -> str:
        if kind in self.labels:
            return json.dumps(self.rng.choice(self.labels[kind]), ensure_ascii=False)
        if kind in ("column", "text"):
            name = self.rng.choice(NUMBERS if kind == "column" else TEXTS)
            return f"`{name}`" if " " in name or self.rng.random() < 0.05 else name
        self.left -= 1
        choices = GRAMMAR[kind] if self.left > 0 else GRAMMAR[kind][:1]
        return self.rng.choice(choices).format_map(self)


def draw_formula(rng: random.Random, labels: dict) -> str:
    return "{left} ~ {right}".format_map(_Draw(rng, labels))
