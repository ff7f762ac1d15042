"""Code written for a release still finds every public name, and can call it as before.

Each table in released/ is the output of this file, run with that release on the path. It holds what
the release added to the tables named after it on the command line:

    PYTHONPATH=<a checkout of 8816ac6> python tests/test_released_interface.py 8816ac6 f4bc736

The tests after those of the tables pin what the arguments mean, on problems with known answers.
"""

import argparse
import ast
import csv
import dataclasses
import inspect
import json
import pkgutil
import sys
import tomllib
from importlib.metadata import entry_points
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import sparsectl_lib as sc
from sparsectl_lib import companion
from sparsectl_lib.companion.sine_family import SineEquation

HEADER = """\
# The public interface of the release {}, written by test_released_interface.py.
# A list holds arguments, and a dotted path is another name for the same object."""
RELEASED = {
    path.stem: tomllib.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).with_name("released").glob("*.toml"))
}
SPECIAL = {"__call__", "__float__", "__getitem__", "__iter__", "__len__"}

# A solver's default `tol` may become None, which is still 1e-9 for a problem of ordinary size.
SOLVERS = {"minimize_l1", "newton", "newton_then_fix", "search_supports"}

# Reachable, but not listed in docs/: the end of a dotted path, which a new table leaves out.
UNDOCUMENTED = (
    ".first_beta()",
    ".retry()",
    ".step_size()",
    ".fun_jacobian",
    ".ControlProblem.duration",
    ".PrintedProduct.duration",
    ".PrintedProduct.continuous()",
    ".Certificate.__init__",
    ".Replay.__init__",
    "Result.__init__",
    ".animation.Film",
    ".plots.destination",
    ".Pendulum.require_finite()",
    ".Status.__init__",
)

# Attributes that `__init__` sets can be seen only on an instance.
EXAMPLES = {
    sc.ControlProblem: lambda: companion.Pendulum(N=2).problem(),
    sc.Equation: lambda: sc.Equation(lambda u: u - 1, 1),
    sc.Planner: lambda: sc.Planner(companion.Pendulum(N=2).problem()),
    sc.theory.Constant: lambda: sc.theory.Constant(1, "exact"),
    companion.Claims: companion.Claims,
    companion.PrintedProduct: lambda: companion.PrintedProduct(companion.Pendulum(N=2).problem()),
    SineEquation: lambda: SineEquation([[1]], [1], 0.5),
}


def arguments(function):
    """The public parameters as they are written in a `def`, without annotations or `self`."""
    words, kinds = [], []
    for p in inspect.signature(function).parameters.values():
        if p.name == "self" or p.name.startswith("_"):
            continue
        if p.kind is p.KEYWORD_ONLY and not {p.KEYWORD_ONLY, p.VAR_POSITIONAL} & set(kinds):
            words.append("*")
        words.append(str(p.replace(annotation=p.empty)))
        kinds.append(p.kind)
    if only := kinds.count(inspect.Parameter.POSITIONAL_ONLY):
        words.insert(only, "/")
    return words


def compatible(old, new):
    """Whether `new` is `old` with optional arguments added where they displace none."""
    positional = next((i for i, word in enumerate(old) if word.startswith("*")), len(old))
    added = [word for word in new if word not in old]
    return (
        [word for word in new if word in old] == old
        and all("=" in word or word.startswith("*") for word in added)
        and new[:positional] == old[:positional]
    )


