"""docs/reference.md lists all that the product offers, and nothing that it does not."""

import inspect
import json
import re
import shlex
from dataclasses import fields
from enum import Enum
from typing import get_args

import pytest
from typer.testing import CliRunner

import tieline
from coordinator.service.status import ClockStatus
from coordinator.spec import Mechanism, Method, RunSpec
from shared.files.documents import FORMAT_VERSION
from shared.messages.common import PROTOCOL_VERSION
from tests.support.commands import COMMANDS, arguments_of, options_of
from tests.support.deployment import Deployment
from tests.support.manual import ROOT, code_in, read, section, table_rows
from tieline.cli import app
from tieline.game.rule import Rule
from tieline.inputs import CostMode, load_study
from tieline.reproduction import reproducing

PAGE = read(ROOT / "docs" / "reference.md")
GAME = "--alpha 40 --beta 0.026 --liquidity 298,223,194,149,893"
TOO_LITTLE_SUPPLY = 'case = "pypower:case30"\n[[area]]\nname = "1"\ndemand_range = [9, 9]\n'
CORRIDOR = 'case = "rts-gmlc"\ncorridor = [{ from = "3", to = "1", range_mw = [-200, 300] }]\n'
TIMED = "corridor.toml --at 2020-07-15T16:00 --method interior"
# Between them, each command's calls fill every list and every optional object.
CALLS = {
    "solve": [
        "two-area-44 --verify --savings --offer-noise 1 --out run",
        "short.toml --costs linear",
        f"{TIMED} --intervals 2 --out timed",
    ],
    "simulate": [f"{TIMED} --steps 1 --intervals 1"],
    "clear": [
        "two-area-44 --bids two-area-44-bids --verify --out market",
        "two-area-44 --mechanism to",
    ],
    "settle": ["market"],
    "compare robust": ["two-area-44-wide --samples 2"],
    "compare markets": ["two-area-44 --samples 1"],
    "compare privacy": ["two-area-44 --scales 1 --samples 1"],
    "compare runs": ["timed timed"],
    "audit": ["run", "timed/area-3"],
    "reproduce": [""],
    "game equilibrium": [f"{GAME} --forecast-error 0.1"],
    "game learn": [f"{GAME} --rounds 20"],
    "game sweep": [f"{GAME} --fees 0 --ratios 1"],
    "game fit": ["history.csv"],
    "runs list": ["{remote}", "timed/area-1"],
    "runs show": ["timed/area-1"],
    "runs fetch": ["{run_id} {remote}"],
    "status": ["{remote}"],
    "update": ["run/area-1 pypower:case14"],
}
# The page describes what these hold in words: areas' names, or keys that it lists elsewhere.
NOT_SPELLED_OUT = {
    *("boundary_states", "mid_range", "bounded", "mechanisms.ties"),
    *("intervals.ties", "intervals.corridors"),
}


def test_every_command_is_listed_with_its_arguments_and_options():
    groups = {name: code_in(options) for name, options in table_rows(PAGE, "Group")}
    listed = {}
    for usage, _, options in table_rows(PAGE, "Command"):
        grouped = [option for name in groups if name in options for option in groups[name]]
        required = re.findall(r"\*\*`(.+?)`\*\*", options)
        listed[usage] = {option: option in required for option in code_in(options) + grouped}
    offered = {}
    for name in COMMANDS:
        arguments = [p.metavar if p.required else f"[{p.metavar}]" for p in arguments_of(name)]
        usage = f"`{' '.join(['tieline', name, *arguments])}`"
        offered[usage] = {option: p.required for option, p in options_of(name).items()}
    assert listed == offered


def test_every_option_is_explained_with_its_choices_and_default():
    explained = {}
    for usage, _, default in table_rows(PAGE, "Option"):
        option, _, value = usage.strip("`").partition(" ")
        explained[option] = value, code_in(default)
    assert set(explained) == {option for name in COMMANDS for option in options_of(name)}
    for name in COMMANDS:
        for option, found in options_of(name).items():
            value, defaults = explained[option]
            assert option == "--out" or found.metavar in (None, value), (name, option)
            if found.default is not None and not found.is_flag:
                assert str(found.default).removesuffix(".0") in defaults, (name, option)
    choices = {"--method": Method, "--mechanism": Mechanism, "--costs": CostMode}
    for option, kind in choices.items():
        assert explained[option][0] == "|".join(get_args(kind))
    assert explained["--rule"][0] == "|".join(Rule)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_explains_everything_and_a_study_comes_with_its_options(name):
    done = CliRunner().invoke(app, [*name.split(), "--help"])
    assert done.exit_code == 0 and COMMANDS[name].help
    assert all(each.help or each.hidden for each in COMMANDS[name].params)
    if any(parameter.metavar == "STUDY" for parameter in COMMANDS[name].params):
        assert {"--costs", "--areas", "--partition"} <= set(options_of(name))


