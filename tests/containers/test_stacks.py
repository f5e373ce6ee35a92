"""Lists of frames and variables in files give the result of the stacked array, strip by strip."""

import collections
import io
import signal
import threading
import tracemalloc
import warnings

import numpy as np
import pytest
from conftest import force_selection

import fastmedian as fm
import slow
from fastmedian import _core
from fastmedian._containers import stacks, strips
from fastmedian._shared import meters

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")  # from netCDF4

SHAPE = (7, 23, 37)
KEYS = np.array([2, 0, 2, 1, 0, 2, 2])
WEIGHTS = np.array([1.0, 2, 0, 4, 1, 1, 3])


@pytest.fixture
def small_strips(monkeypatch):
    """Any stack is large, and has many blocks, reads and strips."""
    monkeypatch.setattr(stacks, "is_large_stack", lambda frames, size: frames * size > 0)
    monkeypatch.setattr(stacks, "_READ_BYTES", 2000)
    monkeypatch.setattr(strips, "_STRIP_BYTES", 4000)
    monkeypatch.setattr(strips, "_LEAST_RUN_BYTES", 16)
    monkeypatch.setattr(strips, "_BLOCK_BYTES", 6000)
    monkeypatch.setattr(strips, "_LARGEST_BLOCK_BYTES", 12000)
    monkeypatch.setattr(strips, "_LEAST_READ_BYTES", 16)


class Frames(list):
    """The compiled layer would stack a small, plain list itself."""


def cube(dtype="f4", shape=SHAPE, seed=0):
    return np.random.default_rng(seed).uniform(0, 120, shape).astype(dtype)


def with_gaps(values, **options):
    mask = np.random.default_rng(1).random(values.shape) < 0.3
    mask[:, 3] = True
    return np.ma.array(values, mask=mask, **options)


def assert_same(found, expected):
    assert type(found) is type(expected)
    if isinstance(expected, tuple):
        for own, other in zip(found, expected, strict=True):
            assert_same(own, other)
        return
    assert getattr(found, "unit", None) == getattr(expected, "unit", None)
    assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
    np.testing.assert_array_equal(getattr(found, "mask", False), getattr(expected, "mask", False))
    if np.ma.isMA(expected):
        np.testing.assert_array_equal(found.fill_value, expected.fill_value)
    np.testing.assert_array_equal(np.asarray(found), np.asarray(expected))


def calls(shape):
    by_sample = cube("f8", shape, seed=2) + 1
    by_place = by_sample[:1]
    return [
        lambda x: fm.median(x, axis=0),
        lambda x: fm.nanmedian(x, axis=-len(shape), keepdims=True, workers=3),
        lambda x: fm.quantile(x, [0.9, 0.1], axis=(0,), workers=1),
        lambda x: fm.nanpercentile(x, [[10], [60]], axis=0, method="lower", keepdims=True),
        lambda x: fm.quantile(x, 0.3, axis=0, weights=WEIGHTS, method="inverted_cdf"),
        lambda x: fm.mad(x, axis=0, scale="normal"),
        lambda x: fm.mad(x, axis=0, weights=by_place),
        lambda x: fm.wmedian(x, Frames(by_sample), axis=0),
        lambda x: fm.wquantile(x, with_gaps(by_sample), [0.2, 0.5], axis=0, ties="low"),
        lambda x: fm.groupmedian(x, KEYS, axis=0, weights=WEIGHTS),
        lambda x: fm.groupquantile(x, KEYS, [0.2, 0.7], axis=0, groups=[2, 5], min_count=2),
        lambda x: fm.median(x, axis=1),
    ]


def outcome(call, x):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(x)
    return result, {(each.category, str(each.message)) for each in caught}


def check_all(stack, stacked):
    for call in calls(stacked.shape):
        (found, warned), (expected, should_warn) = outcome(call, stack), outcome(call, stacked)
        assert_same(found, expected)
        assert warned == should_warn


