"""The methods and the kinds of run. Adding either is one module, and one line here.

Modules are named and not imported, so that the command starts without loading any solver.
"""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

from coordinator.results.market import Clearing, Settlement
from coordinator.results.schedule import Schedule


@dataclass(frozen=True)
class MethodEntry:
    """The module has `minimise(task) -> Found`; see `coordinator.methods.shape`.

    `opt_in` is the key of an operator's policy that must be true for its agent to answer.
    `refuses` lists the kinds of run that the method cannot serve. It `leaves` others to `explore`.
    A method with no `module` needs the areas' data, so it lies outside the coordinator's package.
    """

    module: str
    opt_in: str = ""
    refuses: tuple[str, ...] = ()
    leaves: tuple[str, ...] = ()

    def load(self) -> Any:
        return import_module(f"coordinator.methods.{self.module}")


@dataclass(frozen=True)
class KindEntry:
    """The module has `run(context) -> Ending`; see `coordinator.runs.context`.

    `opens_as` is the kind that the agents are told, and that their policies allow or refuse.
    """

    module: str
    opens_as: str
    result: type[Schedule] = Schedule

    def load(self) -> ModuleType:
        return import_module(f"coordinator.runs.{self.module}")


_MARKETS = "clearing", "settlement"

METHODS = {
    "explore": MethodEntry("explore"),
    "classic": MethodEntry("classic"),
    "interior": MethodEntry("interior", "release_curvature", ("robust", *_MARKETS)),
    "admm": MethodEntry("admm", "answer_baselines", refuses=("robust",), leaves=_MARKETS),
    "dual": MethodEntry("dual", "answer_baselines", refuses=("robust",), leaves=_MARKETS),
    "central": MethodEntry("", refuses=("robust", "settlement")),
}

KINDS = {
    "deterministic": KindEntry("deterministic", "deterministic"),
    "robust": KindEntry("robust", "robust"),
    "clearing": KindEntry("market.clearing", "market", Clearing),
    "settlement": KindEntry("market.settlement", "market", Settlement),
}
