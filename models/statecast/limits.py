"""Bounds on what one request may ask for. The service reads each from `STATECAST_<NAME>`."""

from pydantic import BaseModel, Field

from statecast.errors import LimitExceeded

_MIB = 2**20


class Limits(BaseModel):
    """Each limit, with a default well above what real work needs."""

    max_body_bytes: int = Field(default=64 * _MIB, gt=0, description="Bytes in a request or an upload.")
    max_unpacked_bytes: int = Field(default=256 * _MIB, gt=0, description="Bytes in a file once unpacked.")
    max_cells: int = Field(default=10_000_000, gt=0, description="Cells in a file or a table.")
    max_json_depth: int = Field(default=32, gt=0, description="Nesting of a JSON document.")
    max_equation_length: int = Field(default=4_000, gt=0, description="Characters in an equation.")
    max_equation_depth: int = Field(default=50, gt=0, description="Nesting within an equation.")
    max_lags: int = Field(default=60, gt=0, description="The deepest lag in an equation or a VAR.")
    max_states: int = Field(default=500, gt=0, description="States, lags and tracked parameters included.")
    max_series: int = Field(default=5_000, gt=0, description="Series in a job.")
    max_periods: int = Field(default=100_000, gt=0, description="Periods in a sample, forecasts included.")
    max_paths: int = Field(default=100_000, gt=0, description="Simulated paths.")
    max_draws: int = Field(default=100_000, gt=0, description="Posterior draws.")
    max_result_cells: int = Field(default=20_000_000, gt=0, description="Cells in a result's tables.")
    max_result_bytes: int = Field(default=512 * _MIB, gt=0, description="Bytes in a stored result or fit.")
    max_job_bytes: int = Field(default=4096 * _MIB, gt=0, description="Memory that one job may use.")

    def check(self, limit: str, amount: float, what: str, error: type[LimitExceeded] = LimitExceeded) -> None:
        """Refuse an amount past the named limit. `what` completes "<what> is 12", as in "`paths`"."""
        allowed = getattr(self, limit)
        if amount > allowed:
            raise error(
                f"{what} is {int(amount):,}, past the limit {limit} of {allowed:,}. "
                f"Ask for less, or raise STATECAST_{limit.upper()}."
            )
