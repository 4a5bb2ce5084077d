"""A pytest plugin that makes every skipped test, and every skipped module, a failure."""

import pytest


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped:
        vars(report).pop("wasxfail", None)
        report.outcome, report.longrepr = "failed", f"no test may be skipped: {report.longrepr}"
    return report


pytest_make_collect_report = pytest_runtest_makereport
