from itertools import pairwise

import pytest

from tieline.inputs import load_study
from tieline.parties.split import split_study

ODD_NAMES = ("North East", "north east", "a=$HOME:${x}", "-Süd/1")


@pytest.fixture(scope="session")
def odd_study(tmp_path_factory):
    """Four areas in a chain, whose names are neither DNS labels nor safe in a command."""
    areas = (f'[[area]]\nname = "{name}"\ncase = "pypower:case9"\n' for name in ODD_NAMES)
    ties = (
        f'[[tie]]\nfrom = {{ area = "{start}", bus = 5 }}\nto = {{ area = "{end}", bus = 7 }}\n'
        "reactance_pu = 0.1\nlimit_mw = 50\n"
        for start, end in pairwise(ODD_NAMES)
    )
    path = tmp_path_factory.mktemp("odd") / "odd.toml"
    path.write_text("\n".join([*areas, *ties]), "utf-8")
    return load_study(path, costs="linear")


@pytest.fixture(scope="session")
def odd_split(odd_study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd-split")
    return folder, split_study(odd_study, folder, image="tieline:test")
