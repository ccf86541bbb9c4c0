"""The names and defaults of settings that the study file, the API and the command share."""

EPISTEMIC = ("independent", "strong", "perfect", "hybrid", "unknown")
OBJECTIVE = ("independent", "unknown")
RULES = ("cut-sets", "constraints", "ignore")
CAUSES = ("independent", "maintenance", "potential-ccf")
SAMPLES = 10_000
QUANTILES = (0.05, 0.5, 0.95)
#: Each end of an enclosed point value is to be within this share of it.
TOLERANCE = 0.01
