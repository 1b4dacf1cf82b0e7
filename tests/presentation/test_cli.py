"""The `qbstab` command, on models whose answers are known."""

import json
import os
import re
import signal
import subprocess
import sys
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from test_files_published import MODELS

import qbstab as qb
from model_files import write_npz, write_text, write_v5
from qbstab._cli import arguments, commands, main
from qbstab.cases import small

SQUARE = {"A": [[-1.0]], "H": [[1.0]], "B": [[1.0]]}  # x' = −x + x² + u
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes, links and signals")
published = pytest.mark.skipif(not MODELS.is_dir(), reason="no folder of published models")


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture
def run(capsys):
    def run(*words):
        code = main([str(word) for word in words])
        out, err = capsys.readouterr()
        assert "Internal error" not in err
        facts = strict(out) if "--json" in words else None
        return SimpleNamespace(code=code, out=out, err=err, facts=facts)

    return run


@pytest.fixture
def square(tmp_path):
    return write_npz(tmp_path, SQUARE)


def saved(folder, system):
    qb.save_system(system, folder / "system.npz")
    return folder / "system.npz"


def process(*words, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.Popen([sys.executable, "-m", "qbstab", *map(str, words)], **options)


def test_certify_save_and_verify(run, square, tmp_path):
    out = tmp_path / "région $1.npz"
    made = run("certify", square, "--json", "--save", out)
    assert (made.code, made.facts["status"], made.facts["proved"]) == (0, "certified", True)
    assert 0.999 < made.facts["ball_radius"] <= 1
    assert made.facts["report"][0] in made.err
    region = qb.load_region(out)
    for name in ("rho", "rho_inner", "rho_upper", "ball_radius", "center", "P", "witness"):
        np.testing.assert_array_equal(made.facts[name], getattr(region, name))
    checked = run("verify", out, "--json")
    assert (checked.code, checked.facts["rho"]) == (0, region.rho)
    assert repr(region) in run("verify", out).out


@pytest.mark.parametrize(
    ("key", "factor", "code"), [("rho", 1.01, 1), ("H", 2, 1), ("proved", False, 0)]
)
def test_verify_judges_the_numbers_and_not_the_label(run, square, tmp_path, key, factor, code):
    run("certify", square, "--save", tmp_path / "region.npz")
    arrays = dict(np.load(tmp_path / "region.npz"))
    np.savez(tmp_path / "edited.npz", **arrays | {key: arrays[key] * factor})
    result = run("verify", tmp_path / "edited.npz", "--json")
    assert (result.code, result.facts["proved"]) == (code, not code)
    assert ("rho" in result.facts) == (not code)


def test_assess_save_and_verify(run, square, tmp_path):
    out, page = tmp_path / "run.npz", tmp_path / "report.html"
    made = run("assess", square, "--x0", "-3", "--json", "--save", out, "--html", page)
    assert (made.code, made.facts["verdict"], made.facts["proved"]) == (0, "converges", True)
    assert made.facts["summary"] in page.read_text("utf-8")
    claim = made.facts["claim"]
    assert (claim["kind"], claim["start"], claim["then"]["center"]) == ("tube", [-3], [0])
    assert 0 < made.facts["margin"] == claim["margin"] <= 4  # the basin is x < 1
    checked = run("verify", out, "--json")
    assert checked.code == 0 and checked.facts.items() >= claim.items()
    arrays = dict(np.load(out))
    np.savez(out, **arrays | {"margin": 4.1})
    assert run("verify", out).code == 1


def test_assess_a_blow_up(run, square, tmp_path):
    words = "assess", square, "--x0", "2", "--t-end", "1", "--save", tmp_path / "run.npz"
    result = run(*words)
    assert result.code == 1 and result.out.startswith(
        "Not certified: in simulation, the run blows up near"
    )
    assert run(*words, "--json").facts["blow_up"] == pytest.approx(np.log(2), abs=1e-3)
    assert not (tmp_path / "run.npz").exists()


def test_assess_reads_the_run_from_files(run, square, tmp_path):
    data, table = tmp_path / "data.npz", tmp_path / "input.csv"
    np.savez(data, x0=[0.1], states=[[0.5, 1.5]])
    facts = run("assess", square, "--x0", data, "--states", data, "--json").facts
    assert (facts["verdict"], facts["outside"]) == ("not_certified", [1])
    table.write_text("t,u\n0,0\n1,-2\n")  # at u = −2 the stable equilibrium is −1
    facts = run("assess", square, "--x0", data, "--u", table, "--json").facts
    assert facts["claim"]["then"]["center"] == [-1]


def test_a_saved_report_verifies_until_its_question_is_changed(run, square, tmp_path):
    table, out = tmp_path / "u.csv", tmp_path / "report.npz"
    table.write_text("t,u\n0,1\n0.1,0")
    made = run("assess", square, "--x0", "0.5", "--u", table, "--save-report", out, "--json").facts
    checked = run("verify", out, "--json")
    assert checked.code == 0 and "last row" in checked.facts["assumptions"][0]
    assert all(checked.facts[key] == made[key] for key in ("verdict", "summary", "margin"))
    arrays = dict(np.load(out))
    np.savez(out, **arrays | {"starts": 4 * arrays["starts"]})  # from 2 it blows up
    altered = run("verify", out)
    assert (altered.code, altered.out) == (1, "")


@pytest.mark.parametrize(
    ("limits", "code", "within"), [("-inf,1.3", 0, True), ("-1 1.1", 1, False)]
)
def test_limits_decide_the_exit_code(run, square, tmp_path, limits, code, within):
    # Every run falls from its start, so y = 2x peaks at 2 (0.5 + 0.1).
    words = [
        "--x0",
        "0.5",
        "--spread",
        "0.1",
        "--t-end",
        "1",
        "--finite",
        "--outputs",
        "2",
        "--limits",
    ]
    out = tmp_path / "report.npz"
    made = run("assess", square, *words, *limits.split(), "--save-report", out, "--json")
    assert (made.code, made.facts["within_limits"], made.facts["proved"]) == (code, within, within)
    assert made.facts["verdict"] != "not_certified" and made.facts["bounds"][0][1] >= 1.2
    assert run("verify", out).code == code


def test_starts_ensembles_and_families(run, square, tmp_path):
    np.savez(other := tmp_path / "other.npz", **SQUARE | {"A": [[-0.6]]})  # its basin is x < 0.6
    (starts := tmp_path / "starts.csv").write_text("0.5;0.8")
    parts = run("assess", square, other, "--x0", starts, "--jobs", "1", "--json").facts["parts"]
    assert [part["verdict"] for part in parts] == ["converges"] * 3 + ["not_certified"]
    family = run("assess", square, "--up-to", other, "--range", "a=1,0.6", "--x0", "0.3", "--json")
    assert (family.code, family.facts["verdict"]) == (0, "converges")
    assert "a from 0.6 to 1" in family.facts["summary"]


def test_a_table_that_repeats(run, square, tmp_path):
    (table := tmp_path / "u.csv").write_text("t,u\n0,0\n1,0.1\n2,0\n")
    facts = run("assess", square, "--x0", "0", "--u", table, "--period", "2", "--json").facts
    assert facts["verdict"] == "cycles"


def test_maps_and_cubic_terms_reach_every_command(run, tmp_path):
    # x⁺ = x/2 + x³/2 has the basin |x| < 1. Without G it is global, and as a flow unstable.
    file, out = write_npz(tmp_path, {"A": 0.5, "H": 0, "G": 0.5}), tmp_path / "claim.npz"
    assert run("assess", file).code == 1
    assert run("assess", file, "--dt", "0.1", "--x0", "1.01").code == 1
    for command in ("assess", "certify"):
        assert run(command, file, "--dt", "0.1", "--save", out).code == 0
        facts = run("verify", out, "--json").facts
        assert facts["dt"] == 0.1 and 0.5 < facts["ball_radius"] <= 1


def test_assess_gives_the_doubts_and_the_level_set(run, tmp_path):
    arrays = {"A": [[-1, 1], [1, -1]], "H": np.zeros((2, 4)), "mean": [1, 1]}
    facts = run("assess", write_npz(tmp_path, arrays), "--x0", "3,1", "--json").facts
    assert sum(facts["level_set"]["origin"]) == pytest.approx(4)
    assert "level set" in facts["summary"] and "mean" in facts["doubts"][0]


@pytest.mark.parametrize(
    "words",
    [
        "--x0 1,2",
        "--x0 missing.npy",
        "--t-end 1",
        "--t-end -1 --x0 0",
        "--states wide.npy",
        "--u wide.npy --x0 0",
        "--html wide.npy --states wide.npy",
        "--html out --save out",
        "--save-report wide.npy --outputs wide.npy",
        "--outputs wide.npy",
        "--limits 1",
        "--limits 2,1 --x0 0",
        "--spread -1 --x0 0",
        "--period -1 --x0 0",
        "--jobs 0",
        "--finite --x0 0",
        "--range a=1,2",
        "--html nowhere/report.html",
    ],
)
def test_a_bad_flag_of_assess_is_named(run, square, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    np.save("wide.npy", np.ones((3, 5)))
    result = run("assess", square, *words.split())
    assert (result.code, result.out) == (2, "")
    assert words.split()[0] in result.err.splitlines()[-1]


def test_verify_refuses_a_model_file(run, square):
    result = run("verify", square)
    assert result.code == 2
    assert "--save" in result.err


def test_infinity_is_a_string(run, tmp_path):
    file = saved(tmp_path, qb.QBSystem(-np.eye(2), np.zeros((2, 4)), B=[1, 0]))
    facts = run("certify", file, "--json", "--max-input").facts
    assert [facts[key] for key in ("rho", "rho_upper", "ball_radius", "max_input")] == ["inf"] * 4
    assert facts["witness"] is None


def test_the_papers_radius_for_the_identity(run, tmp_path):
    file = write_npz(tmp_path, {"A": -np.eye(2), "H": [[1000, 0, 0, 0], [0, 0, 0, 0]]})
    facts = run("certify", file, "--Q", "identity", "--method", "paper", "--json").facts
    assert facts["method"] == "paper"
    assert 0.999 < facts["rho"] / (1e-3 / 2**0.5) <= 1


def test_the_objective_and_the_time_limit_reach_the_library(run, square, monkeypatch):
    seen = {}
    monkeypatch.setattr(commands, "certify", lambda *a, **k: seen.update(k) or qb.certify(*a, **k))
    assert run("certify", square, "--objective", "volume", "--time-limit", "7").code == 0
    assert (seen["objective"], seen["time_limit"]) == ("volume", 7)


@pytest.mark.parametrize(
    "words",
    [
        ["--near", "-1e-3,-2"],
        ["--near=-1e-3, -2"],
        ["--near", "-1e-3", "-2"],
        ["--near", "[-.001 -2]"],
    ],
)
def test_negative_numbers(words):
    for line in (["certify", "f", *words, "--json"], ["certify", *words, "f"]):
        given = arguments.parse(line)
        assert (given.near, given.files) == ([-1e-3, -2], ["f"])


@pytest.mark.parametrize(
    "words",
    [
        ["--names", "H=runs(1,2).Q,c=none"],
        ["--names", "H=runs(1,2).Q", "c=none"],
        ["--names", "H=runs(1,2).Q", "--names", "c=None"],
    ],
)
def test_ways_to_write_names(words):
    assert arguments.parse(["certify", *words, "f"]).names == {"H": "runs(1,2).Q", "c": None}


def test_the_equilibrium_follows_near_and_u(run, square):
    # At u = −2 the equilibria are −1, which is stable, and 2, where the slope is 3.
    facts = run("certify", square, "--u", "-2", "--json").facts
    assert facts["center"] == pytest.approx([-1])
    assert 2.99 < facts["ball_radius"] <= 3
    other = run("certify", square, "--u", "-2", "--near", "1.9", "--json")
    assert (other.code, other.facts["status"]) == (1, "not_certified")
    assert "eigenvalue 3," in other.facts["message"]


def test_an_unstable_equilibrium_points_to_trap(run, tmp_path):
    file, out = saved(tmp_path, small.mean_field_wake()), tmp_path / "region.npz"
    plain = run("certify", file, "--save", out)
    assert (plain.code, plain.out, out.exists()) == (1, "", False)
    assert all(words in plain.err for words in ("0.1 ± 1i", " --trap for a region", "--near"))
    facts = run("certify", file, "--trap", "--json").facts
    on_the_cycle = np.array([0.1**0.5, 0, 0.1])
    assert np.linalg.norm(on_the_cycle - facts["center"]) <= facts["inner_ball_radius"] < 10


def test_a_given_centre(run, square):
    # With e = x + 1/2, e' = 3/4 − 2e + e², whose roots are 1/2 and 3/2.
    facts = run("certify", square, "--center", "-0.5", "--json").facts
    assert facts["center"] == [-0.5]
    assert 0.5 <= facts["inner_ball_radius"] < 0.501 and 1.499 < facts["ball_radius"] <= 1.5


def test_input_bounds(run, square):
    # The roots of x² − x + ū are 0.2 and 0.8 for ū = 0.16, and meet at ū = 1/4.
    facts = run("certify", square, "--input-bound", "0.16", "--max-input", "--json").facts
    assert 0.2 <= facts["inner_ball_radius"] < 0.201
    assert 0.799 < facts["ball_radius"] <= 0.8
    assert 0.249 < facts["max_input"] <= 0.25
    beyond = run("certify", square, "--input-bound", "0.3", "--max-input")
    assert beyond.code == 1
    assert 0.249 < float(beyond.out.split()[-1].rstrip(".")) <= facts["max_input"]


@pytest.mark.parametrize(
    ("system", "words", "flags"),
    [
        (qb.QBSystem(**SQUARE), ["--u", "1"], ["--near", "--u", "--trap"]),
        (qb.QBSystem(**SQUARE), ["--input-bound", "1"], ["--input-bound", "--max-input"]),
        (qb.QBSystem([[0, 1], [-1, 0]], np.zeros((2, 4))), ["--trap"], ["--near", "--center"]),
        (small.random_system(41), ["--method", "sos"], ["--method auto"]),
    ],
)
def test_advice_names_flags(run, tmp_path, system, words, flags):
    result = run("certify", saved(tmp_path, system), *words, "--json")
    message = result.facts["message"]
    assert (result.code, result.facts["proved"]) == (1, False)
    assert all(flag in message for flag in flags)
    assert not re.search(r"`|(?<! P \()in Python|[Cc]all --|='", message)  # P has no flag


def ambiguous(folder, flag):
    """A file that needs this flag, its value, and the system that is then meant."""
    system = small.liao3()
    A, H = system.A, system.H
    if flag == "--ordering":
        F = np.arange(18.0).reshape(3, 6) / 18
        meant = qb.QBSystem(A, qb.expand_compressed(F, "upper"))
        return write_npz(folder, {"A": A, "H": F}), "upper", meant
    if flag == "--output-axis":
        return (
            write_v5(folder, {"A": A, "H": H.reshape(3, 3, 3).transpose(1, 2, 0)}),
            "last",
            system,
        )
    if flag == "--input-axis":
        N = np.arange(27.0).reshape(3, 3, 3)
        arrays = {"A": A, "H": H, "N": N.transpose(1, 2, 0)}
        return write_v5(folder, arrays), "last", qb.QBSystem(A, H, N=N)
    if flag == "--model":
        return write_v5(folder, {"a": {"A": 2 * A, "H": H}, "b": {"A": A, "H": H}}), "b", system
    if flag == "--names":
        return write_npz(folder, {"A": A, "H": 2 * H, "Q": H}), "H=Q", system
    (folder / "A.csv").write_text("-1,5")
    (folder / "H.csv").write_text("0,5")
    return folder, "comma", qb.QBSystem([[-1.5]], [[0.5]])


@pytest.mark.parametrize(
    "flag", ["--ordering", "--output-axis", "--input-axis", "--model", "--names", "--decimal"]
)
def test_the_flag_that_a_refusal_names_settles_it(run, tmp_path, flag):
    file, value, meant = ambiguous(tmp_path, flag)
    refused = run("certify", file)
    assert (refused.code, refused.out) == (2, "")
    assert f" {flag} " in refused.err
    assert not re.search(r'="|=\{', refused.err)
    out = tmp_path / "region.npz"
    assert run("certify", file, flag, value, "--Q", "identity", "--save", out).code == 0
    x, u = np.arange(1.0, meant.n + 1), np.arange(1.0, meant.m + 1)
    np.testing.assert_allclose(qb.load_region(out).system.rhs(x, u), meant.rhs(x, u))


@pytest.mark.parametrize(
    "words",
    [
        "--frobnicate",
        "--meth paper",
        "--method best",
        "--near 1,2",
        "--near 1,,2",
        "--near nan",
        "--u 1",
        "--input-bound 1",
        "--input-bound -1",
        "--max-input",
        "--time-limit soon",
        "--names X=A",
        "--names A=A,A=H",
        "--trap --Q identity",
        "--center 1,2",
        "--center 0 --Q identity",
        "--objective volume --Q identity",
    ],
)
def test_a_bad_flag_is_named(run, tmp_path, words):
    file = write_npz(tmp_path, {"A": [[-1]], "H": [[1]]})
    result = run("certify", file, "--json", *words.split())
    assert (result.code, result.facts["status"]) == (2, "bad_input")
    assert words.split()[0] in result.facts["message"]
    assert result.facts["message"] in result.err


@pytest.mark.parametrize("command", ["certify", "verify"])
@pytest.mark.parametrize("content", [None, b"", b"PK\x03\x04 cut short"])
def test_a_bad_file_is_named(run, tmp_path, command, content):
    if content is not None:
        (tmp_path / "bad.npz").write_bytes(content)
    result = run(command, tmp_path / "bad.npz")
    assert (result.code, result.out) == (2, "")
    assert "bad.npz" in result.err


@posix
def test_save_is_checked_before_the_work_and_spares_the_model(run, square, tmp_path, monkeypatch):
    monkeypatch.setattr(commands, "certify", lambda *a, **k: pytest.fail("the work began"))
    monkeypatch.chdir(tmp_path)
    folder = write_text(tmp_path, SQUARE)
    Path("soft.npz").symlink_to(square)
    Path("hard.npz").hardlink_to(square)
    Path("kept.npz").write_text("an earlier result")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    same = [square.name, "soft.npz", "hard.npz", f"nowhere/../{square.name}"]
    unusable = ["nowhere/region.npz", "text", "new/", "", "x" * 300, f"{square.name}/region.npz"]
    pairs = [(square, out) for out in same + unusable]
    for model, out in [*pairs, ("soft.npz", square), (folder, folder / "A.txt")]:
        result = run("certify", model, "--save", out)
        assert result.code == 2
        assert result.err.startswith("qbstab: --save")
    assert run("certify", "missing.npz", "--save", "kept.npz").code == 2
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("raised", "code", "status"),
    [(KeyboardInterrupt, 130, "interrupted"), (MemoryError, 1, "error"), (KeyError, 1, "error")],
)
def test_the_unforeseen_still_gives_json(capsys, square, monkeypatch, raised, code, status):
    def fail(*arguments, **options):
        print("a solver's chatter")
        raise raised

    monkeypatch.setattr(commands, "certify", fail)
    assert main(["certify", str(square), "--json"]) == code
    assert strict(capsys.readouterr().out)["status"] == status


def test_names_in_a_file_cannot_steer_the_terminal(run, tmp_path):
    result = run("certify", write_npz(tmp_path, {"\x1b[2J": np.ones(5)}))
    assert result.code == 2
    assert "\x1b" not in result.err


def test_help_and_version(run):
    assert run("--version").out == f"qbstab {metadata.version('qbstab')}\n"
    assert run().code == 2
    shown = run("certify", "--help").out + run("assess", "--help").out
    assert shown.isascii()
    docs = Path(__file__).parents[2] / "docs"
    pages = "".join((docs / x).read_text("utf-8") for x in ("command-line.md", "model-files.md"))
    flags = set(re.findall(r"^  (--[\w-]+)", shown, re.M))
    assert flags == set(re.findall(r"\| `(--[\w-]+)", pages))


def test_an_ascii_terminal(tmp_path):
    file = write_npz(tmp_path, SQUARE).rename(tmp_path / "modèle.npz")
    child = process("certify", file, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    out, err = child.communicate()
    assert child.returncode == 0
    assert b"rho = " in out
    assert b"Read mod" in err


@posix
def test_a_closed_pipe_keeps_the_exit_code(square):
    reader, writer = os.pipe()
    os.close(reader)
    assert process("certify", square, stdout=writer, stderr=writer).wait() == 0
    os.close(writer)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_result_that_is_lost_is_no_success(square):
    with open("/dev/full", "w") as full:
        child = process("certify", square, "--json", stdout=full)
    assert child.communicate()[1].endswith(b"cannot be written: No space left on device.\n")
    assert child.returncode == 2


@posix
def test_ctrl_c(tmp_path):
    file = saved(tmp_path, small.random_system(60))
    # A job in the background inherits a SIGINT that is ignored.
    child = process("certify", file, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL))
    child.stderr.readline()
    child.send_signal(signal.SIGINT)
    assert child.communicate()[1].endswith(b"qbstab: Interrupted.\n")
    assert child.returncode == 130


@published
def test_the_published_reactor(run):
    u = np.load(MODELS / "reactor.npz")["inputs"][:, 0]
    words = ("--u", *u, "--Q", "identity", "--method", "paper", "--json")
    facts = run("certify", MODELS / "reactor.npz", *words).facts
    assert np.linalg.norm(facts["center"]) == pytest.approx(0.6763, abs=1e-4)
    assert facts["rho"] == pytest.approx(0.342, abs=1e-3)


@published
@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("galerkin3.mat", 2, "--output-axis first"),
        ("galerkin3.mat --output-axis first --trap", 0, "The inner set lies"),
        ("galerkin9.mat --output-axis first", 1, "eigenvalue 0.04"),
        ("driven_cavity.mat", 2, "L1 (722 × 722, sparse)"),
        ("library/opinf045_legacy_cAHB.h5 --Q identity", 0, "Proved"),
        ("library/opinf_continuous_AHBN.h5 --Q identity", 0, "Proved"),
        ("library/opinf_given_HAA.h5 --Q identity", 0, "Proved"),
        ("library/opinf_continuous_AHG_cubic.h5 --Q identity", 0, "G (x⊗x⊗x)"),
        ("library/opinf_failed_save_no_entries.h5", 2, "saving failed"),
    ],
)
def test_other_published_models(run, line, code, words):
    name, *flags = line.split()
    result = run("certify", MODELS / name, *flags)
    assert result.code == code
    assert words in result.out + result.err


