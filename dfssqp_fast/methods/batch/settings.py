"""Every tuning constant of the batch method, with its reason, in the order of a run.

Lengths are in scaled variables, and a score is a number of standard errors. spec/batch-method.md
defines the terms. Most values were tuned on the benchmarks, not derived; for those the reason says
what they trade off.
"""

# Throughout

LIKELY = 2.0
"""The score that makes a thing likely, as at the end of a 95% interval."""
CLEAR = 3.0
"""The score that puts a gain, a multiplier or a slack beyond reasonable doubt."""
JITTER = 0.02
"""Of a replicate's radius, so that rounding, and roughness that a seed repeats, show as noise."""
RESOLUTION = 1e-9
"""The least distance that counts. Differencing and projection stop about here."""
NEGLIGIBLE_SHARE = 0.01
"""Of the largest axis's part in a step or in a variance, below which an axis is not counted."""
STRONG_SIGNAL = 10.0
"""The score from which a second difference is far above the noise, and can set a length."""
FEWEST_REPLICATES = 2
"""That give a variance: of a stencil, or of a rung or the centre within one iteration."""
MODEL_RANGE = 0.5
"""Of a quadratic model. No stencil or correction goes further, however loud the noise."""
MOST_NEWTON_STEPS = 8
"""In succession, as restarts or as corrections. Newton's method should need fewer."""
REPEAT_BUDGET_LEFT = 0.5
"""Of the evaluations, without which neither a scan nor the averages are started afresh."""
BUDGET_PER_CURVATURE_PROBE = 100
"""In a stencil, or an iteration without noise. The d² curvatures must leave enough for steps."""
FEWEST_PER_VARIABLE = 100
"""Evaluations for a scan and enough iterations. The search has the better use for fewer."""
THREADED_FROM = 16
"""Variables, beyond which BLAS would use threads, and results would depend on their number."""

# Failed and rounded values

ABSURD_VALUE = 1e100
"""Beyond which a value is a failure. Its square must stay in range."""
SENTINEL_SPREADS = 1e4
"""Spreads above the rest at which a repeated largest value is a code for failure."""
OUTLIER_SPREADS = 1e6
"""Spreads from the median at which any value is a failure; heavy tails must stay in the mean."""
SCREENING_SAMPLE = 200
"""Values from which that spread is taken, so that a large batch need not be sorted."""
FEWEST_FOR_SENTINELS = 10
"""Values in a batch; fewer do not show their spread."""
FEWEST_FOR_OUTLIERS = 20
"""The same where the spread leaves out the extremes, which may be the outliers."""
PRECISION_REPLICATES = 50
"""Of a scan, that are searched for repeated values. More only cost time."""
ROUNDED_COPIES = 8
"""Of one value among jittered probes without noise, which suggest that it was rounded."""
ROUNDED_SHARE = 0.125
"""Of the probes, that such values must make up; a lone plateau is not rounding."""
DISCRETE_COPIES = 12
"""Of each distinct value on average, from which the objective is discrete, as a count is."""
ROUNDING_MARGIN = 4.0
"""Rounding errors by which two values may differ and still be equal."""
ZERO_ROUNDINGS = 100.0
"""Rounding errors within which a higher difference is zero; it sums several values' errors."""
SMOOTH_ROUNDINGS = 1e3
"""Rounding errors of roughness that a long but exact calculation may leave."""

# Units

SMALL_VARIABLE = 0.01
"""A start below this may be a small variable, or one of ordinary size that starts near zero."""
LEAST_UNIT_SHARE = 1 / 16
"""Of a large start, which a variable keeps as its unit when it passes through zero."""
ORDINARY_MOVE = 0.125
"""Of an ordinary variable's scale: its effect is the standard for the small ones."""
MOVE_GROWTH = 8.0
"""Of a small variable's move. It trades the unit's accuracy against the number of rounds."""
UNIT_REPLICATES = 3
"""Few, as only a strong signal counts: a wrongly small unit does more harm than a large one."""
CURVED_SHARE = 0.05
"""The second difference over the first, from which a move is of the variable's own size."""
NEGLIGIBLE_RESPONSE = 1e-10
"""Of a constraint's value. A smaller response is rounding, and no standard."""
UNEXPLAINED_VIOLATION = 0.01
"""While the moves change a violated row by less than this share, they are still too short."""
UNIT_FACTOR = 4.0
"""The most by which a step of the search changes a unit, so that noise cannot do much."""
RADII_PER_UNIT = 30.0
"""A unit larger than this many stencil radii shrinks, or steps would outrun the model."""
NO_SIGNAL_RADIUS = 0.4
"""A unit grows only if nothing shows at this radius, which is nearly the stencil's widest."""

