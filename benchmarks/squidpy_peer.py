"""Time squidpy's neighbourhood enrichment of the cells in an .npz file, in its own environment."""

import sys
import time

import anndata
import numpy as np
import pandas as pd
import squidpy


def seconds(points: np.ndarray, types: np.ndarray) -> float:
    """Return the time for the graph and 1,000 permutations."""
    obs = pd.DataFrame({"type": pd.Categorical(types)}, index=np.arange(len(types)).astype(str))
    cells, began = anndata.AnnData(obs=obs, obsm={"spatial": points}), time.perf_counter()
    squidpy.gr.spatial_neighbors(cells, coord_type="generic")
    squidpy.gr.nhood_enrichment(cells, "type", n_perms=1000, seed=1, show_progress_bar=False)
    return time.perf_counter() - began


if __name__ == "__main__":
    data = np.load(sys.argv[1])
    points, types = data["points"], data["types"]
    seconds(points[:5000], types[:5000])  # it compiles on first use
    repeats = 3 if len(points) < 10**6 else 1
    print(squidpy.__version__, min(seconds(points, types) for _ in range(repeats)))
