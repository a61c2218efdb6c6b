"""Refusals that a caller may want to tell from a plain bad argument."""


class WorkLimitError(ValueError):
    """The request would take more time or memory than the method's stated limit."""


class BudgetError(ValueError):
    """The method needs more samples than it was given."""
