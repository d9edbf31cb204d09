# Snakemake reads this by itself. docs/pipeline.md gives the reasons at length.
scheduler: greedy
# A result's name is the digest of all it depends on, so Snakemake need keep no records.
rerun-triggers: mtime
drop-metadata: true
# Outputs appear atomically, and platecov's own lock does not outlive a killed run.
ignore-incomplete: true
nolock: true
