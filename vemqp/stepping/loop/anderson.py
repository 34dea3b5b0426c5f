"""Anderson's acceleration of a fixed-point iteration y ← T(y)."""

from collections import deque

import numpy as np

from vemqp.arrays import Floats

_WINDOW = 20


class Anderson:
    """Mixes the latest values of T so that, were T linear, T(y) − y would be least.

    `amplification` is the largest ratio seen between a change in y and the change that it makes in
    T(y) − y. It turns that defect into the distance from the fixed point.

    >>> mixer, y = Anderson(), np.zeros(1)
    >>> for _ in range(2):
    ...     y = mixer.after(y, 1 + 0.9 * y)
    >>> y.round(9), round(mixer.amplification, 9)
    (array([10.]), 10.0)
    """

    def __init__(self) -> None:
        self._defects: deque[Floats] = deque(maxlen=_WINDOW + 1)
        self._images: deque[Floats] = deque(maxlen=_WINDOW + 1)
        self.amplification = 1.0

    def after(self, y: Floats, image: Floats) -> Floats:
        """The next iterate, given `image` = T(y)."""
        self._defects.append(image - y)
        self._images.append(image)
        if len(self._images) == 1:
            return image
        defects, images = np.diff(self._defects, axis=0), np.diff(self._images, axis=0)
        sizes = np.abs(defects).max(axis=1, keepdims=True)
        if not sizes.all():
            return image
        moved = np.abs(images[-1] - defects[-1]).max()
        self.amplification = max(self.amplification, float(moved / sizes[-1, 0]))
        weights = np.linalg.lstsq((defects / sizes).T, self._defects[-1], rcond=1e-10)[0]
        return image - weights @ (images / sizes)
