"""Compile the kernels, or load them from the cache, before the first job needs them."""

from importlib import import_module

from statecast.jobs.registry import KINDS

_PACKAGES_WITH_KERNELS = (
    "statecast.filtering",
    "statecast.simulation",
    "statecast.factors",
    "statecast.nowcasting.members.bridge",
)


def warm_up() -> None:
    """Leave this process ready to run any kind of job at full speed."""
    for package in _PACKAGES_WITH_KERNELS:
        import_module(f"{package}.warmup").warm_up()
    for kind in KINDS.values():
        import_module(f"{kind.package}.job")
        kind.request_type.model_rebuild()
        kind.result_type.model_rebuild()
    import_module("scipy.optimize")


def compile_all() -> None:
    """Also the kernels that few jobs need, which otherwise wait for the first such job."""
    warm_up()
    import_module("statecast.estimation.warmup").warm_up()
