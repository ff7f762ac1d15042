"""A `Planner` begins from its last plan, and begins again from zero if that fails."""

from dataclasses import replace

from ...results import History, Rank, Result, Status
from ._multistart import as_interrupted, best_of_starts
from ._request import Guess, Request
from ._valid_start import is_worse


def warm_or_cold(request: Request, guess: Guess) -> Result:
    """The better of the two solves. A request that is not a `Planner`'s is solved only once."""
    warm = best_of_starts(request, guess)
    # An infeasible result has a certificate only if a limit that x0 was over has been loosened.
    loosened = warm.certificate is not None and warm.status is Status.INFEASIBLE
    is_final = warm.success or loosened or warm.status is Status.INTERRUPTED
    if is_final or guess.u is None or not request.lenient:
        return warm
    cold = best_of_starts(request, Guess())
    if warm.certificate:
        keep_warm = is_worse(cold, warm)
    else:
        keep_warm = cold.status is not Status.INTERRUPTED and Rank.of(warm).beats(Rank.of(cold))
    best = warm if keep_warm else cold
    if keep_warm and cold.status is Status.INTERRUPTED:
        best = as_interrupted(warm)
    return replace(best, history=History.join([warm.history, cold.history], best.history))
