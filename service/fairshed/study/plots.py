"""The paper's seven figures. Needs matplotlib, from the `plots` extra."""

from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from fairshed.shapley.arrays import Floats
from fairshed.study.load_following import LoadFollowingStudy
from fairshed.study.reserve import PAPER_SAMPLES, SAMPLE_SIZES, SHORTFALLS_WH, SHOWN_PLAYER, ReserveStudy

# Okabe and Ito's colours, with a marker each, so that no reader depends on colour alone.
LOOKS = {
    "random": ("#999999", "v"),
    "equal": ("#0072B2", "s"),
    "line": ("#E69F00", "^"),
    "step": ("#CC79A7", "D"),
    "sigmoid": ("#D55E00", "x"),
    "ideal": ("#000000", "."),
    "adaptive": ("#009E73", "o"),
}
WH_PER_KWH = 1_000


def save_all(reserve: ReserveStudy, following: LoadFollowingStudy, folder: Path) -> list[Path]:
    with rc_context(
        {"axes.grid": True, "grid.alpha": 0.25, "axes.spines.top": False, "axes.spines.right": False}
    ):
        figures = {
            folder / "reserve-strata.png": reserve_strata(reserve),
            folder / "reserve-regret.png": reserve_regret(reserve),
            folder / "reserve-variance.png": reserve_variance(reserve),
            folder / "reserve-values.png": reserve_values(reserve),
            folder / "load-following-schedule.png": following_schedule(following),
            folder / "load-following-strata.png": following_strata(following),
            folder / "load-following-variance.png": following_variance(following),
        }
        for path, figure in figures.items():
            figure.savefig(path, dpi=100)
    return list(figures)


def reserve_strata(study: ReserveStudy) -> Figure:
    figure = _figure(f"Reserve: the strata of the participant who is {SHORTFALLS_WH[SHOWN_PLAYER]} Wh short")
    top, bottom = figure.subplots(2, sharex=True)
    for axes, true, learnt, label in (
        (top, study.truth.means, study.learnt.means, "Mean, Wh"),
        (bottom, study.truth.deviations, study.learnt.deviations, "Deviation, Wh"),
    ):
        axes.plot(true[SHOWN_PLAYER], "o-", color="black", fillstyle="none", linewidth=1, label="true")
        axes.plot(
            learnt[SHOWN_PLAYER], "x", color=LOOKS["sigmoid"][0], label=f"sigmoid, {PAPER_SAMPLES:,} samples"
        )
        axes.set_ylabel(label)
    top.legend()
    bottom.set(xlabel="Coalition size", xticks=range(0, len(SHORTFALLS_WH), 2))
    return figure


def reserve_regret(study: ReserveStudy) -> Figure:
    figure = _figure("Reserve: regret, the variance beyond that of the ideal allocation")
    absolute, relative = figure.subplots(1, 2)
    ideal = np.array([study.ideal_variance(size) for size in SAMPLE_SIZES])
    for method in "equal", "line", "step", "sigmoid":
        regrets = np.array([study.regret(method, size) for size in SAMPLE_SIZES])
        _by_size(absolute, method, regrets, dashed=method == "equal")
        _by_size(relative, method, regrets / ideal, dashed=method == "equal")
    for axes, label in (absolute, "Regret, Wh²"), (relative, "Regret ÷ ideal variance"):
        axes.axhline(0, color="black", linestyle="--", linewidth=1, label="ideal")
        axes.set_ylabel(label)
        axes.tick_params(axis="x", labelsize=8)
    absolute.legend()
    return figure


def reserve_variance(study: ReserveStudy) -> Figure:
    figure = _figure("Reserve: variance between runs")
    axes = figure.subplots()
    for method in "random", "equal", "sigmoid", "ideal", "adaptive":
        _by_size(axes, method, np.array([study.variance(method, size) for size in SAMPLE_SIZES]))
    axes.set(yscale="log", ylabel="Variance, Wh²")
    figure.legend(loc="outside right center")
    return figure


