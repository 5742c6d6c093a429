import json
from pathlib import Path

import pytest
from scipy.io import savemat
from typer.testing import CliRunner, Result

from opf.cli import app

# A resistor joins a generator at 10 $/MWh to 90 MW of demand and a generator at 30 $/MWh. The
# cheapest point has 1 pu and 0.9 pu, and sends 100 MW for 1000 $/h.
CASE = """function mpc = pair
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 0 1 1 0.9; 2 1 90 0 0 0 1 1 0 0 1 1 0.9];
mpc.gen = [1 0 0 9 -9 1 100 1 200 0; 2 0 0 9 -9 1 100 1 90 0; 2 5 0 9 -9 1 100 0 90 0];
mpc.branch = [1 2 0.1 0 0 150 0 0 0 0 1 -360 360];
"""
COSTS = "mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 30 0; 2 0 0 2 1 0];\n"


def run(*arguments: object) -> Result:
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)


def words(outcome: Result) -> str:
    return " ".join(outcome.stdout.split())


def point(vm: float = 0.9, outputs: tuple[float, ...] = (100, 0, 0)) -> dict:
    return {
        "bus": [{"id": 2, "vm": vm, "va_deg": 40}, {"id": 1, "vm": 1, "va_deg": 40}],
        "gen": [
            {"bus": bus, "pg_mw": output, "qg_mvar": 0}
            for bus, output in zip((1, 2, 2), outputs, strict=False)
        ],
    }


@pytest.fixture
def case(tmp_path: Path) -> Path:
    (tmp_path / "pair.m").write_text(CASE + COSTS)
    return tmp_path / "pair.m"


def check(case: Path, solution: dict | str, *options: object) -> Result:
    path = case.with_name("point.json")
    path.write_text(solution if isinstance(solution, str) else json.dumps(solution))
    return run("check", case, path, *options)


def test_info(triangle: Path) -> None:
    outcome = run("info", triangle)
    assert outcome.exit_code == 0
    for fact in (
        "4 buses, 3 generators, 3 branches; base 50 MVA",
        "Out of service 1 bus, 1 generator, 1 branch",
        "Demand 85.00 MW and 32.50 MVAr",
        "10.00 to 270.00 MW and -70.00 to 90.00 MVAr",
        "1 quadratic, 1 linear",
        "apparent power, on 1 branch",
        "0 with an impedance under 0.001 pu",
    ):
        assert fact in words(outcome)


def test_info_on_islands_without_costs(case: Path) -> None:
    case.write_text(CASE.replace("1 -360", "0 -360"))
    text = words(run("info", case))
    assert "Islands 2" in text
    assert "1 bus with bus 2: demand 90.00 MW, capacity 90.00 MW" in text
    assert "2 missing" in text
    assert run("info", case.with_name("absent.m")).exit_code == 2


def test_the_load_switch(case: Path) -> None:
    case.write_text(CASE.replace("9 -9 1 100 1 90 0", "0 -9 1 100 1 0 -90") + COSTS)
    assert "fixed power factor, on 1" in words(run("info", case, "--dispatchable-loads"))
    assert "fixed power factor, on" not in words(run("info", case, "--no-dispatchable-loads"))


def test_the_optimum_at_any_rotation(case: Path) -> None:
    outcome = check(case, point())
    assert outcome.exit_code == 0
    assert "Cost 1000.00 $/h" in words(outcome)
    assert "globally optimal" in words(outcome)


def test_a_feasible_point_that_can_be_bettered(case: Path) -> None:
    outcome = check(case, point(1, (0, 90, 0)))
    assert outcome.exit_code == 0
    assert "at most 1700.00 $/h (63%) above the global optimum" in words(outcome)
    assert "A better point was found, lower by 1700.00 $/h" in words(outcome)
    lossless = check(case, point(1, (0, 90, 0)), "--objective", "loss")
    assert "globally optimal" in words(lossless)


