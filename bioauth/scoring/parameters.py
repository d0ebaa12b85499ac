"""Every tuned constant that lies between a mean beat and a score, with its unit and its origin.

- "Tuned" means that it was chosen on the tuning people: Heartprint's odd-numbered people, PTB-XL's
  validation patients, the chest straps, and the odd-numbered people of the exercise set. For heart
  sound, it means CirCor's training patients.
- "Measured" means that it is a statistic of those people.
- "Assumed" means that it was set by reasoning, on the safe side.

A model's id is a hash of its weights and of everything here. So after any change, each store
embeds its templates again and fits its site model again.
"""

# Raise this when a change to the code alters a score although no constant or weight has changed.
REVISION = 1

# --- The ECG embedding ----------------------------------------------------------------------------

# A beat is stretched to this period before it is embedded. Seconds; assumed.
USUAL_PERIOD = 0.8
# The QRS keeps its length this far on each side of its centre. Seconds; assumed.
QRS_HALF_WIDTH = 0.05
# The T side and the P side stretch as these powers of the period. Bazett's rule; tuned.
T_STRETCH_POWER, P_STRETCH_POWER = 0.5, 0.15
# Outside these periods the waves stretch no further. Seconds; assumed.
STRETCH_PERIODS = (0.35, 1.4)
# A beat whose polarity is less certain than this is embedded both ways up. Log odds; tuned.
CERTAIN_POLARITY = 2.0
# The shares of the network and of the wavelet features in the cosine. Tuned.
ECG_EMBEDDING_SHARES = (0.9, 0.1)
# The phase-space portrait covers this many samples on each side of the QRS centre, and has this
# delay. Samples at 250 Hz; from Fang and Chan (2009).
PORTRAIT_HALF_WIDTH, PORTRAIT_DELAY = 15, 5
# The similarity that is lost for each unit of MNPD between two portraits. Tuned.
MNPD_WEIGHT = 2.0

# --- The heart-sound embedding --------------------------------------------------------------------

# Systole lasts as this power of the period. Measured.
SYSTOLE_POWER = 0.55
# The weights of the whole cycle, of the two sounds, and of the length of systole, relative to the
# spectra of the four states. Tuned.
PCG_CYCLE_WEIGHT, PCG_SOUNDS_WEIGHT, PCG_SYSTOLE_WEIGHT = 0.8, 0.7, 15.0
# The cohort similarity is the mean cosine with this many of the nearest cohort members. Tuned.
PCG_NEAREST = 20
# The similarity that is lost for each unit of Euclidean distance between embeddings. Tuned.
PCG_DISTANCE_WEIGHT = 2.0

# --- Averaging recordings -------------------------------------------------------------------------

# A mean of unit vectors is shorter than 1. Scaling it back brings it nearer to strangers too, so
# its cohort similarity is divided by its length to this power. Tuned, so that the FMR stays level.
CENTROID_LENGTH_POWER = 0.75
# Amplitudes that lie further apart than this are in another unit or gain. Natural log; assumed.
OTHER_GAIN = 1.2

# --- Cohort normalisation -------------------------------------------------------------------------

# A cosine c becomes -log(1 - warp * c) / warp, which spreads out the cosines near 1. Then this
# share of the cohort similarity is subtracted. For each modality's pretrained score; tuned.
PRETRAINED_WARP = {"ecg": 0.998, "pcg": 0.0}
PRETRAINED_COHORT_SHARE = {"ecg": 0.92, "pcg": 0.65}
# The same two, for the site score. Tuned.
SITE_WARP, SITE_COHORT_SHARE = 0.83, 0.9
# This factor only brings a similarity near to the size of a z-score.
SIMILARITY_GAIN = 10.0
# A probe's predicted cosine distance to strangers is clamped to this multiple of the reference's,
# so that a crafted probe cannot lower its own threshold. Assumed.
MAX_PROBE_DISTANCE_RATIO = 1.3

