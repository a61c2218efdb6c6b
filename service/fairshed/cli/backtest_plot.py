"""The plot of `fairshed backtest`. Needs matplotlib, from the `plots` extra."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fairshed.cli.backtest_output import Report
from fairshed.messages.refusal import printable
from fairshed.settlement.backtest import Score

_BLUE, _ORANGE = "#0072B2", "#D55E00"
_NAME_CHARACTERS = 40
_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.parse_math": False,
    "legend.frameon": False,
}


def draw(report: Report, path: Path) -> None:
    scores = [score for score in report.rules if score.cases]
    with rc_context(_STYLE):  # type: ignore[arg-type]
        rules_inches = 1.2 + 0.28 * len(scores)
        figure = Figure(figsize=(10, rules_inches + 3.4), layout="constrained")
        figure.suptitle(f"Baseline errors, best first\n{report.headline}")
        grid = figure.add_gridspec(2, height_ratios=[rules_inches, 2.8])
        above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        left, right = above.subplots(1, 2, sharey=True)
        _portfolio(left, scores)
        _meters(right, scores)
        left.set_yticks(range(len(scores)), list(map(_name, scores)))
        left.set_ylim(len(scores) - 0.4, -0.6)
        for axes in (left, right):
            axes.xaxis.set_major_formatter(PercentFormatter(1))
            axes.grid(axis="x", alpha=0.25)
        _days(below.subplots(), scores)
        figure.savefig(path, dpi=100)


def _name(score: Score) -> str:
    return printable(score.rule)[:_NAME_CHARACTERS]


def _portfolio(axes: Axes, scores: Sequence[Score]) -> None:
    errors, biases = np.array([(score.portfolio.error, score.portfolio.bias) for score in scores], float).T
    bars = axes.barh(range(len(scores)), errors, height=0.6, color=_BLUE, alpha=0.45)
    axes.bar_label(bars, fmt="{:.1%}", padding=6, fontsize="small")
    axes.plot(biases, range(len(scores)), "D", color=_ORANGE, markersize=5)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.margins(x=0.15)
    axes.set(title="The portfolio", xlabel="RMS error (bar) and bias (◆), over mean load")


def _meters(axes: Axes, scores: Sequence[Score]) -> None:
    errors = [[miss.error for miss in score.meters.values() if miss.error is not None] for score in scores]
    axes.boxplot(
        errors,
        positions=range(len(scores)),
        orientation="horizontal",
        widths=0.6,
        whis=(10, 90),
        showfliers=False,
        medianprops={"color": _BLUE, "linewidth": 2},
    )
    axes.set_xlim(left=0)
    axes.set(title="Single meters", xlabel="RMS error: median, quartiles, 10th and 90th percentile")


def _days(axes: Axes, scores: Sequence[Score]) -> None:
    days = np.array([total.day for total in scores[0].days], "datetime64[D]")
    axes.plot(
        days, [total.metered_wh / 1000 for total in scores[0].days], "o-", color="black", label="Metered"
    )
    looks = ("Best", scores[0], _BLUE, "s--"), ("Worst", scores[-1], _ORANGE, "^:")
    for rank, score, colour, line in looks[: len(scores)]:
        baselines_kwh = [total.baseline_wh / 1000 for total in score.days]
        axes.plot(days, baselines_kwh, line, color=colour, markersize=4, label=f"{rank}: {_name(score)}")
    locator = AutoDateLocator(minticks=3)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set(title="The portfolio's load and baseline on each day", ylabel="kWh in the window")
    axes.grid(alpha=0.25)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3)
