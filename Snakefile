# platecov: from comparator measurements and calibrations to blocks for a triangulation.
#
# The first five rules work on batches of plates, and name each output by a digest of all that it
# depends on. The later ones each make a product in a folder of their own, and `publish` links its
# files into results/. A job's task holds its config keys, its rows of the tables and the digests of
# its files, so dates play no part. docs/pipeline.md gives the reasons.

import sys

# In a checkout, the library beside this file is the one that runs.
sys.path.insert(0, f"{workflow.current_basedir}/src")

from platecov.pipeline.run.snakefile import PUBLISHED, Jobs, campaign_folder


workdir: campaign_folder(workflow)


jobs = Jobs(workflow, config, rules, checkpoints)
RESULTS, WORK, LOGS = jobs.results, jobs.work, jobs.logs  # they follow the config key `results`

if jobs.is_main:

    report: "config/snakemake-report.rst"


rule all:
    """campaign.h5, and blocks.h5 where the campaign can give it; if not, the run says why."""
    input:
        f"{RESULTS}/campaign.h5",
        jobs.blocks_if_possible,
        jobs.on_display,


checkpoint campaign_files:
    """Wait for the files that a user's own rules make: the module's config key `inputs`."""
    input:
        jobs.inputs,
    output:
        touch(f"{WORK}/campaign_files"),


rule read_measurements:
    """Comparator readings to points, with repeated settings averaged."""
    input:
        measurements=jobs.campaign_files("plates", "measurements", "directions"),
        instruments=jobs.campaign_files("fiducials", "comparators"),
        sky=jobs.campaign_files("stations", "earth_orientation"),  # for plates given as directions
        task=jobs.task("read_measurements"),
    output:
        f"{WORK}/read_measurements/{{key}}.parquet",
    log:
        f"{LOGS}/read_measurements/{{key}}.log",
    priority: 1
    conda:
        "envs/platecov.yaml"
    resources:
        **jobs.resources,
    params:
        script=jobs.script("scripts/read_measurements.py"),
    shell:
        "{params.script} {output:q} 2> {log:q}"


rule form_normals:
    """Each star list to the normal equations of its camera."""
    input:
        star_lists=jobs.campaign_files("stars"),
        instruments=jobs.campaign_files("fiducials", "comparators"),
        sky=jobs.campaign_files("stations", "earth_orientation"),
        task=jobs.task("form_normals"),
    output:
        f"{WORK}/form_normals/{{key}}.parquet",
    log:
        f"{LOGS}/form_normals/{{key}}.log",
    priority: 2  # the longest jobs first, so that the short ones fill all cores to the end
    conda:
        "envs/platecov.yaml"
    resources:
        **jobs.resources,
    params:
        script=jobs.script("scripts/form_normals.py"),
    shell:
        "{params.script} {output:q} 2> {log:q}"


rule invert_normals:
    """Supplied and formed normal equations to the camera parameters y and Q_yy."""
    input:
        supplied=jobs.campaign_files("calibrations"),
        stars=jobs.batch("form_normals"),
        task=jobs.task("invert_normals"),
    output:
        f"{WORK}/invert_normals/{{key}}.parquet",
    log:
        f"{LOGS}/invert_normals/{{key}}.log",
    priority: 1
    conda:
        "envs/platecov.yaml"
    resources:
        **jobs.resources,
    params:
        script=jobs.script("scripts/invert_normals.py"),
    shell:
        "{params.script} {input:q} {output:q} 2> {log:q}"


rule reduce_plates:
    """Measured points to directions t, delta: equations (6), (7), (11), (20)."""
    input:
        readings=jobs.batch("read_measurements"),
        cameras=jobs.batch("invert_normals"),
        stars=jobs.batch("form_normals"),
        task=jobs.task("reduce_plates"),
    output:
        f"{WORK}/reduce_plates/{{key}}.parquet",
    log:
        f"{LOGS}/reduce_plates/{{key}}.log",
    conda:
        "envs/platecov.yaml"
    resources:
        **jobs.resources,
    params:
        script=jobs.script("scripts/reduce_plates.py"),
    shell:
        "{params.script} {input:q} {output:q} 2> {log:q}"


rule plate_covariance:
    """The factors D and Y of each plate's covariance: equations (34), (36), (47), (52)."""
    input:
        directions=jobs.batch("reduce_plates"),
        readings=jobs.batch("read_measurements"),
        cameras=jobs.batch("invert_normals"),
        task=jobs.task("plate_covariance"),
    output:
        f"{WORK}/plate_covariance/{{key}}.parquet",
    log:
        f"{LOGS}/plate_covariance/{{key}}.log",
    conda:
        "envs/platecov.yaml"
    resources:
        **jobs.resources,
    params:
        script=jobs.script("scripts/plate_covariance.py"),
    shell:
        "{params.script} {input:q} {output:q} 2> {log:q}"


