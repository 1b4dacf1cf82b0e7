"""Models of opinf and pysindy, against those libraries' own right-hand sides."""

import h5py
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from model_files import refusal
from qbstab import ModelError, simulate
from qbstab._files import from_opinf, from_pysindy, load, load_with_report

opinf = pytest.importorskip("opinf")
ps = pytest.importorskip("pysindy")
ops = opinf.operators
pytestmark = pytest.mark.filterwarnings("ignore:Creating a dataset without")  # opinf's own


def draw(*shape):
    return np.random.default_rng(shape).standard_normal(shape)


def opinf_model(n=4, m=2, kind=opinf.models.ContinuousModel):
    return kind(
        [
            ops.StateInputOperator(draw(n, n * m)),
            ops.QuadraticOperator(draw(n, n * n)),
            ops.LinearOperator(draw(n, n)),
            ops.InputOperator(draw(n, m)),
            ops.ConstantOperator(draw(n)),
            ops.LinearOperator(np.eye(n)),
        ]
    )


def assert_opinf_rhs(system, model):
    x, u = 1 + draw(system.n), 2 + draw(system.m)
    discrete = isinstance(model, opinf.models.DiscreteModel)
    expected = model.rhs(x, u) if discrete else model.rhs(0, x, lambda t: u)
    np.testing.assert_allclose(system.rhs(x, u), expected, rtol=1e-11)
    assert bool(system.dt) == discrete


@pytest.mark.parametrize(("n", "m"), [(4, 2), (3, 3), (3, 1), (1, 1), (1, 2)])
def test_opinf_operators_in_any_order_and_repeated(tmp_path, n, m):
    model = opinf_model(n, m)
    model.save(str(tmp_path / "rom.h5"))
    system, report = load_with_report(tmp_path / "rom.h5")
    assert_opinf_rhs(system, model)
    assert_opinf_rhs(from_opinf(model), model)
    assert "Continuous time is assumed" in report[-1]


def test_a_learned_opinf_rom():
    rom = opinf.ROM(opinf.models.ContinuousModel("cAH"), basis=opinf.basis.PODBasis(num_vectors=3))
    rom.fit(draw(6, 40), lhs=draw(6, 41)[:, 1:])
    assert_opinf_rhs(from_opinf(rom), rom.model)


def test_the_training_data_in_an_opinf_file_is_no_term(tmp_path):
    model = opinf.models.ContinuousModel("AH").fit(draw(3, 27), draw(3, 28)[:, 1:])
    model.save(str(tmp_path / "rom.h5"))
    system, report = load_with_report(tmp_path / "rom.h5")
    assert_opinf_rhs(system, model)
    assert "possibly terms" not in "".join(report)


def test_opinf_polynomial_operators(tmp_path):
    widths = enumerate((1, 4, 10, 20, 35, 56))
    operators = [ops.PolynomialOperator(p, draw(4, w)) for p, w in widths]
    model = opinf.models.ContinuousModel([*operators, ops.QuarticOperator(draw(4, 36)[:, 1:])])
    model.save(str(tmp_path / "rom.h5"))
    assert_opinf_rhs(from_opinf(model), model)
    assert_opinf_rhs(load(tmp_path / "rom.h5"), model)


