# platecov: from comparator measurements and calibrations to results/campaign.h5.
# Each job runs scripts/<rule>.py on a task, which lists its input files, rows and config keys.

import sys

# In a checkout, the library beside this file is the one that runs.
sys.path.insert(0, f"{workflow.current_basedir}/src")

from platecov.workflow.snakefile import Jobs, campaign_folder


workdir: campaign_folder(workflow)


jobs = Jobs(workflow, config)


rule all:
    input:
        "results/campaign.h5",
        jobs.all_batches(),


# Parse the comparator readings. The other rules inherit how this one runs.
rule read_measurements:
    output:
        jobs.batch_file("read_measurements"),
    log:
        jobs.batch_log(),
    conda:
        "envs/platecov.yaml"
    resources:
        mem_mb=jobs.memory_mb,
        runtime=jobs.minutes,
    params:
        command=jobs.command,
    shell:
        "{params.command} > {log:q} 2>&1"


# Fit a camera to each star list and form its normal equations.
use rule read_measurements as form_normals with:
    output:
        jobs.batch_file("form_normals"),
    priority: 1  # the longest jobs first, so that the short ones fill all cores to the end


# Invert supplied and formed normal equations into y and Q_yy.
use rule read_measurements as invert_normals with:
    input:
        jobs.of_batch("form_normals"),
    output:
        jobs.batch_file("invert_normals"),


# Reduce the measured points to directions t, delta.
use rule read_measurements as reduce_plates with:
    input:
        jobs.of_batch("read_measurements", "invert_normals", "form_normals"),
    output:
        jobs.batch_file("reduce_plates"),


# Compute the factors D and Y of each plate's covariance.
use rule read_measurements as plate_covariance with:
    input:
        jobs.of_batch("read_measurements", "invert_normals", "reduce_plates"),
    output:
        jobs.batch_file("plate_covariance"),


# Write results/campaign.h5 from all batches.
use rule read_measurements as gather with:
    input:
        jobs.all_batches(),
    output:
        jobs.receipt("gather"),
    log:
        jobs.log("gather"),


# Write results/adjustment/ from campaign.h5: the triangulation of stations and targets.
use rule read_measurements as adjust with:
    input:
        jobs.sources("adjust"),
    output:
        jobs.receipt("adjust"),
    log:
        jobs.log("adjust"),


# Write results/report.html from campaign.h5 and any adjustment.
use rule read_measurements as report with:
    input:
        jobs.sources("report"),
    output:
        jobs.receipt("report"),
    log:
        jobs.log("report"),


# Write a file in results/export/ from campaign.h5 or the adjustment.
use rule read_measurements as export with:
    input:
        jobs.sources("export"),
    output:
        jobs.receipt("export"),
    log:
        jobs.log("export"),


# Offer campaign.h5, the adjustment and the report to other rules. Snakemake deletes the output
# of a rule with a command before it runs, so those above declare only a receipt.
rule publish:
    input:
        jobs.receipt_of_file,
    output:
        jobs.published(),
