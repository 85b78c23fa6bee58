"""Where a call's run takes place: on a study here, or with a coordinator that is running."""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coordinator.results.schedule import OnProgress, Schedule
from coordinator.spec import RunSpec, horizon_of
from shared.errors import InputError
from shared.model.bids import Bid
from shared.model.ties import Interconnection
from tieline.api.arguments import check_names, check_types
from tieline.api.frames import as_file
from tieline.local.run import needed_for
from tieline.results.run_folder import path_of
from tieline.study import Study

if TYPE_CHECKING:
    from coordinator.service.client import Client

# A name or a path, a PYPOWER dict or a pandapower net.
StudySource = str | Path | Mapping[str, Any]
# A path, or a pandas DataFrame with that file's columns.
TableSource = Any
# The options of `solve` and `clear` that change the areas' data.
_DATA_OPTIONS = (
    *("costs", "areas", "partition", "offers"),
    *("iflims", "series", "demand_scale", "offer_noise"),
)


@dataclass(frozen=True)
class Prepared:
    """A run that is ready to start. `changed` is the `study` with its ties as the run has them.

    With a coordinator's `client`, both hold only what is public.
    """

    study: Study
    changed: Study
    spec: RunSpec
    client: "Client | None"


@contextmanager
def prepared(given: Mapping[str, Any], **kind: Any) -> Iterator[Prepared]:
    """`given` holds the arguments of `solve` or `clear`, and `kind` their part of the spec."""
    spec = RunSpec(
        given["method"],
        gap=given["gap"],
        deadline_s=given["deadline"],
        horizon=horizon_of(given["at"], given["intervals"], given["minutes"]),
        tie_limits=tie_limits(given["derate_tie"]),
        **kind,
    )
    opened, data = tie_names(given["without_tie"]), {name: given[name] for name in _DATA_OPTIONS}
    with ExitStack() as cleanup:
        client = None
        if given["coordinator"] is None:
            whole = loaded(given["study"], without_tie=opened or None, **data)
            study = needed_for(whole, spec.horizon)
        else:
            spec.require_private_method()
            remote = (given[name] for name in ("coordinator", "credentials", "insecure", "study"))
            client = cleanup.enter_context(connected(*remote, verify=given["verify"], **data))
            study = Study(client.name, client.interconnection(), {})
            spec = replace(spec, without_ties=opened)
        yield Prepared(study, *as_run(study, spec), client)


def loaded(study: StudySource | None, **options: Any) -> Study:
    from tieline.inputs import load_study

    if study is None:
        raise InputError("give a STUDY, such as two-area-44, or --coordinator HOST:PORT")
    check_names(options, list(inspect.signature(load_study).parameters)[1:])
    check_types(**options)
    return load_study(study, **{key: each for key, each in options.items() if each is not None})


def connected(
    coordinator: str,
    credentials: str | Path | None,
    insecure: bool,
    study: StudySource | None = None,
    **local: object,
) -> "Client":
    """`local` holds the options that need the whole study, which no coordinator has."""
    from coordinator.service.client import connect

    if study is not None:
        raise InputError("give a STUDY or --coordinator, not both: its agents hold the grids")
    for option, value in local.items():
        if value is not None and value is not False:
            flag = option.replace("_", "-")
            raise InputError(f"--{flag} needs a STUDY, so it does not go with --coordinator")
    if not isinstance(coordinator, str):
        raise InputError(f'coordinator takes "HOST:PORT", not {type(coordinator).__name__}')
    folder = None if credentials is None else path_of(credentials, "credentials")
    return connect(coordinator, folder, insecure=insecure)


def run_remotely(client: "Client", spec: RunSpec, on_progress: OnProgress | None) -> Schedule:
    from tieline.results.gathering import with_public_tables

    return with_public_tables(client.run(spec, on_progress))


def book_of(bids: TableSource, public: Interconnection) -> tuple[Bid, ...]:
    from tieline.inputs.bids import read_bids

    with as_file(bids, "bids") as path:
        return read_bids(path, public)


def tie_names(without_tie: str | Iterable[str] | None) -> tuple[str, ...]:
    several = isinstance(without_tie, Iterable) and not isinstance(without_tie, str)
    given: Any = () if without_tie is None else without_tie if several else (without_tie,)
    names = tuple(given)
    if not all(isinstance(name, str) for name in names):
        raise InputError("without_tie takes a tie's name, such as '1:107-2:203', or a list of them")
    return names


def tie_limits(derate_tie: Mapping[str, Any] | None) -> dict[str, float] | None:
    if derate_tie is not None and not isinstance(derate_tie, Mapping):
        raise InputError("derate_tie takes a mapping from a tie's name to its limit in MW")
    limits = {}
    for name, mw in (derate_tie or {}).items():
        try:
            limits[name] = float(mw)
        except (TypeError, ValueError):
            raise InputError(f"--derate-tie: {name} needs a limit in MW, not {mw!r}") from None
    return limits or None


def as_run(study: Study, spec: RunSpec) -> tuple[Study, RunSpec]:
    """The study with its ties as this run has them, and the spec with those ties' own names.

    A user may name a tie from either end. A name that no tie has is an InputError.
    """
    if not (spec.without_ties or spec.tie_limits):
        return study, spec
    from coordinator.runs.changed_ties import ties_for
    from tieline.inputs.what_if import find_tie

    def own(name: str) -> str:
        return study.public.tie_names[find_tie(study.public, str(name))[0]]

    limits = {own(name): mw for name, mw in (spec.tie_limits or {}).items()}
    if len(limits) < len(spec.tie_limits or {}):
        raise InputError("--derate-tie names one tie twice")
    spec = replace(spec, without_ties=tuple(map(own, spec.without_ties)), tie_limits=limits or None)
    return replace(study, public=ties_for(study.public, spec)), spec
