"""The adjustment's tuning values, each with its reason. None is fitted to one data set."""

import numpy as np

# --- A trail as a curve on the sky
# With fewer points, a trail cannot tell its own scatter from its curvature.
LONG_TRAIL = 12
# It follows a pass across a whole plate to below the noise; a longer arc gets twice as much.
CURVE_DEGREE = 14
# Chi-squares. A fault is tried at the first and believed at the second; smaller ones are left to
# the adjustment's own test, which does not depend on the curve being right.
WORTH_TRYING, BEYOND_DOUBT = 20, 50
# A variance factor up to which a short trail fits its curve: stated sigmas are often 3 times low.
ABOUT_AS_STATED = 9
# In periods of the shutter: the least step in time, and how near a whole number a miscount lies.
LEAST_STEP, WHOLE_WITHIN = 0.3, 0.2
# A flare or a fragment draws a meteor's light back along its wake, by up to a few km. Within one
# trail that looks like a step of the clock by up to this, s.
FLARE_S = 0.3
# In periods. A curve is free to do anything in a longer gap, so it shows no fault beside one.
LONG_GAP = 20
# An end is judged by this many neighbours, if it lies within this many of their steps. Real meteors
# fade unevenly, so it goes only if it is this many sigmas off.
END_NEIGHBOURS, END_GAP, STRAY_END = 8, 3, 10
# A jump of the times is a slip of the hour or date if it is longer than this, s, and the target
# has made less than this share of the way that it would have made meanwhile.
LEAST_JUMP_S, TRAVEL_SHARE = 50, 0.2

# --- Clocks
# More is a slip of the hour, the date or the event.
MAX_CLOCK_S = 100
# No pass of a low satellite lasts longer, so trails that are further apart are not compared.
LONGEST_PASS_S = 3000
# What starting coordinates do to an angle: 2 km in 100.
ROUGH_ANGLE = np.radians(1)
# A clock error below this share of a trail's duration can be linearised from zero. Taking such
# offsets from the geometry costs a real night of meteors a quarter more solutions.
NEGLIGIBLE_CLOCK = 0.1
# The sigma of clocks that the data say nothing about.
UNCHECKED_CLOCK_S = 1.0
# A station whose clock is this many times the others' spread off gets a prior of its own.
ODD_CLOCK = 5
# Likewise in an error model, in the sigma of all clocks, which a wide scatter has swollen.
FAR_CLOCK = 3
# A plate's clock that had to be found tells nothing more, so it gets this many times its sigma.
LOOSE_CLOCK = 10
# Clocks count as undetermined without the given stations if their sigmas grow by this factor.
UNDETERMINED_CLOCKS = 5

# --- Pairing by time
# Clocks may differ by this much without being stated, s; and no target is nearer than this, m.
PAIRED_CLOCK_S, LOWEST_RANGE_M = 10, 30_000
# Two stations' times of one flash differ by less, s. They are logged, and not measured.
SAME_FLASH_S = 0.01

# --- First paths
# Rough coordinates may be this far off, also those of two cameras at one site.
NEAR_M = 10_000
# Rough stations and clocks cause less.
MAX_MISS_DEGREES = 10
# Below this height the air brakes a target, so that its speed changes much and its course little.
AIR_M = 150_000
# A parallax's sigma over its size. Beyond it the distance's error is so skewed that a sigma
# misleads (Bailer-Jones 2015, for stars).
LOOSEST_PARALLAX = 0.2
# No observed path lies below the lowest land.
LOWEST_M = -1000
# A target with this many times the median target's sigma was in effect seen from one station.
LOOSE_END = 5
# An event whose variance factor is this many times the median event's spoils all tests.
BLATANT = 100
# An estimated error of this many times a point's whole sigma is a finding in itself. Events that
# fit this much worse than their stations' others may be its cause, if it falls by the third figure
# without them.
SWOLLEN, SWELLING, DEFLATED = 5, 10, 3
# A given height that is further off, m, is a placeholder, and the air follows the adjusted one.
ROUGH_HEIGHT_M = 150
# The sigma with which one event's stations count as free.
FREE_STATION_M = 1e4
# For its blocks they are at most this free, as a share of their distance, so that a parallax stays.
FREE_SHARE = 0.05

# --- The degree of a path
# Rounding errors of the Legendre polynomials reach 1e-10 at the highest.
HIGHEST_DEGREE = 16
# A path starts with at most this.
FIRST_DEGREE = 12
# What a cubic arc leaves under the noise is the same on every pass, and would not average out.
ORBIT_DEGREE = 5
# Chi-squares of a degree's coefficients. The gap between them keeps a degree from wavering.
SHOWN, LACKING = 16, 50
# A settled flight's degree may fall after at most this many changes, so that it cannot waver.
LATE_CHANGES = 3
# The prior of a path's bending is this many times what gravity and the Earth's rotation cause, and
# never below this many times a point's sigma. So it counts only where the points leave a gap.
BENDING_MARGIN, BENDING_FLOOR = 3, 100

# --- Iteration
# An event is linearised anew once it has moved by this many sigmas of one of its points. The
# error that remains is about a thousandth of the move.
FOR_TESTS, FOR_RESULTS = 10.0, 1.0
# A variance has settled once its step is below this share of its own standard deviation.
SETTLED_VARIANCE = 0.1
# With a variance factor above this, the noise is estimated before the other variances are. They
# would take up its excess with shapes of any size.
NOISY_FIT = 1.3
# A smaller change of a noise variance is not worth linearising for.
NOISE_CHANGE = 0.06
# A wider prior, in the sigmas that an unknown would have alone, drowns in rounding errors.
WIDEST = 1e4
# A fault of which the other unknowns absorb all but this share cannot be tested.
VISIBLE = 1e-7
# Station sigmas above the first, m, give a datum and nothing else. An adjusted sigma above the
# second means that the station is not determined.
WEAK_DATUM_M, UNDETERMINED_M = 1000, 1e5

# --- Noise
# How many degrees of freedom the stated sigma counts for in the pooled value, and that in a
# station's.
STATED_WEIGHT, POOLED_WEIGHT = 4, 10
# The chance that a sound campaign has a plate with a noise of its own.
ODD_CHANCE = 0.001
# A plate contradicts the error model's noise if its variance over that is outside the first two,
# and beyond a chance that leaves even a large campaign in peace.
SCANT_NOISE, EXCESS_NOISE, EXCESS_CHANCE = 0.1, 1.5, 1e-6

# --- Gross errors
# Errors that are usual in a campaign are not gross, up to ten times their sigmas.
MAX_USUAL = 100
# Nothing is tried more often, so that the screening ends.
MAX_TRIALS = 2
# With `errors: stated`, an event's variance factor must be this many times the usual one before
# it loses a plate. Without it, stations of uneven noise lose up to a third of their sound plates.
GROSS_FIT = 4
# Ten sigma, since linearising about a wrong clock feigns up to seven.
SURELY = 100
# If more of the plates would go, single ones cannot be to blame.
MAX_REMOVED_SHARE = 1 / 3
# With fewer plates, a fault of a station cannot be told from faults of its plates.
STATION_PLATES = 3
# A station bears its own errors only if their variance is this many times the others'.
# Without it, a sound station is blamed in two of seven simulated campaigns.
ODD_STATION = 4
# The chance that a sound campaign has such a station. It costs no plate, so it may be larger.
ODD_STATION_CHANCE = 0.01
# With fewer plates, a bad station swells the variances so much that its own plates look usual.
FEW_PLATES = 60