def describe_class(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("sparsectl_lib")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    if cls in EXAMPLES:
        example = EXAMPLES[cls]()
        names = {name for name in names if hasattr(example, name)}
        names |= set(getattr(example, "__dict__", ()))
    public = sorted(name for name in names if not name.startswith("_") or name in SPECIAL)
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    fields = [name for name in fields if name in public]
    methods = [name for name in public if inspect.isroutine(getattr(cls, name, None))]
    methods = [name for name in methods if callable(getattr(cls, name))]  # not cached properties
    return {
        "__init__": arguments(cls),
        "bases": [base.__name__ for base in cls.__mro__[1:-1] if not base.__name__.startswith("_")],
        "fields": fields,
        "attributes": [name for name in public if name not in fields + methods],
        **{f"{name}()": arguments(getattr(cls, name)) for name in methods},
    }


def describe_command(main):
    """Each flag of the parser that `main` builds, with how many values it takes and its default."""
    with (
        mock.patch.object(
            argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
        ) as parse,
        pytest.raises(SystemExit),
    ):
        main([])

    def flags(parser):
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                for command in action.choices.values():
                    yield from flags(command)
                continue
            count = 1 if action.nargs is None else action.nargs
            default = None if action.default == argparse.SUPPRESS else action.default
            for flag in action.option_strings or [action.metavar]:
                yield f"{parser.prog} {flag}", f"takes {count}, default {default}"

    return dict(flags(parse.call_args.args[0]))


def each(section):
    entries = [
        pytest.param(name, old, id=f"{release}-{name}")
        for release, table in RELEASED.items()
        for name, old in table.get(section, {}).items()
    ]
    return pytest.mark.parametrize(("name", "old"), entries)


@each("functions")
def test_a_function_takes_its_arguments(name, old):
    new = arguments(pkgutil.resolve_name(name))
    if name.removeprefix("sparsectl_lib.") in SOLVERS and "tol=1e-09" in old:
        new = ["tol=1e-09" if word == "tol=None" else word for word in new]
    # None is as quiet as False for a problem with no rules.
    if name == "sparsectl_lib.minimize_l1" and "progress=False" in old:
        new = ["progress=False" if word == "progress=None" else word for word in new]
    assert compatible(old, new), f"{old} has become {new}"


@each("classes")
def test_a_class_keeps_its_members(name, old):
    old, new = dict(old), describe_class(pkgutil.resolve_name(name))
    fields = old.pop("fields", [])
    assert [field for field in new["fields"] if field in fields] == fields
    assert set(old.pop("bases", ())) <= set(new["bases"])
    assert set(old.pop("attributes", ())) <= {*new["attributes"], *new["fields"]}
    for method, words in old.items():
        assert compatible(words, new[method]), f"{method}: {words} has become {new[method]}"


@each("values")
def test_a_value_is_the_same(name, old):
    assert repr(pkgutil.resolve_name(name)) == old


@each("aliases")
def test_a_second_path_leads_to_the_same_object(name, old):
    assert pkgutil.resolve_name(name) is pkgutil.resolve_name(old)


@each("exports")
def test_a_package_lists_its_names(name, old):
    assert set(old) <= set(pkgutil.resolve_name(name).__all__)


def test_the_command_keeps_its_flags():
    (script,) = entry_points(group="console_scripts", name="sparsectl")
    old = {flag for table in RELEASED.values() for flag in table.get("command", {}).items()}
    assert old and old <= describe_command(script.load()).items()


def cart(target=(4, 0), **options):
    return sc.ControlProblem.continuous(
        lambda t, x, u: [x[1], u[0]], [0, 0], target, 5, 10, **options
    )


def equation(fun=lambda u: u**3 + u - 3, **options):
    return sc.Equation(fun, 1, **options)


def interrupt(iterate):
    raise KeyboardInterrupt


STATUSES = {
    "converged": lambda: sc.minimize_l1(cart()),
    "feasible": lambda: sc.minimize_l1(
        sc.Equation(lambda u: u @ [1, 2] - 2, 2, lambda u: [2.0, 1.0]), u0=[2, 0]
    ),
    "infeasible": lambda: sc.minimize_l1(cart(state_bounds=(None, [None, 0.1]))),
    "bounds": lambda: sc.newton(equation(bounds=(0, 1))),
    "rank_deficient": lambda: sc.newton(equation(lambda u: 0 * u + 1)),
    "unstable": lambda: sc.minimize_l1(
        sc.ControlProblem(lambda j, x, u: 3 * x + u, [0.1], [1], 60, bounds=(-1, 1))
    ),
    "diverged": lambda: sc.newton(equation(lambda u: u**3 + u - 3, jacobian=lambda u: [np.inf])),
    "stalled": lambda: sc.newton(equation(jacobian=lambda u: [-1.0])),
    "max_iter": lambda: sc.newton(equation(), max_iter=1),
    "interrupted": lambda: sc.newton(equation(), progress=interrupt),
    "no_solution": lambda: sc.search_supports(sc.Equation(lambda u: u - 1, 2), 1),
}


@pytest.mark.parametrize("word", STATUSES)
def test_a_status_keeps_its_word(word):
    result = STATUSES[word]()
    assert isinstance(result.status, str) and result.status == f"{result.status}" == word
    assert result.success == (word == "converged")


@pytest.mark.parametrize("name", sorted(SOLVERS))
def test_the_default_tolerance_of_an_ordinary_problem_is_the_same(name):
    problem, size = companion.Pendulum(N=12).problem(), [2] * (name == "search_supports")
    default, given = (getattr(sc, name)(problem, *size, **tol) for tol in ({}, {"tol": 1e-9}))
    assert default.success and np.array_equal(default.u, given.u)


@pytest.mark.parametrize("method", ["shooting", "cone"])
def test_a_method_keeps_its_name(method):
    result = sc.minimize_l1(cart(), method=method)
    assert result.success and result.method == method


@pytest.mark.parametrize("release", ["8816ac6", "b72ee13"])
def test_a_planner_takes_the_options_of_minimize_l1(release):
    released = RELEASED[release]["functions"]["sparsectl_lib.minimize_l1"]
    pairs = (word.split("=") for word in released if "=" in word)
    options = {name: ast.literal_eval(text) for name, text in pairs}
    del options["u0"], options["x_guess"]
    assert sc.Planner(cart(), **options).solve().success


def test_the_prices_keep_their_keys():
    lower, upper = np.full((10, 2), [-np.inf, -9]), np.full((10, 2), [np.inf, 9])
    lower[4, 0] = upper[4, 0] = 2
    mission = cart(
        state_bounds=(lower, upper),
        constraints=lambda t, x, u: [x[1] - 8, x[0] - 8],
        final_constraints=lambda x: x[0] - 7,
    )
    prices = sc.minimize_l1(mission).certificate.prices
    assert {name: np.shape(price) for name, price in prices.items()} == dict.fromkeys(
        [
            "target[0]",
            "target[1]",
            "constraints[0]",
            "constraints[1]",
            "final_constraints[0]",
            "the waypoint in state_bounds on x[0]",
            "the lower state_bounds on x[1]",
            "the upper state_bounds on x[1]",
        ],
        (11,),
    )


def tank(x0=(0,), target=(3,), **options):
    """Four steps add to a level, and each is dearer than the last."""
    given = {"bounds": (0, 2), "weights": [1, 2, 3, 4]} | options
    return sc.ControlProblem(lambda j, x, u: x + u, x0, target, 4, **given)


def drained(data):
    """The same tank must never be empty, while `data` is drawn from it."""
    return sc.ControlProblem(
        lambda j, x, u, data: x + u - data,
        [0],
        None,
        4,
        bounds=(0, 2),
        weights=[1, 2, 3, 4],
        state_bounds=(0, None),
        data=data,
    )


def assert_plan(result, u, cost):
    assert result.success, result
    assert result.u.ravel() == pytest.approx(u, abs=1e-6)
    assert result.support.tolist() == np.flatnonzero(u).tolist()
    assert result.cost == pytest.approx(cost, abs=1e-6)


def test_the_fewest_kicks_come_before_the_least_fuel():
    problem = tank(bounds=(0, [1, 1, 3, 3]))
    assert_plan(sc.minimize_l1(problem), [1, 1, 1, 0], 6)
    fewest = sc.minimize_l0(problem)
    assert_plan(fewest, [0, 0, 3, 0], 9)
    assert fewest.lower_bound == 1  # a count, and so exact


def test_the_fewest_kicks_of_an_equation():
    problem = sc.Equation(lambda u: [u[0] + u[2] - 1, u[1] + u[2] - 1], 3, weights=[1, 1, 3])
    assert_plan(sc.minimize_l1(problem), [1, 1, 0], 2)
    assert_plan(sc.minimize_l0(problem), [0, 0, 1], 3)


GAP = {"weights": [1, 9, 2, 4]}  # with no rules, the second step is left out
RULES = {
    "max_kicks": ({"max_kicks": 1, "bounds": (0, [2, 2, 3, 3])}, [0, 0, 3, 0], 9),
    "min_thrust": ({"min_thrust": 1.25}, [1.75, 1.25, 0, 0], 4.25),
    "min_burn": (GAP | {"min_thrust": 1, "min_burn": 2}, [0, 0, 2, 1], 8),
    "min_coast": (GAP | {"min_thrust": 1, "min_coast": 2}, [2, 0, 0, 1], 6),
    "max_burns": (GAP | {"min_thrust": 1, "max_burns": 1}, [0, 0, 2, 1], 8),
}


@pytest.mark.parametrize("rule", RULES)
def test_an_on_off_rule_keeps_its_meaning(rule):
    options, u, cost = RULES[rule]
    result = sc.minimize_l1(tank(**options))
    assert_plan(result, u, cost)
    assert cost * (1 - 1e-4) <= result.lower_bound <= cost * (1 + 1e-9)
    with pytest.raises(ValueError, match=rule):
        sc.newton(tank(**options))


def test_rules_that_cannot_be_kept_are_named():
    result = sc.minimize_l1(tank(max_kicks=1))
    assert result.status == "infeasible" and "max_kicks" in result.message
    assert result.u.ravel() == pytest.approx([2, 1, 0, 0])  # the answer without the rules


MISSIONS = {
    "state_bounds": ({"state_bounds": (None, [[1], [2], [3], [3]])}, [1, 1, 1, 0], 6),
    "constraints": ({"constraints": lambda j, x, u: u - 1.25}, [1.25, 1.25, 0.5, 0], 5.25),
    "final_constraints": ({"target": None, "final_constraints": lambda x: 1 - x}, [1, 0, 0, 0], 1),
    "norm_bounds": ({"norm_bounds": (0, 1.25)}, [1.25, 1.25, 0.5, 0], 5.25),
    "running_cost": ({"running_cost": lambda j, x, u: 2 * x[0]}, [0, 0, 1, 2], 13),
    "final_cost": ({"target": None, "final_cost": lambda x: (x[0] - 2) ** 2}, [1.5, 0, 0, 0], 1.75),
    "start_bounds": ({"x0": [None], "start_bounds": (0, 2)}, [1, 0, 0, 0], 1),
    "equalities": ({"equalities": lambda j, x, u: u - x - 0.2}, [0.2, 0.4, 0.8, 1.6], 9.8),
    "rate_bounds": ({"rate_bounds": (-0.5, 0.5)}, [1.5, 1, 0.5, 0], 5),
    "periodic": (
        {"target": None, "periodic": True, "bounds": ([1, -2, -2, -2], 2)},
        [1, -1, 0, 0],
        3,
    ),
}


@pytest.mark.parametrize("keyword", MISSIONS)
def test_a_keyword_of_a_mission_keeps_its_meaning(keyword):
    options, u, cost = MISSIONS[keyword]
    assert_plan(sc.minimize_l1(tank(**options)), u, cost)


def test_the_dynamics_may_take_the_norm():
    problem = sc.ControlProblem(
        lambda j, x, u, norm: [x[0] + u[0], x[1] + norm],
        [0, 0],
        [-1, None],
        2,
        weights=[1, 2],
        with_norm=True,
    )
    result = sc.minimize_l1(problem)
    assert_plan(result, [-1, 0], 1)
    assert result.x[-1] == pytest.approx([-1, 1])


def test_a_pair_of_durations_leaves_the_time_free():
    problem = sc.ControlProblem.continuous(
        lambda t, x, u: u, [0], [4], (1, 9), 2, bounds=(0, 2), running_cost=lambda t, x, u: 1
    )
    result = sc.minimize_l1(problem)
    assert_plan(result, [2, 2], 6)
    assert result.t == pytest.approx([0, 1, 2]) and result.duration == pytest.approx(2)


def test_a_planner_goes_on_from_a_step_with_new_data():
    planner = sc.Planner(drained([1, 1, 1, 0]))
    assert_plan(planner.solve(), [2, 1, 0, 0], 4)
    rest = planner.solve(step=1)  # from where the plan would be
    assert_plan(rest, [1, 0, 0], 2)
    assert rest.t.tolist() == [1, 2, 3, 4] and rest.x[0] == pytest.approx([1])
    assert_plan(planner.solve([0], step=1, data=[1, 1, 1]), [2, 1, 0], 7)
    assert_plan(planner.solve([0], step=2), [2, 0], 6)  # the new table stays
    assert_plan(planner.solve([0], step=2, data=[9, 9, 0, 1]), [1, 0], 3)


def two_burns():
    problem = sc.ControlProblem.continuous(
        lambda t, x, u: [x[1], u[0]],
        [0, 0],
        [4, 0],
        6,
        12,
        bounds=(-1, 1),
        min_thrust=0.5,
        min_burn=2,  # a time, and so four steps
        state_names=["place", "speed"],
        control_names=["push"],
    )
    return sc.minimize_l1(problem)


def test_the_table_of_burns_keeps_its_columns():
    burns = two_burns().burns
    assert burns.dtype.names == ("control", "start", "duration", "fuel", "peak")
    assert np.allclose(burns.tolist(), [(0, 0, 2, 1, 0.5), (0, 4, 2, 1, -0.5)])


@pytest.mark.parametrize(
    ("solve", "header"),
    [
        (two_burns, ["t", "place", "speed", "push"]),
        (lambda: sc.minimize_l1(tank()), ["t", "x[0]", "u[0]"]),
    ],
)
def test_a_csv_file_keeps_its_layout(solve, header, tmp_path):
    result = solve()
    result.to_csv(tmp_path / "plan")
    first, *rows, last = csv.reader((tmp_path / "plan").read_text("utf-8").splitlines())
    assert first == header and last[-1] == ""
    nodes = np.column_stack([result.t, result.x])
    assert np.array_equal(np.array(rows, float), np.column_stack([nodes[:-1], result.u]))
    assert np.array_equal(np.array(last[:-1], float), nodes[-1])


def test_a_saved_plan_opens_and_starts_a_solve(tmp_path):
    result = two_burns()
    result.save(tmp_path / "plan")
    loaded = sc.load(tmp_path / "plan")
    for name in ("u", "x", "t", "cost", "status", "message", "lower_bound", "nit", "burns"):
        assert np.array_equal(getattr(loaded, name), getattr(result, name))
    assert np.array_equal(loaded.certificate.switching, result.certificate.switching)
    assert loaded.problem.control_names == ("push",)
    assert sc.minimize_l1(result.problem, u0=loaded).cost == pytest.approx(2)
    with np.load(tmp_path / "plan") as entries:
        assert entries["format"] == "sparsectl plan" and np.array_equal(entries["u"], result.u)


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ("a b=1 * c=2", True),
        ("a b=1 d=0 * e=0 c=2", True),
        ("a d=0 b=1 * c=2", False),
        ("a b=1 * c=2 d", False),
        ("a b=2 * c=2", False),
        ("a * b=1 c=2", False),
        ("a / b=1 * c=2", False),
        ("x b=1 * c=2", False),
        ("a b=1", False),
    ],
)
def test_only_optional_arguments_may_be_added(new, expected):
    assert compatible(["a", "b=1", "*", "c=2"], new.split()) == expected


