import pytest

from shared.errors import InputError
from shared.messages.common import Traffic
from shared.transport.ledger import Entry, append_entry, read_ledger, traffic_of

RPC = "tieline.v1.Area.Evaluate"
REQUEST = Entry("run", 2, 'Süd "1"', RPC, "sent", "request", bytes(range(256)) * 400)
LOSS = Entry("run", 2, "1", RPC, "received", "loss", b"no route")


@pytest.fixture
def ledger(tmp_path):
    path = tmp_path / "runs" / "run" / "ledger.jsonl"
    append_entry(path, LOSS)
    append_entry(path, REQUEST)
    return path


def test_entries_come_back_and_a_loss_is_no_message(ledger):
    assert list(read_ledger(ledger)) == [LOSS, REQUEST]
    assert traffic_of(read_ledger(ledger)) == Traffic(1, 256 * 400)


def test_a_line_that_a_crash_cut_short_is_left_out_and_written_over(ledger):
    ledger.write_bytes(ledger.read_bytes()[:-10])
    assert list(read_ledger(ledger)) == [LOSS]
    append_entry(ledger, LOSS)
    assert list(read_ledger(ledger)) == [LOSS, LOSS]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        (b'"format_version": 1', b'"format_version": 2', "line 1: format version 2 is newer"),
        (b'"request"', b'"reqest"', "line 2: the ledger is damaged"),
        (b'"content": "', b'"content": "?', "line 1: the ledger is damaged"),
        (b'"round": 2', b'"round": Infinity', "line 1: the ledger is damaged"),
    ],
)
def test_a_damaged_or_newer_ledger_is_refused(ledger, old, new, complaint):
    ledger.write_bytes(ledger.read_bytes().replace(old, new))
    with pytest.raises(InputError, match=complaint):
        list(read_ledger(ledger))