def reserve_values(study: ReserveStudy) -> Figure:
    figure = _figure(f"Reserve: seven participants' values, from one run of {PAPER_SAMPLES:,} samples")
    top, bottom = figure.subplots(2, sharex=True)
    shortfalls = np.array(SHORTFALLS_WH)
    nearest = np.argsort(np.abs(shortfalls - shortfalls[SHOWN_PLAYER]), kind="stable")[:7]
    shown = nearest[np.argsort(shortfalls[nearest])]
    places = np.arange(len(shown))
    top.hlines(study.values[shown], places - 0.4, places + 0.4, color="black", linewidth=1, label="actual")
    bottom.hlines(np.zeros(len(shown)), places - 0.4, places + 0.4, color="black", linewidth=1)
    for nudge, method in (-0.27, "random"), (-0.09, "equal"), (0.09, "sigmoid"), (0.27, "adaptive"):
        colour, marker = LOOKS[method]
        estimates = study.estimates[method, PAPER_SAMPLES][0, shown]
        top.plot(places + nudge, estimates, marker, color=colour, markersize=5, label=method)
        bottom.plot(places + nudge, estimates - study.values[shown], marker, color=colour, markersize=5)
    top.set_ylabel("Shapley value, Wh")
    bottom.set(ylabel="Error, Wh", xlabel="Shortfall, Wh", xticks=places, xticklabels=shortfalls[shown])
    figure.legend(loc="outside right center")
    return figure


def following_schedule(study: LoadFollowingStudy) -> Figure:
    game = study.game
    figure = _figure(f"Load following: {game.n} generated loads")
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, load, title in (
        (left, game.profiles.sum(axis=0), "Unscheduled"),
        (right, game.schedule().load, "Scheduled"),
    ):
        axes.stairs(load / WH_PER_KWH, fill=True, color=LOOKS["equal"][0], alpha=0.5, label="load")
        axes.stairs(game.target / WH_PER_KWH, baseline=None, color="black", linewidth=1.5, label="target")
        axes.set(title=title, xlabel="Hour", xticks=range(0, len(load) + 1, 6))
    left.set_ylabel("kWh")
    right.legend()
    return figure


def following_strata(study: LoadFollowingStudy) -> Figure:
    figure = _figure("Load following: the sampled strata of a typical load")
    top, bottom = figure.subplots(2, sharex=True)
    means, deviations = study.sampled
    for axes, moment, label in (top, means, "Mean, kWh²"), (bottom, deviations, "Deviation, kWh²"):
        axes.plot(moment[0] / WH_PER_KWH**2, color=LOOKS["equal"][0], linewidth=1)
        axes.set_ylabel(label)
    bottom.set_xlabel("Coalition size")
    return figure


def following_variance(study: LoadFollowingStudy) -> Figure:
    figure = _figure("Load following: the variance that those strata imply")
    axes = figure.subplots()
    for method, variance in study.sampled.unit_variances().items():
        _by_size(axes, method, variance / WH_PER_KWH**4 / np.array(SAMPLE_SIZES), dashed=method == "ideal")
    axes.set(yscale="log", ylabel="Variance, kWh⁴")
    figure.legend(loc="outside right center")
    return figure


def _figure(title: str) -> Figure:
    figure = Figure(figsize=(7.2, 4), layout="constrained")
    figure.suptitle(title)
    return figure


def _by_size(axes: Axes, method: str, heights: Floats, *, dashed: bool = False) -> None:
    colour, marker = LOOKS[method]
    axes.plot(SAMPLE_SIZES, heights, "--" if dashed else "-", color=colour, marker=marker, label=method)
    axes.set(xscale="log", xlabel="Samples per participant")
    axes.set_xticks(SAMPLE_SIZES, [f"{size:,}" for size in SAMPLE_SIZES])
    axes.xaxis.set_minor_locator(NullLocator())
