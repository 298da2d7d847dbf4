"""The binomial links, with the limits by which R keeps probabilities inside (0, 1)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from rdancova_py.arrays import Floats
from rdancova_py.messages import chosen_from

LinkName = Literal["probit", "logit", "cloglog"]

EPSILON = float(np.finfo(np.float64).eps)
_PROBIT_LIMIT = float(-special.ndtri(EPSILON))
_LOGIT_LIMIT = 30


@dataclass(frozen=True)
class Link:
    """`predictor` maps a probability to the linear scale; `slope` is its inverse's derivative."""

    name: str
    predictor: Callable[[Floats], Floats]
    probability: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


def _probit_probability(eta: Floats) -> Floats:
    return special.ndtr(np.clip(eta, -_PROBIT_LIMIT, _PROBIT_LIMIT))


def _probit_slope(eta: Floats) -> Floats:
    return np.maximum(np.exp(-0.5 * eta * eta) / np.sqrt(2 * np.pi), EPSILON)


def _odds(eta: Floats) -> Floats:
    odds = np.exp(np.clip(eta, -_LOGIT_LIMIT, _LOGIT_LIMIT))
    return np.where(eta < -_LOGIT_LIMIT, EPSILON, np.where(eta > _LOGIT_LIMIT, 1 / EPSILON, odds))


def _logit_probability(eta: Floats) -> Floats:
    odds = _odds(eta)
    return odds / (1 + odds)


def _logit_slope(eta: Floats) -> Floats:
    odds = _odds(eta)
    return np.where(np.abs(eta) > _LOGIT_LIMIT, EPSILON, odds / (1 + odds) ** 2)


def _hazard(eta: Floats) -> Floats:
    return np.exp(np.minimum(eta, 700))


def _cloglog_predictor(probability: Floats) -> Floats:
    return np.log(-np.log(1 - probability))


def _cloglog_probability(eta: Floats) -> Floats:
    return np.clip(-np.expm1(-_hazard(eta)), EPSILON, 1 - EPSILON)


def _cloglog_slope(eta: Floats) -> Floats:
    hazard = _hazard(eta)
    return np.maximum(hazard * np.exp(-hazard), EPSILON)


PROBIT = Link("probit", special.ndtri, _probit_probability, _probit_slope)
LINKS = {
    "probit": PROBIT,
    "logit": Link("logit", special.logit, _logit_probability, _logit_slope),
    "cloglog": Link("cloglog", _cloglog_predictor, _cloglog_probability, _cloglog_slope),
}


def link_named(name: str) -> Link:
    return LINKS[chosen_from("link", name, LINKS)]
