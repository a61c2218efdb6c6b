"""The studies' numbers, as tables for a terminal that are also valid Markdown."""

from collections.abc import Iterable, Sequence

import numpy as np

from fairshed.study.load_following import LoadFollowingStudy
from fairshed.study.reserve import METHODS, PAPER_ERRORS, PAPER_SAMPLES, SAMPLE_SIZES, ReserveStudy


def all_tables(reserve: ReserveStudy, following: LoadFollowingStudy) -> str:
    return "\n\n".join([errors(reserve), errors_by_size(reserve), benefit_ratios(reserve, following)])


def errors(study: ReserveStudy) -> str:
    formulas = study.truth.unit_variances()
    rows = []
    for method in METHODS:
        squares = study.squared_errors(method, PAPER_SAMPLES)
        rows.append(
            [
                method,
                f"{PAPER_ERRORS[method]:.3f}" if method in PAPER_ERRORS else "",
                f"{formulas[method] / formulas['ideal']:.3f}" if method in formulas else "",
                f"{squares.mean():.3f}",
                f"{squares.std(ddof=1) / np.sqrt(len(squares)):.3f}",
            ]
        )
    title = (
        f"Reserve, {PAPER_SAMPLES:,} samples, {len(squares)} runs: mean squared error, as a multiple of the\n"
        f"ideal allocation's {study.ideal_variance(PAPER_SAMPLES):.4f} Wh². Only adaptive is balanced."
    )
    return _table(title, ["Method", "Paper", "Formula", "Measured", "Standard error"], rows)


def errors_by_size(study: ReserveStudy) -> str:
    rows = (
        [method, *(f"{study.squared_errors(method, size).mean():.2f}" for size in SAMPLE_SIZES)]
        for method in METHODS
    )
    return _table("The same by number of samples.", ["Method", *(f"{size:,}" for size in SAMPLE_SIZES)], rows)


def benefit_ratios(reserve: ReserveStudy, following: LoadFollowingStudy) -> str:
    rows = []
    for name, moments in ("reserve", reserve.truth), ("load following", following.sampled):
        variances = moments.unit_variances()
        rows.append(
            [name, f"{moments.benefit_ratio():.2f}", f"{variances['random'] / variances['equal']:.1f}"]
        )
    title = "Ratios of variance: what learning can gain (the benefit ratio), and what strata gain."
    return _table(title, ["Game", "equal / ideal", "random / equal"], rows)


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    cells = [header, *rows]
    first_width, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    cells.insert(1, ["-" * first_width, *(":".rjust(width, "-") for width in widths)])
    lines = (" | ".join([first.ljust(first_width), *map(str.rjust, rest, widths)]) for first, *rest in cells)
    return title + "\n\n" + "\n".join(f"| {line} |" for line in lines)
