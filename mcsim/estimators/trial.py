"""The check of an estimator so quick that it can simply be tried."""

from mcsim.study.checks import Function, checked_by


def checked_by_trial(estimator: Function) -> Function:
    """Before a run, fit one data set from each cell."""
    return checked_by(estimator)(estimator)
