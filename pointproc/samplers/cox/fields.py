"""Points of a log-Gaussian Cox process, from a field that is constant within small pixels.

The field is drawn on a larger torus, by circulant embedding (Wood and Chan 1994).
"""

import itertools
import math

import numpy as np

from mcmc import memory
from mcmc.errors import SamplingError
from mcmc.rng import Stream
from pointproc.geometry.window import Floats, covered
from pointproc.models.cox.log_gaussian import MOST_PIXELS, LogGaussianCox
from pointproc.models.log_intensity import LogIntensity

_FINE, _COARSE = 8, 3  # pixels in one scale
_FEW_PIXELS = 2**17  # a larger grid tends to the coarse one
_PADDING = 7  # scales, over which the correlation falls below a thousandth


class LogGaussian:
    """Draws points in a window, measured from its low corner."""

    def __init__(self, model: LogGaussianCox, intensity: LogIntensity) -> None:
        from scipy import fft

        self._intensity, window, scale = intensity, intensity.window, model.scale or 0.0
        lengths, d = np.array(window.lengths), window.dimension
        if scale < model.least_scale(window.lengths):
            raise ValueError(
                f"a scale of {scale:g} is too small to simulate in {window}: the least is "
                f"{1.01 * model.least_scale(window.lengths):.3g}. Check its unit"
            )
        padding = _PADDING * scale * (not window.periodic)
        few, most = (
            ((lengths + padding).prod() / m) ** (1 / d) for m in (_FEW_PIXELS, MOST_PIXELS)
        )
        side = max(float(np.clip(few, scale / _FINE, scale / _COARSE)), most)
        self._shape = tuple(np.ceil(lengths / side - 1e-9).astype(int).tolist())
        self._sides = lengths / self._shape
        steps = np.where(np.equal(self._shape, 1), side, self._sides)
        self._torus = tuple(
            m if window.periodic else fft.next_fast_len(m + math.ceil(padding / step), real=True)
            for m, step in zip(self._shape, steps, strict=True)
        )
        # Adding the images around the torus keeps the spectrum positive.
        squares = [
            (np.arange(m + 1) * step) ** 2 for m, step in zip(self._torus, steps, strict=True)
        ]
        one = model.covariance(np.sqrt(sum(np.ix_(*squares))))
        both = itertools.product((slice(None, -1), slice(None, 0, -1)), repeat=d)
        total = np.sum([one[images] for images in both], axis=0)
        self._variance = float(one.flat[0])
        spectrum = np.maximum(fft.rfftn(total).real, 0) * self._variance / (total.flat[0] or 1.0)
        # The inverse transform drops the imaginary part where a frequency is its own mirror.
        spectrum[..., 1 : (self._torus[-1] + 1) // 2] /= 2
        self._roots = np.sqrt(spectrum / total.size).astype(np.float32)

    def _field(self, generator: np.random.Generator) -> Floats:
        from scipy import fft

        noise = generator.standard_normal((*self._roots.shape, 2), np.float32)
        waves = noise.view(np.complex64)[..., 0] * self._roots
        for axis, size in enumerate(self._shape[:-1]):
            waves = fft.ifft(waves, axis=axis, norm="forward")[
                (slice(None),) * axis + (slice(size),)
            ]
        return fft.irfft(waves, self._torus[-1], norm="forward")[..., : self._shape[-1]]

    def __call__(self, stream: Stream) -> Floats:
        generator, intensity = stream.generator(), self._intensity
        field = self._field(generator)
        cumulative = np.cumsum(np.exp(field - (top := field.max())), dtype=float)
        log_peak = intensity.peak + float(top) - self._variance / 2
        mean = math.exp(min(log_peak, 300)) * self._sides.prod() * cumulative[-1]
        if 100 * mean > min(memory.limit(), 2.0**37):
            raise SamplingError(
                f"this random intensity would need {mean:.3g} points, more than fit in memory: "
                f"lower the variance, or beta"
            )
        shares = np.sort(generator.random(generator.poisson(mean)))
        cells = np.minimum(np.searchsorted(cumulative, shares * cumulative[-1]), field.size - 1)
        corners = np.transpose(np.unravel_index(cells, self._shape))
        points = (corners + generator.random(corners.shape)) * self._sides
        return intensity.thinned(points[covered(intensity.window._region(), points)], generator)
