"""The checker rejects what is false."""

from dataclasses import replace

import numpy as np
import pytest

import qbstab as qb
import systems
from qbstab._regions import proving
from qbstab.cases import small


@pytest.fixture(scope="module", params=["spectral", "sos", "trap"])
def region(request):
    if request.param == "trap":
        return qb.trap(systems.with_everything(3, 2, seed=1), 0.05)
    return qb.certify(small.random_system(5), Q=np.eye(5), method=request.param)


def nudged(array, amount):
    """With `amount` times the largest entry added to the first."""
    changed = np.array(array)
    changed.flat[0] += amount * np.abs(array).max()
    return changed


def with_term(region, name, value):
    terms = {key: getattr(region.system, key) for key in "AHEBNc"}
    return replace(region, system=qb.QBSystem(**terms | {name: value}))


def without_witness(region):
    """So that a rejection comes from the bound on v', not from the witness."""
    return replace(region, witness=None, rho_upper=np.inf)


def test_the_untouched_region_passes_but_a_copy_is_not_marked(region):
    assert region.proved and region.verify()
    assert without_witness(region).verify() and not without_witness(region).proved


def test_a_radius_just_above_the_witness_fails(region):
    assert not replace(without_witness(region), rho=1.0001 * region.rho_upper).verify()


@pytest.mark.parametrize(
    ("name", "factor"),
    [("rho", 1.0001), ("ball_radius", 1.0001), ("rho_upper", 0.9999), ("witness", 0.9)],
)
def test_no_number_can_be_improved(region, name, factor):
    assert not replace(region, **{name: factor * getattr(region, name)}).verify()


@pytest.mark.parametrize("amount", [-0.1, 0.1])
def test_a_changed_H_fails(region, amount):
    assert not with_term(without_witness(region), "H", nudged(region.system.H, amount)).verify()


@pytest.mark.parametrize("amount", [-0.05, 0.05, np.nan, np.inf])
@pytest.mark.parametrize("name", ["P", "center"])
def test_a_changed_P_or_centre_fails(region, name, amount):
    changed = np.array(getattr(region, name))
    changed.flat[0] += amount * max(np.abs(changed).max(), 1)
    assert not replace(without_witness(region), **{name: changed}).verify()


@pytest.mark.parametrize("amount", [-0.2, 0.2, np.nan, np.inf])
@pytest.mark.parametrize("name", ["factor", "T", "q"])
def test_a_changed_certificate_fails(region, name, amount):
    changed = {name: nudged(getattr(region.certificate, name), amount)}
    assert not replace(region, certificate=replace(region.certificate, **changed)).verify()


@pytest.mark.parametrize("kind", ["zero", "none", "other"])
def test_a_wrong_kind_of_certificate_fails(region, kind):
    assert not replace(region, certificate=replace(region.certificate, kind=kind)).verify()


@pytest.mark.parametrize(
    "name", ["rho", "rho_inner", "rho_upper", "ball_radius", "inner_ball_radius", "input_bound"]
)
@pytest.mark.parametrize("value", [np.nan, -1.0])
def test_a_nan_or_a_negative_number_fails(region, name, value):
    assert not replace(region, **{name: value}).verify()


def test_an_infinite_radius_needs_an_exact_zero():
    region = qb.certify(small.lorenz(r=0.5))
    H = np.array(region.system.H)
    H[H > 0] = np.nextafter(1, 2)
    assert region.rho == np.inf and not with_term(region, "H", H).verify()


def test_every_forcing_term_counts():
    region = without_witness(qb.trap(qb.QBSystem(-1, 1, B=1, N=1, c=0.01), 0.1, center=0, P=1))
    for name in "BNc":
        assert not with_term(region, name, 1.001 * getattr(region.system, name)).verify()
    for name, factor in (
        ("input_bound", 1.001),
        ("rho_inner", 0.999),
        ("inner_ball_radius", 0.999),
    ):
        assert not replace(region, **{name: factor * getattr(region, name)}).verify()
    assert not replace(region, u=np.array([1e-3])).verify()


@pytest.mark.parametrize("method", ["spectral", "sos"])
def test_a_solver_that_overstates_is_cut_back(monkeypatch, method):
    honest = proving.alpha_bound

    def lying(*arguments):
        bound = honest(*arguments)
        return replace(bound, alpha=bound.alpha / 2, factor=bound.factor / 2)

    monkeypatch.setattr(proving, "alpha_bound", lying)
    region = qb.certify(systems.gap_example(), P=np.eye(2), method=method)
    assert region.proved and region.rho <= 1
