"""H's share of v' in a large sparse model, of which we never hold more than one (n, n) slab.

Any positive weights m share each entry of the symmetric C among its six orders, as

    C_ijk s_ijk,   s_ijk = 6 q_j m_k / (the sum of q_j m_k over the six orders).

So J_ijk = C_ijk s_ijk / √(q_j q_k) suits `sharp_bound`, and α ≤ ‖J‖₂. The n weights are the whole
certificate. Rows (i, j) and (j, i) of J are parallel, so we form them as one.
"""

from collections.abc import Iterator
from itertools import permutations

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._base.progress import progress
from .._model.terms import Term
from .against import sharp_bound

_LARGEST = 1e60  # of q, m and their inverses, so that no share underflows or overflows


class Slabs:
    """C(y) = yᵀ W H (Ty⊗Ty), as a sparse symmetric form K in X y, where X stacks T on Wᵀ."""

    def __init__(self, W: Array, H: Term, T: Array, q: Array) -> None:
        i, j, k, value = H.entries()
        used, places = np.unique([i + len(q), j, k], return_inverse=True)
        self.q, self.X = q, np.vstack([T, W.T])[used]
        first, second, third = np.hstack(list(permutations(places.reshape(3, -1))))
        pairs, rows = np.unique(first * len(used) + second, return_inverse=True)
        # Row p of K holds 6 K(first_p, second_p, ·).
        self.K = sp.csr_array((np.tile(value, 6), (rows, third)), (len(pairs), len(used)))
        self.first, self.second = np.divmod(pairs, max(len(used), 1))
        self.starts = np.searchsorted(self.first, np.arange(len(used) + 1))
        self._found: dict[bytes, tuple[float, Array]] = {}

    def bound(self, m: Array) -> float:
        """An upper bound on ‖J‖₂, for C as it comes out in floats."""
        return self.norm_and_gram(m)[0]

    def norm_and_gram(self, m: Array) -> tuple[float, Array]:
        """That bound and JᵀJ. They are kept, so that proving the best weights costs nothing."""
        rates = np.array([self.q, m])
        if not ((rates > 1 / _LARGEST) & (rates < _LARGEST)).all():
            raise ValueError("the decay rates are beyond the range of double precision")
        if (key := m.tobytes()) not in self._found:
            bound, gram = sharp_bound(self._slabs(m))
            self._found[key] = float(bound), gram
        return self._found[key]

    def _slabs(self, m: Array) -> Iterator[Array]:
        q, X = self.q, self.X
        columns = np.array([m, q, np.ones_like(q)]) * (np.sqrt(q) / m)
        with progress("Bounding the quadratic term", len(q) * (len(q) + 1) // 2) as bar:
            for i in range(len(q)):
                q_j, m_j = q[: i + 1], m[: i + 1]
                rows = np.array([q[i] + q_j, m[i] + m_j, m[i] * q_j + m_j * q[i]])
                rows /= np.sqrt(np.append(q[i] + q_j[:-1], q[i]))
                K = sp.csr_array((self.K @ X[:, i], self.second, self.starts), (len(X),) * 2)
                half = (K.toarray() if 20 * K.nnz > len(X) ** 2 else K) @ X[:, : i + 1]
                slab = half.T @ X
                slab /= rows.T @ columns
                yield slab
                bar.update(i + 1)