LISTS = {
    "uint16": lambda: list(cube("u2")),
    "big-endian": lambda: list(cube(">f4")),
    "mixed": lambda: [
        a.astype(d)
        for a, d in zip(cube(), ["i1", "u1", "f2", ">u2", "?", ">i2", "f4"], strict=True)
    ],
    "lines": lambda: list(cube("f8", (7, 1000))),
    "volumes": lambda: list(cube("i4", (7, 5, 11, 13))),
    "fortran": lambda: [np.asfortranarray(each) for each in cube("i4", (7, 5, 11, 13))],
    "turned": lambda: list(cube("u1", (7, 5, 11, 13)).transpose(0, 2, 3, 1)),
    "cut-outs": lambda: [each[::-1, 2:30] for each in cube()],
    "broadcast": lambda: [np.broadcast_to(each[0], SHAPE[1:]) for each in cube()],
    "nan": lambda: list(with_gaps(cube()).filled(np.nan)),
}


@pytest.mark.parametrize(
    ("kind", "kernel"), [*((kind, "on lanes") for kind in LISTS), ("big-endian", "on a copy")]
)
def test_lists_of_frames(small_strips, monkeypatch, kind, kernel):
    force_selection(monkeypatch, kernel)
    frames = LISTS[kind]()
    stacked = np.array(frames)
    if kind == "nan":  # NumPy's rules for weights refuse a slice of nothing
        stacked[0] = frames[0][:] = 1
    check_all(Frames(frames), stacked)


@pytest.mark.parametrize("kernel", ["on lanes", "on a copy"])
def test_masks_and_fill_values(small_strips, monkeypatch, kernel):
    force_selection(monkeypatch, kernel)
    stacked = with_gaps(cube("i2"), fill_value=-7)
    stacked.mask[:2] = False
    check_all(Frames([stacked.data[0], np.ma.array(stacked.data[1]), *stacked[2:]]), stacked)
    stacked = with_gaps(cube())
    check_all(tuple(stacked), stacked)
    check_all(list(np.ma.array(cube())), np.ma.array(cube()))


@pytest.mark.parametrize("dtype", ["?", "i1", "u2", ">i2", "f2", "u4", "f4", "i8", "u8", ">f8"])
def test_frames_with_gaps_on_lanes(small_strips, monkeypatch, isa, dtype):
    """The extremes of a dtype are what stands for a missing sample."""
    force_selection(monkeypatch, "on lanes")
    rng, kind = np.random.default_rng(3), np.dtype(dtype).kind
    if kind == "f":
        extremes = [-np.inf, np.inf, np.nan]
    else:
        extremes = [0, 1] if kind == "b" else [np.iinfo(dtype).min, np.iinfo(dtype).max]
    for length, width in [(1, 5), (2, 70), (5, 300), (18, 70), (41, 35), (300, 3)]:
        x = rng.choice(np.array([*extremes, *range(9)], dtype), (length, width)).astype(dtype)
        masked = np.ma.array(x, mask=rng.random(x.shape) < np.linspace(0, 1.1, width))
        for stacked in (masked, x)[: 1 + (kind == "f")]:
            for policy in ("omit", "propagate")[: 1 + (kind == "f")]:
                median = fm.nanmedian if policy == "omit" else fm.median
                quantile = fm.nanquantile if policy == "omit" else fm.quantile
                for call in (
                    lambda a, f=median: f(a, 0),
                    lambda a, f=quantile: f(a, 0.3, 0, method="lower"),
                    lambda a, p=policy: fm.mad(a, 0, nan_policy=p),
                ):
                    found, warned = outcome(call, stacked)
                    assert_same(outcome(call, Frames(stacked))[0], found)
                    with monkeypatch.context() as patch:
                        force_selection(patch, "on a copy")
                        expected, should_warn = outcome(call, stacked)
                    assert_same(found, expected)
                    assert warned == should_warn
    expected = slow.quantile(masked, 0.5, 0, "midpoint", "omit")
    np.testing.assert_array_equal(fm.nanmedian(masked, 0).filled(0), expected.filled(0))