def public_names(module):
    """`__all__`, or else the names that the module defines and does not merely import."""
    if hasattr(module, "__all__"):
        return module.__all__
    body = ast.parse(inspect.getsource(module)).body
    imports = [node for node in body if isinstance(node, ast.Import | ast.ImportFrom)]
    imported = {alias.asname or alias.name for node in imports for alias in node.names}
    return [name for name in vars(module) if not name.startswith("_") and name not in imported]


def news(section, entries, earlier):
    """The documented entries of `section` that none of the `earlier` releases has in this form."""
    kind, _, owner = section.replace('"', "").partition(".")
    if owner.endswith(UNDOCUMENTED):
        return {}
    known = [RELEASED[release].get(kind, {}) for release in earlier]
    known = [table.get(owner, {}) if owner else table for table in known]
    if "attributes" in entries:
        kept = [a for a in entries["attributes"] if not f"{owner}.{a}".endswith(UNDOCUMENTED)]
        entries = entries | {"attributes": kept}
    return {
        key: entry
        for key, entry in entries.items()
        if not f"{owner}.{key}".endswith(UNDOCUMENTED)
        and all(table.get(key) != entry for table in known)
    }


def print_table(release, *earlier):
    packages = [sc, sc.solvers, sc.problems, sc.theory, companion]
    found = pkgutil.iter_modules(companion.__path__, f"{companion.__name__}.")
    modules = [pkgutil.resolve_name(module.name) for module in found if "._" not in module.name]
    script = Path(sc.__file__).parents[1] / "pyproject.toml"
    main = tomllib.loads(script.read_text("utf-8"))["project"]["scripts"]["sparsectl"]
    table = {
        "command": describe_command(pkgutil.resolve_name(main)),
        "exports": {package.__name__: package.__all__ for package in packages},
        "functions": {},
        "values": {},
        "aliases": {},
    }
    first = {}
    for module in packages + modules:
        for name in public_names(module):
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            if inspect.ismodule(value):
                continue
            if not callable(value):
                table["values"][path] = repr(value)
            elif first.setdefault(value, path) != path:
                table["aliases"][path] = first[value]
            elif inspect.isclass(value):
                members = describe_class(value).items()
                table[f'classes."{path}"'] = {
                    key: words for key, words in members if words or key.endswith(("()", "__"))
                }
            else:
                table["functions"][path] = arguments(value)
    print(HEADER.format(release))
    for section, everything in table.items():
        if entries := news(section, everything, earlier):
            print(f"\n[{section}]")
        for key, entry in entries.items():
            print(f'"{key}" = {json.dumps(entry)}')


if __name__ == "__main__":
    print_table(*sys.argv[1:])
