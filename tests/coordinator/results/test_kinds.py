"""A kind of result has only the fields that it can fill, and still has its released keys."""

from dataclasses import fields

import pytest

from coordinator.service.payloads import result_from_reply, result_to_reply
from tieline import Schedule, Settlement, Simulation


@pytest.mark.parametrize("kind", [Settlement, Simulation])
def test_what_a_kind_lacks_is_no_field_but_reads_and_prints_as_empty(kind):
    result, plain = kind("failed"), Schedule("failed")
    assert not {"lower_bound", "history", "boundary_states"} & {f.name for f in fields(kind)}
    assert isinstance(result, Schedule)
    for key, empty in plain.to_dict().items():
        assert getattr(result, key) == result.to_dict()[key] == empty


def test_a_failed_run_becomes_a_settlement_that_survives_the_wire():
    result = Settlement.of(Schedule("failed", reason="why"), clearing_run_id="earlier")
    assert result_from_reply(result_to_reply(result)) == result
    assert (result.reason, result.clearing_run_id) == ("why", "earlier")
