"""The options that the commands share, as typer's parameters."""

import inspect
import re
from collections.abc import Callable
from dataclasses import Field, fields
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from ..analysis.choices import Analysis
from ..batch.options import PROMPTS, Options, changed
from ..core.settings import Settings, unused
from .console import warn

if TYPE_CHECKING:
    from ..batch.setup_file import Choices

FLAG = " "
"""The metavar of an option that takes no value, for which typer would print <bool>."""
Parsed = tuple["Choices", tuple[str, ...]]
"""The choices, and the settings that were passed at their default."""
_Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def with_shared_options(metavar: str) -> _Decorator:
    """Give a command's `**values` an option for each prompt, `Options` field and setting."""
    prompts = [
        _parameter(name, str | None, None, help=text, metavar=metavar, rich_help_panel="Prompts")
        for name, text in PROMPTS.items()
    ]
    text = "Take the choices from this setup.toml. Options that are passed as well replace them."
    setup = _parameter("setup", str | None, None, help=text, metavar="FILE")
    own, inherited = (fields(Options)[len(fields(Analysis)) :], fields(Analysis))
    derived = [_derived(one) for one in (*own, *inherited, *fields(Settings)) if one.metadata]
    return _with([setup, *prompts, *derived])


def with_options(names: str, settings: bool = False) -> _Decorator:
    """Give a command's `**values` these fields of `Options`, and perhaps all `Settings`."""
    chosen = [one for one in fields(Options) if one.name in names.split()]
    return _with([_derived(one) for one in (*chosen, *fields(Settings) * settings)])


def options_and_settings(values: dict[str, Any]) -> tuple[Options, Settings]:
    """What a command lacks is at its default."""
    plain: dict[str, Any] = {k: v.value if isinstance(v, StrEnum) else v for k, v in values.items()}
    options, settings = (
        {one.name: plain[one.name] for one in fields(kind) if one.name in plain}
        for kind in (Options, Settings)
    )
    chosen = Options(**options), Settings(**settings)
    if whole := re.fullmatch(r"(\d+),(\d+)", spacing := options.get("spacing") or ""):
        y, x = whole.groups()
        warn(f"Note: --spacing {spacing} means {y} along Y and {x} along X, not {y}.{x}.")
    return chosen


def refuse_unused(settings: Settings) -> None:
    for name, force in unused(settings).items():
        if force == "paper":
            raise ValueError(f"--{name} belongs to the paper's force. Add --force paper.")


def _with(added: list[inspect.Parameter]) -> _Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        *own, _ = inspect.signature(command).parameters.values()
        command.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in own + added}
        return command

    return decorate


def parse(context: typer.Context, values: dict[str, Any]) -> Parsed:
    """Sort what typer passed into prompt files, options and settings."""
    from ..batch import setup_file

    sources = {name: context.get_parameter_source(name) for name in values}
    passed = {name for name, source in sources.items() if source and source.name != "DEFAULT"}
    if values["setup"] is not None:
        saved = setup_file.load(values["setup"]).values()
        if passed & (ways := {"auto", *PROMPTS}):
            ways |= set() if values["auto"] else {"diameter"}
            saved = {name: value for name, value in saved.items() if name not in ways}
        values = values | {name: value for name, value in saved.items() if name not in passed}
    prompts = {role: values[role] for role in PROMPTS if values[role] is not None}
    options, settings = options_and_settings(values)
    if options.auto and prompts:
        raise ValueError(f"--auto needs no prompt. Leave out --auto or --{next(iter(prompts))}.")
    if options.diameter is not None and not options.auto:
        raise ValueError("--diameter tells --auto what to find. Add --auto, or leave it out.")
    if "work" in prompts and len(prompts) > 1:
        raise ValueError("Saved work holds its own prompts. Pass --work without other prompts.")
    if "work" not in prompts:
        refuse_unused(settings)
    reset = (passed & vars(settings).keys()) - changed(settings).keys()
    return setup_file.Choices(options, settings, prompts), tuple(sorted(reset))


def _derived(one: Field[Any]) -> inspect.Parameter:
    about, kind, default = one.metadata, cast(Any, one.type), one.default
    if default == ():
        kind, default = list[str] | None, None
    elif one.name == "channel":
        kind = str | None
    elif "choices" in about:
        kind = cast(Any, StrEnum)(one.name, {choice: choice for choice in about["choices"]})
    panel = about.get(
        "panel", "Parameters of --force paper" if about.get("force") == "paper" else "Model"
    )
    flag = one.name.replace("_", "-")
    flags = [f"--{flag}/--no-{flag}" if default is True else f"--{flag}"]
    metavar = {bool: FLAG, int: "N", float: "X"}.get(kind, "WORD")
    choices = " or ".join(map(repr, about.get("choices", ())))
    text = f"{about['help']} Use {choices}." if choices else about["help"]
    details = {"help": text, "metavar": about.get("metavar", metavar), "rich_help_panel": panel}
    return _parameter(one.name, kind, default, *flags, **details)


def _parameter(
    name: str, kind: Any, default: Any, *flags: str, **details: Any
) -> inspect.Parameter:
    option = typer.Option(*flags or [f"--{name}"], show_default=bool(default), **details)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )
