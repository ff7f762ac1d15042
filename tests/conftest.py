import functools
import inspect
import signal
import sys
import types
import weakref

import matplotlib
import numpy as np
import pytest

import sparsectl_lib as sc
from benchmarks.cases import paper_pendulum
from tests.audit import audit, rows_of_past

matplotlib.use("agg")
pytest.register_assert_rewrite("tests.solvers.oracles")


@pytest.fixture
def pendulum():
    """The paper's example."""
    return paper_pendulum().problem()


@pytest.fixture
def without_casadi(monkeypatch):
    """Make `import casadi` fail, as it does where the extra `fast` is not installed."""
    monkeypatch.setitem(sys.modules, "casadi", None)


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_interrupts():
    """As it does in a terminal. A shell starts a background job with that signal ignored."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, handler)


@pytest.fixture(params=["traced", "batched", "plain"])
def path(request):
    """Each path in turn, for a well-behaved step. Pass `fast=path != "plain"` to the solver."""
    if request.param == "batched":
        request.getfixturevalue("without_casadi")
    return request.param


# Every success of `minimize_l1`, `minimize_l0` and `Planner.solve` is audited when its test ends.
# Until then it is only noted, so a test that counts calls, keeps time or interrupts sees no audit.
# The one exception is a test marked `unaudited`, for a model that the test goes on to change.

GIVEN = weakref.WeakKeyDictionary()  # for each problem and planner, the arguments that made it
SUCCESSES = []


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "unaudited: its model is no longer the same function when the test ends"
    )
    patch = pytest.MonkeyPatch()
    config.add_cleanup(patch.undo)
    continuous = watched(sc.ControlProblem.continuous.__func__, note_continuous)
    patch.setattr(sc.ControlProblem, "continuous", classmethod(continuous))
    for owner, name, note in [
        (sc.ControlProblem, "__init__", note_problem),
        (sc.Planner, "__init__", note_planner),
        (sc.Planner, "solve", note_plan),
        (sc, "minimize_l1", note_result),
        (sc, "minimize_l0", functools.partial(note_result, fewest=True)),
    ]:
        patch.setattr(owner, name, watched(getattr(owner, name), note))
    for name in ("minimize_l1", "minimize_l0"):
        patch.setattr(sc.solvers, name, getattr(sc, name))


@pytest.fixture(autouse=True)
def audited(request, monkeypatch):
    """It asks for `monkeypatch`, so that a patched model is audited before that is undone."""
    yield
    successes, SUCCESSES[:] = SUCCESSES[:], []
    if isinstance(request.node, pytest.Function) and "unaudited" not in request.keywords:
        for success in successes:
            audit(*success)


def watched(function, note):
    """The function, which then tells `note` what it returned and was given."""
    signature = inspect.signature(function)

    def wrapper(*args, **keywords):
        returned = function(*args, **keywords)
        note(returned, signature.bind(*args, **keywords).arguments)
        return returned

    # A warning points at the first frame outside the library, which must still be the test's.
    module = {"__name__": function.__module__}
    unseen = types.FunctionType(wrapper.__code__, module, closure=wrapper.__closure__)
    return functools.wraps(function)(unseen)


def note_problem(_, arguments):
    problem = arguments.pop("self")
    note_continuous(problem, arguments)


def note_continuous(problem, arguments):
    GIVEN[problem] = {
        name: value for name, value in by_names(arguments, arguments).items() if value is not None
    }


def note_planner(_, arguments):
    GIVEN[arguments["self"]] = dict(GIVEN.get(arguments["problem"], {}))


def by_names(arguments, given):
    """With a list in place of each vector whose labels are the names of the states or controls."""

    def listed(value):
        if isinstance(value, tuple) and len(value) == 2:
            return tuple(map(listed, value))
        labelled = (
            value.to_series()
            if hasattr(value, "coords") and getattr(value, "ndim", 0) == 1
            else value
        )
        for names in (given.get("state_names"), given.get("control_names")):
            if (
                hasattr(labelled, "keys")
                and names is not None
                and set(labelled.keys()) == set(names)
            ):
                return np.transpose([labelled[name] for name in names])
        return value

    return {name: listed(value) for name, value in arguments.items()}


def note_plan(result, arguments):
    given, step = GIVEN.setdefault(arguments["self"], {}), arguments.get("step", 0)
    arguments = by_names(arguments, given)
    if arguments.get("x0") is not None or step:
        given["x0"] = () if arguments.get("x0") is None else np.array(arguments["x0"])
    if arguments.get("data") is not None:
        given.setdefault("first data", given["data"])
        given["data"] = arguments["data"]
    if step == 0:
        given["began"] = result.problem.x0 if result.x is None else result.x[0]

    # The controls of the whole flight, and the lengths of its steps, as far as they are known.
    told = given.get("told", np.zeros((0, result.u.shape[1])))[:step]
    told = np.vstack([told, np.full((step - len(told), told.shape[1]), np.nan)])
    if arguments.get("past") is not None:
        past = rows_of_past(arguments["past"], told.shape[1])
        told = np.vstack([told, past])[np.r_[: max(step - len(past), 0), -min(step, len(past)) : 0]]
        if len(past) > step or not step:
            given["past"] = past[: len(past) - step]
    given["told"] = np.vstack([told, result.u])
    if result.success:
        later = {"step number": step, "home": given.get("began", given.get("x0"))} if step else {}
        SUCCESSES.append((result, given | later))


def note_result(result, arguments, fewest=False):
    if result.success:
        SUCCESSES.append((result, GIVEN.get(arguments["problem"], {}), fewest))
