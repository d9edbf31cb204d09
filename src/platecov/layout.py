"""The places of all that platecov writes, relative to the folder of the config key `results`."""

CAMPAIGN = "campaign.h5"
SUMMARY = "summary.json"
NORMALS = "normals"
STEPS = "steps"
ADJUSTMENT = "adjustment"
ADJUSTMENT_FILE = f"{ADJUSTMENT}/adjustment.h5"
RESIDUALS = f"{ADJUSTMENT}/residuals.parquet"
ERROR_MODEL = f"{ADJUSTMENT}/error_model.csv"
BLOCKS = "blocks.h5"
PREVIOUS = "previous"  # campaign.h5 and its adjustment.h5, as they were before the last change
REPORT = "report.html"
EXPORT = "export"
LOGS = "logs"
WORK = "work"
PROGRESS = f"{WORK}/progress.txt"  # of the adjustment or the blocks, for the terminal
NAME = f"{WORK}/name.txt"  # that of the config key, by which a job finds the campaign
PLAN = f"{WORK}/plan.json"
DONORS = f"{WORK}/donors.json"  # by job, the earlier outputs that it may take results from
FAILURES = f"{WORK}/failures"
KEPT_ADJUSTMENT = f"{WORK}/kept_adjustment"
EVENTS = f"{WORK}/events"  # each event's blocks, for the next run to take
FOLDER_DATE = ".snakemake_timestamp"  # the file by which Snakemake dates a folder
FOLDERS = (NORMALS, STEPS, ADJUSTMENT, PREVIOUS, EXPORT, LOGS, WORK)

# These lie in the campaign folder.
DELIVERIES = "deliveries"
INPUT_FOLDERS = ("measurements", "calibrations", "stars", "directions", "comparators", DELIVERIES)
TRUE_STATIONS = "truth/stations.csv"  # of a simulated campaign


def output_of(rule: str, key: str = "") -> str:
    """A batch's table, or without a key the folder of a product."""
    return f"{WORK}/{rule}/{key}.parquet" if key else f"{WORK}/{rule}"


def task_file(rule: str, key: str = "") -> str:
    return f"{WORK}/tasks/{key or rule}.json"


def log_file(rule: str, key: str = "") -> str:
    return f"{LOGS}/{rule}/{key}.log" if key else f"{LOGS}/{rule}.log"
