"""What a message says when several starts end in different local minima."""

import math

_DIFFERENT = 1e-3  # of a cost: minima that are closer count as one
_NOTHING = 1e-12  # of the first iterate's cost: so do those that differ by less, as exact fits do
_LISTED = 4  # more than these are given as a range


def with_minima(message: str, costs: list[float], first_cost: float) -> str:
    """The message, and then the costs of the certified minima if those differ."""
    nothing = _NOTHING * abs(first_cost) if math.isfinite(first_cost) else 0.0
    distinct: list[float] = []
    for cost in sorted(costs):
        if not distinct or cost - distinct[-1] > max(_DIFFERENT * abs(cost), nothing):
            distinct.append(cost)
    if len(distinct) < 2:
        return message
    *cheaper, dearest = (f"{cost:.4g}" for cost in distinct)
    if len(distinct) > _LISTED:
        listed = f"from {cheaper[0]} to {dearest}"
    else:
        listed = f"{', '.join(cheaper)} and {dearest}"
    return (
        f"{message} The starts ended in different minima, which cost {listed}. This is the "
        "cheapest of them, and more starts may find a cheaper one."
    )
