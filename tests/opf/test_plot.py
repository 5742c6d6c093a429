"""Pictures are judged by the data of their artists, and notebook pages by their elements."""

import pickle
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from typer.testing import CliRunner, Result

import opf
from opf import Branch, Bus, Generator, Network, OpfResult
from opf.cli import app
from opf.formats import matpower_text

ODD_NAME = r"<b>$\oops{$ & $x$"


@pytest.fixture
def ax() -> Iterator[Axes]:
    axes = Figure().add_subplot()
    yield axes
    axes.figure.draw_without_rendering()


@pytest.fixture(scope="module")
def wb5() -> OpfResult:
    """The first order is not exact here, and the second is."""
    return opf.solve(opf.load("wb5").with_generator(1, qmin=-20.51))


def drawn(ax: Axes, name: str) -> list:
    return [each for each in ax.get_children() if name in (each.get_gid(), each.get_label())]


def places(ax: Axes, *names: str) -> np.ndarray:
    lines = [line for name in names for line in drawn(ax, name)]
    return np.concatenate([line.get_xydata() for line in lines]) @ np.array([1, 1j])


def lattice(side: int) -> Network:
    ids = np.arange(1, side * side + 1).reshape(side, side)
    pairs = [(a, b) for rows in (ids, ids.T) for row in rows.tolist() for a, b in pairwise(row)]
    buses = [Bus(k) for k in ids.ravel().tolist()]
    return Network(buses, [Generator(1)], [Branch(a, b, r=0, x=0.1) for a, b in pairs])


def solve(*arguments: object) -> Result:
    return CliRunner().invoke(app, ["solve", *map(str, arguments)], catch_exceptions=False)


def test_voltages_within_their_limits(ax: Axes, feeder: Network) -> None:
    # Bus 1 is held at 1 pu, so Ohm's law puts bus 2 at 0.9 pu.
    network = feeder.with_bus(1, vmin=1, vmax=1).with_bus(2, vmin=0.8, vmax=1.2)
    assert opf.plot.voltages(opf.solve(network), ax=ax) is ax
    assert places(ax, "at a limit") == pytest.approx([1], abs=1e-5)
    assert places(ax, "bus") == pytest.approx([0.9], abs=1e-5)
    (ring,) = drawn(ax, "ring")
    assert (*ring.get_radii(), ring.get_width()) == pytest.approx((1.2, 1.2, 0.4))
    (stroke,) = drawn(ax, "other limits")[0].get_segments()
    assert stroke == pytest.approx(np.array([[1, 0], [1, 0]]))
    assert [text.get_text() for text in ax.texts] == ["1", "2"]


def test_raised_buses_are_marked(ax: Axes, wb5: OpfResult) -> None:
    rounds = tuple(replace(wb5.rounds[0], raised_buses=buses) for buses in [(), (2, 5), (2,)])
    opf.plot.network(replace(wb5, rounds=rounds), ax=ax)
    bus_at = {complex(*text.get_position()): int(text.get_text()) for text in ax.texts}
    expected = {
        "generator of order 1": [1],
        "generator of order 2": [5],
        "bus of order 1": [3, 4],
        "bus of order 3": [2],
    }
    assert {name: [bus_at[at] for at in places(ax, name)] for name in expected} == expected
    ends = [[bus_at[complex(*end)] for end in s] for s in drawn(ax, "branches")[0].get_segments()]
    assert ends == [[each.from_bus, each.to_bus] for each in wb5.network.branches]


@pytest.mark.parametrize("side", [1, 2, 6, 40])
def test_a_lattice_is_laid_out_flat_and_always_alike(ax: Axes, side: int) -> None:
    network, names = lattice(side), ("generator of order 1", "bus of order 1")
    buses = places(opf.plot.network(network, ax=ax), *names)
    assert (buses == places(opf.plot.network(network, ax=Figure().add_subplot()), *names)).all()
    # Unfolded, every cell turns the same way and none is squashed.
    grid = buses.reshape(side, side)
    cells = ((grid[1:, :-1] - grid[:-1, :-1]).conj() * (grid[:-1, 1:] - grid[:-1, :-1])).imag
    assert (cells > 0.3).all() or (cells < -0.3).all()


