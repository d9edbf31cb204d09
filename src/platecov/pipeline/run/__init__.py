"""Running a plan: starting and stopping Snakemake, serving the Snakefile, and the summary."""
