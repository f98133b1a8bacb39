"""A pytest plugin whose option `--forbid-skips` turns every skipped test or module into a failure."""

import pytest


def pytest_addoption(parser):
    parser.addoption("--forbid-skips", action="store_true", help="Fail where a test would be skipped.")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return failed_if_forbidden((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return failed_if_forbidden((yield), collector.config)


def failed_if_forbidden(report, config):
    # pytest also reports an expected failure as skipped.
    if report.skipped and not hasattr(report, "wasxfail") and config.getoption("--forbid-skips"):
        _, _, reason = report.longrepr
        report.outcome = "failed"
        report.longrepr = f"No test may be skipped in this run. {reason}"
    return report