# A start at which the objective has a value

START_SPREADS = 0.05, 4.0
"""The nearest and the farthest of the random points, since the domain's distance is unknown."""
START_POINTS = 24
"""In one batch. It trades the chance of a hit against the calls."""

# The search's stencil

START_RADIUS = 0.1
"""Of the first stencil, and the usual radius thereafter. It trades noise against bias."""
MIN_STENCIL_RADIUS = 1e-6
"""Below which second differences would be mostly rounding."""
SEARCH_ROOM = 0.9
"""Of the way to a bound, that a probe may go. Objectives fail most on their bounds."""
LEAST_CENTRAL_SHARE = 0.25
"""Of its radius. With less room a central stencil is noisier than a one-sided one."""
STENCIL_SHARE = 0.02
"""Of the budget, for one stencil. It trades a step's accuracy against the number of steps."""
SEARCH_BUDGET_PER_VARIABLE = 5000
"""The most budget of which that share is taken. The search needs no more precision."""
FEW_VALUES = 8
"""Distinct values in a stencil that mostly ties, up to which agreement may be chance."""
TIED_SHARE = 0.7
"""Of the probes equal to the centre, beyond which the radius is too narrow to meet the jumps."""
JITTER_ROUGHNESS = 0.1
"""Of the fourth difference: the scatter that jitter may cause through higher terms."""
ROUGH_SHARE = 1e-4
"""Of the slopes' variance. With less roughness than this, the noise is smooth in x."""
SIGNAL_SCORE = 3.2
"""At which a coordinate has a signal; above CLEAR, as three terms are tried."""
CUBIC_SHRINKAGE = 2.0
"""The third difference corrects the slope only as its square exceeds this many variances."""
CUBIC_VARIANCE_SAVED = 0.85
"""Of the variance of the correction left out; less than all, as the data chose to leave it out."""
AMPLE_SIGNAL = 1000.0
"""A radius grows until the second difference is this many times the roughness."""
THIRD_DIFFERENCE_TOLERANCE = 2.0, 4.0, 0.03
"""The score put down to noise, then the score and the share of the second difference tolerated."""
FOURTH_DIFFERENCE_TOLERANCE = 1.5, 1.0, 0.01
"""The same. Stricter, as this one biases the curvature, and the slope is rid of the third."""
MISFIT_SLOPE_WEIGHT = 0.1
"""Of the first difference, which stands in for the second in those tolerances."""
LEAST_RADIUS_GROWTH = 0.25
"""The factor by which a radius shrinks at most in one step; the misfit is itself noisy."""
RADIUS_GROWTH = 2.0
"""The most by which it grows. It trades steps against overshooting the model's range."""
NOISY_RADIUS_GROWTH = 3.0
"""The same without a strong signal, when a step at this radius would be wasted."""
MOST_FAILED_STENCILS = 12
"""In succession, after which the slope is given up. By then the radii are a thousandth, or less."""
RETRIES_AT_FULL_RADIUS = 2
"""Failures may be sporadic, and then more replicates help where a narrower radius does not."""
RETRY_REPLICATES = 8
"""The most for such a retry. It trades the chance of a value against the calls."""

# The search's steps

