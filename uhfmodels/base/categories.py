"""The package's warnings. They derive from statsmodels', which is slow to import, so `errors` has none."""

from uhfmodels.base.errors import keeping_filters

with keeping_filters():
    from statsmodels.tools.sm_exceptions import ConvergenceWarning, ModelWarning


class DataWarning(ModelWarning):
    """The data can be used, but are probably not what the method expects.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", uhf.DataWarning)
    """


class BoundaryWarning(ConvergenceWarning):
    """An estimate lies on the edge of the admissible region.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", uhf.BoundaryWarning)
    """


class InferenceWarning(ModelWarning):
    """A standard error, p-value or estimate is missing or should not be trusted.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", uhf.InferenceWarning)
    """
