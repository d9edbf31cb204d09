"""What there is to do: from a campaign folder to the tasks that Snakemake runs."""