def test_islands_do_not_overlap(ax: Axes) -> None:
    whole = lattice(4)
    network = replace(whole, branches=whole.branches[:7])
    buses = places(opf.plot.network(network, ax=ax), "generator of order 1", "bus of order 1")
    assert (abs(buses[:, None] - buses) + np.eye(16)).min() > 0.7


def test_ratios_tell_an_exact_relaxation_from_another(ax: Axes, wb5: OpfResult) -> None:
    shor = opf.solve(wb5.network, "shor")
    for result in (shor, pickle.loads(pickle.dumps(replace(wb5, certificate=None)))):
        opf.plot.eigenvalue_ratios(result, label=result.method, ax=ax)
    assert places(ax, "shor").imag.min() < 1e4 < places(ax, "auto").imag.min()
    # The first order is one relaxation in both hierarchies.
    real = opf.solve(wb5.network, "shor", hierarchy="real")
    assert min(real.eigenvalue_ratios) == pytest.approx(min(shor.eigenvalue_ratios), rel=0.01)


def test_mismatch_by_round(ax: Axes, wb5: OpfResult) -> None:
    opf.plot.mismatches(wb5, ax=ax)
    assert list(places(ax, "series").imag) == [each.mismatch_mva for each in wb5.rounds]
    assert "MVA" in ax.get_ylabel()


def test_a_name_stays_text(wb5: OpfResult) -> None:
    named = replace(wb5, network=replace(wb5.network, name=ODD_NAME, notes=[ODD_NAME]))
    figure = opf.plot.summary(named, figure=Figure())
    figure.draw_without_rendering()  # As a formula, the name would not parse.
    assert figure.get_suptitle().startswith(f"{ODD_NAME}: optimal")
    for shown in (named, named.network):
        assert "".join(page(shown).itertext()).count(ODD_NAME) == 2


def test_the_wrong_thing_is_refused() -> None:
    for name in opf.plot.__all__:
        with pytest.raises(TypeError, match="not str"):
            getattr(opf.plot, name)("wb5")


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_the_suffix_sets_the_format(tmp_path: Path, name: str, start: bytes) -> None:
    assert solve("wb2", "--plot", tmp_path / name).exit_code == 0
    assert [path.read_bytes()[: len(start)] for path in tmp_path.iterdir()] == [start]


def test_a_figure_without_a_point(tmp_path: Path) -> None:
    (tmp_path / "heavy.m").write_text(matpower_text(opf.load("wb5").with_bus(2, pd=1e5)))
    assert solve(tmp_path / "heavy.m", "--plot", tmp_path / "a.svg").exit_code == 1
    assert "no operating point" in (tmp_path / "a.svg").read_text()


def test_the_file_is_checked_before_the_solve(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for name, cause in [("a.txt", ".png"), ("no/a.png", "no folder"), ("a.png", "Matplotlib")]:
        outcome = solve("wb5", "--plot", tmp_path / name)
        assert (outcome.exit_code, outcome.stdout) == (2, "")
        assert cause in outcome.stderr


def page(shown: Network | OpfResult) -> ElementTree.Element:
    return ElementTree.fromstring(shown._repr_html_().replace("<br>", " "))


def rows(shown: Network | OpfResult) -> list[list[str]]:
    return [["".join(cell.itertext()) for cell in row] for row in page(shown).iter("tr")]


def test_small_things_show_their_rows(feeder: Network, wb5: OpfResult) -> None:
    assert ["9", "5", "0", "0", "0", "0.9", "1.1", "out of service"] in rows(feeder)
    assert ["Cost", "1146.48 $/h"] in rows(wb5)


def test_a_large_network_is_summarized() -> None:
    shown = rows(lattice(20))
    assert len(shown) < 20
    assert "400 buses" in shown[0][1]