START_TRUST_RADIUS = 0.5
"""Also the least to which stalls shrink it. A stall is usually noise, which short steps worsen."""
MAX_TRUST_RADIUS = 2.0
"""It trades a quick approach against leaving the basin."""
REJECTION_SHRINK = 30.0
"""Of a step whose every fraction was clearly worse: to below the shortest of them."""
STEP_FRACTIONS = 2.0, 1.0, 0.5, 0.2, 0.05
"""Compared in one batch, longest first. Newton's step falls short where the curvature fades."""
PROJECTION_STEPS = 20
"""For a trial point, which may lie far from the feasible set."""
DESCENT_CURVATURE = 30.0
"""Over the model's size. The step that estimates the active set then meets only nearby rows."""
SADDLE_SLOPE = 1e-6
"""Over the negative curvature. Twice this is added to a smaller slope, only to give it a sign."""
SEARCH_CURVATURE_FLOOR = 1e-9
"""Over the model's size. It keeps the subproblem regular; the trust radius limits the step."""
MOST_POOLING_FACTOR = 3.0
"""By which pooling may raise a trial's standard error, since a short step has little noise."""
PROGRESS_FRACTION = 0.5
"""Of a significant step, from which taking it is progress even without a clear gain."""
DRIFT_FRACTION = 0.5
"""Of a step that is not significant. Successive ones then average the noise."""
DRIFT_REPLICATES = 8
"""From which such steps are taken even if the curvature is unknown."""
VERY_CLEAR_GAIN = 9.0
"""The score of a gain that half the replicates would still show clearly."""
CLOSE_DISTANCE = 0.03
"""From the minimiser, at which the search may end. The main run refines x for less."""
FAR_DISTANCE = 0.15
"""Beyond which it keeps trying, since a scan in the wrong place costs more."""
CONVERGENCE_RATE = 0.3
"""A step over the one before, which shows Newton's convergence and not a flat minimum's."""
MOST_STALLS = 8
"""Successive ones, while more replicates or another radius may help. More cost calls."""
FUTILE_STALLS = 2
"""The same when nothing is left to change."""
SEARCH_SHARE = 0.2
"""Of the budget, for the whole search. What it takes, the intervals lose."""
MOST_SEARCH_SHARE = 0.7
"""The same while it still gains clearly, since intervals are of no use far from a minimiser."""
UNBOUNDED_X = 1e12
"""Times its size at the start, beyond which x has run away."""
UNBOUNDED_VALUE = -1e90
"""A falling objective is unbounded here, before its values would count as absurd."""

# The axes

AT_BOUND_SHARE = 0.03
"""Of its range, within which a variable is at a bound, and central probes have no room."""
AT_BOUND_WIDTH = 2.0
"""The most that this range counts for, so that a distant second bound does not matter."""
AT_BOUND_UNCERTAINTY = 0.05
"""The most that is added to that distance because x may yet move."""
ONE_SIDED_ROOM_RATIO = 8.0
"""Of the two sides' room, from which a wider radius may repay a one-sided difference's bias."""
USEFUL_ROOM = 8.0
"""The most room that counts in that ratio. Few objectives are regular over more."""
SCAN_ROOM = 0.8
"""Of the way to a bound, that probes may go. The rest is for the iterates to move in."""
MAX_RADIUS = 12.0
"""It trades the noise of a nearly quadratic objective against calls far from the start."""
FREE_COMPONENT = 0.05
"""Of an axis along the active face, from which its slope bears on x."""

# The radius scan

LEVELS = 26
"""Halvings from the widest radius, which reach the narrowest that double precision can use."""
FIRST_LEVELS = 4
"""The fewest that show the bias of an extrapolation from three rungs."""
FURTHER_LEVELS = 2
"""Added in a round. It trades rounds against levels that prove needless."""
SCAN_START = 2.0
"""The outermost level over the stencil's radius; extrapolation allows wider radii."""
NOISE_FREE_SCAN_START = 0.125
"""The same without noise, where only rounding speaks for wide ones."""
SCAN_SHARE = 0.08
"""Of the remaining budget. It trades tight bounds on the bias against the main run's samples."""
ATOL_BUDGET_PER_VARIABLE = 2000
"""The budget of which that share is taken when `atol` may end the run much sooner."""
FAINT_SCAN_FACTOR = 2.0
"""On the replicates if the search did not get close: the bounds are then mostly noise."""
FEWEST_SCAN_REPLICATES = 4
"""That give a usable variance at each level."""
MOST_SCAN_REPLICATES = 1000
"""The scan keeps every value, in memory and in checkpoints."""
EXTENSION_SHARE = 0.25
"""Of the remaining budget, the most for one further round."""
CENTRE_SHIFT = 1e-5
"""Of the replicates' centres: enough to change a hash of x, too little to change the mean."""
SCAN_SLOPE_BIAS = 0.4
"""Over the standard error. A larger bias at the innermost levels calls for narrower ones."""
WORTHWHILE_NOISE_RATIO = 1.4
"""The fall in noise over two levels that repays wider ones. Independent noise falls by 4."""
NOISY_CURVATURE = 0.3
"""One sample's noise over the curvature, from which wider levels are sought for its sake."""
NEXT_LEVEL = 1.5
"""A ratio of radii that tells the next level (2) from this one and from the halfway point (√2)."""
ONE_SIDED_RISE = 4.0
"""Over the noise, which the objective must rise for far one-sided probes to be trusted."""
ONE_SIDED_ERROR_RATIO = 1.5
"""Of their error to that expected of central ones. A margin, since a second scan costs too."""
ROOM_PER_CENTRAL_RADIUS = 5.0
"""A guess at how far bias would keep those central probes within their room."""
CONTRADICTION_SCORE = 4.0
"""At which the search's curvature refutes the one-sided one. High, as its error is a guess."""

