"""Which filter a model gets, and which it cannot have. It loads no kernel, so planning can use it."""

from typing import NamedTuple

from statecast.errors import InvalidInput, listing
from statecast.language.binding import Problem
from statecast.language.columns.particles import particle_routines, particle_rows
from statecast.language.model import Model
from statecast.language.shocks import hidden_sizes
from statecast.limits import Limits
from statecast.specs.estimation import EstimationRequest, FilterName

# The default gives the pound-dollar log-likelihood to about 0.2. A large model gets fewer, to fit in 512 MB.
_FEWEST_PARTICLES, _USUAL_PARTICLES, _USUAL_BYTES = 1000, 10_000, 2**29
# A particle's routines grow with the cube of this, and at this size take seconds to write.
_MOST_SLOTS = 64
_BYTES_OF_PATHS = 2**28
# Rough costs, to choose a queue by.
_SECONDS_AN_INSTRUCTION, _SECONDS_A_PARTICLE = 3e-10, 1e-8
_PASSES_TO_REPORT, _PARTICLES_IN_A_CHAIN = 12, 500


class FilterChoice(NamedTuple):
    name: FilterName = "extended"
    particles: int | None = None
    seed: int = 0

    def draws_particles(self, model: Model) -> bool:
        """In a linear model with normal shocks there is nothing to draw, and the Kalman filter is left."""
        return self.name == "particle" and bool(model.student_shocks or not model.linear)


def default_filter(model: Model, method: str | None = None) -> FilterName:
    """A size that the observed past gives, as in a GARCH model, needs no particles, so `mle` can fit it."""
    if model.student_shocks or (model.sized_shocks and method not in ("mle", "mode")):
        return "particle"
    is_needed = hidden_sizes(model) and (model.sized_shocks or not _why_no_particles(model))
    return "particle" if is_needed else "extended"


def default_particles(problem: Problem) -> int:
    if not FilterChoice("particle").draws_particles(problem.model) or _why_no_particles(problem.model):
        return _USUAL_PARTICLES
    affordable = _USUAL_BYTES // _bytes_of_a_particle(problem) // _FEWEST_PARTICLES * _FEWEST_PARTICLES
    return min(max(affordable, _FEWEST_PARTICLES), _USUAL_PARTICLES)


def check_filter(request: EstimationRequest, model: Model) -> None:
    """Refuse what the settled filter cannot do, and name what can."""
    name, hidden = request.filter, hidden_sizes(model)
    if name != "particle":
        if model.student_shocks:
            raise InvalidInput(
                f"The {name} filter takes only normal shocks, but {listing(model.student_shocks)} is "
                "Student-t. Set `filter` to particle."
            )
        # Release 0.1.0 ran the extended filter on a shock that an equation multiplies by a state.
        if hidden and (name == "unscented" or not {*hidden}.isdisjoint(model.sized_shocks)):
            raise InvalidInput(
                f"The {name} filter cannot see the state that sets the size of {listing(hidden)}. "
                "Set `filter` to particle."
            )
        if request.particles is not None:
            raise InvalidInput(f"`particles` has no use with the {name} filter. Set `filter` to particle.")
    if request.decomposition and name != "extended" and not model.linear:
        raise InvalidInput(
            f"The {name} filter gives no `decomposition` of a nonlinear model, whose shocks' effects do not "
            "add up. Only the extended filter, which linearises it, does."
        )
    if not FilterChoice(name or "extended").draws_particles(model):
        return
    if reason := _why_no_particles(model):
        other = "Set `filter` to unscented or extended."
        if model.student_shocks or hidden:
            other = "The extended and unscented filters can, once the shocks are normal and of a known size."
        raise InvalidInput(f"The particle filter cannot take this model, as {reason}. {other}")
    if request.fading != 1:
        raise InvalidInput("The particle filter has no `fading`. Only the extended and unscented ones do.")
    if request.method in ("mle", "mode"):
        raise InvalidInput(
            f"`method` is {request.method}, but the particle filter's likelihood is too rough for a search "
            "to climb. Set `method` to gibbs, which uses it as it is."
        )


def size_particles(request: EstimationRequest, problem: Problem, unknowns: int, limits: Limits) -> float:
    """Hold the particles to the limits. Gives the seconds that they take."""
    if not FilterChoice(request.filter or "extended").draws_particles(problem.model):
        return 0.0
    count, passes = request.particles or 0, 1 + bool(request.horizon)
    limits.check(
        "max_job_bytes",
        passes * count * _bytes_of_a_particle(problem) + _BYTES_OF_PATHS,
        "The memory in bytes for `particles` times states times periods",
    )
    work = passes * _PASSES_TO_REPORT * count
    if request.method == "gibbs":
        sweeps = request.draws_or_default + request.chains * request.burn_in
        work += sweeps * (1 + unknowns // 3) * min(count, _PARTICLES_IN_A_CHAIN)
    instructions = len(particle_routines(problem.model).step.code)
    return work * len(problem.periods) * (_SECONDS_A_PARTICLE + _SECONDS_AN_INSTRUCTION * instructions)


def _bytes_of_a_particle(problem: Problem) -> int:
    """Its numbers, its weight and its parent, in every period, and room to work in."""
    return (len(problem.periods) + 100) * (8 * particle_rows(problem.model) + 12)


def _why_no_particles(model: Model) -> str:
    if len(model.slots) > _MOST_SLOTS:
        return f"it has over {_MOST_SLOTS} states, with lags and tracked parameters"
    try:
        particle_rows(model)
    except InvalidInput as reason:
        return str(reason)
    return ""
