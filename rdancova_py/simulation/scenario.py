"""`Scenario`: a design from which trials can be drawn."""

import pandas as pd

from rdancova_py.random.draws import RandomSource, draws_from
from rdancova_py.simulation.generation import generate
from rdancova_py.simulation.parameters import Parameters


class Scenario(Parameters):
    """A trial to simulate. A list has a value for each arm, the reference first.

    Parameters
    ----------
    name : str
        A label for the tables.
    size : int
        The number of subjects in all arms together.
    arms : list of str
        Their labels.
    allocation : float or list
        Their relative sizes.
    effect : float or list
        The hypothetical effect at the final visit, for each arm after the reference.
    shift : float or list
        What discontinuing adds to the endpoint.
    discontinuation : float or list
        The share of subjects who discontinue.
    baseline_slope : float
        The probit's slope on the standardised baseline. The paper's is 1.
    retrieval : float or list
        The share of those who discontinue whose endpoint is observed.
    baseline_mean, baseline_sd : float
        Of the normal baseline.
    residual_sd : float or list
        Of the change from baseline.
    correlation : float
        Between the endpoint's error and the probit's.
    visits : int
        The number of visits after baseline. The effect grows evenly over them.
    visit_correlation : float
        Between the errors of neighbouring visits, as in AR(1).
    outcome_slope : float
        The probit's slope on the previous visit's change, in the reference arm's residual SDs.
        With one, `discontinuation` is the share that would discontinue if the slope were 0.
    discontinued_sd : float or list, optional
        The residual SD after discontinuing. By default it is `residual_sd`.
    effect_slope : float or list
        What one SD of the baseline adds to the effect, for each arm after the reference.
        `effect` is then the effect at `baseline_mean`, which is the population's.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> rd.Scenario(size=90, allocation=[1, 2]).arm_sizes.tolist()
    [30, 60]
    """

    def trial(self, *, rng: RandomSource = None) -> pd.DataFrame:
        """One simulated trial.

        Parameters
        ----------
        rng : int, numpy.random.Generator or RRandom, optional
            The seed is kept in `attrs["seed"]`.

        Returns
        -------
        pandas.DataFrame
            Ready for `fit`, or with several visits for `fit_longitudinal`.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> len(rd.Scenario(size=50, visits=3).trial(rng=1))
        150
        """
        draws = draws_from(rng)
        table = generate(self, draws).table()
        table.attrs["seed"] = draws.seed.value
        return table