# The noise and the bias of the scan's differences

FEWEST_FOR_BIAS = 3
"""Replicates from which a remainder has a standard error."""
CERTAIN_QUANTILE = 3.7, 12.0
"""(a, b): a + b / n is a score that chance hardly reaches on any level, with n replicates."""
BIAS_QUANTILE = 3.0, 8.0
"""The same for a bias that stops the scan from widening, where a false alarm costs less."""
BIAS_MARGIN = 2.0
"""A bound on a bias over the bias seen, for the terms that one comparison does not show."""
FASTEST_BIAS_DECAY = 8.0
"""A level. Taylor's series promises up to 64, but large high terms often mean local features."""
FASTEST_NOISE_DECAY = 4.0
"""Of the variance, a level: that of noise in proportion to the radius."""
JITTER_POWERS = 2.0, 50.0
"""The range of powers of the radius that a bias is taken to follow, for jitter's effect on it."""
UNIFORM_NOISE_RATIO = 2.5
"""Of the largest standard errors to the smallest, within which they differ only by chance."""
POOLING_TAIL = 0.125
"""Of them at either end, which that ratio leaves out."""
FEWEST_POOLED = 4
"""Standard errors from which that ratio means something."""
FEWEST_POOLED_AXES = 5
"""From which the least of a level's standard errors is likely to be too small by chance."""
POOLED_SHARE = 0.9
"""Of a level's median, the least error of an axis. It trades caution against true differences."""
POLE_BIAS_SHARE = 0.65
"""Of a curvature, that is bias when probes go SCAN_ROOM of the way to a pole."""
BIAS_WEIGHT = 9.0
"""Minimising variance + 9 bias² leaves a bias of at most a quarter of the standard error."""
NARROWER_COST = 1.01
"""For each half level inwards, which breaks ties towards the radius that meets more jumps."""
MOST_NARROWING = 10.0
"""Of the stencil's radius under shared samples. Narrower probes seldom meet rare jumps."""
TOO_NARROW_COST = 1e4
"""On the variance of those, so that they are taken only for a hundredth of the error."""

# The range of Taylor's series

FALLEN_SHARE = 0.45
"""Of a curvature, left at twice the radius. A kink leaves a half, and saturation a quarter."""
SURELY_FALLEN_SHARE = 0.6
"""The same, against the least that any level inside has shown for certain."""
FALLS_FOR_SATURATION = 2
"""Levels that must seem to fall, since one may do so by chance."""
PRECISE_SCORE = 8.0
"""At which a level's curvature is precise enough to overrule the noisier ones."""
LEAST_TAYLOR_GROWTH = 0.5
"""Of the growth outwards that the leading term gives a remainder; the next term may oppose it."""
SLOPE_FEATURE_SCORE = 4.0
"""At which a remainder that does not grow is a feature. Above CLEAR, as many levels are tried."""
CURVATURE_FEATURE_SCORE = 5.0
"""The same for curvatures, whose levels all share the centre's error."""
NEGLIGIBLE_FEATURE = 1e-9
"""Of the largest change in the scan. A smaller feature is rounding, as along a linear axis."""
HIDDEN_SHARE = 0.4
"""Of the height at which an objective saturates, that may be terms which no level shows."""
FAINT_NOISES = 5.0
"""An objective whose largest change is within this many noises may saturate unseen."""
FAINT_QUANTA = 4.0
"""The same in steps of a discrete objective."""
CANCELLED_SHARE = 0.1
"""Noise cancels between two levels if their difference keeps less than this share of it."""
WIDE_RADIUS = 2.0
"""Up to which an axis's own levels stand, whatever the other axes show."""
LOW_RISE_FACTOR = 2.0
"""Of a saturated axis's rise. An axis that rises less may be under the same ceiling."""
CEILING_FACTOR = 2.0
"""Over a trusted level's curvature, beyond which the main run's refutes that level."""
CEILING_SCORE = 2.5
"""Added to that curvature first. It trades false alarms against missed features."""
LEAST_CEILING_FACTOR = 1.5
"""Over a curvature that the scan measured precisely, which can be no surprise."""

# The allocation

