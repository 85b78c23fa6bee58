"""The order in which the tests run, and which of them `--quick` runs.

A quick run takes something from every file: the first case of each test, then the second, and so
on, until the file has had its share of the time. It leaves out the tests that are marked `slow`.
A full run begins with the files that have such tests, so that no worker is left alone at the end.
"""

import os
import time
from collections import Counter

import pytest

# A file's last test runs to its end, so a quick run takes several times the sum of the shares.
SHARE_S = 0.25
SLOW_FIXTURES = {"browser", "engine"}
LEFT_OUT = "left to the full run"

_spent_s = Counter()


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run some tests of every file")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes several seconds, so --quick leaves it out")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """In a full run, one worker more than there are cores: some tests mostly wait."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores if config.getoption("quick") else cores + 1


def is_slow(item):
    return bool(item.get_closest_marker("slow") or SLOW_FIXTURES & set(item.fixturenames))


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=list(filter(is_slow, items)))
        items[:] = first_cases_first([item for item in items if not is_slow(item)])
    else:
        slow_tests = Counter(item.path for item in items if is_slow(item))
        # The containers take longest, above all where their image has yet to be built.
        with_docker = {item.path for item in items if "engine" in item.fixturenames}
        items.sort(key=lambda item: (item.path not in with_docker, -slow_tests[item.path]))


def first_cases_first(items):
    cases, places = Counter(), {}
    for item in items:
        test = item.parent, item.originalname
        places[item] = item.path, cases[test]
        cases[test] += 1
    return sorted(items, key=places.get)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    if item.config.getoption("quick") and _spent_s[item.path] > SHARE_S:
        item.add_marker(pytest.mark.skip(LEFT_OUT))
    began = time.monotonic()
    try:
        return (yield)
    finally:
        _spent_s[item.path] += time.monotonic() - began


def pytest_report_teststatus(report):
    """Counts them apart from the tests that this machine cannot run."""
    return (LEFT_OUT, "", "") if report.skipped and LEFT_OUT in str(report.longrepr) else None
