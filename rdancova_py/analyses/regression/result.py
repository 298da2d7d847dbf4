"""`lm` and `glm`."""

from collections.abc import Mapping
from dataclasses import replace

from rdancova_py.analyses.regression.base import Request
from rdancova_py.analyses.regression.binomial import BinomialRegression
from rdancova_py.analyses.regression.linear import LinearRegression
from rdancova_py.analyses.regression.rows import SUBSET, WEIGHTS, fitted_rows
from rdancova_py.formula.contrasts import Coding, chosen_codings, with_contrasts
from rdancova_py.formula.design import Design, design
from rdancova_py.messages import Note, announce
from rdancova_py.models.binomial import binary_response, fit_events
from rdancova_py.models.linear import fit_linear
from rdancova_py.regression.links import LinkName, link_named
from rdancova_py.results.provenance import Provenance
from rdancova_py.trial.tables import Data


def lm(
    formula: str,
    data: Data,
    *,
    weights: str | None = None,
    subset: str | None = None,
    contrasts: Mapping[str, Coding] | None = None,
) -> LinearRegression:
    """R's `lm`.

    Parameters
    ----------
    formula : str
        As in R, such as "CHG ~ BASE + TRT".
    data : DataFrame or path
        Rows with a missing value are left out, with a warning.
    weights : str, optional
        A column of prior weights, or an expression such as "1 / VAR".
    subset : str, optional
        A condition on the rows, such as "AGE >= 18". As in R, transforms such as scale() still see
        every row.
    contrasts : dict, optional
        The coding of some factors, as in {"TRT": "contr.sum"}, or a matrix with a row for each
        level.

    Returns
    -------
    LinearRegression
        The fitted model.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
    >>> model.glance().n
    200
    """
    coded, request = _prepared("lm", formula, data, weights, subset, contrasts)
    result = LinearRegression(
        fit_linear(coded, request.rows.dropped, request.rows.weights), request
    )
    announce(result._notes)
    return result


def glm(
    formula: str,
    data: Data,
    *,
    link: LinkName = "probit",
    weights: str | None = None,
    subset: str | None = None,
    contrasts: Mapping[str, Coding] | None = None,
) -> BinomialRegression:
    """R's `glm` for the binomial family.

    Parameters
    ----------
    formula : str
        As in R, such as "DISC ~ BASE + TRT".
    data : DataFrame or path
        Rows with a missing value are left out, with a warning.
    link : {"probit", "logit", "cloglog"}
        The default is the probit, as in `fit`. R's own default is the logit.
    weights : str, optional
        A column of prior weights, or an expression such as "1 / VAR".
    subset : str, optional
        A condition on the rows, such as "AGE >= 18". As in R, transforms such as scale() still see
        every row.
    contrasts : dict, optional
        The coding of some factors, as in {"TRT": "contr.sum"}, or a matrix with a row for each
        level.

    Returns
    -------
    BinomialRegression
        The fitted model.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> model = rd.glm("DISC ~ TRT", rd.demo_trial())
    >>> model.tidy().term.tolist()
    ['(Intercept)', 'TRTPlacebo']
    """
    chosen = link_named(link)
    coded, request = _prepared("glm", formula, data, weights, subset, contrasts, link=chosen.name)
    rows = request.rows
    result = BinomialRegression(
        fit_events(coded, binary_response(rows.frame), chosen, rows.dropped, rows.weights), request
    )
    if rows.weights is not None and (rows.weights % 1).any():
        text = (
            "The weights are not whole numbers of trials. As in R, the log-likelihood and AIC "
            "round them, and the model's own standard errors may be wrong. Use a sandwich."
        )
        result._notes += (Note(text),)
    announce(result._notes)
    return result


def _prepared(
    function: str,
    formula: str,
    data: Data,
    weights: str | None,
    subset: str | None,
    contrasts: Mapping[str, Coding] | None,
    **more: str,
) -> tuple[Design, Request]:
    rows = fitted_rows(formula, data, weights, subset)
    frame = with_contrasts(rows.frame.drop_unused_levels(), {} if contrasts is None else contrasts)
    codings = chosen_codings(frame, contrasts or ())
    named = {"weights": weights, "subset": subset}
    given = replace(
        rows.given,
        vectors={n: v for n, v in rows.given.vectors.items() if n not in (WEIGHTS, SUBSET)},
    )
    provenance = Provenance.of(
        function, [formula], rows.table, given, {**more, **named, "contrasts": codings or None}
    )
    text = "".join(f", {name} = {value}" for name, value in named.items() if value)
    return design(frame), Request(
        rows, provenance, {**more, **({"contrasts": codings} if codings else {})}, text
    )
