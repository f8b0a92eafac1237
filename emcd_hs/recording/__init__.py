"""The data with their roles, and the one sweep over them, on NumPy or Dask."""
