"""Every file that platecov reads or writes."""
