"""The mathematics: arrays in, arrays out, and nothing of files, Snakemake or the config."""
