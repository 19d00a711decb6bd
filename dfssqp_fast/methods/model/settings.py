"""Every constant of the model method, with its reason.

Lengths are in units of the points' spread, and values in units of their typical height above the
iterate. `python -m benchmarks costly --set NAME=VALUE` shows what a constant earns.
"""

# The data

ABSURD = 1e100
"""A value this large is a failure, as its square would overflow."""
WILD = 1e6
"""Heights beyond which a value is left out of the fit, if the next is below the root of this."""
KEPT_POINTS = 220
"""The points in a fit, whose time grows as their cube."""
POINTS_PER_VARIABLE = 10
"""Further points in a fit, for each variable."""
FAILED_SHARE = 0.25
"""The share of a fit's points that failed calls may keep, to mark where calls are of use."""
LARGEST_GROUP = 16
"""The most points on one sample. More would leave too few samples to measure what they share."""
TIE_RATIO = 9.0
"""Equal values at one point are copies if they are this much commoner than equal values at two."""
RECURRENCES = 4
"""The points at which one high value must come before it is taken for a code for failure."""

# The rounds

START_RADIUS = 0.25
"""The first probes' radius as a share of the box: enough to show a trend through loud noise."""
SPARE_POINTS = 9
"""Points a round beyond two a variable, so that even one variable is probed at several radii."""
FIRST_SHARE = 0.25
"""The most of the budget in the first round."""
LEAST_ROUNDS = 14
"""A budget is cut into about so many rounds, if those of the usual size would be fewer."""
GROWTH = 0.2
"""A batch over the calls so far: 1,000 calls take about 25 rounds, none on a stale model."""
LEAST_SHARE = 0.005
"""The least share of the budget in a batch. A large one need not chase single calls' noise."""
START_SHARE = 0.25
"""The share of the probes that stay by a start that has not yet been beaten."""
SETTLING_ROUNDS = 6
"""Fits and steps from no fit at all. The hyperparameters and x each depend on the other."""

# The global search

EXPLORING_SHARE = 0.6
"""The share of the calls before the search turns local."""
SPREAD_SHARE = 0.25
"""The share of those that fill the box, before any fit."""
EXPLORING_ROUNDS = 14
"""Each later round has one in so many of them."""
EXPLORED_FITS = 2
"""How many times the usual points a fit holds meanwhile, since every valley needs some."""
EXPLORING_REPLICATES = 8
"""The most calls at each of those points. A large budget keeps the rest for the best valley."""
UNLIMITED_CALLS = 200
"""The calls for each variable that are planned for if there is no `max_evals`."""
EXPLORING_CANDIDATES = 300
"""The points among which each draw's lowest is sought. The time grows as their cube."""
MOST_VALLEYS = 6
"""The most that a result lists."""

# The probes

CANDIDATES = 100
"""The pairs from which a round's probes are chosen. More cost time, and gain nothing."""
CANDIDATES_PER_VARIABLE = 10
"""Further pairs for each variable."""
OCTAVES = 5.5
"""The range of their radii, so that one round can narrow the probes twentyfold."""
ROUGHNESS = 3.0
"""A factor by which the remainder may vary more than was fitted, where bias has to be feared."""
CURVATURE_WEIGHT = 0.5
"""The curvatures' weight beside the slopes'. They decide `success`, and the slopes decide x."""
MULTIPLIER_WEIGHT = 0.02
"""That of the slopes across the active face, which decide only the multipliers."""
LEVEL_WEIGHT = 2.0
"""The most for the noisy rows' levels, which decide x across the face and the least value."""

# The prior

BROAD = 100.0
"""The variance of a coefficient about which nothing is to be assumed."""
LENGTH_SD = 0.7
"""The deviation of each variable's log length. Their common part has twice as much."""
WARP_SD = 1.5
"""That of a warp: a mild bend costs little, and heavy tails admit a logarithm over decades."""
VARIANCE_SD = 4.0
"""That of a log variance, which may well be off by a factor of fifty."""
SPLIT_SD = 2.5
"""That between log variances of one kind, so that neither collapses while the other is large."""
NOISE_POWER_SD = 0.5
"""That of the power of the height by which noise grows; 1 is multiplicative noise."""
NOISE_TILT_SD = 0.1
"""That of the noise's log slope in each variable: there are many, so each must be earned."""
MISFIT = -9.0
"""The expected log misfit: a point ten heights up may be off by one."""
LIMITED_MISFIT = -5.0
"""The most log misfit of a noisy row. With more, a plain violation could pass for a cliff."""
LINK_MISFIT = 5e-4
"""The misfit of the logit of a chance. With it a probit is off by half a unit from 50% to 99%."""
LINEAR_SHARE = 0.25
"""The share of the points that lie within the plain part of a compressed scale, at least."""
LINEAR_NOISE = 5.0
"""The deviations of the noise that do so, so that the mean there is that of the raw values."""
SCALE_EVIDENCE = 8.0
"""The gain in log probability by which it must beat the plain scale."""
DECADES = 100.0
"""The multiple of that plain part which the values must span for the scale to be tried."""
TAIL = 9.0
"""Standard deviations, beyond which a value is not taken for the tail of the noise."""
THIRD_DERIVATIVES = 2.0
"""Over the box's width, they are at least about e^(−this / 2) of the second derivatives.

Left alone, the likelihood concludes that the objective is exactly quadratic."""
THIRD_DERIVATIVES_SD = 1.5
"""How far the data may argue against that."""
UNSHARED = 1e-6
"""A share of a sample's variance that no other point has, so that rounding is no exact law."""
DOMAIN_EVIDENCE = 3.0
"""The gain in log likelihood from which failures are taken to depend on the place."""

