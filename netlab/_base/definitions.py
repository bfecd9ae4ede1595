"""Definitions that have changed, and under which stored results may have been computed."""

FIRST_R0 = (
    "the first release's definition: the chance of transmission times Σd²/Σd over expected "
    "degrees d, which is usually higher than the present one"
)
