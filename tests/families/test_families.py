"""No family has a fault of any kind, in any variant."""

import pytest

from tests.families import PAIRS, faults

QUICK = {"linear": 30, "onoff": 15, "equations": 20, "loop": 15}  # seeds for each variant
BATCH, BATCHES = 50, 6


def check(family, variant, first, count):
    """Each variant takes seeds of its own, so that the suite sees more models."""
    first += 1000 * PAIRS.index((family, variant))
    lines = [
        f"{family} | {variant} | {seed} | {kind} | {detail}"
        for seed in range(first, first + count)
        for kind, detail in faults(family, variant, seed)
    ]
    assert not lines, "\n".join(["python -m tests.families FAMILY VARIANT SEED repeats:", *lines])


@pytest.mark.parametrize(("family", "variant"), PAIRS)
def test_a_few_of_each(family, variant):
    check(family, variant, 0, QUICK.get(variant, QUICK[family]))


@pytest.mark.benchmark
@pytest.mark.parametrize("batch", range(1, BATCHES + 1))
@pytest.mark.parametrize(("family", "variant"), PAIRS)
def test_thousands(family, variant, batch):
    check(family, variant, batch * BATCH, BATCH)