# --- The site model -------------------------------------------------------------------------------

# The concentration of the von Mises-Fisher kernel that weights nearer cohort members more. Tuned.
COHORT_CONCENTRATION = 6.0
# The cohort size at which the site score and the pretrained score have equal weight. People; tuned.
EQUAL_WEIGHT_COHORT = 4
# Within-class covariance normalisation (WCCN) shrinks each direction by
# 1 / sqrt(1 + strength * its variance / the mean variance). Tuned.
WCCN_STRENGTH = 0.7
# With this many observed changes, WCCN has half of its strength. Tuned.
WCCN_HALF_STRENGTH = 40
# The site score fades out as a reference's bandwidth loss rises from the first to the second of
# these above the cohort's median. A loss of 0.69 halves the cosine distance between people. Tuned.
DEVICE_MISMATCH_RANGE = (0.26, 0.46)

# --- Amplitude ------------------------------------------------------------------------------------

# A beat's amplitude is its QRS amplitude, times the relative sizes of P and T to these powers. The
# floors are added to those sizes, so that the noise on a flat wave does not count. Tuned.
AMPLITUDE_WAVE_POWERS, AMPLITUDE_WAVE_FLOORS = (0.4, 0.15), (0.02, 0.05)
# The standard deviation of the log amplitude between days, and between people. Measured on the QRS
# amplitude, and kept for the whole beat's.
AMPLITUDE_SD_DAYS, AMPLITUDE_SD_PEOPLE = 0.14, 0.4
# The prior above is worth this many people. A site's own figure is capped, so that a mixture of
# gains is not taken for differences between people. Assumed.
AMPLITUDE_PRIOR_PEOPLE, AMPLITUDE_MAX_SD = 2, 0.55
# The degrees of freedom of the Student t that changes between days follow. Measured.
AMPLITUDE_DEGREES = 4
# Bounds on the log likelihood ratio, and on its bonus for an unusual amplitude. Nats; assumed.
AMPLITUDE_MIN_RATIO, AMPLITUDE_MAX_RARITY = -4.0, 2.0
# The similarity that each nat of that ratio adds. Tuned.
AMPLITUDE_WEIGHT = 0.65

# --- Score calibration ----------------------------------------------------------------------------

# The pretrained ECG score is lowered by this much, since it was calibrated on one kind of device
# and must hold on others. z units; tuned on stores of one user behind twenty filters.
ECG_PRETRAINED_MARGIN = 0.2
# Gaussian-process prior, in z units: the SD of the offset, the SD of the RBF term, and its length
# scale. Tuned.
PRIOR_OFFSET_SD, PRIOR_RBF_SD, PRIOR_LENGTH_SCALE = 0.22, 0.15, 1.5
# On a narrow device, impostors' scores have a heavier tail than a few people can show. So as the
# cohort's median bandwidth loss rises over this range, the prior's mean rises over the next. Tuned.
NARROW_DEVICE_PRIOR = ((0.9, 2.3), (0.0, 0.35))
# Only quantiles above this z-score, with this many pairs of people beyond them, are used. Assumed.
MIN_QUANTILE_Z, MIN_PAIRS_BEYOND = 1.0, 3
# Pairs share people, which adds this variance, divided by the number of people. z units; tuned.
PERSON_VARIANCE = 0.2
# If impostors' z-scores spread wider than a standard normal's by more than chance explains, the
# prior expects this share of the excess in the tail. With this many pairs, the prior's mean is
# halved, and that includes what `NARROW_DEVICE_PRIOR` adds. Tuned.
WIDENING_SHARE, WIDENING_BY_CHANCE, WIDENING_HALF_PAIRS = 0.7, 0.05, 25
# The safety margin is this multiple of the calibration's variance, up to a limit in z units. At an
# FMR of 1e-3, a multiple of 1.7 cancels what a noisy threshold adds to the mean FMR. Tuned.
MARGIN_PER_VARIANCE, MAX_MARGIN = 2.0, 0.15

