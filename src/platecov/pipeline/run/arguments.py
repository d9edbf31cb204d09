"""What a user's Snakemake arguments ask for, as Snakemake's own parser reads them."""

import io
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

from snakemake import cli
from snakemake.settings.types import ConfigSettings

# With any of these Snakemake does something else than run jobs.
_OTHER_ACTIONS = (
    "archive", "cleanup_metadata", "cleanup_shadow", "conda_cleanup_envs",
    "conda_create_envs_only", "container_cleanup_images", "containerize", "d3dag", "dag",
    "delete_all_output", "delete_temp_output", "detailed_summary", "filegraph",
    "generate_unit_tests", "lint", "list_changes", "list_conda_envs", "list_input_changes",
    "list_params_changes", "list_rules", "list_target_rules", "list_untracked",
    "print_compilation", "rulegraph", "summary", "touch", "unlock",
)  # fmt: skip


class Arguments:
    def __init__(self, words: Sequence[str]) -> None:
        try:
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                self._given = vars(cli.parse_args(list(words))[1])
        except (SystemExit, Exception):  # --help or a mistake: Snakemake will say so itself
            self._given = {}
        given = self._given.get
        is_report = (given("report") or given("reporter")) and not given("report_after_run")
        self.is_other_action = not self._given or any([is_report, *map(given, _OTHER_ACTIONS)])
        self.is_dry_run = bool(given("dryrun")) or given("executor") == "dryrun"
        self.is_deleting = bool(given("delete_all_output")) and not self.is_dry_run
        self.uses_storage = bool(given("default_storage_provider"))
        self.is_forcing = any(map(given, ("force", "forceall", "forcerun")))

    def config(self) -> dict[str, Any]:
        """What --config and --configfile give."""
        settings = ConfigSettings(
            config=cli.parse_config(self._given["config"]), configfiles=self._given["configfile"]
        )
        return dict(settings.overwrite_config)
