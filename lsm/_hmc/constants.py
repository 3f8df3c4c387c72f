"""The default sampler's tuned numbers, each with its reason.

None bears on exactness: they steer the search and the warm-up, and shape proposals. Seconds are
nominal, as in `lsm._model.cost`. A step is two gradients.
"""

from typing import NamedTuple


class Attempt(NamedTuple):
    annealing: int  # iterations
    steps: float  # in each of their trajectories
    watching: int  # iterations over which the result is measured
    learns_masses: bool = True


# --- Annealing

LENIENCY = 0.1  # a descent's energy error is a few percent of its gain; see `transition`
NOISE_PER_UNIT = 0.2  # counted as gain, since the errors of many nodes add up
FADING = 0.3  # the share of an annealing, at its end, in which leniency and the floor are withdrawn
MOLTEN = 0.7  # times the critical inverse temperature: hot enough to forget any start
COOLING = 1.1  # faster than the stage needs, so that its last tenth is cold
ANNEALING_TARGET = 0.7  # of acceptance; bold steps matter more here than few rejections

# --- The search

ROOMY = 5  # coordinates in which groups can pass each other, so that a search makes one attempt
SEARCH_SHARE, SEARCH_SECONDS = (
    15,
    2.5,
)  # it may cost so many warm-ups, up to so long; but two at least
LEAST_SEARCH_SECONDS = 1.0  # nobody waits on this much, however short the warm-up
AGREEING, AGREEING_SHARE = 5, 2 / 3  # a layout that so many attempts reach is seldom a minor one
SCOUT = Attempt(36, 5.0, 24, learns_masses=False)  # the least that settles the paper's networks
CAREFUL = Attempt(80, 10.0, 80)  # slow enough for most networks of ties
SLOW = Attempt(300, 10.0, 80)  # after `AGREEING` of those; large counts have far to cool
REHEAT = Attempt(60, 10.0, 80)  # it starts cooler
MOST_SLOW, MOST_REHEATS = 8, 20  # beyond these, better layouts are rare
REHEATING = 3.0, 6.0  # times the critical inverse temperature: groups melt, the whole does not
CROWDED = 60  # nodes per coordinate, beyond which groups block each other even in many coordinates
ROOMY_REHEATS = 8  # there; they gain about 35 in mean log posterior on email-Eu-core
SPREAD_EVERY = 3  # one attempt in so many starts from graph distances, the first among them
SPREAD_START = 0.2  # its inverse temperature, at which ties still hold that layout
SLACK = 0.2  # in log scale: how far it may shrink while it is hot
PIVOTS = 24  # enough for the few axes wanted
BLUR = 0.3  # of a tie's length, so that no two nodes and no two chains start alike
WATCHING_STEPS, WATCHING_TARGET = 4.0, 0.8  # the log posterior needs no longer trajectories

# --- Weighing two scales

OTHER_SCALE = 0.5  # in log scale; layouts of one state differ by less
FIRM = 100.0  # the variance of a layout over that of one node in it; in a heap it is about 1
DRAGS, SHORTEST_DRAG = (200, 800, 3200), 60  # iterations
WEIGHING_SECONDS = 5.0  # a drag may take this long, however short the search
DRAGGING_STEPS, RESTING = 8.0, 30  # whole regions must move; iterations at the end of a drag
PULL_MEMORY = 2.0  # iterations per effective draw of the tether's pull
HASTE = 0.25  # the share of the barrier that may be due to the drag's speed
LEAST_BARRIER = 1.0  # in log mass, for two scales to be two states
DECISIVE = 4.0  # log odds beyond which the lesser state does not matter

# --- Telling layouts apart

PROBES = 128, 1500  # distances that stand for a layout: one for each node, within these bounds
APART, APART_SHARE = 2.0, 0.02  # a squared gap in variances, and the share of probes beyond it
RIVAL_GAP = 12.0  # in mean log posterior: a layout closer than this may hold real mass

# --- Warm-up

