"""The elastic method's constants. Sizes are in standard units, and deviances are −2 log p.

Saved fits depend on those for matching: a change there moves the warps that a reference gives.
"""

# Matching: the objective.
CLEAR_EVIDENCE = 10.0  # deviance: Kass and Raftery's "very strong"
FLAT_LEG = 1e-3  # a leg that rises less is moved as a whole, and not stretched
TURNED_LEG = 0.2  # the shape of a leg that is turned over is a guess, off by this share of its rise
NOISE_PRIOR = 10.0  # innovations, by which a curve's own size of noise leans on the sample's
SUPPLE = 0.3  # slowest penalty, below which the heavy tail does not loosen a warp
STRETCH_FREEDOM = 6.0  # of each stretch of a long warp, which has a penalty scale of its own

# Matching: the optimiser.
MOST_STEPS = 30
FULL_STEPS = 4  # later ones are damped
SMALL_GAIN = 0.05  # deviance, at which steps end; a later start must gain twice that to win
FIRST_LOOSENING = 1e-2  # of the sizes' priors in the first step, so that their tails are reached
KEPT_WIDTH = 0.3  # of a cell between nodes, in one step
SLOWEST_SPEED = 0.01  # over a curve's mean speed
# By how much the template changes between two warps that are the same match, or rival ones.
SAME_MATCH = 0.15
RIVAL_MATCH = 1.0

# Matching: the starts.
TOLL = 0.3  # of a search's step off the diagonal, over the cost of missing a usual slope
WARY_TOLL = 4.0  # among many peaks
WARY_REACH = 8.0  # usual delays, likewise
TENSION = 6.0  # of the line that is drawn through a search's path
SCAN_REACH = 3.5  # standard deviations of the prior
SCAN_VALUES = 30.0  # independent values that a sketch is worth, against the prior
SCAN_RIVAL = 2.5  # change of the template, from which a second scanned warp is refined too
SHORT = 32  # cells, up to which a coarser scan will do
SCANNED_ANCHORS = 40  # at most, in a channel: the scan is too coarse for more features

# Trust.
HARMLESS_NOISE = 0.15  # as a share of a curve's own features
STRAY_NOISE = 2.2  # times the usual share, or else three robust deviations of its logarithm
FOREIGN = 0.5  # one less the correlation with the template, from which a curve is doubted
ODD = 6.0  # times the usual unlikeness, or the usual roughness of a warp
BEYOND_DOUBT = 1.4  # times any of these limits
# The level of the test for a far curve, times the number of curves: 5% for five. Among many, one
# moves the clock little, and real delays have heavier tails than the test assumes.
FAR_BY_CHANCE = 0.25
USUAL_INFLATION = 1.4  # scores of all fits need the same; the geometric mean of 54 real samples

# Learning: the resolution.
SPARSE_POINTS = 64  # a few visits each, taken together, resolve up to this many
FEWEST_CELLS = 48  # however heavy the noise, unless there are fewer points
NODES_PER_ROOT = 4  # of the cells: long curves' clocks change less from one feature to the next
CUT = 0.05  # of the span, beyond which a lacking end is more than a gap

# Learning: the schedule.
ROUNDS_PER_MATCH = 3
MOST_ROUNDS = 20
STEPS = 3  # of Gauss–Newton in a round
LONG = 1000  # cells, beyond which a curve may have so many peaks that the first search is wary
SETTLED = 0.15  # a round's move of the delays, over their standard error
NIL_DELAY = 0.03  # of a cell, or of the delays: so little counts as none
FASTEST_CHANGE = 10.0  # of a variance, in one round
OVERRELAXATION = 1.4  # the power of a round's change in stiffness, which alone would fall short

# Learning: the priors.
# The first penalties. Searched warps start smooth, which irons out what the search made of noise:
# their speed drifts by about half over the span. Those that grow from none are stiffer, but may
# bend from one feature to the next; any rougher, and they would build features out of slow noise.
SEARCHED_PENALTIES = (1.0, 3.0, 0.03)
GROWN_PENALTIES = (10.0, 2.0, 0.01)
FIRST_MISFIT = 0.02  # variance that a rough alignment leaves
# A weak prior keeps the warps' variance off 0: as if so many changes of speed had been seen in all,
# at this stiffness.
WARP_PRIOR = 3.0
PRIOR_STIFFNESS = 2.0
MOST_PULL = 4.0  # of that prior on stiff warps, so that many curves without timing can overrule it
WARP_TAIL = 10.0  # Student's degrees of freedom: a rare curve may be far ahead or behind
ROUGHEST = 5.0  # times the median roughness, beyond which a warp counts no more
END_DOUBT = 2.0  # times chance, by which curves must pull on an end to keep it loose
FREE_END = 0.7  # of the delays' spread: the least that an end keeps if the curves are a window
# Likewise for the start of a cycle, so that a shift of all of it is hardly shrunk.
CYCLE_SHIFT = 2.0
STEEP_END = 0.5  # of the template's mean squared slope
TIGHT_END = 0.15  # of the delays' spread or of a cell, below which a loose end is tied
LIGHTEST_SIZE_TAIL = 15.0  # so that a first absent peak is still possible
MODEST_OFFSET = 3.0  # no larger than the features themselves

# Learning: the template and the noise.
# It keeps what so many curves would show by themselves: warps build fainter features from noise.
TEMPLATE_CURVES = 8.0
TEMPLATE_TAIL = 30.0  # at least, or a step that is not yet aligned would pass for glitches
SIGNIFICANT = 3.0  # standard errors, by which an anchor or a local size of noise must stand out
PAUSE = 0.7  # of the steepest slope on either side of a shoulder
LEAST_STEP = 0.06  # of its leg's rise, on either side of a shoulder
LIVELY = 4.0  # times the variance at the baseline, from which a height is a feature's own
LEAST_NOISE = 1e-7  # variance: about what a spline can follow
NOISE_RANGE = (0.1, 30.0)  # of its local variance, over the usual one
MOST_CORRELATION = 0.99  # ρ; at 1, a curve would have no level

# Rhythms.
FEWEST_CYCLES = 8  # fewer cannot be told from features
PROMINENT = 4.0  # times the power to either side of a line in the spectrum
LOUDEST = 2.0  # times the swing one cycle earlier or later
GLITCH = 3.0  # a rhythm is smaller than the slow features, so a spike this high is no part of it
HARMONICS = 4  # each costs the features a band of their frequencies
