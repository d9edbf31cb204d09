"""The Snakemake pipeline: what is due, running it, and what each rule does."""
