import os

# Each core has a worker already, and BLAS's idle threads would spin against it. This must come before NumPy's import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
