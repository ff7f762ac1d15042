"""Grid sequencing: solve on a coarse grid first, and begin the fine one from that answer.

An iteration moves a burn by a step or less, so a fine grid needs many more of them, and each is
dearer. The coarse grid only supplies a start. The judge never sees it in place of the user's own.
"""

import numpy as np

from ...basics import Array, finite
from ...judge import Finding
from ...mission import can_coarsen, coarsened
from ...program import Stages
from ..barrier import Start

_FINE = 600  # steps: a grid with fewer is solved as it is
_RATIO, _FEWEST = 10, 100  # the coarse grid has this many times fewer steps, but at least these
_TOO_COARSE = 0.5  # of a state's size: if its errors add up to more, the coarse answer is no guide

# The first duality gap on the fine grid. The smaller keeps a descent close to its start. The larger
# lets the burns travel, should the coarse grid have put them far from their places.
_GAPS = 1e-2, 0.3
_PENALTY = 1e4  # the first one there
_MOST_STEPS = 8  # in one subproblem there. More would only creep along a flat valley
_SPREAD = 3.0  # times the mean of a control: the most that its size may be


class CoarseGrid:
    """Some of the nodes of the `fine` stages, and the `stages` on those."""

    def __init__(self, fine: Stages) -> None:
        self.fine = fine
        count = max(fine.horizon // _RATIO, _FEWEST)
        self._nodes = np.arange(count + 1) * fine.horizon // count
        self._lengths = np.diff(self._nodes)
        self.stages = Stages(coarsened(fine.mission, self._nodes), fine.group, fine.access)

    @staticmethod
    def suits(fine: Stages) -> bool:
        return fine.horizon >= _FINE and can_coarsen(fine.mission)

    def held(self, u: Array) -> Array:
        """A control of the coarse grid, on the fine one."""
        return np.repeat(u, self._lengths, axis=0)

    def coast(self, y: Array) -> Array:
        """The coarse flight with no control, from the first state and the duration of a fine y."""
        fine, controls = self.fine, self.stages.mission.controls
        still = self.stages.unknowns(y[0, fine.x], np.zeros(controls.shape), fine.stretch(y))
        return self.stages.rollout(still)

    def refined(self, answer: Finding | None) -> list[Start]:
        """The starts on the fine grid. There are none if the coarse one has failed or errs far."""
        if answer is None or not answer.met:
            return []
        assert answer.face
        fine, sizes = self.fine, answer.face.sizes.copy()
        y = self._filled_in(answer.flight.y)
        errors = np.abs(fine.evaluate(y).rows[:-1, fine.x]).sum(axis=0)
        if not finite(y) or not (errors <= _TOO_COARSE * sizes[fine.x]).all():
            return []
        # A start is moved inside its bounds by a share of each size, on every step. If that size
        # were the height of an impulse, this would add many times its fuel.
        controls = slice(fine.n_states, None)
        in_use = (np.abs(y[:-1, controls]) / sizes[controls]).max(axis=1).mean()
        sizes[controls] *= min(1.0, _SPREAD * in_use) or 1.0
        return [Start(y, sizes, gap, _PENALTY, most_steps=_MOST_STEPS) for gap in _GAPS]

    def _filled_in(self, coarse: Array) -> Array:
        """The coarse nodes stay, and those between are flown from them by the fine steps."""
        fine, stages = self.fine, self.stages
        x = np.vstack([self.held(coarse[:-1, stages.x]), coarse[-1, stages.x]])
        y = fine.unknowns(x, self.held(stages.control(coarse)), stages.stretch(coarse))
        step = fine.terms[0]
        for k in range(1, self._lengths.max()):
            j = self._nodes[:-1][self._lengths > k] + k - 1
            states, inputs = step.arguments(y)
            y[j + 1, fine.x] = step.function.values(j, states[j], inputs[j])[:, fine.x]
        return y