@pytest.mark.parametrize("n", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", [opinf.models.ContinuousModel, opinf.models.DiscreteModel])
def test_a_learned_cubic_model_or_map(tmp_path, n, kind):
    model = kind("cAHGBN").fit(draw(n, 90), draw(n, 91)[:, 1:], draw(2, 92)[:, 2:])
    model.save(str(path := tmp_path / "rom.h5"))
    assert_opinf_rhs(from_opinf(model), model)
    assert_opinf_rhs(system := load(path, dt=int(kind is opinf.models.DiscreteModel)), model)
    assert system.notes.doubts == () and "continuous time" in load(path).notes.doubts[0]


def test_a_map_runs_as_opinf_runs_it():
    model = opinf.models.DiscreteModel("AHGB").fit(draw(3, 90), inputs=draw(2, 90))
    x0, inputs = draw(3) / 3, draw(2, 6)
    run = simulate(from_opinf(model), x0, 6, lambda k: inputs[:, round(k)])
    np.testing.assert_allclose(run.x, model.predict(x0, 7, inputs))


@pytest.mark.parametrize(
    ("known", "order"),
    [
        *((ops.LinearOperator, p) for p in (0, 2, 3, 4)),
        (ops.QuadraticOperator, 1),
        (ops.CubicOperator, 2),
    ],
)
def test_the_data_of_a_fit_shows_the_order_with_one_state(tmp_path, known, order):
    given, polynomial = ops.ConstantOperator(np.ones(1)), ops.PolynomialOperator(order)
    model = opinf.models.ContinuousModel([given, ops.InputOperator(), polynomial, known()])
    model.fit(draw(1, 20), draw(1, 21)[:, 1:], draw(2, 22)[:, 2:])
    model.save(str(path := tmp_path / "rom.h5"))
    assert_opinf_rhs(load(path), model)


def test_one_state_does_not_show_the_order_of_a_polynomial_operator(tmp_path):
    orders = {1: -1.0, 3: 4.0}
    operators = [ops.PolynomialOperator(p, np.array([[a]])) for p, a in orders.items()]
    (model := opinf.models.ContinuousModel(operators)).save(str(path := tmp_path / "rom.h5"))
    assert_opinf_rhs(from_opinf(model), model)
    assert "--names H=operator_0" in refusal(path)
    assert_opinf_rhs(load(path, {"A": "operator_0", "G": "operator_1"}), model)


def test_the_old_opinf_layout(tmp_path):
    model = opinf.models.ContinuousModel(opinf_model().operators[1:5])
    path = tmp_path / "rom.h5"
    with h5py.File(path, "w") as file:
        file.create_dataset("meta", (0,), float).attrs["modelform"] = "cAHB"
        for letter, operator in zip("HABc", model.operators, strict=True):
            file[f"operators/{letter}_"] = operator.entries
    assert_opinf_rhs(load(path), model)
    assert "--ordering" in refusal(path, ordering="upper")
    for kind, dt in (("InferredDiscreteROM", 1), ("InferredContinuousROM", None)):
        with h5py.File(path, "r+") as file:
            file["meta"].attrs["modelclass"] = kind
        assert (load(path).dt, load(path).notes.doubts) == (dt, ())
    with h5py.File(path, "r+") as file:
        del file["operators/c_"]
    assert "c of its form cAHB is missing" in refusal(path)


def test_several_opinf_models_in_a_file(tmp_path):
    path = tmp_path / "roms.h5"
    with h5py.File(path, "w") as file:
        for n in (2, 3):
            opinf_model(n).save(file.create_group(f"r{n}"))
    assert "--model r3" in refusal(path)
    system, report = load_with_report(path, model="r3")
    assert_opinf_rhs(system, opinf_model(3))
    assert "Not read: r2 (another model)." in report


def interpolated():
    states = [draw(2, 9 + i) for i in range(3)]
    return opinf.models.InterpContinuousModel("A").fit([1.0, 2.0, 3.0], states, states)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: opinf.models.ContinuousModel("AH"), "Fit the model first"),
        (interpolated, "qbstab.Family"),
    ],
)
def test_opinf_models_of_other_kinds_are_refused(tmp_path, make, words):
    with pytest.raises(ModelError, match=words):
        from_opinf(make())
    make().save(str(tmp_path / "rom.h5"))
    assert words in refusal(tmp_path / "rom.h5")


def test_a_parametric_opinf_model_converts_once_evaluated():
    model = interpolated().evaluate(1.5)
    assert_opinf_rhs(from_opinf(model), model)


X, U = draw(80, 3), draw(80, 2)
TARGET = 1 + X @ draw(3, 3) + X * X[:, ::-1] + U[:, :1] * X + U[:, 1:]


def fitted(library, target=TARGET, u=U, **options):
    model = ps.SINDy(ps.STLSQ(threshold=1e-6, alpha=1e-12), library)
    return model.fit(X, t=1.0, x_dot=target, u=u, **options)


def custom(name):
    functions = [lambda x, y: x * y, lambda x: x, lambda x: x * x]
    return ps.CustomLibrary(functions, [lambda x, y: y + x, lambda x: x, name], include_bias=True)


