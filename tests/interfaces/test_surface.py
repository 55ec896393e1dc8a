"""What a released program may rely on. Lines are added to surface.txt, and never changed or removed."""

import inspect
import pkgutil
from pathlib import Path

import typer

import statecast
import statecast_client
from statecast_service.cli.app import app


def parameters(name, function):
    """A request's fields, whose default shows as `...`, are listed in openapi.json."""
    listed = inspect.signature(function).parameters.values()
    yield f"{name}()"
    for position, parameter in enumerate(p for p in listed if p.name != "self" and p.default is not ...):
        place = f"{position}: " if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({place}{parameter.replace(annotation=parameter.empty)})"


def python_surface(package):
    for short in package.__all__:
        name, thing = f"{package.__name__}.{short}", getattr(package, short)
        if inspect.isfunction(thing) or short == "Client":
            yield from parameters(name, thing)
        else:
            yield name
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith("_"):
                yield from (
                    parameters(f"{name}.{member}", value)
                    if inspect.isfunction(value)
                    else [f"{name}.{member}"]
                )


def command_surface(words, group):
    for name, command in getattr(group, "commands", {}).items():
        yield f"{words} {name}"
        for parameter in command.params:
            yield from (f"{words} {name} {flag}" for flag in parameter.opts + parameter.secondary_opts)
        yield from command_surface(f"{words} {name}", command)


def surface():
    commands = command_surface("statecast", typer.main.get_command(app))
    return sorted([*python_surface(statecast), *python_surface(statecast_client), *commands])


def test_the_surface_is_the_listed_one():
    assert surface() == Path(__file__).with_name("surface.txt").read_text().splitlines()


def test_no_submodule_has_a_public_name():
    """Importing `statecast.news` as a package would replace the function of that name."""
    for package in (statecast, statecast_client):
        assert not {module.name for module in pkgutil.iter_modules(package.__path__)} & set(package.__all__)
