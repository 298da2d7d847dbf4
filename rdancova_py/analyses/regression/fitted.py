"""What every model from a formula offers: coefficients, intervals and marginal means."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, get_args

import numpy as np
import pandas as pd

from rdancova_py.analyses.regression.means import MarginalMeans
from rdancova_py.analyses.regression.source import MeansSource
from rdancova_py.inference.intervals import Inference
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.sandwich import Vcov
from rdancova_py.messages import InputError, announce, chosen_from, require_switch
from rdancova_py.models.coefficients import Coefficient
from rdancova_py.models.marginal import Averaging, Weights
from rdancova_py.models.predictor import LinearPredictor
from rdancova_py.results.base import Noted, Summarised
from rdancova_py.results.validation import Validation
from rdancova_py.trial.tables import as_texts


class Tidy(Summarised):
    """A fitted model, or one part of a joint model."""

    @abstractmethod
    def _record(self) -> Mapping[str, object]: ...

    def tidy(self) -> pd.DataFrame:
        """The coefficients under R's names.

        Returns
        -------
        pandas.DataFrame
            A row for each term. An aliased one is NaN.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
        >>> model.tidy().term.tolist()
        ['(Intercept)', 'SEXM']
        """
        rows = self._record()["coefficients"]
        return pd.DataFrame(rows, columns=None if rows else list(Coefficient.__annotations__))

    def glance(self) -> pd.Series:
        """The figures of the whole fit.

        Returns
        -------
        pandas.Series
            The deviance, degrees of freedom, log-likelihood and so on.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
        >>> model.glance().df_residual
        198
        """
        return pd.Series({k: own for k, own in self._record().items() if not isinstance(own, list)})


class Fitted(Tidy, Noted):
    """A model is the `MeansSource` of its marginal means, and gives `_source` and `_predictor`."""

    # A model from `from_r` is compared with R's own object, in place of a new fit there.
    _validation: Callable[[], Validation] | None = None

    @abstractmethod
    def _predictor(self, vcov: Vcov) -> LinearPredictor: ...

    @abstractmethod
    def _source(self, vcov: Vcov) -> MeansSource: ...

    def _marginal_means(
        self, source: MeansSource, averaging: Averaging, reference: object
    ) -> MarginalMeans:
        return MarginalMeans(source, averaging, reference)

    def tidy(self, *, vcov: Vcov = "model") -> pd.DataFrame:
        """The coefficients under R's names, with their tests.

        Parameters
        ----------
        vcov : {"model", "HC0", "HC1", "HC2", "HC3"}
            The model's own covariance of the coefficients, or a sandwich as in R's `vcovHC`.

        Returns
        -------
        pandas.DataFrame
            A row for each term. An aliased one is NaN.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
        >>> model.tidy(vcov="HC3").term.tolist()
        ['(Intercept)', 'SEXM']
        """
        table = super().tidy()
        if (kind := chosen_from("vcov", vcov, get_args(Vcov))) == "model":
            return table
        found = pd.DataFrame(
            self._predictor(kind).infer_coefficients(TestOptions()), columns=Inference._fields
        )
        return table.assign(**found[["std_error", "statistic", "p_value"]])

    def covariance(self, *, vcov: Vcov = "model") -> pd.DataFrame:
        """R's `vcov`.

        Parameters
        ----------
        vcov : {"model", "HC0", "HC1", "HC2", "HC3"}
            The model's own covariance of the coefficients, or a sandwich as in R's `vcovHC`.

        Returns
        -------
        pandas.DataFrame
            The covariance of the coefficients.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
        >>> model.covariance().shape
        (2, 2)
        """
        own = self._predictor(chosen_from("vcov", vcov, get_args(Vcov)))
        kept, names = own.aliasing.kept, list(own.design.names)
        return pd.DataFrame(np.where(np.outer(kept, kept), own.vcov, np.nan), names, names)

    def confint(self, level: float = 0.95, *, vcov: Vcov = "model") -> pd.DataFrame:
        """Confidence intervals of the coefficients.

        Parameters
        ----------
        level : float
            The confidence level.
        vcov : {"model", "HC0", "HC1", "HC2", "HC3"}
            The model's own covariance of the coefficients, or a sandwich as in R's `vcovHC`.

        Returns
        -------
        pandas.DataFrame
            A row for each term.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("BASE ~ SEX", rd.demo_trial())
        >>> list(model.confint(0.9))
        ['term', 'estimate', 'conf_low', 'conf_high']
        """
        own = self._predictor(chosen_from("vcov", vcov, get_args(Vcov)))
        found = pd.DataFrame(
            own.infer_coefficients(TestOptions(level=level)), columns=Inference._fields
        )
        return found.assign(term=own.design.names)[["term", "estimate", "conf_low", "conf_high"]]

    def emmeans(
        self,
        specs: str | Sequence[str],
        *,
        by: str | Sequence[str] = (),
        at: Mapping[str, object] | None = None,
        weights: Weights = "equal",
        reference: object = None,
        vcov: Vcov = "model",
        covariate_variance: bool = False,
        regrid: Literal["none", "response"] = "none",
    ) -> MarginalMeans:
        """Least-squares means and their differences, as from R's emmeans.

        Parameters
        ----------
        specs : str or list of str
            The column whose levels are compared, or several whose combinations are.
        by : str or list of str
            They are compared within each level of these.
        at : dict, optional
            Values for any predictor, as in {"BASE": [160, 200]}. Otherwise a covariate is at its
            mean over the fitted rows, and one with two values counts as a factor.
        weights : {"equal", "proportional", "counterfactual"}
            The other factors' levels count equally, or by their frequency. Counterfactual means put
            every subject in each arm, with their own covariates.
        reference : str or number, optional
            The level that the others are compared with. By default it is the first.
        vcov : {"model", "HC0", "HC1", "HC2", "HC3"}
            The model's own covariance of the coefficients, or a sandwich as in R's `vcovHC`.
        covariate_variance : bool
            Whether counterfactual means also have the sampling variance of the covariates.
        regrid : {"none", "response"}
            For `glm`, whether to average and compare probabilities in place of the linear
            predictor.

        Returns
        -------
        MarginalMeans
            It has `means`, `effects` and `contrasts`.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("CHG ~ BASE + TRT * SEX", rd.demo_trial())
        >>> model.emmeans("TRT", by="SEX", reference="Placebo").effects().SEX.tolist()
        ['F', 'M']
        """
        require_switch("covariate_variance", covariate_variance)
        if not isinstance(at, Mapping | None):
            raise InputError('at must name each column, as in {"BASE": [160, 200]}.')
        source = self._source(chosen_from("vcov", vcov, get_args(Vcov)))
        columns = list(source.predictor.design.frame.columns.vectors)
        specs, by = (
            tuple(spelled_as(own, columns) for own in as_texts(given or ()))
            for given in (specs, by)
        )
        values = {
            spelled_as(name, columns): np.array(own, dtype=object).ravel().tolist()
            for name, own in (at or {}).items()
        }
        link = (
            source.link
            if chosen_from("regrid", regrid, ("none", "response")) == "response"
            else None
        )
        weights = chosen_from("weights", weights, get_args(Weights))
        result = self._marginal_means(
            source, Averaging(specs, by, values, weights, covariate_variance, link), reference
        )
        announce(note for note in result._notes if note not in self._notes)
        return result


def spelled_as(name: str, columns: Sequence[str]) -> str:
    """A name may be in another case than the formula's, where only one column fits."""
    alike = [own for own in columns if own.casefold() == str(name).casefold()]
    return alike[0] if len(alike) == 1 else name