def test_the_version_is_the_project_s():
    version = re.search(r'(?m)^version = "(.+)"', read(ROOT / "pyproject.toml"))[1]
    assert CliRunner().invoke(app, ["--version"]).stdout == f"tieline {version}\n"


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    """What each of CALLS prints with --json."""
    folder = tmp_path_factory.mktemp("reference")
    (folder / "short.toml").write_text(TOO_LITTLE_SUPPLY)
    (folder / "corridor.toml").write_text(CORRIDOR)
    quick = [each for each in reproducing.experiments_of(2) if each.item == "Section 2.5"]
    with (
        pytest.MonkeyPatch.context() as patch,
        Deployment(load_study("two-area-44"), folder) as served,
    ):
        patch.chdir(folder)
        patch.setattr(reproducing, "CHAPTERS", {2: quick})
        remote = f"--coordinator {served.coordinator.address} --credentials split/client"
        run_id = served.client.run(RunSpec()).run_id

        def call(line):
            words = shlex.split(line.format(remote=remote, run_id=run_id))
            return CliRunner().invoke(app, words, catch_exceptions=False).stdout

        call("game example history.csv")
        return {
            name: [json.loads(call(f"{name} {arguments} --json")) for arguments in calls]
            for name, calls in CALLS.items()
        }


def keys_in(value, place=""):
    """Each key with the place that holds it, as the page writes them."""
    if isinstance(value, list):
        for item in value:
            yield from keys_in(item, place)
    elif isinstance(value, dict) and place not in NOT_SPELLED_OUT:
        for key, item in () if value.keys() == {"a", "b", "change"} else value.items():
            yield place, key
            step = "*" if place == "areas.inference" else key
            yield from keys_in(item, f"{place}.{step}".lstrip("."))


def listed_keys(name):
    return {
        (place, key)
        for places, keys, _ in table_rows(section(PAGE, f"### `{name}`"), "In")
        for place in code_in(places) or [""]
        for key in code_in(keys)
    }


def inherited_keys(name):
    inherits = "The keys of `solve`" in section(PAGE, f"### `{name}`")
    return listed_keys("solve") if inherits else set()


def test_every_command_that_prints_json_has_a_section():
    offered = {name for name in COMMANDS if "--json" in options_of(name)}
    assert set(re.findall(r"(?m)^### `(.+)`$", section(PAGE, "## JSON"))) == offered == set(CALLS)


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.slow
def test_the_json_keys_are_those_listed(name, printed):
    found, inherited = set(keys_in(printed[name])), inherited_keys(name)
    if name == "status":
        # The served coordinator keeps no clock.
        found |= {("clock", field.name) for field in fields(ClockStatus)}
    if name == "runs list":
        found -= {("runs", key) for _, key in listed_keys("runs show")} - listed_keys(name)
    assert found - inherited == listed_keys(name)
    assert {(place, key) for place, key in inherited if not place} <= found


def signature_of(function):
    plain = [
        each.replace(
            annotation=each.empty,
            default=each.default.value if isinstance(each.default, Enum) else each.default,
        )
        for each in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(plain))


def test_the_api_is_listed_with_its_signatures():
    names = {name.strip("`") for name, *_ in table_rows(PAGE, "Object") if name.startswith("`")}
    for call, _ in table_rows(PAGE, "Call"):
        path = call.strip("`").partition("(")[0]
        name, _, method = path.partition(".")
        function = getattr(getattr(tieline, name), method) if method else getattr(tieline, name)
        assert call == f"`{path}{signature_of(function)}`"
        names.add(name)
    assert names == set(tieline.__all__)


def test_the_objects_have_what_is_promised(tmp_path):
    history = tmp_path / "history.csv"
    history.write_text("flow_mw,price_a,price_b\n0,10,50\n100,12,40\n200,11,32\n")
    game = tieline.CtsGame(tieline.Spread.affine(40, 0.026), [900, 700])
    objects = {
        "`Schedule`": tieline.solve("two-area-44"),
        "`Simulation`": tieline.Simulation("incomplete"),
        "`Settlement`": tieline.Settlement("failed"),
        "`Clearing`": tieline.Clearing("failed"),
        "`Spread`": game.spread,
        "`CtsGame`": game,
        "from `find_equilibrium`": tieline.find_equilibrium(game),
        "from `fit_spread`": tieline.fit_spread(history),
        "from `learn_bids`": tieline.learn_bids(game, rounds=20),
        "`TielineError`": tieline.TielineError(),
        "`InputError`": tieline.InputError(),
    }
    for name, commands, members, _ in table_rows(PAGE, "Object"):
        for command in code_in(commands):
            keys = {key for at, key in listed_keys(command) | inherited_keys(command) if not at}
            assert keys - {"format_version"} <= set(dir(objects[name])), name
        for member in code_in(members):
            attribute, is_call, _ = member.partition("(")
            found = getattr(objects[name], attribute)
            assert not is_call or member == attribute + signature_of(found)
    for kind in (tieline.Simulation, tieline.Clearing, tieline.Settlement):
        assert issubclass(kind, tieline.Schedule)
    assert issubclass(tieline.InputError, tieline.TielineError)


def test_the_protocol_is_that_of_the_proto_files():
    protos = "".join(map(read, (ROOT / "proto").rglob("*.proto")))
    defined = {
        f"`{service}.{method}`"
        for service, body in re.findall(r"(?ms)^service (\w+) \{(.*?)^\}", protos)
        for method in re.findall(r"rpc (\w+)\(", body)
    }
    assert {rpc for rpc, *_ in table_rows(PAGE, "RPC")} == defined
    keys = {key for keys, _ in table_rows(PAGE, "Key of `spec_json`") for key in code_in(keys)}
    assert keys == {field.name for field in fields(RunSpec)}
    assert f"`protocol_version` {PROTOCOL_VERSION} " in PAGE
    assert f"`format_version` {FORMAT_VERSION} " in PAGE