@pytest.mark.parametrize("flags", [[], ["--trap"]])
def test_the_mass_norm(run, tmp_path, flags):
    path = write_npz(tmp_path, SQUARE | {"E": [[9.0]]})  # the other equilibrium has √(9 x²) = 3
    assert run("certify", path, "--json", *flags).facts["ball_radius"] == pytest.approx(1)
    weighted = run("certify", path, "--json", "--norm", "mass", *flags)
    assert weighted.facts["ball_radius"] == pytest.approx(3)


def test_the_mass_norm_needs_a_definite_E(run, tmp_path):
    result = run("certify", write_npz(tmp_path, SQUARE | {"E": [[-1.0]]}), "--norm", "mass")
    assert result.code == 2 and "Leave out --norm" in result.err


@pytest.mark.parametrize("flag", ["--x0", "--u", "--spread", "--outputs"])
def test_a_repeated_flag_does_not_drop_part_of_the_question(run, square, flag):
    start = [] if flag == "--x0" else ["--x0", 0.1]
    result = run("assess", square, *start, flag, 5, f"{flag}=0.1")
    assert result.code == 2 and f"{flag} is given twice" in result.err


def test_an_unread_array_beside_the_outputs_is_a_doubt(run, square, tmp_path):
    np.savez(path := tmp_path / "probe.npz", C=[[1.0]], D=[[10.0]])
    result = run("assess", square, "--x0", 0.1, "--outputs", path, "--json")
    assert any("D (1 × 1) was not read" in doubt for doubt in result.facts["doubts"])
