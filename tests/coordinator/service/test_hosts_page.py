"""docs/hosts.md, followed word for word in one shell. Only the three ports are others."""

import contextlib
import re
import socket

import pytest

from tests.support.manual import ROOT, follow, script_of
from tieline.central.dispatch import solve_central
from tieline.inputs.what_if import with_demand_scaled


@pytest.mark.slow
def test_the_page_works_as_written(tmp_path, study):
    script = script_of(ROOT / "docs" / "hosts.md")
    with contextlib.ExitStack() as held:
        for port in (7100, 7101, 7102):
            free = held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            assert script.count(f":{port}") == 1
            script = script.replace(f":{port}", f":{free}")
    output = follow(script, tmp_path)
    assert re.search(r"Cost +4039\.779 \$/h", output)
    assert re.search(r"deterministic +4,039\.779 +optimal", output)
    assert re.search(r"Status +scheduled", output)
    heavier = solve_central(with_demand_scaled(study, "1", 1.05)).cost
    assert re.search(rf"Cost +{heavier:.3f} \$/h", output)
    assert '"tls": true' in (tmp_path / "north" / "log").read_text()
    assert not list((tmp_path / "hub").rglob("grid.json"))
