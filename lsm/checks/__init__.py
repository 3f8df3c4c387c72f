"""Does a model describe the network, and which of several models predicts it best?"""

from lsm._fit.pointwise import with_log_likelihood
from lsm.checks._baseline import baseline
from lsm.checks._cross_validation import cross_validate
from lsm.checks._held_out import HeldOut, folds, hold_out
from lsm.checks._replicates import posterior_predictive, replicates
from lsm.checks._scores import compare, dyad_scores, score

__all__ = [
    "HeldOut",
    "baseline",
    "compare",
    "cross_validate",
    "dyad_scores",
    "folds",
    "hold_out",
    "posterior_predictive",
    "replicates",
    "score",
    "with_log_likelihood",
]
