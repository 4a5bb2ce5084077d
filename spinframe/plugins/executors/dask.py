"""Running chunks on a dask.distributed cluster."""