# --- Several visits and leads ---------------------------------------------------------------------

# Taking the best of n visits at like heart rates gives an impostor more chances. So a comparison
# with an enrolled visit, and with a learned one, loses this multiple of log(n). The enrolment loses
# less, so that learned visits cannot shut its owner out. z units; tuned.
ENROLLED_VISIT_PENALTY, LEARNED_VISIT_PENALTY = 0.1, 0.3
# Impostors' heart sounds score higher when both hearts are fast, though their ECGs do not. A visit
# after exercise loses this many z units, interpolated at the slower of the two heart rates, in
# beats a minute. Measured.
EXERCISE_PENALTY = {"pcg": ((85, 100, 130), (0.0, 1.0, 1.8))}
# The correlation of one impostor's z-scores between leads, and between modalities. Assumed.
LEAD_CORRELATION, MODALITY_CORRELATION = 0.3, 0.1

# --- Devices --------------------------------------------------------------------------------------

# A device's response has a value at each frequency of a real FFT of this many samples at 250 Hz.
RESPONSE_LENGTH = 512
# One person's spectra are smoothed by a Gaussian of this many bins, which narrows with the fifth
# root of the number of people. They also get a floor of this share of their peak. Tuned.
RESPONSE_SMOOTHING, RESPONSE_FLOOR = 1.2, 1e-5
# A response is used only if it raises the mean z-score of held-out pairs by this much. One pair
# alone cannot be held out, and gains about this much more by fitting itself. z units; tuned.
MIN_RESPONSE_BENEFIT, SINGLE_PAIR_OVERFIT = 0.1, 1.8
# Two devices whose amplitudes differ by less than this have the same gain. Natural log; assumed.
SAME_GAIN = 0.12
# Without a link, a response is estimated from this range of users' attempts. People; tuned.
MIN_LEARNING_PEOPLE, MAX_LEARNING_PEOPLE = 5, 40
# A richer device is compared in its own band once this many users have a visit on it. Assumed.
MIN_OWN_BAND_PEOPLE = 15

# --- Decisions other than the policy's threshold --------------------------------------------------

# Each required modality must reach this score alone. One stranger in 32 does. Assumed.
MIN_MODALITY_SCORE = 1.5
# An accepted probe is learned if its score exceeds the threshold by this much. Assumed.
ADAPT_MARGIN = 1.0
# A confirmed probe is learned if it reaches this score against the enrolment alone. Tuned.
MIN_CONFIRMED_SCORE = 1.1
# A visit that scores less than this against the enrolment is reported as unlike it: one that an
# operator added, one that was learned, and one after exercise. The last also replaces the
# minimum above, for a probe after exercise. Tuned.
MIN_ADDED_SCORE, MIN_LEARNED_SCORE, MIN_EXERCISE_SCORE = 1.5, 2.0, 0.8
# Two enrolments are taken for one person at a score that chance alone reaches this often in a whole
# search, but never below a minimum. The first pair of values is for one newcomer against the users,
# and the second for all pairs of users. Assumed.
NEWCOMER_SEARCH, ALL_PAIRS_SEARCH = (0.08, 2.0), (0.05, 3.0)
# In a very large store no real duplicate would reach a newcomer's threshold. So it is capped at
# this score plus half the log10 of the number of users. Assumed.
LARGE_STORE_DUPLICATE_SCORE = 3.0
# Two groups of recordings are clearly of two people if their z-score is this far below that of a
# typical later day. Another day is allowed some more. z units; tuned.
TWO_PEOPLE_MARGIN, OTHER_DAY_MARGIN = 2.2, 0.5
# On a narrow device the pretrained model gives low scores to one person's recordings too. So the
# margin above grows by as much as the warped cohort similarity exceeds this value. Tuned.
PLAIN_DEVICE_LEVEL = 1.4
