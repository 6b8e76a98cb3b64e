"""Many multichannel filters at once, by overlap-save.

The transforms are short, so they are written as matrix products: that is faster than FFTs here,
and each product leaves its result in the order that the next one reads.
"""

import numpy as np

BLOCK = 128


class BlockSpectra:
    """Output row t is a filter's product with the `taps` rows that start `before` t.

    `band` is the share of the spectrum, from zero up, that the filters pass.
    """

    def __init__(self, data: np.ndarray, taps: int, before: int, band: float = 1.0) -> None:
        self._rows, channels = data.shape
        hop, self._bins = BLOCK - taps + 1, round(band * BLOCK / 2) + 1
        blocks = -(-self._rows // hop)
        padded = np.zeros((blocks * hop + BLOCK, channels), np.float32)
        padded[before : before + self._rows] = data
        angles = 2 * np.pi / BLOCK * np.outer(np.arange(self._bins), np.arange(BLOCK))
        forward = np.stack([np.cos(angles), -np.sin(angles)], axis=1).reshape(-1, BLOCK).astype(np.float32)
        windows = np.lib.stride_tricks.sliding_window_view(padded, BLOCK, axis=0)[::hop][:blocks]
        # Blocks x bins x (real parts, then imaginary parts).
        spectra = (forward @ windows.transpose(0, 2, 1)).reshape(blocks, self._bins, 2 * channels)
        self._spectra = np.ascontiguousarray(spectra.transpose(1, 2, 0))
        mirrored = np.repeat(np.where(np.arange(self._bins) % (BLOCK // 2), 2, 1), 2)
        self._forward = np.ascontiguousarray(forward[:, :taps])
        self._backward = (forward[:, :hop] * mirrored[:, None] / BLOCK).astype(np.float32)

    def apply(self, filters: np.ndarray) -> np.ndarray:
        """Filters x taps x channels gives filters x rows."""
        count, _, channels = filters.shape
        parts = (self._forward @ filters).reshape(count, self._bins, 2, channels).transpose(1, 2, 0, 3)
        responses = np.empty((self._bins, 2, count, 2, channels), np.float32)
        responses[:, 0, :, 0] = responses[:, 1, :, 1] = parts[:, 0]
        responses[:, 0, :, 1], responses[:, 1, :, 0] = parts[:, 1], -parts[:, 1]
        products = responses.reshape(self._bins, 2 * count, 2 * channels) @ self._spectra
        return (products.reshape(2 * self._bins, -1).T @ self._backward).reshape(count, -1)[:, : self._rows]
