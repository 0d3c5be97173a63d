"""What the withdrawn tsunami model answered to, and the one message for anyone who asks for it."""

WITHDRAWN = (
    "radapt no longer models tsunamis, because it lost much of the wave: far crests were as low as a quarter of their "
    "true height. So earthquakes, faults, maxima and gauges' observations are gone. Use GeoClaw or easyWave. "
    "A run that is already stored can still go on, with --resume and the config.toml in its folder."
)

CONFIG_NAME = "tsunami"
CASE = "earthquake"
FAULT_KEYS = ("faults", "fault_position", "length_unit", "slip_unit")
KEYS = ("maxima", "gauges.file", *(f"initial.{key}" for key in FAULT_KEYS))
MAXIMA_FILE = "maxima.nc"
MAXIMA_FIELDS = ("maxima", "max_surface", "arrival_time")
