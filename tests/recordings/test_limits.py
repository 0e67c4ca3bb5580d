"""Small files that would unpack to gigabytes get their answer within 10 s and 1 GB."""

import gzip
import struct
import time
import tracemalloc
import zlib

import openpyxl
import pytest
from numpy.testing import assert_allclose

from edgeecg import EdgeEcgError, read

MEGABYTE = 1 << 20


@pytest.fixture(autouse=True)
def _within_ten_seconds():
    started = time.process_time()
    yield
    assert time.process_time() - started < 10


def refused_in_little_memory(path):
    tracemalloc.start()
    try:
        with pytest.raises(EdgeEcgError, match="limit"):
            read(path, fs=250, unit="mV")
        return tracemalloc.get_traced_memory()[1] < 500 * MEGABYTE
    finally:
        tracemalloc.stop()


def test_a_workbook_with_one_far_cell(mv, tmp_path):
    book = openpyxl.Workbook()
    for value in ["ecg", *mv]:
        book.active.append([value])
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    assert_allclose(read(tmp_path / "a.xlsx", fs=250, unit="mV").samples, mv)


def test_a_gzip_of_empty_lists(tmp_path):
    (tmp_path / "a.json.gz").write_bytes(
        gzip.compress(b"[") + gzip.compress(b"[]," * MEGABYTE) * 80
    )
    assert refused_in_little_memory(tmp_path / "a.json.gz")


@pytest.mark.parametrize(("start", "said"), [(b"ecg\n1\n2\n", "empty lines"), (b"", "is empty")])
def test_a_gzip_of_blank_lines(start, said, tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(
        gzip.compress(start) + gzip.compress(b"\n" * MEGABYTE) * 500
    )
    with pytest.raises(EdgeEcgError, match=said):
        read(tmp_path / "a.csv.gz", fs=250, unit="mV")


def test_a_mat_file_that_hides_600_million_values_in_a_struct(tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(of_class, shape, name, start, more_bytes):
        flags, sizes = struct.pack("<II", of_class, 0), struct.pack("<ii", *shape)
        body = element(6, flags) + element(5, sizes) + element(1, name) + start
        return struct.pack("<II", 14, len(body) + more_bytes) + body

    size = 600 * MEGABYTE
    field = matrix(8, (size, 1), b"", struct.pack("<II", 1, size), size)
    names = struct.pack("<HHi", 5, 4, 8) + element(1, b"ecg".ljust(8, b"\0"))
    packer = zlib.compressobj()
    start = packer.compress(matrix(2, (1, 1), b"s", names + field, size))
    start += packer.flush(zlib.Z_FULL_FLUSH)
    zeros = packer.compress(bytes(MEGABYTE)) + packer.flush(zlib.Z_FULL_FLUSH)
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    (tmp_path / "a.mat").write_bytes(header + element(15, start + zeros * 600))
    assert refused_in_little_memory(tmp_path / "a.mat")