def test_units(small_strips):
    from astropy import units as u
    from astropy.nddata import CCDData, NDData
    from astropy.utils.masked import Masked

    stacked = with_gaps(cube())
    frames = [CCDData(each.data, mask=each.mask, unit="adu") for each in stacked]
    check_all(frames, CCDData(stacked.data, mask=stacked.mask, unit="adu"))
    assert_same(fm.median([NDData(each) for each in cube()], 0), fm.median(cube(), 0))
    lengths = [each * unit for each, unit in zip(cube(), [u.m, u.km] * 4, strict=False)]
    check_all(lengths, u.Quantity(lengths))
    weights = Masked(WEIGHTS, mask=WEIGHTS > 3)
    assert_same(fm.wmedian(Frames(cube()), weights, 0), fm.wmedian(cube(), weights, 0))
    with pytest.raises(ValueError, match="converts to 'm'"):
        fm.median([*lengths, cube()[0] * u.s], axis=0)
    with pytest.raises(ValueError, match="bare numbers"):
        fm.median([*lengths, cube()[0]], axis=0)


def test_clipping(small_strips):
    """Its sums may round by the layout."""
    stacked, mask = cube(">i2"), with_gaps(cube()).mask
    stacked[2, ::3] = 3000
    for call in (
        lambda x: fm.clipped_mean(x, 0, sigma=2, weights=WEIGHTS),
        lambda x: fm.sigma_clipped_stats(x, mask.ravel(), sigma=2, axis=0),
        lambda x: fm.sigma_clipped_stats(x, False, sigma=2, axis=0),
        lambda x: fm.sigma_clipped_stats(x, Frames(mask), sigma=2, axis=0),
        lambda x: fm.sigma_clip(x, 2, axis=0, return_bounds=True),
    ):
        for frames, join in [(stacked, np.array), (np.ma.array(stacked, mask=mask), np.ma.array)]:
            whole = join(frames, dtype="i2")
            for found, expected in zip(call(Frames(frames)), call(whole), strict=True):
                assert (type(found), found.dtype) == (type(expected), expected.dtype)
                np.testing.assert_array_equal(np.ma.getmask(found), np.ma.getmask(expected))
                np.testing.assert_allclose(np.asarray(found), np.asarray(expected), 1e-12)


@pytest.mark.filterwarnings("ignore:The 'generic' unit")  # within NumPy's own nanmedian
def test_durations(small_strips):
    stacked = cube("i8").astype("m8[ms]")
    stacked[1, 2] = "NaT"
    frames = Frames([*stacked[:-1], stacked[-1].astype("m8[us]")])
    for call in calls(SHAPE)[5:-1]:
        assert_same(outcome(call, frames)[0], outcome(call, np.array(frames))[0])
    out = np.empty(SHAPE[1:], "m8[us]")
    assert fm.nanmedian(frames, 0, out) is out
    assert_same(out, np.nanmedian(np.array(frames), 0))
    with pytest.raises(TypeError, match="must not mix durations"):
        fm.mad(Frames([*frames, cube("i8")[0]]), axis=0)


def test_lazy_weights(small_strips):
    import dask.array as da

    found = fm.wmedian(Frames(cube()), da.from_array(WEIGHTS), axis=0)
    assert_same(found.compute(), fm.wmedian(cube(), WEIGHTS, axis=0))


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


def test_warnings_come_once_and_errors_spare_out(small_strips):
    stacked = cube()
    stacked[:, 5:] = np.nan
    with pytest.warns(RuntimeWarning, match="All-NaN") as caught:
        fm.nanmedian(Frames(stacked), 0, workers=2)
    assert [each.filename for each in caught] == [__file__]
    with pytest.raises(ValueError, match="contains NaN"):
        fm.mad(Frames(stacked), 0, nan_policy="raise")
    weights, out = np.ones(SHAPE), np.zeros(SHAPE[1:], "f4")
    weights[3, 20, 30] = -1
    with pytest.raises(ValueError, match=r"-1.0 at \(3, 20, 30\)"):
        fm.quantile(Frames(cube()), 0.5, 0, out, method="inverted_cdf", weights=weights)
    assert not out.any()


