import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import ldpcjax as lj
from ldpcjax.constructions.quasi_cyclic import expand
from ldpcjax.formats import FORMATS
from tests.formats.samples import PADDED_ALIST, QC, H, matrix
from tests.helpers import random_multigraph

WRITABLE = [name for name, entry in FORMATS.items() if entry.write]
WITHOUT_PUNCTURING = ("pchk", "npy", "scipy_npz")

matrices = arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=12))
tables = arrays(int, array_shapes(min_dims=2, max_dims=2, max_side=4), elements=st.integers(-1, 4))
codes = st.builds(lj.Code.from_matrix, matrices) | st.builds(expand, tables, st.integers(1, 5))


@pytest.mark.filterwarnings("ignore::ldpcjax.Notice")
@pytest.mark.parametrize("format", WRITABLE)
@settings(max_examples=120)
@given(code=codes, unsent=st.sets(st.integers(1, 12), max_size=5))
@example(code=lj.Code.from_matrix([[1, 1, 0]]), unsent=set())
def test_what_was_saved_loads_back(tmp_path, format, code, unsent):
    code = code.puncture(bit for bit in unsent if bit < code.n)
    lj.save(code, tmp_path / "H", format=format)
    expected = code.puncture([]) if format in WITHOUT_PUNCTURING else code
    assert lj.load(tmp_path / "H").fingerprint() == expected.fingerprint()


@pytest.mark.parametrize(
    "suffix", [entry.suffix for entry in FORMATS.values() if entry.suffix] + [".ALIST.gz"]
)
def test_an_empty_last_column_keeps_n(tmp_path, suffix):
    lj.save(lj.Code.from_matrix([[1, 1, 0]]), tmp_path / f"H{suffix}")
    with warnings.catch_warnings(action="error"):
        assert matrix(lj.load(str(tmp_path / f"H{suffix}"))) == [[1, 1, 0]]


def test_what_others_read(tmp_path):
    readers = {
        "mtx": lambda path: scipy.io.mmread(path, spmatrix=False).toarray(),
        "mat": lambda path: scipy.io.loadmat(path, spmatrix=False)["H"].toarray(),
        "scipy_npz": lambda path: scipy.sparse.load_npz(path).toarray(),
        "npy": np.load,
        "dense": np.loadtxt,
        "csv": lambda path: np.loadtxt(path, delimiter=","),
    }
    for format, reader in readers.items():
        lj.save(lj.Code.from_matrix(H), tmp_path / format, format=format)
        assert np.array_equal(reader(str(tmp_path / format)), H)
    lj.save(lj.Code.from_matrix(H), tmp_path / "H.alist")
    assert (tmp_path / "H.alist").read_text() == PADDED_ALIST
    lj.save(expand([[0, -1, 2, 1], [1, 2, -1, 0]], 3, punctured=[1]), tmp_path / "H.qc")
    assert (tmp_path / "H.qc").read_text().split() == (QC + "1 0 1 1").split()


@pytest.mark.skipif(
    not (shutil.which("g++") and Path("/usr/include/itpp").is_dir()), reason="needs g++ and IT++"
)
@pytest.mark.filterwarnings("ignore::ldpcjax.Notice")
def test_itpp_reads_our_alist(tmp_path):
    (tmp_path / "ones.cpp").write_text(
        "#include <iostream>\n#include <itpp/base/gf2mat.h>\nusing namespace itpp;\n"
        "int main(int, char** argv) { std::cout << GF2mat(GF2mat_sparse_alist(argv[1]).to_sparse()); }"
    )
    subprocess.run(["g++", "ones.cpp", "-litpp", "-o", "ones"], cwd=tmp_path, check=True)
    empty_column = lj.Code.from_matrix([[1, 1, 0], [0, 1, 0]])
    for code in (lj.load("wimax_576"), lj.load("tanner_155").puncture([0]), empty_column):
        lj.save(code, tmp_path / "H.alist")
        printed = subprocess.check_output([tmp_path / "ones", tmp_path / "H.alist"], text=True).splitlines()
        assert [list(map(int, line.split())) for line in printed[1:]] == matrix(code)


def test_npz_keeps_parallel_edges_and_batches_and_others_say_what_is_lost(tmp_path):
    code = random_multigraph(0, 8, 4, 40).puncture([1])
    lj.save(lj.Code.stack([code, code]), tmp_path / "H.npz")
    assert [one.fingerprint() for one in lj.load(tmp_path / "H.npz")] == [code.fingerprint()] * 2
    with pytest.warns(lj.Notice) as caught:
        lj.save(code, tmp_path / "H.pchk")
    assert ["parallel edges cancelled" in str(caught[0].message), "punctured" in str(caught[1].message)] == [
        True
    ] * 2
    assert matrix(lj.load(tmp_path / "H.pchk")) == matrix(code)


def test_a_stamp_is_checked(read):
    for stamp, message in [
        ("version=1 format=dense n=3 m=3", "truncated"),
        ("version=3 format=dense n=3 m=2", "newer"),
        ("version=1 format=dense punctured=1-3 n=3 m=2", "punctured"),
        ("version=1 format=npy n=3 m=2", "no text format"),
    ]:
        with pytest.raises(lj.InputError, match=message):
            read(f"1 1 0\n0 1 1\n# ldpcjax {stamp}\n")


def test_a_file_comes_before_a_built_in_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert lj.load("Tanner_155").n == 155
    Path("tanner_155").write_text(PADDED_ALIST)
    assert lj.load("tanner_155").n == 6


def test_bad_calls_leave_files_alone(tmp_path):
    code, kept = lj.Code.from_matrix(H), tmp_path / "kept.alist"
    kept.write_text("mine")
    huge = lj.Code.from_edges([0], [0], n=10**5 + 1, m=10**5)
    for call, message in [
        (lambda: lj.save(code, kept, overwrite=False), "overwrite=true"),
        (lambda: lj.save(code.as_batch(), kept), "one code"),
        (lambda: lj.save(kept, code), "Code and then a path"),
        (lambda: lj.save(code, kept, format="5g_csv"), "must be one of"),
        (lambda: lj.save(huge, kept, format="dense"), "too large"),
        (lambda: lj.save(huge, kept, format="qc"), "not quasi-cyclic"),
        (lambda: lj.save(code, tmp_path / "H.xyz"), "format=alist"),
        (lambda: lj.save(code, tmp_path), "folder"),
        (lambda: lj.save(code, tmp_path / "no" / "H.alist"), "no folder"),
        (lambda: lj.load(tmp_path), "folder"),
        (lambda: lj.load(tmp_path / "kept.alis"), "Did you mean .*kept.alist"),
        (lambda: lj.load("wimax576"), "Did you mean wimax_576"),
        (lambda: lj.load("wimax_576", lifting=3), "does not apply"),
        (lambda: lj.load(H), "from_matrix"),
    ]:
        with pytest.raises(lj.InputError, match=message):
            call()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
