"""Lists of frames give the result of the stacked array, strip by strip."""

import numpy as np
import pytest
from conftest import force_selection

import fastmedian as fm
import slow
from fastmedian import _core
from fastmedian._containers import strips
from stack_cases import (
    SHAPE,
    WEIGHTS,
    Frames,
    assert_same,
    calls,
    check_all,
    cube,
    megabytes_beyond,
    outcome,
    shrink_strips,
    with_gaps,
)

small_strips = pytest.fixture(shrink_strips)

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


def test_a_list_takes_little_memory_beyond_the_result():
    first, second = cube("u2", (2, 1024, 1024))
    for frames in ([first, second, first] * 24, [np.ma.array(second, mask=second > 0), first] * 25):
        for view in (np.s_[:], np.s_[:, 1:]):  # in place, and in strips
            x, kept = [each[view] for each in frames], second[view] > 0
            result, megabytes = megabytes_beyond(lambda x=x: fm.median(x, axis=0, workers=64))
            assert megabytes < 64
            np.testing.assert_array_equal(result[kept], first[view][kept])
