"""The limits of floating point, and the goals and margins that all the methods share.

Errors and tolerances are relative. A limit that only one method needs stands with it,
and is derived from these where it can be.
"""

import numpy as np

# An estimate of an error is good to a factor SLACK, and `make sweep` tests that.
SLACK = 10
SAFETY = 3  # times a difference that measures an error, and may be small by chance
MINOR = 1 / SLACK**2  # the share of a tolerance for a step whose error must not show

# We aim at ten digits, or eight by a linear method. We warn below six; for a passage
# time, below five; and for a law with atoms, or a single value, below three. Four are
# enough for a rough step.
TEN_DIGITS, EIGHT_DIGITS, SIX_DIGITS, THREE_DIGITS = 1e-10, 1e-8, 1e-6, 1e-3
FIVE_DIGITS, FOUR_DIGITS = SLACK * SIX_DIGITS, THREE_DIGITS / SLACK
TIGHT = MINOR * TEN_DIGITS  # the tolerance of a table or an integral, on the way to ten

EPS = float(np.finfo(float).eps)
ROUNDING = 2e-15  # of a value that has been through a few operations
FINEST = TIGHT / SLACK  # the tightest tolerance; two points so close are the same
SUM_ROUNDING = FINEST / SLACK  # of a long sum
HALF_DIGITS = float(np.sqrt(EPS))  # the narrowest panel on which to trust a slope
HAIR = SLACK * TEN_DIGITS  # a step that is clear of rounding, and costs few digits

TINY = 1e-300  # stands for 0 under a log or a fraction bar, with room to divide by it
UNDERFLOW = float(np.log(TINY))  # a log below this stands for 0
LEAST = TINY / EPS  # a sum below this may have lost terms to underflow
NOTHING = -1e300  # stands for log(0), and can be subtracted from itself
NEGLIGIBLE = -80.0  # the log of a share too small to count; exp is slow far below it

NEWTON_STEPS = 4  # to invert a table: from one digit, each doubles their number
MOST_PANELS = 400  # to add to a table of a smooth function; past that, it is noise
MOST_FORCE_PANELS = 60_000  # for a table of a force, where each kink takes about ten
MOST_ROUNDS = 25  # of cutting the mesh of a linear method; it is full long before
MOST_KINKS = 30  # to follow one by one in a trap, since each cuts every integral
NARROW = 0.1  # in z or η: a feature this narrow can hide between the usual nodes
