# The window of a moving call: a count of samples, or a span of time.

cdef enum:
    PROBES = 15
    TOO_FEW_TO_PROBE = 1000


cdef struct reach:
    # Position i covers samples i - before .. i + after. A window of the past alone has after = -1.
    ptrdiff_t before, after
    int mode  # an fm_edge, or WHOLE_WINDOWS


cdef inline ptrdiff_t size_of_reach(reach window) noexcept:
    return window.before + 1 + window.after


cdef inline reach cut_to(reach window, ptrdiff_t length) noexcept:
    """The same windows, without the part that a shrinking edge always removes."""
    if window.mode == FM_SHRINK:
        window.before = min(window.before, length - 1 if window.after >= 0 else length)
        window.after = min(window.after, length - 1)
    return window


cdef inline ptrdiff_t samples_before(ptrdiff_t size, int alignment) noexcept:
    return size // 2 if alignment == CENTER else size - 1 if alignment == TRAILING else 0


cdef inline int usual_mode(int alignment) noexcept:
    return FM_REFLECT if alignment == CENTER else FM_SHRINK


cdef int read_count_window(w, mode, align, origin, reach *window) except -1:
    if type(w) is not int and late.is_span(w):
        raise TypeError(f"w must be an integer, or a span together with times; got {w!r}")
    cdef ptrdiff_t size = integer("w", w, 1)
    cdef int alignment = ALIGNMENTS.pick("align", align)
    cdef ptrdiff_t shift = integer("origin", origin)
    if alignment != CENTER and shift:
        raise ValueError(
            f"origin must be 0 with align={str(align)!r}; got {whole_number('origin', origin)}")
    window.before = samples_before(size, alignment) + shift
    window.after = size - 1 - window.before
    if alignment == CENTER and (size == BEYOND_REACH or window.before < 0 or window.after < 0):
        count, moved = whole_number("w", w), whole_number("origin", origin)
        window.before, window.after = clamped(count // 2 + moved), clamped((count - 1) // 2 - moved)
        if window.before < 0 or window.after < 0:
            raise ValueError(
                f"origin must be from {-(count // 2)} to {(count - 1) // 2} for w={count}; "
                f"got {moved}")
    if mode is None:
        window.mode = usual_mode(alignment)
    else:
        window.mode = MOVING_MODES.pick("mode", mode)
    return 0


cdef int read_closed(closed, align, mode) except -1:
    if closed is None:
        return CLOSED_RIGHT
    cdef int ends = CLOSED.pick("closed", closed)
    if align != "trailing" or mode not in (None, "shrink"):
        raise ValueError(
            f"closed={closed!r} needs align='trailing' and mode='shrink'; got {align!r} "
            f"and {mode!r}")
    return ends


cdef inline bint takes_far_end(int ends) noexcept:
    return ends == CLOSED_LEFT or ends == CLOSED_BOTH


cdef inline bint leaves_out_present(int ends) noexcept:
    return ends == CLOSED_LEFT or ends == CLOSED_NEITHER


cdef inline bint is_too_large(double elements, ptrdiff_t samples, int mode) noexcept:
    return (elements > max(<double>(1 << 24), 8.0 * samples) and mode != FM_SHRINK
        and mode != WHOLE_WINDOWS)


cdef object too_large(str name, elements, samples, int mode):
    return ValueError(
        f"{name} makes a window of {elements} elements, "
        f"but mode={IMAGE_MODES.name_of(mode)!r} allows "
        f"at most {max(1 << 24, 8 * samples)} for this array; mode='shrink' has no limit")


cdef int check_times_shape(times, ptrdiff_t length) except -1:
    if not has_shape(times, 1, &length):
        raise ValueError(
            f"times must have shape ({length},), as long as the axis; got {times.shape}")
    return 0


cdef bint are_rising_words(times) except -1:
    """Whether they are aligned, native, 64 bits wide and finite, and never fall."""
    cdef fm_array view
    describe(times, &view)
    is_usual = item_size_of(times) == 8 and is_aligned(times) and not is_swapped(times)
    return is_usual and fm_times_rise(&view, kind_of(times) in b"Mm")


cdef object MOST_TICKS = (<object>1 << 64) - 1


cdef object read_time_window(times, w, int alignment, int ends, cuts, fm_line_window *window):
    """Sets how far a window reaches in time. Returns the times, rising within each series."""
    # The greatest differences that are less than the span, and at most it.
    cdef fm_reach below, up_to
    cdef double span
    if not (kind_of(times) in b"iuMm"
            or (kind_of(times) == b"f" and is_supported(dtype_of(times)))):
        raise TypeError(f"times must hold numbers or datetimes; got dtype {times.dtype}")
    if kind_of(times) in b"Mm":
        times, length, tick = late.span_in_ticks(times, w)
    elif not (type(w) is int or type(w) is float) and (isinstance(w, bool) or late.is_span(w)):
        raise TypeError(f"w must be a number, as times has dtype {times.dtype}; got {w!r}")
    else:
        length, tick = real("w", w), 1
    if cuts is not None or not are_rising_words(times):
        times = late.rising_times(times, cuts)
    if not length > 0:
        raise ValueError(f"w must be a positive span; got {w!r}")

    below, up_to = fm_reach(True, 0, 0), fm_reach(True, 0, 0)
    if kind_of(times) == b"f":
        span = INFINITY if type(length) is int and length.bit_length() > 1023 else length
        span *= 0.5 if alignment == CENTER else 1
        below.real, up_to.real = max(nextafter(span, 0), 0.0), span
    else:
        if type(length) is float:
            length, tick = min(length, 4e19).as_integer_ratio()
        tick = 2 * tick if alignment == CENTER else tick
        below.whole = min((length - 1) // tick, MOST_TICKS)
        up_to.whole = min(length // tick, MOST_TICKS)
        below.real, up_to.real = below.whole, up_to.whole
    window.back = window.ahead = fm_reach(False, 0, 0)
    if alignment == CENTER:
        window.back, window.ahead = below, up_to
    elif alignment == TRAILING:
        window.back = up_to if takes_far_end(ends) else below
    else:
        window.ahead = below
    window.is_past_only = leaves_out_present(ends)
    return times


cdef inline double time_between(const fm_array *times, ptrdiff_t first, ptrdiff_t last) noexcept:
    cdef const char *start = times.data + first * times.strides[0]
    cdef const char *end = times.data + last * times.strides[0]
    if times.dtype == FM_F64:
        return (<double *>end)[0] - (<double *>start)[0]
    return <double>((<uint64_t *>end)[0] - (<uint64_t *>start)[0])


cdef ptrdiff_t longest_series(const fm_line_window *window) noexcept:
    """Its number."""
    cdef ptrdiff_t series, longest = 0
    for series in range(window.series_count):
        if (window.cuts[series + 1] - window.cuts[series]
                > window.cuts[longest + 1] - window.cuts[longest]):
            longest = series
    return longest


cdef ptrdiff_t typical_size(const fm_line_window *window) noexcept:
    """The median size of a few spans, which no stray time can mislead."""
    cdef ptrdiff_t first = 0, end = window.times.shape[0], low, high, middle, count = 0, place
    cdef ptrdiff_t sizes[PROBES]
    if window.cuts:
        place = longest_series(window)
        first, end = window.cuts[place], window.cuts[place + 1]
    if end - first <= TOO_FEW_TO_PROBE:
        return max(end - first, 1)
    cdef ptrdiff_t step = (end - first) // PROBES + 1
    while first < end:
        low, high = first, end
        while high - low > 1:
            middle = (low + high) // 2
            if time_between(&window.times, first, middle) <= window.back.real + window.ahead.real:
                low = middle
            else:
                high = middle
        place = count
        while place and sizes[place - 1] > high - first:
            sizes[place], place = sizes[place - 1], place - 1
        sizes[place], count, first = high - first, count + 1, first + step
    return sizes[count // 2]


cdef uint64_t in_grid_units(fm_reach side, bint are_floats) noexcept:
    if are_floats:
        return <uint64_t>min(side.real * FM_FLOAT_TICKS, 4e18)
    return min(side.whole, <uint64_t>4e18)


cdef void seek_grid(fm_line_window *window, bint takes_holes, reach *counted) noexcept:
    """Even times make a window of samples, and so may those with holes, which then keep their tick.
    Where the times are of no more use, they are dropped."""
    cdef bint are_floats = window.times.dtype == FM_F64
    cdef uint64_t back = in_grid_units(window.back, are_floats)
    cdef uint64_t ahead = in_grid_units(window.ahead, are_floats)
    cdef uint64_t tick
    cdef double slots = 0, length = window.times.shape[0]
    if max(back, ahead) == <uint64_t>4e18:
        return
    with nogil:
        tick = fm_find_grid(&window.times, window.cuts, back + ahead, &slots)
    if not tick:
        return
    counted.before, counted.mode = min(back // tick, <uint64_t>BEYOND_REACH), FM_SHRINK
    counted.after = (-1 if window.is_past_only
        else <ptrdiff_t>min(ahead // tick, <uint64_t>BEYOND_REACH))
    cdef double size = size_of_reach(counted[0])
    if size and slots == length:
        window.times.data = NULL
    elif size and takes_holes:
        slots += max(window.series_count - 1, 0) * size
        if slots <= 3 * length and size <= min(slots, 1 << 20):
            window.tick = tick
