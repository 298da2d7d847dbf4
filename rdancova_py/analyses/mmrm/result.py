"""The public function of the MMRM."""

from collections.abc import Mapping, Sequence

from rdancova_py.analyses.mmrm.fitted import Mmrm, Request
from rdancova_py.analyses.mmrm.model import fit_model
from rdancova_py.analyses.mmrm.options import Options, method_and_vcov, structures_to_try
from rdancova_py.analyses.mmrm.r_check import twin
from rdancova_py.analyses.mmrm.rows import long_rows
from rdancova_py.analyses.mmrm.term import split_formula
from rdancova_py.formula.columns import require_column
from rdancova_py.formula.contrasts import Coding, chosen_codings
from rdancova_py.messages import InputError, announce, require_switch
from rdancova_py.models.repeated.covariances import Structure
from rdancova_py.models.repeated.inference import Method, Vcov
from rdancova_py.results.provenance import Provenance
from rdancova_py.trial.headers import Spelling, names_in
from rdancova_py.trial.preparation import prepared
from rdancova_py.trial.tables import Data, as_table, as_texts


def mmrm(
    formula: str,
    data: Data,
    *,
    weights: str | None = None,
    covariance: str | None = None,
    contrasts: Mapping[str, Coding] | None = None,
    reml: bool = True,
    method: Method = "Satterthwaite",
    vcov: Vcov | None = None,
    accept_singular: bool = True,
    drop_visit_levels: bool = True,
    emmeans_gcomp_vars: Sequence[str] | None = None,
    fallback: Structure | Sequence[Structure] = (),
    where: str | None = None,
) -> Mmrm:
    """The mixed model for repeated measures, with the arguments and defaults of R's mmrm.

    Parameters
    ----------
    formula : str
        Such as "CHG ~ BASE + TRT * AVISIT + us(AVISIT | USUBJID)". The structures are us, cs, csh,
        ar1, ar1h, toep, toeph, ad, adh and sp_exp. With us(AVISIT | TRT / USUBJID), each arm has
        its own covariance.
    data : DataFrame or path
        A row for each subject and visit. A missed visit needs no row.
    weights : str, optional
        A column of positive weights, or an expression such as "1 / VAR".
    covariance : str, optional
        The covariance term, if it is not in the formula.
    contrasts : dict, optional
        The coding of some factors, as for `lm`.
    reml : bool
        Whether to fit by REML, or else by ML.
    method : {"Satterthwaite", "Kenward-Roger", "Residual", "Between-Within"}
        The degrees of freedom.
    vcov : str, optional
        The covariance of the coefficients: "Asymptotic", "Empirical", "Empirical-Bias-Reduced" or
        "Empirical-Jackknife". With Kenward-Roger it is mmrm's "Kenward-Roger", or
        "Kenward-Roger-Linear" or "Kenward-Roger-SAS", which are SAS's KR(LINEAR) and KR. As in
        mmrm the default is the first of its kind, but for "Residual" it is "Empirical".
    accept_singular : bool
        Whether a coefficient that the data cannot estimate is NA, or else an error.
    drop_visit_levels : bool
        Whether a visit with no data is dropped, or else keeps its place in the lags.
    emmeans_gcomp_vars : list of str, optional
        The treatment and the visit. `emmeans` then gives counterfactual means, with the sampling
        variance of the covariates.
    fallback : str or list of str
        Structures to try in order, if the formula's cannot be estimated or is at its boundary.
    where : str, optional
        A condition on the rows, such as 'ITTFL == "Y"'.

    Returns
    -------
    Mmrm
        The fitted model. Its `emmeans` gives the means and effects at each visit.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> data = rd.Scenario(visits=3).trial(rng=1)
    >>> model = rd.mmrm("CHG ~ BASE + TRT * factor(VISIT) + us(VISIT | USUBJID)", data)
    >>> model.emmeans("TRT", by="VISIT", reference="Placebo").effects().arm.tolist()
    ['Drug', 'Drug', 'Drug']
    """
    switches = {
        "reml": reml,
        "accept_singular": accept_singular,
        "drop_visit_levels": drop_visit_levels,
    }
    for name, value in switches.items():
        require_switch(name, value)
    if not isinstance(weights, str | None):
        raise InputError("weights must be text that names columns. Add it to the data as a column.")
    fixed, term = split_formula(formula, covariance)
    spelling = Spelling(table := as_table(data), fixed, str(term))
    fixed, term = split_formula(spelling.formula(fixed), spelling.formula(str(term)))
    structures = structures_to_try(term, fallback)
    method, chosen = method_and_vcov(method, vcov, reml=reml)
    options = Options(
        structures, bool(reml), method, chosen, accept_singular, bool(drop_visit_levels)
    )
    table = prepared(
        table,
        [fixed],
        identifiers=term.columns[1:],
        others=names_in(weights),
        visit=term.visits[0],
        where=where,
    )
    rows = long_rows(table, fixed, term, weights, structures)
    gcomp_vars = as_texts(emmeans_gcomp_vars or ())
    for name in gcomp_vars:
        require_column(name, rows.frame.formula.columns(), "named in emmeans_gcomp_vars")
    model = fit_model(rows, term, options, {} if contrasts is None else contrasts)

    codings = chosen_codings(model.predictor.design.frame, contrasts or ())
    keywords: dict[str, object] = {
        "weights": weights,
        "covariance": covariance,
        "contrasts": codings or None,
    }
    keywords |= {
        "method": method,
        "vcov": chosen,
        **{name: False for name, on in switches.items() if not on},
    }
    keywords |= {"emmeans_gcomp_vars": gcomp_vars or None, "fallback": list(structures[1:]) or None}
    provenance = Provenance.of("mmrm", [formula], table, rows.given, {**keywords, "where": where})
    announce(model.notes)
    return Mmrm(model, Request(provenance, twin(model, codings), weights, tuple(gcomp_vars)))
