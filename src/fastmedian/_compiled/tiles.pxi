# A footprint over an array: the order of its axes, its kernel, and the tiles that threads share.

cdef ptrdiff_t MOST_CHANNELS = 16


cdef struct image_job:
    fm_filter filter
    fm_footprint footprint
    fm_tiling tiling
    ptrdiff_t tiles, tiles_per_part


cdef fm_status run_image_part(void *work, int worker, ptrdiff_t part) noexcept nogil:
    cdef image_job *job = <image_job *>work
    cdef fm_tiling tiling = job.tiling
    tiling.first = part * job.tiles_per_part
    tiling.end = min(tiling.first + job.tiles_per_part, job.tiles)
    return fm_image(&job.filter, &job.footprint, tiling)


cdef void order_for_tiles(
        axis_order *order, samples, const ptrdiff_t *extent, bint interleaves) noexcept:
    """The axes as (outer..., row, pixel, channel), without those of one sample and no window.

    With `interleaves`, pixels lie along the fastest axis, and a short one with no window stays
    interleaved with them. Otherwise both rows and pixels take axes along which windows overlap."""
    cdef const ptrdiff_t *shape = shape_of(samples)
    cdef axis_order left
    cdef int axis, i, best, channel = NEW_AXIS, pixel, row = NEW_AXIS, has_window
    cdef ptrdiff_t score, most
    left.count = order.count = 0
    for axis in range(ndim_of(samples)):
        if extent[axis] > 1 or shape[axis] > 1:
            append_axis(&left, axis)
    if left.count == 0:
        append_axis(&left, 0)
    sort_as_in_memory(&left, 0, samples)
    axis = left.axes[left.count - 1]
    if interleaves and left.count > 1 and extent[axis] == 1 and shape[axis] <= MOST_CHANNELS:
        channel = take_axis(&left, left.count - 1)
    best, most = 0, -1
    for i in range(left.count):
        axis = left.axes[i]
        score = min(shape[axis], MOST_CHANNELS) + 100 * (interleaves or extent[axis] > 1)
        if score >= most:
            best, most = i, score
    pixel = take_axis(&left, best)
    best, most = -1, -1
    for i in range(left.count):
        axis = left.axes[i]
        score = (extent[axis] > 1) * min(shape[axis], 8) * extent[axis]
        if score >= most:
            best, most = i, score
    if best >= 0:
        row = take_axis(&left, best)
    for has_window in range(2):
        for i in range(left.count):
            if (extent[left.axes[i]] > 1) == has_window:
                append_axis(order, left.axes[i])
    append_axis(order, row)
    append_axis(order, pixel)
    append_axis(order, channel)