def test_violations_and_tolerances(case: Path) -> None:
    # At 0.8 pu, 2 pu of current flow: 200 MW go in, and 160 MW arrive where 90 are needed.
    outcome = check(case, point(0.8, (200, 0, 3)))
    assert outcome.exit_code == 1
    for violation in ("70 MVA 0.001 bus 2", "0.1 pu 1e-05 bus 2", "50 MVA 0.001 branches[0]"):
        assert violation in words(outcome)
    assert "out of service 3 MVA 0.001 generators[2]" in words(outcome)
    for tolerances, status in [((71, 0.11), 0), ((69, 0.11), 1), ((71, 0.09), 1)]:
        options = "--tolerance", tolerances[0], "--tolerance-pu", tolerances[1], "--time-limit", 0
        assert check(case, point(0.8, (200, 0, 3)), *options).exit_code == status


def test_a_point_that_gains_from_the_tolerance_is_not_called_optimal(case: Path) -> None:
    text = words(check(case, point(outputs=(99, 0, 0)), "--tolerance", 2))
    assert "below the bound" in text
    assert "globally optimal" not in text


def test_a_case_without_costs(case: Path) -> None:
    case.write_text(CASE)
    assert "Generation 100.00 MW" in words(check(case, point(), "--time-limit", 0))
    assert check(case, point(), "--objective", "cost").exit_code == 2


@pytest.mark.parametrize(
    ("solution", "cause"),
    [
        ("{\n,", "line 2"),
        ("[]", "must be an object"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        (point() | {"format_version": 2}, "format_version is 2"),
        (point() | {"bus": []}, "no operating point"),
        (point() | {"gen": None}, '"gen" must be a list'),
        (point() | {"bus": [{"id": 1, "vm": 1}]}, 'bus[0] has no "va_deg"'),
        (point() | {"bus": point()["bus"][:1]}, "no voltage for bus 1"),
        (point() | {"bus": point()["bus"] * 2}, "bus 2 is given twice"),
        (point() | {"bus": [{"id": 7, "vm": 1, "va_deg": 0}]}, "no bus 7"),
        (point() | {"gen": point()["gen"][::-1]}, "gen[0] is at bus 2"),
        (point(outputs=(100, 0)), "2 generators and the case has 3"),
        (point(outputs=(10**400, 0, 0)), "inf MW"),
        (point(True), "must be a number, not true"),
        (point(float("nan")), "nan pu"),
        (point(-0.9), "-0.9 pu"),
    ],
)
def test_a_bad_solution_is_named(case: Path, solution: dict | str, cause: str) -> None:
    outcome = check(case, solution)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert "point.json" in outcome.stderr
    assert cause in outcome.stderr


@pytest.mark.parametrize("flag", ["--tolerance", "--tolerance-pu", "--gap", "--time-limit"])
@pytest.mark.parametrize("number", ["-1", "nan"])
def test_a_bad_option(case: Path, flag: str, number: str) -> None:
    outcome = check(case, point(), flag, number)
    assert (outcome.exit_code, outcome.stdout) == (2, "")


def test_what_solve_writes_passes(triangle: Path, tmp_path: Path) -> None:
    files = tmp_path / "out.json", tmp_path / "out.m"
    assert run("solve", triangle, "--json", files[0], "--matpower", files[1]).exit_code == 0
    for file in files:
        assert run("check", triangle, file, "--time-limit", 0).exit_code == 0
    assert run("check", triangle, triangle).exit_code == 1


def test_a_case_solved_by_pypower(tmp_path: Path) -> None:
    api = pytest.importorskip("pypower.api")
    solved = api.runopf(api.case9(), api.ppoption(VERBOSE=0, OUT_ALL=0))
    fields = ("version", "baseMVA", "bus", "gen", "branch", "gencost")
    savemat(tmp_path / "solved.mat", {"mpc": {field: solved[field] for field in fields}})
    outcome = run("check", tmp_path / "solved.mat", tmp_path / "solved.mat")
    assert outcome.exit_code == 0
    assert f"Cost {solved['f']:.2f} $/h" in words(outcome)
    assert "globally optimal" in words(outcome)


def test_a_version_1_file_opens_for_good() -> None:
    """Never write this file again: it stands for those that users have kept."""
    outcome = run("check", "wb5", Path(__file__).with_name("result_v1.json"), "--time-limit", 0)
    assert outcome.exit_code == 0
    assert "Cost 946.58 $/h" in words(outcome)