# The fit

JITTER = 1e-13
"""A share of each variance, which keeps the covariance positive definite in double precision."""
NEWTON_STEPS = 12
"""The most steps of any search by Newton's method."""
REFIT_STEPS = 3
"""The most for the hyperparameters in later rounds, which start from the previous ones."""
FITS_PER_FRESH_START = 3
"""A fit from scratch is tried once in so many, so that it at most doubles the work."""
NEAR_A_BOUND = 0.55
"""The distance from a bound within which such a fit looks for a pole behind it."""
OBLIQUE = 4.0
"""The ratio of curvatures, in the variables' best units, from which a valley's axes are tried."""
FRAME_POWER = 0.25
"""The power of its curvature that stretches each such axis. A half would make the valley round,
and overrate how far a bent one runs straight. The lengths take up the rest."""
FIT_TOLERANCE = 0.3
"""A gain in log probability that is not worth another factorisation."""
MODE_TOLERANCE = 0.01
"""The same for the most probable logits of a chance, whose steps cost far less."""
LAST_FIT_GAIN = 1.5
"""A step that gains less is a fit's last. The next would gain next to nothing."""
LARGEST_FIT_STEP = 2.0
"""The most that a step moves any hyperparameter, as the information is only a local guide."""

# The step

CAUTION = 0.5
"""Standard deviations, times √d, that a step must gain. The best of d slopes looks too good."""
LAST_STEP_GAIN = 0.03
"""A cautious search ends on a gain below this share of its gains so far: it is nearly there."""
TRUST = 1.0
"""A step's most in each variable, in lengths. The model knows nothing of what lies farther."""
EXPANSION = 0.55
"""How far probes may go beyond the points: this share of their range, and of the way to a bound."""
HULL_MARGIN = 0.05
"""What lies within this share of the points' range beyond them counts as among them."""
FARTHEST = 8.0
"""Sizes from x, for a variable without bounds: one that does not matter must not run away."""
FAR = 1e3
"""Sizes from the start that stand for infinity."""
STEP_BACK_PASSES = 3
"""How often the step back from a noisy row is taken, since its error changes with the point."""

# The check

CHECK_SHARE = 0.1
"""The share of the calls that check the answer. The gap that is left grows by about as much."""
LEAST_CHECK_CALLS = 4
"""The fewest, if they are no more than a quarter of the budget. Fewer cannot measure the noise."""
MOST_CHECK_CALLS = 10_000
"""The most, all of which the record must hold."""
CHECK_ROUNDS = 3
"""The batches that they come in: room for two other points, and for a shift to show."""
CHECK_START_SHARE = 0.25
"""The share of them at the start, while the improvement is beyond doubt. Else it is a half."""
NOISE_RISK = 0.01
"""The chance of taking noise for more than that, where a mistake costs a few calls or degrees."""
RARE_VARIANCE = 9.0
"""Rare events forbid success if they have this many times the variance of the other values."""
EVIDENCE = 8.0
"""The gain in log likelihood that shows a shift between batches, a conflict of calls or a frame."""

# The intervals and the verdict

HIGHER_TERMS = 0.4
"""The size of each further power of a variable beside the last, as cosh has it on ±3."""
CLEAR = 3.0
"""Standard errors that put a thing beyond doubt. Half as many put it in doubt."""
UNSOLVED_ROUGHNESS = 27.0
"""ROUGHNESS for the gap of an unsolved run, whose valley may bend or have a kink unseen."""
MOST_RELATIVE_ERROR = 0.45
"""A curvature's relative error, or change across an interval, beyond which that means little."""
RELEVANT = 4.0
"""Standard errors by which a variable must move f. The best dip in pure noise reaches about 3."""
KINK_REACH = 16.0
"""Standard errors from x, at which the model's rounding of a kink gives way to its sides."""
KINK = 50.0
"""The bias at a kink, in standard errors, over its signs; measured on lopsided absolute values."""
MOST_BIAS = 1.5
"""The standard errors of such bias that the intervals take in. Beyond, the verdict names it."""
LAYER = 2.0
"""The spread's multiple, over a multiplier's z², within which a minimiser may hide by a bound."""
FEWEST_SAMPLES = 8.0
"""The samples from which the noise counts as measured. With fewer it is off by over a quarter."""
FEWEST_ROUNDS = 4
"""Full rounds' worth of calls. On fewer the hyperparameters overfit, and intervals fall short."""
NEGLIGIBLE_WIDTH = 1e-6
"""A share of a variable's size that is no distance for any purpose."""
PRECISION = 1e-9
"""A relative difference that may be rounding; differencing stops about here."""