FIRST_STEP_SIZE = 0.3  # stable under the first guess at the masses
FIRST_RATE = 0.05  # of adaptation: masses then average about twenty squared gradients
SETTLING_RATE = 0.01  # the least, while the state may still drift
STEP_GAIN = 4.0  # a step size learns faster than a mass, since acceptance is less noisy
THETA_MASS = 1.5  # the intercepts oppose the scale, which makes the pair stiffer than either
SHARED_SWING, LIGHTEST = 0.85, 0.15  # radians in a step, and the least share of the usual mass
PEER_SHARE = 0.4  # of the heaviest peer's mass; with that one's curvature, a step stays stable
WITHOUT_TIES = 0.1  # the information about an effect whose dyads are all zero
NEIGHBOURS_VAR = 0.5  # of a coordinate's difference across a tie, where there is room
INTERCEPT_REACH = 0.5  # further from its likeliest value, an intercept's gradient is too steep

# --- The length of a trajectory

MOST_STEPS = 256.0  # keeps a run's time foreseeable
LONG_STEPS = 9.0  # the least for standard deviations, and for nodes with two places to cross
JITTER = 1.3  # up to so many times shorter or longer, so that no period is hit every time
EXPLORING_SPREADS = 4.0, 2.2  # the same while lengths are compared, coarsely and then finely
LEAST_EXPLORING, MOST_EXPLORING = 20, 2000  # iterations; with fewer the first length stays
SMOOTHING = 0.22  # in log length, over which trials are pooled
SLOW_PROBE = 0.7  # the quantile to tune for; slower probes are slow for other reasons
RETENTION = 0.5  # of momenta between trajectories; more, and the energy changes too slowly
ACCEPT_COST = 3.0  # the rest of an iteration, in gradients

# --- Jumps

STRETCH = 0.15  # sd of the logarithm of a shift's stretch: a node's modes have similar radii
FOLD_SHARE = 0.8  # of a path's jumps; folds are never rejected, but cannot stretch
LARGEST_BRANCH = 100  # nodes; a larger one would hardly ever find room
FAR = 36.0  # squared length, in the node's own standard deviations, that a trajectory cannot go
FAR_JUMPS_FOR_ALL = 0.02  # the rate of far jumps that earns the full budget of attempts
FEWEST_JUMPS = 0.02  # of that budget, for modes that warm-up never saw
EVEN_SHARE = 0.25  # of the mean selection weight goes to every node, for the same reason
# In the logit of a persistence, whose prior has a standard deviation of 1.1. Where the data allow
# less than the first, the update given the block does as well.
PERSISTENCE_STEPS = 0.2, 3.0

# --- Tempering

TEMPERING_SECONDS = 1e-3  # for all rungs, up to which a run of given lengths may temper unasked
NEEDED_SECONDS, FEWEST_RUNGS = (
    2e-3,
    8,
)  # the same after a failed check, on a ladder cut to fit
HOTTEST, ABOVE_CRITICAL = 0.3, 3.5  # the last rung is the hotter of these: groups pass there
RUNG_SPACING = 2.0  # times the root of the parameters' number: a quarter of swaps succeed
HOT_EVERY = 2  # hot rungs move in every other iteration; less often, and layouts disagree
TEMPERED_WARMUP = 1000  # at least, for a round that begins to temper

# --- The rounds of a run whose length is left open

FIRST_WARMUP, FIRST_SECONDS = 400, 0.1  # the first round is longer only if that takes no time
BUDGET_SECONDS, BUDGET_ITERATIONS = 60.0, 128_000  # of a chain's draws
HOPE = 2.0  # a shortfall is a rough guess, so a run goes on up to so many times its room
STUCK = 20_000  # the iterations that doubling would need, beyond which tempering is cheaper
CROSSING_STEPS = 32.0  # up to here a longer trajectory changes layouts more often than two do

# --- Layouts from graph distances, and the start of a large network

AVERAGINGS = 30  # over neighbours, which bring graph distances near the leading eigenvectors
FARTHEST = 4.5  # standard deviations; unchecked, a dangling chain would take over an axis
FEW_NODES, MOST_LAYOUTS = 50, 100  # smaller or further components need no layout of their own
NODES_PER_VOLUME = 25  # of a sparse layout, in a cube whose side is one standard deviation
RELAXING = Attempt(40, 12.0, 4, learns_masses=False)  # at least; whole regions must move
RELAXING_SECONDS, MOST_RELAXING = 60.0, 500  # its cost, and its most iterations
HOLDING_TIES = 10  # with fewer, or hotter than that, a typical node forgets its first place
FIRST_RIDGE = 2.0  # twice the mean distance of a tie
