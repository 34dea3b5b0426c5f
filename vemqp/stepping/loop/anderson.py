"""Anderson's acceleration of a fixed-point iteration y ← T(y)."""

from collections import deque

import numpy as np

from vemqp.arrays import Floats, largest

_WINDOW = 20


class Anderson:
    """Mixes the latest values of T so that, were T linear, T(y) − y would be least.

    >>> mixer, y = Anderson(), np.zeros(1)
    >>> for _ in range(2):
    ...     y = mixer.after(y, 1 + 0.9 * y)
    >>> y.round(9), round(mixer.amplification(y, 1 + 0.9 * y), 9)
    (array([10.]), 10.0)
    """

    def __init__(self) -> None:
        self._defects: deque[Floats] = deque(maxlen=_WINDOW + 1)
        self._images: deque[Floats] = deque(maxlen=_WINDOW + 1)
        self._amplification = 1.0

    def amplification(self, y: Floats, image: Floats) -> float:
        """The factor from T(y) − y to the distance from the fixed point, as far as it is known.

        It is the largest ratio seen between a change in y and the change that it made in T(y) − y.
        """
        if self._defects and (change := largest(image - y - self._defects[-1])):
            moved = largest(y - self._images[-1] + self._defects[-1])
            self._amplification = max(self._amplification, moved / change)
        return self._amplification

    def after(self, y: Floats, image: Floats) -> Floats:
        """The next iterate, given `image` = T(y)."""
        self._defects.append(image - y)
        self._images.append(image)
        defects, images = np.diff(self._defects, axis=0), np.diff(self._images, axis=0)
        sizes = np.abs(defects).max(axis=1, keepdims=True)
        if not (len(sizes) and sizes.all()):
            return image
        weights = np.linalg.lstsq((defects / sizes).T, self._defects[-1], rcond=1e-10)[0]
        return image - weights @ (images / sizes)
