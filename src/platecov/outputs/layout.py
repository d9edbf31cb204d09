"""The places of all that platecov writes, relative to the campaign folder."""

RESULTS = "results"
CAMPAIGN = f"{RESULTS}/campaign.h5"
SUMMARY = f"{RESULTS}/summary.json"
NORMALS = f"{RESULTS}/normals"
ADJUSTMENT = f"{RESULTS}/adjustment"
ADJUSTMENT_FILE = f"{ADJUSTMENT}/adjustment.h5"
RESIDUALS = f"{ADJUSTMENT}/residuals.parquet"
REPORT = f"{RESULTS}/report.html"
EXPORT = f"{RESULTS}/export"
LOGS = f"{RESULTS}/logs"
WORK = f"{RESULTS}/work"
PROGRESS = f"{WORK}/progress.txt"  # of the adjustment, for the terminal
TRUE_STATIONS = "truth/stations.csv"  # of a simulated campaign

BATCH_RULES = (
    "read_measurements",
    "form_normals",
    "invert_normals",
    "reduce_plates",
    "plate_covariance",
)
PRODUCT_RULES = ("gather", "adjust", "report", "export")
# What other rules may name as inputs: by the rule that publishes it, a pattern within RESULTS.
TARGETS = {
    "gather": r"campaign\.h5|normals/[^/]+\.csv",
    "adjust": r"adjustment|adjustment/[^/]+",
    "report": r"report\.html",
}


def task_file(key: str) -> str:
    return f"{WORK}/tasks/{key}.json"


def output_file(rule: str, key: str) -> str:
    """A batch's table, or the receipt for a product.

    Snakemake deletes an output before it runs the rule, so a product such as campaign.h5
    is never the declared output of the rule that writes it.
    """
    return f"{WORK}/{rule}/{key}.{'parquet' if rule in BATCH_RULES else 'json'}"


def log_file(rule: str, key: str) -> str:
    return f"{LOGS}/{rule}/{key}.log"
