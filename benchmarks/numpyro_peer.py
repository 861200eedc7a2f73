"""Print NumPyro's version, and its seconds for an effective draw of a log-Gaussian Cox process.

The argument is a file of points in the unit square. The field has 64 × 64 cells, on a torus with
a margin of a quarter, and is not centred. The warm-up and the compiling are not timed.
"""

import os
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.diagnostics import effective_sample_size

CELLS, WHOLE = 64, 80
NAMES = "log_beta", "log_variance", "log_scale"

os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
points = np.load(sys.argv[1])
counts = np.histogram2d(*points.T, CELLS, [(0, 1), (0, 1)])[0]
steps = np.minimum(np.arange(WHOLE), WHOLE - np.arange(WHOLE)) / CELLS
distances = np.hypot(steps[:, None], steps)


def model() -> None:
    priors = (np.log(len(points)), 4), (0, 1.5), (np.log(0.1), 2)
    level, variance, scale = (
        numpyro.sample(name, distributions.Normal(*prior))
        for name, prior in zip(NAMES, priors, strict=True)
    )
    white = numpyro.sample("white", distributions.Normal().expand([WHOLE, WHOLE]))
    spectrum = jnp.fft.rfft2(jnp.exp(variance - distances / jnp.exp(scale))).real
    field = jnp.fft.irfft2(jnp.sqrt(jnp.maximum(spectrum, 1e-6)) * jnp.fft.rfft2(white))
    logs = level - jnp.exp(variance) / 2 + field[:CELLS, :CELLS] - 2 * np.log(CELLS)
    numpyro.factor("points", (counts * logs - jnp.exp(logs)).sum())


start = dict(zip(NAMES, (np.log(len(points)), 0.0, np.log(0.05)), strict=True))
kernel = numpyro.infer.NUTS(model, init_strategy=numpyro.infer.init_to_value(values=start))
chain = numpyro.infer.MCMC(kernel, num_warmup=500, num_samples=1000, progress_bar=False)
chain.warmup(jax.random.key(1))
chain.run(jax.random.key(2))
jax.block_until_ready(chain.get_samples())
began = time.perf_counter()
chain.run(jax.random.key(3))
draws = jax.block_until_ready(chain.get_samples(group_by_chain=True))
seconds = time.perf_counter() - began
print(numpyro.__version__, seconds / min(effective_sample_size(draws[name]) for name in NAMES))