ITERATIONS = 16
"""Into which the budget is split. It trades steps towards the minimiser against overhead."""
LARGEST_BATCH = 1 << 16
"""Evaluations, so that a large budget still has frequent checkpoints and tests of `atol`."""
BATCH_PER_VARIABLE = 16
"""Evaluations that a batch may always have, since every rung of every axis needs its pairs."""
PAIRS_PER_EVALUATION = 0.4
"""A guess before the allocation: a half, less the centre and the curvature probes."""
EQUAL_SHARE = 0.3
"""Of the pairs, that are spread evenly, because Neyman's rule rests on noisy estimates."""
MULTIPLIER_SHARE = 0.14
"""Of the pairs, for the axes across the face. It trades the multipliers' precision against x's."""
STRONGLY_ACTIVE = 6.0
"""A multiplier's score, from which no pairs are spent on the chance that its row is released."""
SCAN_CURVATURE_FLOOR = 1e-12
"""Over the model's size. It keeps the response to a slope finite."""
TRAVEL_MARGIN = 1.5
"""On the Newton step, for the distance that x may yet move. It trades bias against noise."""
CENTRE_SHARE = 0.025
"""Of the evaluations, at the iterate. They serve only `fun`."""
CURVATURE_SHARES = 0.04, 0.3
"""The least and the most for curvatures, which decide `success`, while the slopes decide x."""
CURVATURE_ACCURACY = 0.04
"""The relative error sought. A tenth of the most allowed, it hardly widens an interval."""
FREE_BLOCK_WEIGHT = 4.0
"""Repeats of the free axes' entries for each fixed axis per free one; only they bear on x."""
AXES_PER_DIAGONAL_REPEAT = 4
"""Free axes for each further repeat of the diagonal, which the cross terms would crowd out."""
MOST_DIAGONAL_REPEATS = 7
"""Such repeats, so that the cross terms still get their turn."""
PRIOR_HESSIAN_ERROR = 0.3
"""The relative error assumed of calibration's Hessian, which sets its weight in the steps."""
PRIOR_HESSIAN_WEIGHTS = 1e-3, 30.0
"""The least and the most measurements that it counts for, so that the data win in the end."""
CURVATURE_FLOOR_FACTORS = 0.25, 1.5
"""On calibration's least curvature, for exact and for noisy steps. A high floor damps them."""
UNKNOWN_ERROR = 1e6
"""Over the model's size, for an error that the scan could not bound. It fails the checks."""
ATOL_EVALUATIONS_PER_PAIR = 2.8
"""Two, with the centre and curvature probes and a margin."""
FEWEST_ATOL_EVALUATIONS = 1500
"""To plan for, which give FEWEST_SAMPLES_TO_STOP."""

# The slope check

CHECK_RADIUS = 0.25
"""It trades the size of the features seen against the noise. Axes probed twice as far get it."""
CHECK_ONE_SIDED_SHARE = 0.125
"""Narrows a one-sided axis's check, and the radius that gets one: its bias is of lower order."""
CHECK_SHARE = 0.1
"""Of the budget. It trades the test's power against the intervals' width."""
CHECK_REPLICATE_RATIO = 2
"""Over the scan's replicates. With fewer, the check would see little that the scan did not."""
CHECK_FALSE_ALARMS = 0.01
"""The test's level. A false alarm costs a second scan, and narrower radii."""

# The iterations

MAX_STEP = 0.25
"""Of an iteration or a correction, so that one noisy batch cannot throw x far."""
STEP_HALVINGS = 4
"""Tries of a step on which the constraints fail, before x stays where it is."""
LEAST_ROOM = 0.1
"""Of its radius. An axis with less room is not measured, since its noise would swamp the mean."""
REFACTOR_EVERY = 2
"""Iterations between renewals of the constraints' curvature, which changes slowly."""
VARIABLES_PER_REFACTOR_DELAY = 4
"""With many variables it is d over this, since a renewal takes d² calls of the constraints."""

# Restarts and recalibration

