"""Stacks in files: what they give, how often they are read, and what a failed read leaves."""

import collections
import io
import signal
import threading

import numpy as np
import pytest

import fastmedian as fm
from fastmedian._shared import meters
from stack_cases import (
    SHAPE,
    Frames,
    assert_same,
    check_all,
    cube,
    megabytes_beyond,
    shrink_strips,
    with_gaps,
)

small_strips = pytest.fixture(shrink_strips)

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")  # from netCDF4


@pytest.mark.parametrize("dtype", ["f4", "i2", "u2"])
def test_fits_files(small_strips, tmp_path, dtype):
    """astropy stores uint16 with BZERO, and then gives a copy in place of a map."""
    from astropy.io import fits

    stacked, path = cube(dtype), tmp_path / "frames.fits"
    plain = [fits.ImageHDU(each) for each in stacked]
    packed = [
        fits.CompImageHDU(each, compression_type="GZIP_1", quantize_level=0) for each in stacked
    ]
    fits.HDUList([fits.PrimaryHDU(stacked), *plain, *packed]).writeto(path)
    with fits.open(path) as file:
        for sections in (
            file[0].section,
            [h.section for h in file[1:8]],
            [h.section for h in file[8:]],
        ):
            for axis in (0, 1):
                assert_same(fm.median(sections, axis), fm.median(stacked, axis))
        check_all(Frames(hdu.data for hdu in file[1:8]), stacked)


def test_memory_maps(small_strips, tmp_path):
    cube(">i4").tofile(tmp_path / "raw")
    check_all(list(np.memmap(tmp_path / "raw", ">i4", "r", shape=SHAPE)), cube("i4"))


@pytest.mark.parametrize("chunks", [None, (2, 8, 10), (1, 23, 37), (7, 4, 4)])
def test_hdf5(small_strips, tmp_path, chunks):
    h5py = pytest.importorskip("h5py")

    stacked = cube(">f4")
    with h5py.File(tmp_path / "cube.h5", "w") as file:
        packing = {"compression": "gzip"} if chunks else {}
        whole = file.create_dataset("cube", data=stacked, chunks=chunks, **packing)
        check_all(whole, stacked)
        frames = [
            file.create_dataset(str(n), data=each, chunks=chunks and chunks[1:], **packing)
            for n, each in enumerate(stacked)
        ]
        assert_same(
            fm.mad([*frames[:-1], stacked[-1]], 0, weights=whole),
            fm.mad(stacked, 0, weights=stacked),
        )
        assert_same(fm.median(frames[:1], 0), fm.median(stacked[:1], 0))
        whole.dims[0].label = "time"
        assert_same(fm.median(whole, "time"), fm.median(stacked, 0))


def zarr_array(path, values, chunks):
    zarr = pytest.importorskip("zarr")

    array = zarr.open_array(
        str(path), mode="w", shape=values.shape, chunks=chunks, dtype=values.dtype
    )
    array[...] = values
    return array


def test_zarr(small_strips, tmp_path):
    stacked = cube("u2")
    whole = zarr_array(tmp_path / "cube", stacked, (4, 12, 40))
    check_all(whole, stacked)
    frames = [zarr_array(tmp_path / str(n), each, (12, 40)) for n, each in enumerate(stacked)]
    assert_same(fm.median(frames, 0), fm.median(stacked, 0))
    whole.attrs["_ARRAY_DIMENSIONS"] = ["time", "y", "x"]
    assert_same(fm.median(whole, "time"), fm.median(stacked, 0))


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf(small_strips, tmp_path, form):
    import netCDF4

    values = with_gaps(cube())
    values.mask[:, :12] = False  # so that the first reads show neither mask nor fill value
    with netCDF4.Dataset(tmp_path / "cube.nc", "w", format=form) as file:
        for name, side in zip("tyx", SHAPE, strict=True):
            file.createDimension(name, side)
        packing = {"zlib": True, "chunksizes": (2, 6, 37)} if form == "NETCDF4" else {}
        whole = file.createVariable("cube", "i2", tuple("tyx"), fill_value=-99, **packing)
        whole.scale_factor, whole.add_offset = np.float32(0.25), np.float32(10)
        whole[:] = values
        frames = [file.createVariable(f"f{n}", "f4", tuple("yx"), fill_value=-n) for n in range(7)]
        for frame, own in zip(frames, values, strict=True):
            frame[:] = own
        check_all(whole, whole[:])
        assert_same(fm.median(frames, 0), fm.median(np.ma.array(values, fill_value=0), 0))
        for axis, number in [("t", 0), (("y", "x"), (1, 2))]:
            assert_same(fm.median(whole, axis), fm.median(whole[:], number))
        with pytest.raises(ValueError, match=r"dimensions \['t', 'y', 'x'\]; got 'z'"):
            fm.median(whole, "z")
        whole.set_always_mask(False)
        assert_same(fm.median(whole, 0), fm.median(whole[:], 0))
        whole.set_auto_maskandscale(False)
        assert_same(fm.median(whole, 0), fm.median(whole[:], 0))