@pytest.mark.parametrize(
    "make",
    [
        lambda: fitted(ps.PolynomialLibrary(2)),
        lambda: fitted(ps.PolynomialLibrary(3), TARGET + X**3 + X**2 * X[:, ::-1]),
        lambda: fitted(ps.PolynomialLibrary(3), feature_names=["a", "a a", "1", "u", "a^2"]),
        lambda: fitted(ps.PolynomialLibrary(2, include_bias=False), u=None),
        lambda: fitted(ps.PolynomialLibrary(5), X**4 - X**2 * X[:, ::-1] ** 3, None),
        lambda: fitted(ps.PolynomialLibrary(3), X**2 * U[:, :1] + X * U[:, :1] * U[:, 1:]),
        lambda: fitted(ps.PolynomialLibrary(2), X + U[:, :1] ** 2),
        lambda: fitted(custom(lambda x: f"{x}*{x}")),
        lambda: fitted(ps.PolynomialLibrary(1) * ps.PolynomialLibrary(1), u=None),
        lambda: fitted(ps.FourierLibrary() + ps.PolynomialLibrary(2)),
    ],
)
def test_pysindy_libraries(make):
    model = make()
    system = from_pysindy(model)
    x, u = draw(1, 3), draw(1, 2) if system.m else None
    np.testing.assert_allclose(system.rhs(x, u), np.asarray(model.predict(x, u))[0], rtol=1e-10)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fitted(ps.FourierLibrary(), np.sin(X)), r"sin\(1 x0\)"),
        (lambda: fitted(custom(lambda x: x), X**2), "not what the names"),
        (lambda: ps.SINDy(), "Fit it first"),
        (lambda: ps.DiscreteSINDy(), "Fit it first"),
        (opinf_model, "Expected a pysindy.SINDy"),
    ],
)
def test_pysindy_models_of_other_kinds_are_refused(make, words):
    with pytest.raises(ModelError, match=words):
        from_pysindy(make())


def test_an_ensemble_is_announced_and_gives_its_members(capsys):
    optimizer = ps.EnsembleOptimizer(ps.STLSQ(threshold=0.01), bagging=True, n_models=3)
    model = ps.SINDy(optimizer, ps.PolynomialLibrary(2)).fit(X, t=1.0, x_dot=np.sin(X))
    from_pysindy(fitted(ps.PolynomialLibrary(2)))
    assert capsys.readouterr().err == ""
    from_pysindy(model)
    assert "an ensemble of 3 fits" in capsys.readouterr().err
    features = np.asarray(model.feature_library.transform(X[:1]))[0]
    for own in model.optimizer.coef_list:
        np.testing.assert_allclose(from_pysindy(model, own).rhs(X[0]), own @ features)


def test_a_discrete_pysindy_model_is_a_map():
    model = ps.DiscreteSINDy(ps.STLSQ(threshold=1e-6, alpha=1e-12), ps.PolynomialLibrary(3))
    model.fit(X, t=1.0, x_next=TARGET - X**3, u=U)
    system, x, u = from_pysindy(model), draw(1, 3), draw(1, 2)
    np.testing.assert_allclose(system.rhs(x, u), np.asarray(model.predict(x, u))[0], rtol=1e-10)
    assert system.dt == 1 and from_pysindy(fitted(ps.PolynomialLibrary(2))).dt is None


@pytest.mark.filterwarnings("ignore:2 axes labeled")  # pysindy's own
@pytest.mark.parametrize(("degree", "bias"), [(2, False), (3, False), (3, True)])
def test_a_weak_form_gives_the_equations_behind_its_data(degree, bias):
    def rhs(t, x):  # van der Pol, or its quadratic neighbour
        return [x[1], 0.2 * bias - x[0] + x[1] / 2 - x[0] ** (degree - 1) * x[1] / 2]

    t = np.linspace(0, 3, 1001)
    x = solve_ivp(rhs, (0, 3), [1, 0], t_eval=t, rtol=1e-10, atol=1e-12).y.T
    functions = ps.PolynomialLibrary(degree, include_bias=False)
    np.random.seed(0)  # noqa: NPY002 (pysindy draws its subdomains from there)
    weak = ps.WeakPDELibrary(functions, spatiotemporal_grid=t, include_bias=bias, K=40)
    model = ps.SINDy(ps.STLSQ(threshold=0.05, alpha=1e-12), weak).fit(x, t=t)
    system, z = from_pysindy(model), np.array([0.7, -1.3])
    own = model.coefficients() @ np.r_[[1] * bias, np.ravel(functions.fit_transform(z[None]))]
    np.testing.assert_allclose(system.rhs(z), own, rtol=1e-12)
    np.testing.assert_allclose(system.rhs(z), rhs(0, z), rtol=1e-2)


def test_from_opinf_refuses_other_objects():
    with pytest.raises(ModelError, match="call `qbstab.load"):
        from_opinf("rom.h5")
