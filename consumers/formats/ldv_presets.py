"""Set-ups that `ldv budget` knows by name. Fry's is also the commented example."""

FRY_1985 = """\
# A set-up for `wakesurvey ldv budget`: the instrument and test of Fry (1985), Figure 23.
# A bare number is SI; a unit goes in quotes. Every error is one standard deviation.
# U is streamwise, V is across the optical axis and W is along it. Triples are in that order.
format = 1
title = "DTNSRDC three-component LDV (Fry, 1985)"
speed = 3.0                     # of the tow
#leave_out = ["direction"]      # errors that are not summed

[flow]
u = [0.3, 3.0]                  # the lowest and highest mean that you expect
v = [-1.0, 1.0]
w = [-1.0, 1.0]
t = [0.3, 3.1]                  # of U and V together; leave it out to have it worked out
fluctuation = "7%"              # true rms over the tow speed: one figure, or a triple
#gradient = [2, 20, 20]         # of the velocity, in 1/s; without it the position error is 0
phases = ["0deg", "90deg", "180deg"]  # between the fluctuations; leave it out to have all phases

# Keep the one, two or three components that your instrument has.
[components.U]
spacing = "1.72um"              # of the fringes
diameter = "122.1um"            # of the measuring volume
wavelength = "514.5nm"          # in air
shift = 0                       # negative if a positive velocity lowers the frequency
low_pass = "2MHz"               # leave it out if there is no filter
fringes_timed = 8
snr = 2.9                       # the signal's peak over the noise's rms
#noise = "1%"                   # in place of snr: the rms in a free stream, over the tow speed
samples = 256                   # independent ones, at each point
spacing_error = "0.07%"
misalignment = "0.005rad"
free_stream_error = "0.1%"      # how well the free-stream correction repeats

[components.V]
spacing = "4.40um"
diameter = "115.8um"
wavelength = "488nm"
shift = "0.5MHz"
low_pass = "1MHz"
fringes_timed = 8
snr = 4.0
samples = 256
spacing_error = "0.07%"
misalignment = "0.005rad"
free_stream_error = "0.1%"

[components.W]
#angle = "30deg"                # if a second probe, turned about V, takes the place of on-axis fringes
spacing = "28.7um"
diameter = "122.1um"
wavelength = "514.5nm"
shift = "0.5MHz"
low_pass = "1MHz"
fringes_timed = 16
snr = 1.6
samples = 256
spacing_error = "0.14%"
misalignment = "0.013rad"
free_stream_error = "0.2%"

[processor]
shift_error = "0.0058%"
digitising = "0.023%"           # of the frequency
fringe_counts = [8, 16]         # the settings to choose from; shifts and filters go in 1-2-5 steps
#shifts = [0, "0.5MHz", "1MHz", "-1MHz"]
#low_passes = ["1MHz", "3MHz", "10MHz"]

[corrections]
free_stream = true              # runs without a model correct direction, strut, shift and speed
transit_weights = true
bias_left = "50%"               # of the velocity bias, after those weights

[tank]
speed_variation = "0.05%"       # within a pass
strut_disturbance = "0.2%"

[position]
setting = "0.11mm"              # at the reference point on the model
travel = [0.25, 0.25, 0.5]      # from there to the farthest point
# The error along each axis (a row) per metre of travel along each (a column), bending corrected.
bending = [["4.5mm", 0, 0], ["0.6mm", 0, "0.3mm"], [0, 0, "1.2mm"]]
#volume_length = "1.1mm"        # a burst may come from anywhere along it

[seeding]
diameter = "6um"
specific_gravity = 2.8
frequency = "1kHz"              # of the fluctuations that the particles must follow
boundary_layer = "0.15m"
viscosity = 1e-6                # kinematic, in m2/s
"""

PRESETS = {"fry1985": FRY_1985}
