"""The definition of every quantity: one formula for all contexts, its arguments, and its estimator."""

from ..inputs.parameters import Rule
from ..symbolic.signs import NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE

REAL = Rule()
LEVEL = Rule(infinite=True)
NOT_NEGATIVE = Rule("be zero or positive", ((0, NONNEGATIVE),))
ABOVE_ZERO = Rule("be positive", ((0, POSITIVE),))
HORIZON = Rule("be zero or positive", ((0, NONNEGATIVE),), infinite=True)
PROBABILITY = Rule("lie in [0, 1]", ((0, NONNEGATIVE), (1, NONPOSITIVE)))
OPEN_PROBABILITY = Rule("lie strictly between 0 and 1", ((0, POSITIVE), (1, NEGATIVE)))
COUNT = Rule("be a whole number above 0", ((0, POSITIVE),), whole=True)
STATE = Rule("be a whole number", ((0, NONNEGATIVE),), whole=True)
