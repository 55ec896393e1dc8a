"""Impulse responses, as a simulation and an estimation both show them."""

from statecast_service.reports import wording
from statecast_service.reports.blocks import Block, Fold, Section, Text
from statecast_service.reports.document import Job, Table
from statecast_service.reports.figures import BLUE
from statecast_service.reports.timeseries import MOST_PANELS, TimeChart, panels

_SHOCKS_OPEN = 2
_MOST_RESPONSES = 200
_NEGLIGIBLE = 1e-12


def section(job: Job) -> Section:
    blocks: list[Block] = []
    shocks, room = job.table("impulse_responses").split("shock"), _MOST_RESPONSES
    for place, (shock, table) in enumerate(shocks.items()):
        if room <= 0:
            blocks.append(
                Text(f"The CSV has the responses to {wording.count(len(shocks) - place, 'more shock')}.")
            )
            break
        moved = {name: each for name, each in table.split("name").items() if _moves(each)}
        charts = []
        for name, response in list(moved.items())[:MOST_PANELS]:
            chart = TimeChart(name, f"after a shock to {shock}")
            chart.band(job.interval, response["horizon"], response["lower"], response["upper"], BLUE)
            chart.line("Response", response["horizon"], response["value"], BLUE)
            charts.append(chart.chart(200, from_zero=True))
        room -= len(charts)
        drawn = panels(charts, len(moved), "responses") or [Text(f"{shock} moves nothing.")]
        blocks += drawn if place < _SHOCKS_OPEN else [Fold(f"Responses to {shock}", drawn)]
    lead = (
        "The effect of a shock of one standard deviation, by the periods since it struck. "
        "What does not move is not drawn."
    )
    if job.table("impulse_responses").has("lower"):
        lead += " The bands come from the error in the estimates."
    return Section("Impulse responses", lead, blocks, ["impulse_responses"])


def _moves(response: Table) -> bool:
    return any(abs(value or 0) > _NEGLIGIBLE for value in response["value"])
