"""What is printed beside the checked numbers must be true too. Each model has a closed form."""

import numpy as np

import qbstab as qb


def text(result):
    return " ".join(repr(result).split())


def test_a_model_without_a_linear_term_is_not_global_in_effect():
    """x' = 1 − x² blows up from below −1."""
    system = qb.QBSystem(A=0, H=-1, c=1)
    assert "In effect" not in text(qb.certify(system, near=1)) + text(qb.assess(system, x0=1.1))


def test_a_large_lossless_term_does_not_hide_a_blow_up():
    """x1' = −x1 + x1² blows up from above 1, whatever the other two states do."""
    H = np.zeros((3, 3, 3))
    H[0, 0, 0], H[1, 2, 2], H[2, 1, 2] = 1, 1e13, -1e13
    assert "In effect" not in text(qb.certify(qb.QBSystem(-np.eye(3), H), P=np.eye(3)))


def test_a_far_attractor_is_no_equilibrium():
    """Lorenz's, beside a state that rests at 2⁴³."""
    A, H = np.diag([-10, -1, -8 / 3, -1]), np.zeros((4, 4, 4))
    A[0, 1], A[1, 0], H[1, 0, 2], H[2, 0, 1] = 10, 28, -1, 1
    system = qb.QBSystem(A, H, c=[0, 0, 0, 2.0**43])
    assert "equilibrium" not in text(qb.trap(system, center=[0, 0, 38, 2.0**43], P=np.eye(4)))


def test_an_inner_set_with_two_equilibria_is_only_bounded():
    """Both the origin and [1, 1, 1, 0, …] attract, and far out all contracts faster than at 0."""
    H, eye = np.zeros((8, 8, 8)), np.eye(8)
    H[0, 1, 2] = H[1, 0, 2] = H[2, 0, 1] = 4
    system = qb.QBSystem(-eye, H, G=-np.einsum("ij,kl->ijkl", eye, eye))
    report = qb.assess(system, states=np.c_[eye[:3].sum(0), np.zeros(8)], time_limit=None)
    assert report.verdict == "bounded" and not report.claim.center.any()


def test_a_radius_that_is_printed_below_the_inner_one_is_not_invariant():
    """x' = 1.5 (x − 1/3)² − 1e-12 rises from 0.33333 to 0.3333325."""
    region = qb.trap(qb.QBSystem(A=-1, H=1.5, c=1 / 6 - 1e-12), center=0, P=1)
    assert "within ρ = 0.33333 stays within 0.33334 and" in text(region.details())
