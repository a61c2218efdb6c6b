import sys

import pytest
from click.testing import CliRunner
from matplotlib.image import imread

from fairshed.cli import main, reproduce


def run(*arguments):
    return CliRunner().invoke(main, ["reproduce", "--quick", *map(str, arguments)])


def first_row(output, name):
    line = next(line for line in output.splitlines() if line.startswith(f"| {name} "))
    return [float(cell) if cell.strip() else None for cell in line.split("|")[2:-1]]


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study") / "new" / "figures"
    result = run("--out", folder)
    assert result.exit_code == 0, result.output
    return result.stdout, folder


@pytest.mark.parametrize("method", ["random", "equal", "ideal"])
def test_a_measured_error_agrees_with_its_formula(quick, method):
    _, formula, measured, standard_error = first_row(quick[0], method)
    assert abs(measured - formula) <= 4 * standard_error < formula


def test_the_papers_findings_hold(quick):
    names = "adaptive", "sigmoid", "equal", "random"
    adaptive, sigmoid, equal, random = (first_row(quick[0], name)[2] for name in names)
    assert adaptive < sigmoid <= 1.805 < equal < random
    assert first_row(quick[0], "load following")[0] < 1.3 < 4 < first_row(quick[0], "reserve")[0]


def test_seven_plots_are_saved_and_none_is_blank(quick):
    pictures = [imread(path) for path in quick[1].glob("*.png")]
    assert len(pictures) == 7
    assert all(
        (picture[..., 0] != picture[..., 2]).mean() > 0.001 for picture in pictures
    )  # data is in colour


def test_without_matplotlib_the_tables_still_print(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setattr(reproduce, "QUICK_RUNS", 2)
    result = run("--out", tmp_path / "figures")
    assert result.exit_code == 0
    assert "`plots` extra" in result.stderr
    assert first_row(result.stdout, "sigmoid")[0] == 1.805
    assert not (tmp_path / "figures").exists()


def test_a_folder_that_cannot_be_made_is_refused_before_the_work(tmp_path):
    (tmp_path / "file").touch()
    result = run("--out", tmp_path / "file" / "figures")
    assert result.exit_code == 2
    assert "cannot save the plots" in result.stderr
    assert "Reserve" not in result.output
