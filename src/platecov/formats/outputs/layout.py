"""The places of all that platecov writes, relative to the campaign folder."""

RESULTS = "results"
CAMPAIGN = f"{RESULTS}/campaign.h5"
SUMMARY = f"{RESULTS}/summary.json"
NORMALS = f"{RESULTS}/normals"
STEPS = f"{RESULTS}/steps"
ADJUSTMENT = f"{RESULTS}/adjustment"
ADJUSTMENT_FILE = f"{ADJUSTMENT}/adjustment.h5"
RESIDUALS = f"{ADJUSTMENT}/residuals.parquet"
ERROR_MODEL = f"{ADJUSTMENT}/error_model.csv"
BLOCKS = f"{RESULTS}/blocks.h5"
PREVIOUS = f"{RESULTS}/previous"  # the campaign.h5 and adjustment.h5 that were last replaced
REPORT = f"{RESULTS}/report.html"
EXPORT = f"{RESULTS}/export"
LOGS = f"{RESULTS}/logs"
WORK = f"{RESULTS}/work"
PROGRESS = f"{WORK}/progress.txt"  # of the adjustment or the blocks, for the terminal
PLAN = f"{WORK}/plan.json"
DONORS = f"{WORK}/donors.json"  # by job, the earlier outputs that it may take results from
FAILURES = f"{WORK}/failures"
KEPT_ADJUSTMENT = f"{WORK}/kept_adjustment"
EVENTS = f"{WORK}/events"  # each event's blocks, for the next run to take
FOLDER_DATE = ".snakemake_timestamp"  # the file by which Snakemake dates a folder
TRUE_STATIONS = "truth/stations.csv"  # of a simulated campaign


def output_of(rule: str, key: str = "") -> str:
    """A batch's table, or without a key the folder of a product."""
    return f"{WORK}/{rule}/{key}.parquet" if key else f"{WORK}/{rule}"


def task_file(rule: str, key: str = "") -> str:
    return f"{WORK}/tasks/{key or rule}.json"


def log_file(rule: str, key: str = "") -> str:
    return f"{LOGS}/{rule}/{key}.log" if key else f"{LOGS}/{rule}.log"
