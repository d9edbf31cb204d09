# platecov: from comparator measurements and calibrations to results/campaign.h5.
#
# A job's task file lists its input files with their digests, its rows of the tables, the config
# keys that it uses and a digest of its code. docs/architecture.md explains why.

import sys
from pathlib import Path

# In a checkout, the library beside this file is the one that runs.
sys.path.insert(0, str(Path(workflow.basedir, "src")))

from platecov.workflow.snakefile import Jobs, campaign_folder


workdir: campaign_folder(workflow.basedir)


jobs = Jobs(workflow, config)


onsuccess:
    jobs.conclude()


onerror:
    jobs.record_failure()


rule all:
    input:
        jobs.product("gather"),
        jobs.all_batches(),


rule read_measurements:
    """Parse the comparator readings and average repeated settings."""
    input:
        task=jobs.task("read_measurements"),
    output:
        jobs.output("read_measurements"),
    log:
        jobs.log("read_measurements"),
    conda:
        "envs/platecov.yaml"
    resources:
        mem_mb=jobs.memory_mb,
        runtime=jobs.minutes,
    params:
        command=jobs.command("read_measurements"),
    shell:
        "{params.command} {input.task} {output} > {log} 2>&1"


rule form_normals:
    """Fit a camera to each star list and form its normal equations."""
    input:
        task=jobs.task("form_normals"),
    output:
        jobs.output("form_normals"),
    log:
        jobs.log("form_normals"),
    conda:
        "envs/platecov.yaml"
    resources:
        mem_mb=jobs.memory_mb,
        runtime=jobs.minutes,
    params:
        command=jobs.command("form_normals"),
    shell:
        "{params.command} {input.task} {output} > {log} 2>&1"


rule invert_normals:
    """Invert supplied and formed normal equations into y and Q_yy."""
    input:
        task=jobs.task("invert_normals"),
        formed=jobs.of_batch("form_normals"),
    output:
        jobs.output("invert_normals"),
    log:
        jobs.log("invert_normals"),
    conda:
        "envs/platecov.yaml"
    resources:
        mem_mb=jobs.memory_mb,
        runtime=jobs.minutes,
    params:
        command=jobs.command("invert_normals"),
    shell:
        "{params.command} {input.task} {output} > {log} 2>&1"


rule reduce_plates:
    """Reduce the measured points to directions t, delta."""
    input:
        task=jobs.task("reduce_plates"),
        points=jobs.of_batch("read_measurements"),
        calibrations=jobs.of_batch("invert_normals"),
        stars=jobs.of_batch("form_normals"),
    output:
        jobs.output("reduce_plates"),
    log:
        jobs.log("reduce_plates"),
    conda:
        "envs/platecov.yaml"
    resources:
        mem_mb=jobs.memory_mb,
        runtime=jobs.minutes,
    params:
        command=jobs.command("reduce_plates"),
    shell:
        "{params.command} {input.task} {output} > {log} 2>&1"


rule plate_covariance:
    """Compute the factors D and Y of each plate's covariance."""
    input:
        task=jobs.task("plate_covariance"),
        points=jobs.of_batch("read_measurements"),
        calibrations=jobs.of_batch("invert_normals"),
        directions=jobs.of_batch("reduce_plates"),
    output:
        jobs.output("plate_covariance"),
    log:
        jobs.log("plate_covariance"),
    conda:
        "envs/platecov.yaml"
    resources:
        mem_mb=jobs.memory_mb,
        runtime=jobs.minutes,
    params:
        command=jobs.command("plate_covariance"),
    shell:
        "{params.command} {input.task} {output} > {log} 2>&1"


rule gather:
    """Publish results/campaign.h5."""
    input:
        task=jobs.task("gather"),
        batches=jobs.all_batches(),
    output:
        jobs.output("gather"),
    log:
        jobs.log("gather"),
    conda:
        "envs/platecov.yaml"
    resources:
        mem_mb=jobs.memory_mb,
        runtime=jobs.minutes,
    params:
        command=jobs.command("gather"),
    shell:
        "{params.command} {input.task} {output} > {log} 2>&1"


rule adjust:
    """Publish results/adjustment/, the triangulation of stations and targets."""
    input:
        task=jobs.task("adjust"),
        campaign=jobs.product("gather"),
    output:
        jobs.output("adjust"),
    log:
        jobs.log("adjust"),
    conda:
        "envs/platecov.yaml"
    resources:
        mem_mb=jobs.memory_mb,
        runtime=jobs.minutes,
    params:
        command=jobs.command("adjust"),
    shell:
        "{params.command} {input.task} {output} > {log} 2>&1"


rule report:
    """Publish results/report.html."""
    input:
        task=jobs.task("report"),
        results=jobs.sources("report"),
    output:
        jobs.output("report"),
    log:
        jobs.log("report"),
    conda:
        "envs/platecov.yaml"
    resources:
        mem_mb=jobs.memory_mb,
        runtime=jobs.minutes,
    params:
        command=jobs.command("report"),
    shell:
        "{params.command} {input.task} {output} > {log} 2>&1"


rule export:
    """Publish a file in results/export/."""
    input:
        task=jobs.task("export"),
        results=jobs.sources("export"),
    output:
        jobs.output("export"),
    log:
        jobs.log("export"),
    conda:
        "envs/platecov.yaml"
    resources:
        mem_mb=jobs.memory_mb,
        runtime=jobs.minutes,
    params:
        command=jobs.command("export"),
    shell:
        "{params.command} {input.task} {output} > {log} 2>&1"
