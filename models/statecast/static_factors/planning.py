"""What can be refused about a factor analysis before it runs."""

from statecast.errors import InvalidInput
from statecast.jobs.contract import Plan, Sources
from statecast.jobs.datasets import load_data
from statecast.limits import Limits
from statecast.specs.factor_analysis import FactorAnalysisRequest
from statecast.static_factors.panel import StaticPanel, prepare

# Rough figures. They decide whether a job is within its limits and how it is scheduled, never its result.
_OPERATIONS_A_SECOND = 1e9
_LIKELIHOOD_STEPS = 200
_MATRICES_HELD = 8


def plan(request: FactorAnalysisRequest, sources: Sources, limits: Limits) -> Plan:
    panel = prepare(request, load_data(request.data, sources, limits), limits)
    periods, series = len(panel.periods), int(panel.is_core.sum())
    factors = _check_factors(request, panel)
    memory = 8 * (_MATRICES_HELD * series**2 + _MATRICES_HELD * (periods + series) * factors**2)
    limits.check("max_job_bytes", memory, "The memory that this many series, periods and factors need")
    limits.check("max_result_cells", 3 * (periods + series) * factors, "The number of cells in the result")
    operations = series**3 + periods * series * (series + factors**2)
    if request.method == "ml":
        operations += _LIKELIHOOD_STEPS * series * (min(series, periods) ** 2 + periods * factors**2)
    return Plan(seconds=0.003 * series + operations / _OPERATIONS_A_SECOND)


def degrees_of_freedom(series: int, factors: int) -> int:
    """The correlations less the free parameters of a maximum-likelihood model."""
    return ((series - factors) ** 2 - series - factors) // 2


def most_factors(method: str, panel: StaticPanel) -> int:
    series = int(panel.is_core.sum())
    if method == "ml":
        series = max(count for count in range(series) if degrees_of_freedom(series, count) >= 0)
    return min(series, panel.filled_periods - 1)


def _check_factors(request: FactorAnalysisRequest, panel: StaticPanel) -> int:
    """Gives the number asked for, or a guess at what `auto` will choose."""
    series, most = int(panel.is_core.sum()), most_factors(request.method, panel)
    if not most:
        raise InvalidInput(
            f"`method` ml needs at least 3 series, and there are {series}. Add one, or use pca."
        )
    if request.factors == "auto":
        return min(most, 8)
    if request.factors > most:
        why = ", as maximum likelihood needs more correlations than parameters" * (request.method == "ml")
        raise InvalidInput(
            f"`factors` is {request.factors}, but {series} usable series over {panel.filled_periods} periods "
            f"allow at most {most}{why}. Ask for fewer factors, or add series."
        )
    return request.factors
