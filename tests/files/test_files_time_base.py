"""The user or a flag in the file says that a model is a map. A time step alone does not."""

import numpy as np
import pytest

import qbstab as qb
from model_files import WRITERS, refusal, write_npz, write_v5

MAP = {"A": 0.9 * np.eye(2), "H": np.eye(2, 4)}


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize(
    ("stored", "given", "dt"),
    [
        ({}, None, None),
        ({}, 0.5, 0.5),
        ({"discrete": True}, None, 1),
        ({"discrete": True}, 3, 3),
        ({"discrete": 1, "dt": 0.25}, None, 0.25),
        ({"is_discrete": 1, "Ts": -1}, None, 1),  # MATLAB's step that is not specified
        ({"continuous": False}, None, 1),
        ({"discrete": False, "dt": 0.25}, None, None),
        ({"dt": 0.25}, 0, None),
        ({"dt": 0.25}, 1, 1),
    ],
)
def test_who_decides(tmp_path, write, stored, given, dt):
    system = qb.load(write(tmp_path, MAP | stored), dt=given)
    assert (system.dt, system.notes.doubts) == (dt, ())


@pytest.mark.parametrize(
    "stored",
    [{"dt": 0.25}, {"Ts": 0.25}, {"discrete": "yes"}, {"discrete": 1, "continuous": 1}],
)
def test_a_hint_leaves_a_doubt_and_offers_the_other_reading(tmp_path, capsys, stored):
    system = qb.load(write_npz(tmp_path, MAP | stored))
    assert system.dt is None and next(iter(stored)) in system.notes.doubts[0]
    step = stored.get("dt", stored.get("Ts", 1))  # another would misread the times of an input
    assert f"pass `dt={step}`" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("stored", "dt", "hinted"),
    [
        ({}, None, True),
        ({}, 0, False),
        ({"discrete": 0}, None, False),
    ],
)
def test_a_map_is_suggested_only_where_nothing_is_stated(tmp_path, capsys, stored, dt, hinted):
    assert qb.load(write_npz(tmp_path, MAP | stored), dt=dt).notes.doubts == ()
    assert ("If the model is a map" in capsys.readouterr().err) == hinted


@pytest.mark.parametrize(("flag", "dt"), [(True, 0), (False, 1)])
def test_the_user_and_the_file_must_agree(tmp_path, flag, dt):
    assert "leave out --dt" in refusal(write_npz(tmp_path, MAP | {"discrete": flag}), dt=dt)


def test_a_flag_belongs_to_its_own_model(tmp_path):
    path = write_v5(tmp_path, {"flow": MAP, "step": MAP | {"discrete": True}})
    assert [qb.load(path, model=model).dt for model in ("flow", "step")] == [None, 1]
