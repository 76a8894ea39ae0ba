import io
import pickle
import struct
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import ldpcjax as lj
from tests.formats.samples import LIFTED, H, matrix
from tests.helpers import edge_list


def written(write, *arguments, **options):
    buffer = io.BytesIO()
    write(buffer, *arguments, **options)
    return buffer.getvalue()


@pytest.mark.parametrize("dtype", [bool, np.uint8, ">i4", np.float16, np.float64])
@pytest.mark.parametrize("order", "CF")
def test_npy(read, dtype, order):
    assert matrix(read(written(np.save, H.astype(dtype, order=order)))) == H.tolist()


@pytest.mark.parametrize("kind", ["csr_matrix", "csc_array", "coo_matrix", "coo_array"])
def test_scipy_npz(read, kind):
    assert matrix(read(written(scipy.sparse.save_npz, getattr(scipy.sparse, kind)(H)))) == H.tolist()


@pytest.mark.parametrize(
    "value", [H, H * 1.0, H > 0, scipy.sparse.csc_array(H * 1.0), scipy.sparse.csc_array(H > 0)]
)
@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_mat(read, value, options):
    variables = {"n": 6, "name": "code", "degrees": np.arange(6), "checks": value}
    assert matrix(read(written(scipy.io.savemat, variables, **options))) == H.tolist()


def test_a_matrix_in_a_struct(read):
    variables = {"ldpc": {"N": 6, "H": H, "notes": np.array(["a", 1], object)}}
    assert matrix(read(written(scipy.io.savemat, variables))) == H.tolist()


@pytest.mark.parametrize("write", [scipy.io.savemat, lambda file, variables: np.savez(file, **variables)])
def test_choosing_among_variables(read, write):
    two = written(write, {"Hx": H, "Hz": 1 - H})
    with pytest.raises(lj.InputError, match="Hx.*Hz.*variable=NAME"):
        read(two)
    assert matrix(read(two, variable="Hz")) == (1 - H).tolist()
    with pytest.raises(lj.InputError, match="one of Hx, Hz"):
        read(two, variable="Hy")
    assert matrix(read(written(write, {"G": 1 - H, "H": H}))) == H.tolist()
    assert "To read G instead" in read.notices
    with pytest.raises(lj.InputError, match="generator"):
        read(written(write, {"G": H}))
    shifts = written(write, {"P": np.array([[0, -1, 2, 1], [1, 2, -1, 0]])})
    assert matrix(read(shifts, lifting=3)) == LIFTED.tolist()
    with pytest.raises(lj.InputError, match="lifting=Z"):
        read(shifts)


def test_pchk(read):
    assert matrix(read(struct.pack("<9i", 0x5080, 3, 4, -1, 1, 4, -3, 2, 0))) == [
        [1, 0, 0, 1],
        [0] * 4,
        [0, 1, 0, 0],
    ]


def test_a_file_of_version_1_opens():
    code = lj.load(Path(__file__).with_name("version_1.npz"))
    assert (code.n, code.m, code.punctured) == (5, 3, (2,))
    assert sorted(edge_list(code)) == [(0, 0), (0, 0), (0, 1), (1, 1), (2, 0), (2, 1), (3, 1)]


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(read, tmp_path):
    objects = np.array([Touch(tmp_path / "unpickled")])
    for content in (written(np.save, objects), written(np.savez, H=objects), pickle.dumps(objects)):
        with pytest.raises(lj.InputError, match="pickle"):
            read(content)
    assert not (tmp_path / "unpickled").exists()


def zipped(name):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(name, "")
    return buffer.getvalue()


FAULTS = {
    "row 0, column 0 .* is 2": written(np.save, 2 * H),
    "row 1, column 1 .* is nan": written(scipy.io.savemat, {"H": np.nan * H}),
    "is 2": written(scipy.sparse.save_npz, scipy.sparse.coo_array(([1, 1], ([0, 0], [1, 1])))),
    r"shape \(2, 3, 6\)": written(np.save, np.stack([H, H])),
    "17 bytes follow": written(np.save, H.astype(np.uint8))[:-1],
    "out of range": written(np.savez, format="csr", shape=[1, 2], data=[1], indices=[2], indptr=[0, 1]),
    "tocsr": written(scipy.sparse.save_npz, scipy.sparse.dia_array(H)),
    "version 3.*Upgrade": written(np.savez, ldpcjax_format_version=3),
    "'n' is missing": written(np.savez, ldpcjax_format_version=1),
    "Save the sheet as CSV": zipped("xl/workbook.xml"),
    "Unpack it": zipped("H.alist"),
    "-v7": b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400),
    "no numeric matrix": written(scipy.io.savemat, {"H": H * 1j}),
    "truncated": struct.pack("<6i", 0x5080, 3, 4, -1, 1, 4),
    "index 5 at byte 16": struct.pack("<6i", 0x5080, 3, 4, -1, 5, 0),
    "generator": struct.pack("<4i", 0x4780, 3, 4, 0),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults(read, message):
    with pytest.raises(lj.InputError, match=rf"\d-H: .*{message}"):
        read(FAULTS[message])
