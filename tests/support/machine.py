"""Tests that need more than Python: Docker or a browser."""

import os

import pytest

# .ci/run sets this, having installed all that the tests need.
NOTHING_MAY_BE_SKIPPED = "TIELINE_TEST_EVERYTHING"


def lacking(reason):
    (pytest.fail if os.environ.get(NOTHING_MAY_BE_SKIPPED) else pytest.skip)(reason)