rule gather:
    """All batches and deliveries to campaign.h5, with the normal equations formed from stars."""
    input:
        readings=jobs.batches("read_measurements"),
        stars=jobs.batches("form_normals"),
        cameras=jobs.batches("invert_normals"),
        directions=jobs.batches("reduce_plates"),
        factors=jobs.batches("plate_covariance"),
        deliveries=jobs.campaign_files("deliveries"),
        tables=jobs.campaign_files("plates", "stations", "earth_orientation"),
        task=jobs.task("gather", publishes=["campaign.h5", "normals/*.csv"]),
    output:
        directory(f"{WORK}/gather"),
    log:
        f"{LOGS}/gather.log",
    conda:
        "envs/platecov.yaml"
    resources:
        **jobs.resources,
    params:
        script=jobs.script("scripts/gather.py"),
    shell:
        "{params.script} {input:q} {output:q} 2> {log:q}"


rule adjust:
    """The triangulation of stations and targets."""
    input:
        campaign=jobs.product("gather"),
        tables=jobs.campaign_files(
            "stations", "baselines", "satellites", "earth_orientation", "error_model"
        ),
        task=jobs.task(
            "adjust",
            publishes=[
                "adjustment/adjustment.h5",
                "adjustment/residuals.parquet",
                "adjustment/error_model.csv",
                "adjustment/{stations,plates,events,targets,clocks,components,chords,datum}.csv",
            ],
        ),
    output:
        directory(f"{WORK}/adjust"),
    log:
        f"{LOGS}/adjust.log",
    conda:
        "envs/platecov.yaml"
    threads: 4
    resources:
        **jobs.resources,
    params:
        script=jobs.script("scripts/adjust.py"),
    shell:
        "PLATECOV_WORKERS={threads} {params.script} {input:q} {output:q} 2> {log:q}"


rule blocks:
    """A few simultaneous, corrected directions of each plate, for another program's adjustment."""
    input:
        campaign=jobs.product("gather"),
        adjustment=jobs.product("adjust", optional_for="blocks"),  # only for the error model
        tables=jobs.campaign_files("stations", "baselines", "satellites", "error_model"),
        task=jobs.task("blocks", publishes=["blocks.h5"]),
    output:
        directory(f"{WORK}/blocks"),
    log:
        f"{LOGS}/blocks.log",
    conda:
        "envs/platecov.yaml"
    threads: 4
    resources:
        **jobs.resources,
    params:
        script=jobs.script("scripts/blocks.py"),
    shell:
        "PLATECOV_WORKERS={threads} {params.script} {input:q} {output:q} 2> {log:q}"


rule report:
    """One page for a browser, with the adjustment if that is current or made in this run."""
    input:
        campaign=jobs.product("gather"),
        adjustment=jobs.product("adjust", optional_for="report"),
        tables=jobs.campaign_files("stations"),
        task=jobs.task("report", publishes=["report.html"]),
    output:
        directory(f"{WORK}/report"),
    log:
        f"{LOGS}/report.log",
    conda:
        "envs/platecov.yaml"
    resources:
        **jobs.resources,
    params:
        script=jobs.script("scripts/report.py"),
    shell:
        "{params.script} {input:q} {output:q} 2> {log:q}"


rule export:
    """The file in results/export/ that the config key `export` asks for."""
    input:
        campaign=jobs.product("gather"),
        adjustment=jobs.product("adjust", optional_for="export"),
        tables=jobs.campaign_files("stations", "earth_orientation"),
        task=jobs.task("export"),
    output:
        directory(f"{WORK}/export"),
    log:
        f"{LOGS}/export.log",
    conda:
        "envs/platecov.yaml"
    resources:
        **jobs.resources,
    params:
        script=jobs.script("scripts/export.py"),
    shell:
        "{params.script} {input:q} {output:q} 2> {log:q}"


rule step_tables:
    """What each of the five batch rules made, as a table for pandas.read_parquet."""
    input:
        readings=jobs.batches("read_measurements"),
        stars=jobs.batches("form_normals"),
        campaign=jobs.product("gather"),
        task=jobs.task("step_tables", publishes=["steps/*.parquet"]),
    output:
        directory(f"{WORK}/step_tables"),
    log:
        f"{LOGS}/step_tables.log",
    conda:
        "envs/platecov.yaml"
    resources:
        **jobs.resources,
    params:
        script=jobs.script("scripts/step_tables.py"),
    shell:
        "{params.script} {input:q} {output:q} 2> {log:q}"


rule publish:
    """Link a product's files into results/, for other rules to name, and write summary.json."""
    input:
        jobs.maker,
    output:
        f"{RESULTS}/{{file}}",
    log:
        f"{LOGS}/publish/{{file}}.log",
    wildcard_constraints:
        file=PUBLISHED,
    localrule: True
    conda:
        "envs/platecov.yaml"
    params:
        script=jobs.script("scripts/publish.py"),
    shell:
        "{params.script} {input:q} {output:q} 2>&1 | tee {log:q}"


rule publish_adjustment:
    """Likewise the adjustment's whole folder, in which a user's own files stay."""
    input:
        jobs.maker,
    output:
        update(directory(f"{RESULTS}/{{file}}")),
    log:
        f"{LOGS}/publish/{{file}}.log",
    wildcard_constraints:
        file="adjustment",
    localrule: True
    conda:
        "envs/platecov.yaml"
    params:
        script=jobs.script("scripts/publish.py"),
    shell:
        "{params.script} {input:q} {output:q} 2>&1 | tee {log:q}"
