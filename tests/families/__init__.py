"""Seeded families of problems, each with an oracle that owes the library nothing.

    python -m tests.families [family] [variant] [first seed] [last seed]

prints each fault and a tally. To look into one case:

    from tests.families import cases
    for case in cases("linear", "units", 17):  # a loop has several, and the others have one
        case.problem, case.options, case.solve(), case.optimum, case.faults()

A seed gives the same model in every variant. The oracle always works in the model's own units.
"""

from tests.families.variants import FAMILIES, PAIRS, VARIANTS, cases, faults

__all__ = ["FAMILIES", "PAIRS", "VARIANTS", "cases", "faults"]
