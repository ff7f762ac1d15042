"""The heuristics that have a switch. `make bench PARTS=heuristics` measures what each is worth."""

from typing import NamedTuple


class Heuristics(NamedTuple):
    """
    Attributes
    ----------
    tilt : tilt the first start so that it ends on the target.
    restarts : after a failure, try the other shapes of start.
    second_start : after a success, make one more start if a test says that it may be cheaper.
    grid_sequencing : begin a fine grid from the answer on a coarse one.
    turns : make a long descent wait while other starts are tried.
    polish : go on from face to face after a descent that is long, or that ends short of a minimum.
    held_duration : keep a free duration fixed until the trajectory nearly obeys the dynamics.
    local_damping : damp each unknown by its own curvature, and not all alike.
    corrector : Mehrotra's correction of a step that the bounds cut short.
    second_order : second-order corrections in the line search.
    """

    tilt: bool = True
    restarts: bool = True
    second_start: bool = True
    grid_sequencing: bool = True
    turns: bool = True
    polish: bool = True
    held_duration: bool = True
    local_damping: bool = True
    corrector: bool = True
    second_order: bool = True
