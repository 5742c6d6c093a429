"""JSON, the report and progress, on results that no solver had to produce."""

import io
import json
import logging
from dataclasses import replace
from math import inf
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console

from opf import Branch, Bus, Generator, Network, OperatingPoint, OpfResult
from opf.progress import show_progress
from opf.report import report
from opf.result import Approximate, Round, Seconds
from polyopt import Status


@pytest.fixture
def solved(feeder: Network) -> OpfResult:
    return OpfResult(
        network=feeder,
        method="auto",
        objective="cost",
        hierarchy="complex",
        status=Status.OPTIMAL,
        bound=np.float64(306.99),
        value=307.0,
        gap=3.3e-5,
        safe=np.True_,
        solver="native",
        message="Certified at order 2.",
        point=OperatingPoint([0, 1, 0.9], [0, 100]),
        approximate=Approximate(306.5, 0.25),
        rounds=(
            Round(1, -inf, None, inf, None, (), 2, "native", "stalled", 0.1),
            Round(2, 306.99, 307.0, 3.3e-5, 0.25, (np.int64(2),), 6, "native", "solved", 0.2),
        ),
        seconds=Seconds(0.1, 0.2, 0.3, 0.4, 1.0),
    )


@pytest.fixture
def infeasible(solved: OpfResult) -> OpfResult:
    absent = dict.fromkeys(["value", "point", "approximate"])
    return replace(solved, status=Status.INFEASIBLE, bound=inf, gap=inf, rounds=(), **absent)


def text_of(result: OpfResult) -> str:
    console = Console(file=io.StringIO(), width=80)
    console.print(report(result))
    return console.file.getvalue()


def test_json_keeps_every_row_in_order(solved: OpfResult, tmp_path: Path) -> None:
    solved.write_json(tmp_path / "out.json")
    document = json.loads((tmp_path / "out.json").read_text(), parse_constant=pytest.fail)
    assert document == solved.to_dict()
    assert (document["format_version"], document["status"]) == (1, "optimal")
    assert document["safe"] is True
    assert [(bus["id"], bus["vm"]) for bus in document["bus"]] == [(9, 0), (1, 1), (2, 0.9)]
    assert document["gen"] == [
        {"bus": 9, "pg_mw": 0, "qg_mvar": 0},
        {"bus": 1, "pg_mw": 100, "qg_mvar": 0},
    ]
    assert [branch["pt_mw"] for branch in document["branch"]] == pytest.approx([0, -90])
    assert [each["bound"] for each in document["rounds"]] == [None, 306.99]
    assert list(document["seconds"]) == ["read", "build", "solve", "polish", "total"]


def test_json_without_a_point(infeasible: OpfResult) -> None:
    document = infeasible.to_dict()
    assert [document[key] for key in ("bound", "value", "gap", "approximate")] == [None] * 4
    assert document["bus"] == document["gen"] == document["branch"] == []


def test_a_failed_write_keeps_the_old_file(
    solved: OpfResult, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    def fill_the_disk(path: Path, text: str, encoding: str) -> None:
        path.write_bytes(b"{")
        raise OSError(28, "No space left on device")

    target = tmp_path / "out.json"
    target.write_text("old")
    monkeypatch.setattr(Path, "write_text", fill_the_disk)
    with pytest.raises(OSError, match="No space.*out.json"):
        solved.write_json(target)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_report_opens_with_the_verdict(solved: OpfResult) -> None:
    text = text_of(solved)
    assert text.startswith("feeder: optimal")
    for figure in ("306.99 $/h (corrected", "307.00 $/h", "0.0033%", "10.00 MW", "0.9000"):
        assert figure in text


def test_the_report_without_a_point(infeasible: OpfResult) -> None:
    text = text_of(infeasible)
    assert text.startswith("feeder: infeasible")
    assert "$/h" not in text


def test_names_are_not_markup(solved: OpfResult) -> None:
    network = replace(solved.network, name="[/bold]")
    text = text_of(replace(solved, network=network, message="[red]x :zap:", solver="[/]"))
    assert all(literal in text for literal in ("[/bold]", "[red]x :zap:", "[/]"))


def test_a_large_network_is_summarized(solved: OpfResult) -> None:
    branches = [Branch(id, id + 1, 0.1, 0, rate_mva=200) for id in range(99)]
    network = Network([Bus(id) for id in range(100)], [Generator(0)], branches)
    point = OperatingPoint([1] * 99 + [0.9], [100])
    text = text_of(replace(solved, network=network, point=point))
    assert len(text.splitlines()) < 30
    assert "0.9000 pu at bus 99" in text
    assert "bus 98 to bus 99, at 50.0%" in text


@pytest.mark.parametrize("terminal", [False, True])
def test_iterations_show_only_on_a_terminal(terminal: bool) -> None:
    console = Console(file=io.StringIO(), force_terminal=terminal, _environ={"TERM": "xterm"})
    logger = logging.getLogger("polyopt.anything")
    with show_progress(console):
        logger.info("round [/%d]", 1)
        logger.debug("iteration 7")
    logger.info("afterwards")
    text = console.file.getvalue()
    assert "round [/1]" in text
    assert ("iteration 7" in text) == terminal
    assert "afterwards" not in text