cdef void set_footprint_traits(job_traits *traits, const box *window, const tap_summary *taps,
                               fm_rank_rule rule, dtype) noexcept:
    """`taps` is NULL for a box."""
    cdef ptrdiff_t longest = 1, second = 1, third = 1, side, volume = <ptrdiff_t>volume_of(window)
    cdef ptrdiff_t size = taps.count if taps else volume
    cdef int axis
    for axis in range(window.ndim):
        side = window.extent[axis]
        third = max(third, min(second, side))
        second = max(second, min(longest, side))
        longest = max(longest, side)
    traits.of[<int>WINDOW], traits.of[<int>IS_BOX] = size, size == volume
    traits.of[<int>IS_EXTREME], traits.of[<int>SAMPLE_BYTES] = is_extreme(rule), dtype_size(dtype)
    traits.of[<int>IS_UNTIED] = (
        rule.q == 0.5 if rule.kind == FM_RANK_HIGHER
        else rule.q == 50 if rule.kind == FM_RANK_PERCENTILE
        else rule.kind == FM_RANK_FIXED and rule.q == size // 2)
    traits.of[<int>IS_MEDIAN] = (traits.of[<int>IS_UNTIED]
        or (rule.q == 0.5 and rule.kind != FM_RANK_PERCENTILE))
    traits.of[<int>HAS_NETWORK] = size <= 27 or (
        longest == second and third == 1 and longest <= 10 - dtype_size(dtype) // 8)
    traits.of[<int>IS_DEEP_CUBE] = third > 6 and volume == longest * second * third
    # In a sparser or deeper window than a disk, a rank tile has further to look.
    traits.of[<int>CROWDED_WINDOW] = <ptrdiff_t>-floor(
        -size / (max(1.0, 0.75 * volume / size) * (1.4 if third > 1 else 1)))


cdef double size_tiles(fm_tiling *tiling, ptrdiff_t planes, ptrdiff_t height, ptrdiff_t width,
                       ptrdiff_t pixel_bytes, bint is_one_tile) noexcept:
    """Tiles are a few windows across, to share their margins, and small enough to stay in cache.
    Returns the cost of a pixel."""
    cdef double window = <double>planes * height * width
    tiling.layers = 1
    if is_one_tile:
        tiling.rows, tiling.pixels = 512, 16384 // pixel_bytes
        return window * pixel_bytes / 64
    # A window makes a pass over its taps for each bit of a rank.
    if tiling.kernel == FM_IMAGE_WEIGHTED:
        tiling.rows, tiling.pixels = max(24, min(height, 32)), 32 if height > 1 else 256
        return 20 + window / 3
    if tiling.kernel == FM_IMAGE_REPEATS:
        tiling.rows, tiling.pixels = max(16, height), max(128 if height > 1 else 2048, 2 * width)
        return 2 * window
    if tiling.kernel == FM_IMAGE_HISTOGRAMS:
        tiling.rows, tiling.pixels = max(256, 4 * height), max(256, 2 * width)
        return 6 + 2 * planes
    if tiling.kernel == FM_IMAGE_RANKS:
        size_rank_tiles(tiling, planes, height, width)
        return 25 + 10 * (planes > 1) + window / height / 8
    if tiling.kernel == FM_IMAGE_EXTREME and planes > 1:
        tiling.layers, tiling.rows = max(12, planes), max(16, 2 * height)
        tiling.pixels = max(256 // pixel_bytes, 64, 2 * width)
        return pixel_bytes * (1 + min(window, 1000.0) / 256)
    if tiling.kernel == FM_IMAGE_EXTREME:  # long rows, which the processor reads ahead
        tiling.rows, tiling.pixels = max(24, 6 * height), max(4096 // pixel_bytes, 2 * width)
        return pixel_bytes * min(height + width, 256.0) / 64
    if tiling.kernel == FM_IMAGE_NETWORKS and planes == 1 and height == width and height in (3, 5):
        tiling.rows, tiling.pixels = 32 if height == 3 else 12, 16384 // pixel_bytes
        return window * pixel_bytes / 64
    if window <= 27:
        tiling.rows, tiling.pixels = 16, max(1024 // pixel_bytes, 64)
        return window * pixel_bytes / 64
    tiling.rows = max(64, <ptrdiff_t>4 << bit_length(height))
    tiling.pixels = max(256 // pixel_bytes, 64, 2 * width)
    return min(window, 1000.0) * pixel_bytes / 32


cdef void size_rank_tiles(
        fm_tiling *tiling, ptrdiff_t planes, ptrdiff_t height, ptrdiff_t width) noexcept:
    """A larger tile sorts fewer samples for each output, but fewer of its ranks are in any one
    window. One that is at most 256 across with its margins has a byte for each coordinate."""
    if planes > 1:
        tiling.layers = min(2 * planes, max(12, 3 * planes // 4))
        tiling.rows = min(2 * height, max(14, height))
        tiling.pixels = 32
        return
    tiling.rows = 32 + min(height, 64) + max(height - 64, 0) // 2
    tiling.pixels = 64 if width <= 48 else 128 if width <= 256 else divide_up(width, 128) * 64


cdef inline ptrdiff_t evened(ptrdiff_t step, ptrdiff_t length) noexcept:
    """The least step that cuts the length into no more pieces."""
    return divide_up(length, divide_up(length, step))


cdef double lay_out_tiles(image_job *job, job_traits *traits, dtype) noexcept:
    """Settles the kernel, now that the axes are in order. Returns the cost."""
    cdef const fm_array *output = &job.filter.output
    cdef int axis, row = output.ndim - 3
    cdef ptrdiff_t planes = 1, stacks = 1
    cdef ptrdiff_t height = job.footprint.extent[row], width = job.footprint.extent[row + 1]
    cdef ptrdiff_t rows = output.shape[row], pixels = output.shape[row + 1]
    cdef ptrdiff_t pixel_bytes = output.shape[row + 2] * dtype_size(dtype)
    cdef ptrdiff_t depth = output.shape[row - 1] if row else 1
    for axis in range(row):
        planes *= job.footprint.extent[axis]
        stacks *= output.shape[axis] if axis < row - 1 else 1
    traits.of[<int>KERNEL] = job.tiling.kernel
    traits.of[<int>HEIGHT] = height
    traits.of[<int>COLUMN] = planes * height
    traits.of[<int>PLANE_BYTES] = rows * pixels * pixel_bytes
    traits.of[<int>HAS_NETWORK] = (planes == 1 and height == width and 2 < height <= 10) or (
        (height == 3 and planes * width in (3, 9)) or (height == 5 and planes * width == 5))
    traits.of[<int>IS_FLAT] = planes == 1
    job.tiling.kernel = <fm_image_kernel>dispatch.ladders(dtype).arranged_kernel.choose(traits)
    cdef bint is_one_tile = job.tiling.kernel == FM_IMAGE_UNTILED or (
        job.tiling.kernel == FM_IMAGE_NETWORKS and planes * height * width < 27
        and rows * pixels * pixel_bytes <= 24 << 10)
    cdef double pixel_cost = size_tiles(
        &job.tiling, planes, height, width, pixel_bytes, is_one_tile)
    cdef bint is_light = planes == 1 and pixel_cost < 8
    if is_light and output.strides[row] == pixel_bytes and job.tiling.rows < 64:
        # The output's columns are contiguous, and a tile should write whole cache lines of them.
        job.tiling.rows, job.tiling.pixels = 64, max(512 // pixel_bytes, 64)
    # Layers of outputs share a tile only if no other outer axis has a window.
    cdef bint shares_layers = row and planes == job.footprint.extent[row - 1]
    job.tiling.layers = min(job.tiling.layers, depth) if shares_layers else 1
    if job.tiling.kernel == FM_IMAGE_RANKS:  # a sliver of a tile would sort as wide a margin
        job.tiling.layers = evened(job.tiling.layers, depth)
        job.tiling.rows = evened(job.tiling.rows, rows)
        job.tiling.pixels = divide_up(evened(job.tiling.pixels, pixels), 16) * 16
    job.tiling.rows, job.tiling.pixels = min(job.tiling.rows, rows), min(job.tiling.pixels, pixels)
    job.tiles = (stacks * divide_up(depth, job.tiling.layers) * divide_up(rows, job.tiling.rows)
                 * divide_up(pixels, job.tiling.pixels))
    return pixel_cost * stacks * depth * rows * pixels + <double>job.tiles * planes * height * width


cdef int run_tiles(image_job *job, Call call, double cost) except -1:
    announce(cost)
    job.tiles_per_part = job.tiles
    if is_short(cost):
        return check(run_alone(run_image_part, job, cost))
    cdef ptrdiff_t threads = thread_count(call.workers, cost)
    job.tiles_per_part = divide_up(job.tiles, part_count(cost, threads))
    return check(run_in_parts(
        call, run_image_part, job, sizeof(image_job), divide_up(job.tiles, job.tiles_per_part),
        threads, cost))
