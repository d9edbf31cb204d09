# The defaults. A campaign's own config.yaml overrides them key by key.

# --- Measurements
sigma_xi: null            # mm, of one reading, where neither its row nor its plate gives one
sigma_eta: null
rho: 0.0                  # correlation of xi and eta, likewise
sigma_image: 0.0          # mm, of a point's image itself, which repeated readings do not lessen
pixel_size: null          # mm; needed for columns in px
fiducial_model: auto      # auto | affine | similarity; auto is affine from four marks on

# --- Covariance
jacobian: exact           # exact | paper
dense_blocks: auto        # auto | always | never: the full matrices in /blocks

# --- Calibration from stars
camera_model: auto        # auto | naebauer | extended | fisheye
fixed: {}                 # parameter: value, such as {xi0: 0, eta0: 0}
priors: {}                # parameter: [value, sigma], such as {c: [450, 0.05]}
star_sigma: null          # mm, of one star coordinate; null takes the a-posteriori value
star_significance: 0.001  # chance of removing a good star from a list; 0 removes none

# --- Refraction, for the stars and the adjustment
refraction: true
pressure: null            # hPa; null takes the standard atmosphere at the station's height
temperature: null         # degrees Celsius
humidity: null            # 0 to 1

# --- Adjustment
path: polynomial          # polynomial | points
path_degree: null         # null follows each event's data
errors: estimated         # estimated | stated: whether to estimate what the stated covariance lacks
clock_jitter: null        # s, of a plate's own clock error; null estimates it
light_time: true
weights: full             # full | diagonal
plate_significance: 0.001 # chance of removing a good plate from a campaign; 0 removes none
datum: given              # given | free: by the stations' sigmas, or by inner constraints

# --- Blocks
block_points: 7           # instants of an event in blocks.h5

# --- Running
results: results          # the folder that a run writes to; variants stand side by side
on_error: skip            # skip | stop: what a bad plate or calibration does to the run
batch_size: 1000          # plates in one job; those of one calibration stay together
