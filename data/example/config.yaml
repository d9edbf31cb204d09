# Small batches, so that a partial rerun can be seen.
batch_size: 6