def test_out_may_be_a_frame_or_masked(small_strips):
    frames = Frames(cube())
    assert fm.median(frames, 0, out=frames[2][::-1]).base is frames[2].base
    assert_same(frames[2][::-1], fm.median(cube(), 0))
    stacked, out = with_gaps(cube()), np.ma.zeros(SHAPE[1:], "f4")
    assert fm.median(list(stacked), 0, out) is out
    assert_same(out, fm.median(stacked, 0))
    with pytest.raises(TypeError, match="out must be a masked array"):
        fm.median(list(stacked), 0, out.data)


@pytest.mark.parametrize("side", [4, 1024])
@pytest.mark.parametrize("wrap", [np.asarray, np.ma.array])
def test_the_first_odd_frame_is_named(side, wrap):
    frames = [wrap(np.empty((side, side + extra))) for extra in (0, 0, 1, 2)]
    with pytest.raises(ValueError, match=rf"a\[2\] has shape \({side}, {side + 1}\)"):
        fm.median(frames, axis=0)


@pytest.mark.parametrize("kind", LISTS)
def test_small_lists_are_stacked_as_numpy_does(kind):
    frames = LISTS[kind]()
    for own in (
        frames,
        [frames[0].copy(), *frames],
        [each[(0,) * each.ndim + (...,)] for each in frames],
    ):
        assert_same(np.asarray(fm.median(own, 0)), np.asarray(fm.median(np.array(own), 0)))


def test_a_call_may_give_several_results():
    whole = strips._Results((3, 4))
    values = np.ma.array(cube(shape=(2, 3, 4)), mask=cube(shape=(2, 3, 4)) > 50)
    for rows in (slice(2, 3), slice(0, 2)):
        whole.place((rows, slice(0, 4)), (values[:, rows], values[:, rows].count(0)))
    assert_same(whole.finished(), (values, values.count(0)))


def test_copy_strip_keeps_within_its_frames():
    frame, strip = np.arange(8, dtype="u1"), np.ones((2, 4), "u1")
    _core.copy_strip((frame, None), 4, strip)
    assert strip.tolist() == [[4, 5, 6, 7], [0, 0, 0, 0]]
    for frames, start in [((frame, frame), 5), ((frame, frame[::2]), 0), ((frame,), 0)]:
        with pytest.raises(ValueError, match="must"):
            _core.copy_strip(frames, start, strip)


def megabytes_beyond(call):
    tracemalloc.start()
    try:
        result = call()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return result, (peak - result.nbytes) / 1e6


def test_a_list_takes_little_memory_beyond_the_result():
    first, second = cube("u2", (2, 1024, 1024))
    for frames in ([first, second, first] * 24, [np.ma.array(second, mask=second > 0), first] * 25):
        for view in (np.s_[:], np.s_[:, 1:]):  # in place, and in strips
            x, kept = [each[view] for each in frames], second[view] > 0
            result, megabytes = megabytes_beyond(lambda x=x: fm.median(x, axis=0, workers=64))
            assert megabytes < 64
            np.testing.assert_array_equal(result[kept], first[view][kept])


def test_a_gigabyte_on_disk_takes_a_quarter_of_that(tmp_path):
    """A chunk for each frame needs the largest blocks. Those never written take no room."""
    h5py = pytest.importorskip("h5py")

    chunks = 1, 2048, 2048
    with h5py.File(tmp_path / "large.h5", "w") as file:
        variable = file.create_dataset("x", (64, 2048, 2048), "f4", chunks=chunks, fillvalue=3)
        result, megabytes = megabytes_beyond(lambda: fm.median(variable, axis=0))
    assert megabytes + result.nbytes / 1e6 < 256
    assert (result == 3).all()