class WatchedFile(io.BytesIO):
    def __init__(self):
        super().__init__()
        self.reads, self.on_read = collections.Counter(), lambda: None

    def readinto(self, buffer):
        self.reads[self.tell()] += 1
        self.on_read()
        return super().readinto(buffer)


@pytest.fixture
def watched():
    """Makes a variable, and gives it with its file."""
    h5py = pytest.importorskip("h5py")

    raw = WatchedFile()
    with h5py.File(raw, "w", rdcc_nbytes=0) as file:

        def make(chunks):
            variable = file.create_dataset("x", data=cube(), chunks=chunks, compression="gzip")
            raw.reads.clear()
            return variable, raw

        yield make


@pytest.mark.parametrize(
    ("chunks", "most"), [((2, 5, 10), 1), ((7, 3, 37), 1), ((1, 20, 20), 1), ((1, 23, 37), 3)]
)
def test_each_chunk_is_read_once_where_memory_allows(small_strips, watched, chunks, most):
    variable, raw = watched(chunks)
    fm.median(variable, 0)
    assert len(raw.reads) >= variable.id.get_num_chunks()
    assert max(raw.reads.values()) == most


def test_bad_arguments_are_refused_before_a_read(small_strips, watched):
    variable, raw = watched((2, 5, 10))
    for options in ({"q": 2}, {"q": 0.5, "out": np.empty(3)}, {"q": 0.5, "workers": 0}):
        with pytest.raises(ValueError, match="must"):
            fm.quantile(variable, axis=0, **options)
    with pytest.raises(ValueError, match="must have"):
        fm.wmedian(variable, [1, 2], axis=0)
    assert not raw.reads


@pytest.mark.parametrize("error", [OSError, ValueError, KeyboardInterrupt])
def test_a_failed_read_reaches_the_caller_and_spares_out(small_strips, watched, error):
    (variable, raw), out = watched((2, 5, 10)), np.zeros(SHAPE[1:], "f4")

    def fail_late():
        if len(raw.reads) == 60:
            raise error("the disk is gone")

    raw.on_read = fail_late
    with pytest.raises(error, match="the disk is gone"):
        fm.median(variable, 0, out)
    assert not out.any()


def test_progress_and_ctrl_c(small_strips, watched, monkeypatch):
    monkeypatch.setattr(meters, "SECONDS_BETWEEN_REPORTS", 0)
    threads, size = threading.active_count(), cube().size
    for x in (watched((2, 5, 10))[0], Frames(cube()[:, ::-1])):
        seen = []
        with fm.progress(lambda done, total, seen=seen: seen.append((done, total))):
            fm.median(x, 0, workers=1)
        assert seen == sorted(seen)
        assert seen[-1] == (size, size)
        assert len({done * 4 // size for done, _ in seen}) == 5
        with (
            pytest.raises(KeyboardInterrupt),
            fm.progress(lambda *_: signal.default_int_handler(signal.SIGINT, None)),
        ):
            fm.median(x, 0, workers=2)
    assert threading.active_count() == threads


def test_a_gigabyte_on_disk_takes_a_quarter_of_that(tmp_path):
    """A chunk for each frame needs the largest blocks. Those never written take no room."""
    h5py = pytest.importorskip("h5py")

    chunks = 1, 2048, 2048
    with h5py.File(tmp_path / "large.h5", "w") as file:
        variable = file.create_dataset("x", (64, 2048, 2048), "f4", chunks=chunks, fillvalue=3)
        result, megabytes = megabytes_beyond(lambda: fm.median(variable, axis=0))
    assert megabytes + result.nbytes / 1e6 < 256
    assert (result == 3).all()