RECALIBRATION_BUDGET_LEFT = 0.4
"""Of the budget, without which calibrating again is not worth the iterations dropped."""
RECALIBRATION_ITERATIONS = 10
"""The same for what is left of `max_iter`."""
CALIBRATED_DISTANCE = 0.3
"""Within which a scan holds. It trades the cost of another against the bias of stale radii."""
SLIGHT_DISTANCE = 0.05
"""Within which a review is skipped."""
REVIEWED_ITERATIONS = 3, 6
"""After which the calibration is reviewed: early, so that little is dropped."""
RECALIBRATION_ROOM = 0.3
"""Of an axis's radius. With less room, its slope is over three times as noisy as planned."""
NEW_BOUND_DISTANCE = 0.1
"""From the point of calibration, beyond which the scan says little of the slope at a bound."""
OVERRUN = 4
"""Times the planned evaluations, after which the bias is no longer small beside the noise."""
FEWEST_FOR_FORECAST = 2
"""Averaged iterations before `method="auto"` is told how the run looks; the first may restart."""

# Stopping early

NOISE_FREE_PRECISION = 1e-8
"""A run without noise stops once its standard errors are this small."""
FEWEST_TO_STOP = 8
"""Iterations before a stop on `atol`, so that the early reviews have been passed."""
FEWEST_SAMPLES_TO_STOP = 500
"""Fewer would favour the runs that underestimate the noise, or miss a shock of one in 150."""

# The estimate

STUDENT_WIDENING = 4.0
"""A variance on ν degrees of freedom grows by 1 + 4/ν, as Student's quantile exceeds the normal."""
SCAN_DEGREES = 6
"""The degrees of freedom that the scan's noise counts for in a curvature's variance."""
MANY_CROSS_TERMS = 20
"""From which they are shrunk. Fewer do not show their own spread."""
SHRINKAGE_ITERATIONS = 2
"""Of the weighted estimate of that spread, from the median."""
UNSHRUNK_SCORE = 5.0
"""At which a cross term is left alone. High, since there may be thousands."""
CORRECTION_REDUCTION = 1e-4
"""Of the first Newton correction, at which they end; the rest is far below a standard error."""
PERTURBED_REDUCTION = 1e-2
"""The same at an interval's end, where only the curvature is wanted."""
NEGLIGIBLE_CORRECTION = 1e-11
"""They end here in any case, well below RESOLUTION."""
CORRECTION_FLOOR_SHARE = 1e-3
"""Of the iterations' curvature floor. The averaged curvature needs no damping."""
CHEAP_CURVATURE_VARIABLES = 20
"""Up to which the constraints' curvature is renewed at every correction, at d² calls each."""

# The covariance and the verdict

OTHER_STEP = 0.7
"""Over the constraints' difference step. No power of two, so that it rounds differently."""
CONSTRAINT_CURVATURE_DIVISOR = 10.0
"""Their differenced curvature errs by √precision over this: about 1e-7 of the gradient."""
SANDWICH_CURVATURE_FLOOR = 1e-14
"""Over the model's size. A smaller curvature is rounding."""
CURVATURE_ERROR_WIDENING = 2.0
"""Standard errors are divided by 1 − 2ρ² for a curvature's relative error ρ, to keep coverage."""
HARMLESS_CURVATURE_CHANGE = 0.1
"""Across the intervals, up to which they are not widened."""
CURVATURE_CHANGE_WIDENING = 1.5
"""On the change beyond that. It trades width against coverage where the curvature falls."""
NARROW_INTERVAL = 1e-3
"""Across which the constraints are taken not to change the curvature, to save two solves."""
FEWEST_ITERATIONS = 3
"""Averaged ones, for `success`. Fewer do not show that x has settled."""
FEWEST_DEGREES = 10.0
"""Behind a slope's variance. With fewer, its standard error is off by over a fifth."""
MOST_CURVATURE_ERROR = 0.4
"""Relative. With more, the curvature is within 2.5 standard errors of zero."""
CORRECTABLE_CURVATURE_ERROR = 0.8
"""Beyond which Newton's correction may do more harm than good."""
MOST_CURVATURE_CHANGE = 0.45
"""Of the curvature less its likely error. A quartic passes only on a slope error of score 3."""
MOST_ALLOWANCE = 1.5
"""For bias or travel, over the other errors. Beyond it an interval would rest on a guess."""
TOLERABLE_BIAS = 1e-5
"""A bias this small fails no run. The intervals allow for it all the same."""
NEGLIGIBLE_ERROR = 1e-7
"""An error that fails no check, so that a run without noise is not held to its rounding."""
MOST_FAILED_SHARE = 0.5
"""Of the probes, beyond which the rest may not be typical."""
BLAMED_FAILURE_SHARE = 0.25
"""Of all values, beyond which failures, not the budget, are blamed for missing intervals."""
GAP_DRAWS = 999
"""Of the gap of a solved run. They bound it at any confidence up to 99.9%."""
