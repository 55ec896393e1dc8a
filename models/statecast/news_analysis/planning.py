"""What can be known of a request for news at submission."""

from statecast.errors import InvalidInput, quote
from statecast.jobs.contract import Plan, Sources
from statecast.jobs.datasets import load_data
from statecast.limits import Limits
from statecast.news_analysis.of_estimation import EstimationNews
from statecast.news_analysis.of_nowcast import NowcastNews
from statecast.specs.news import NewsRequest


def plan(request: NewsRequest, sources: Sources, limits: Limits) -> Plan:
    return Plan(set_side_by_side(request, sources, limits).seconds(request.refit))


def set_side_by_side(request: NewsRequest, sources: Sources, limits: Limits) -> NowcastNews | EstimationNews:
    """The earlier job's model, with its own vintage and the later one."""
    job = sources.job(request.job)
    if job.kind not in ("nowcast", "tracker", "estimation") or job.fit is None:
        what = "estimates a nonlinear model" if job.kind == "estimation" else f"is of the kind {job.kind}"
        raise InvalidInput(
            f"`job` has to be a nowcast or the estimation of a linear model, but {quote(request.job)} {what}."
        )
    later = load_data(request.data, sources, limits)
    if job.kind != "estimation":
        return NowcastNews(request, job.fit, later, limits)
    return EstimationNews(request, job, job.fit, later, sources, limits)
