# A moving window over the lines of an array: its kernels, and the blocks that threads share.

# The most lanes of any vector: blocks of this many lines leave none idle.
cdef ptrdiff_t LINE_GROUP = 64
cdef double SERIES_COST = 300, FOLD_COST = 30


cdef struct line_job:
    fm_filter filter  # with the moving axis last
    fm_line_window window
    fm_moving_statistic statistic
    fm_moving_kernel kernel
    ptrdiff_t lines, length  # the length counts outputs before any step
    ptrdiff_t lines_per_part, outputs_per_part, pieces  # a line is cut into that many pieces
    double cost


cdef fm_status run_line_part(void *work, int worker, ptrdiff_t part) noexcept nogil:
    cdef line_job *job = <line_job *>work
    cdef ptrdiff_t line = part // job.pieces * job.lines_per_part if part else 0
    cdef ptrdiff_t start = part % job.pieces * job.outputs_per_part if part else 0
    cdef fm_block block = fm_block(
        line, min(line + job.lines_per_part, job.lines), start,
        min(start + job.outputs_per_part, job.length))
    return fm_moving(&job.filter, &job.window, &job.statistic, job.kernel, block)


cdef inline void order_for_lines(axis_order *order, samples, int moving_axis) noexcept:
    """The other axes lie as in memory, so that consecutive lines are neighbours."""
    cdef int axis
    order.count = 0
    for axis in range(ndim_of(samples)):
        if axis != moving_axis:
            append_axis(order, axis)
    sort_as_in_memory(order, 0, samples)
    append_axis(order, moving_axis)


cdef inline void start_lines(line_job *job, const double *q) noexcept:
    """For one quantile at every position of whole lines."""
    job.window.times.data, job.window.tick, job.window.step = NULL, 0, 1
    job.window.cuts, job.window.series_count = NULL, 0
    job.window.back = job.window.ahead = fm_reach(False, 0, 0)
    job.window.is_past_only = False
    job.statistic.kind, job.statistic.q, job.statistic.q_count = FM_QUANTILE, q, 1
    job.statistic.q_stride = job.statistic.q_mask_stride = job.statistic.first_position = 0
    job.statistic.scale, job.statistic.n_sigmas, job.statistic.outliers.data = 1, 0, NULL


cdef void place_window(line_job *job, reach window, ptrdiff_t first) noexcept:
    """For a window that counts samples or ticks. The first output is that of position `first`."""
    cdef ptrdiff_t series
    if not job.window.tick:
        series = longest_series(&job.window)
        window = cut_to(
            window, job.window.cuts[series + 1] - job.window.cuts[series] if job.window.cuts
                        else job.filter.input.shape[job.filter.input.ndim - 1])
    job.window.back = job.window.ahead = fm_reach(False, 0, 0)
    job.window.count, job.window.is_past_only = size_of_reach(window), False
    if window.mode == WHOLE_WINDOWS:  # output i starts at sample i, and no edge is ever read
        job.filter.edge, job.window.before = FM_NEAREST, 0
    else:
        job.filter.edge, job.window.before = <fm_edge>window.mode, window.before - first


cdef void join_lines(line_job *job) noexcept:
    """Windows of one sample need no lines, so arrays that lie alike in memory become one line."""
    cdef fm_array *arrays[7]
    arrays[:] = [
        &job.filter.input, &job.filter.mask, &job.filter.weights, &job.filter.weight_mask,
        &job.filter.output, &job.filter.output_mask, &job.statistic.outliers]
    if (job.window.count == 1 and job.window.before == 0 and job.window.step == 1
            and not job.window.times.data and not job.window.cuts):
        view_as_lines_if_even(arrays, 7)


cdef void set_window_traits(
        job_traits *traits, ptrdiff_t window, ptrdiff_t outputs, Ladders ladders) noexcept:
    cdef ptrdiff_t step = traits.of[<int>STEP]
    traits.of[<int>WINDOW] = window
    traits.of[<int>OUTPUTS] = outputs
    traits.of[<int>FILLS_LANES] = window <= outputs
    traits.of[<int>STEPS_IN_WINDOW] = divide_up(window, step)
    traits.of[<int>WINDOWS_IN_STEP] = 1 if step <= window else divide_up(step, window)
    if traits.of[<int>IS_AUTO]:
        traits.of[<int>METHOD] = ladders.auto_method.choose(traits)


cdef fm_moving_kernel inner_kernel(
        job_traits traits, fm_moving_kernel outer, Ladders ladders) noexcept:
    """That the corridor falls back on, and the screen runs."""
    if outer == FM_QUARTILE_SCREEN:
        traits.of[<int>STATISTIC] = FM_QUANTILE
        traits.of[<int>METHOD] = MERGE
        traits.of[<int>IS_AUTO] = False
    traits.of[<int>IS_INNER] = True
    return <fm_moving_kernel>ladders.moving_kernel.choose(&traits)


cdef inline bint has_inner_kernel(fm_moving_kernel kernel) noexcept:
    return kernel == FM_CORRIDOR or kernel == FM_QUARTILE_SCREEN


cdef void choose_for_series(line_job *job, job_traits *traits, Ladders ladders) noexcept:
    """For lines that hold several series each."""
    cdef ptrdiff_t count = job.window.series_count, window = traits.of[<int>WINDOW]
    cdef ptrdiff_t length = job.window.cuts[count], outputs = traits.of[<int>OUTPUTS] // count
    cdef fm_moving_kernel cut
    job.window.repairs_cuts = (
        <double>count * window <= 2.0 * length and has_trait(job.kernel, SLIDES_ON_LANES))
    if job.window.repairs_cuts:
        return
    set_window_traits(traits, window, outputs, ladders)
    job.kernel = job.window.inner_kernel = <fm_moving_kernel>ladders.moving_kernel.choose(traits)
    if has_inner_kernel(job.kernel):
        job.window.inner_kernel = inner_kernel(traits[0], job.kernel, ladders)
    set_window_traits(traits, min(window, length // count + 1), outputs, ladders)
    cut = <fm_moving_kernel>ladders.moving_kernel.choose(traits)
    # A window that is cut to a short series may be of any size, which only these kernels take.
    if traits_of_statistic(job.statistic.kind).deviates:
        cut = FM_TREE if job.kernel in (FM_TREE, FM_QUARTILE_SCREEN) else FM_ARRAY_ON_LANES
    elif job.statistic.kind == FM_QUANTILE and has_trait(cut, VISITS_WINDOW):
        cut = FM_HEAP_ON_LINE if traits.of[<int>IS_AUTO] else FM_ARRAY_ON_LINE
    elif cut == FM_CORRIDOR and not has_inner_kernel(job.kernel):
        job.window.inner_kernel = inner_kernel(traits[0], cut, ladders)
    job.window.cut_kernel = cut


cdef double output_cost(const line_job *job, ptrdiff_t window, dtype) noexcept:
    cdef double size = 16 if traits_of_statistic(job.statistic.kind).deviates else dtype_size(dtype)
    cdef double bits = bit_length(window)
    if has_trait(job.kernel, VISITS_WINDOW):
        return window / 8.0 if window > 256 else (4 + window) * size / 64
    if job.kernel == FM_EXTREME_BY_DOUBLING:
        return bits * size / 32
    if job.kernel == FM_MERGE_ON_LANES:
        return (4 + bits * bits / 2) * size / 64
    if job.kernel == FM_SORT_EACH_WINDOW:
        return (40 + window * size / 3) / job.window.step
    if job.kernel == FM_WALK_OF_SPANS:
        return 4 + 3 * bits
    return 10 * (bits + job.statistic.q_count) if job.kernel == FM_TREE else 15 + 2 * bits


cdef ptrdiff_t choose_line_kernels(line_job *job, dtype, int method) noexcept:
    """Also estimates the cost. Returns the usual size of a window."""
    join_lines(job)
    cdef Ladders ladders = dispatch.ladders(dtype)
    cdef const fm_filter *filter = &job.filter
    cdef job_traits traits
    cdef int axis, last = filter.input.ndim - 1
    cdef bint is_timed = job.window.times.data != NULL and not job.window.tick
    cdef ptrdiff_t window = typical_size(&job.window) if is_timed else job.window.count
    job.window.step = min(job.window.step, filter.input.shape[last])
    job.lines, job.length = 1, (filter.output.shape[last] - 1) * job.window.step + 1
    for axis in range(last):
        job.lines *= filter.input.shape[axis]
    traits.of[<int>STATISTIC], traits.of[<int>QUANTILES] = job.statistic.kind, job.statistic.q_count
    traits.of[<int>METHOD] = method
    traits.of[<int>IS_AUTO] = method == AUTO
    traits.of[<int>IS_INNER] = False
    traits.of[<int>IS_WEIGHTED], traits.of[<int>IS_TIMED] = filter.weights.data != NULL, is_timed
    traits.of[<int>IS_EXTREME], traits.of[<int>STEP] = is_extreme(filter.rule), job.window.step
    traits.of[<int>IS_EXACT_AS_DOUBLE] = dtype_kind(dtype) == b"f" or dtype_size(dtype) < 8
    traits.of[<int>HAS_FIXED_RANK_AND_GAPS] = filter.rule.kind == FM_RANK_FIXED and (
        filter.omit_nan or filter.mask.data != NULL or filter.edge == FM_SHRINK)
    set_window_traits(&traits, window, job.lines * job.length, ladders)
    job.kernel = <fm_moving_kernel>ladders.moving_kernel.choose(&traits)
    job.window.inner_kernel = job.window.cut_kernel = job.kernel
    job.window.repairs_cuts = False
    if has_inner_kernel(job.kernel):
        job.window.inner_kernel = inner_kernel(traits, job.kernel, ladders)
    if job.window.cuts and not job.window.tick:
        choose_for_series(job, &traits, ladders)
    job.window.ranks_spans_from, job.window.longest_folded = ladders.ranked_spans_from, 0
    if (filter.edge != FM_SHRINK and method == AUTO
            and job.statistic.kind == FM_QUANTILE and filter.weights.data == NULL):
        job.window.longest_folded = window // max(ladders.fold_from, 1)
    if filter.input.shape[last] <= job.window.longest_folded:
        job.kernel, job.window.repairs_cuts = FM_FOLDED_LINE, False
    job.cost = (FOLD_COST * job.length if job.kernel == FM_FOLDED_LINE
                else (<double>job.length + window) * output_cost(job, window, dtype))
    job.cost = job.lines * (job.cost + job.window.series_count * SERIES_COST)
    return window


cdef ptrdiff_t split_lines(line_job *job, ptrdiff_t count, ptrdiff_t shortest) noexcept:
    """Into about `count` parts. Lines are cut only into pieces of at least `shortest` outputs."""
    cdef const fm_array *input = &job.filter.input
    cdef ptrdiff_t lines = job.lines, group = divide_up(lines, count), pieces
    # Neighbouring lines that share cache lines stay in one part.
    cdef bint together = input.ndim > 1 and (
        magnitude(input.strides[input.ndim - 2]) < magnitude(input.strides[input.ndim - 1]))
    if together or group > LINE_GROUP:
        group = divide_up(group, LINE_GROUP) * LINE_GROUP
    pieces = max(1, min(divide_up(count * min(group, lines), lines), job.length // shortest))
    if together and pieces * divide_up(lines, group) < count:
        group = max(1, min(group, lines // 2))
    job.lines_per_part, job.outputs_per_part = group, divide_up(job.length, pieces)
    job.pieces = divide_up(job.length, job.outputs_per_part)
    return divide_up(lines, group) * job.pieces


cdef int run_lines(line_job *job, Call call, int method, ptrdiff_t passes) except -1:
    """Its output is not empty. `passes` counts this and the like ones to come, which pass 0."""
    cdef ptrdiff_t window = choose_line_kernels(job, dtype_of(call.x), method)
    if passes:
        announce(job.cost * passes)
    if is_short(job.cost):
        job.lines_per_part, job.outputs_per_part, job.pieces = job.lines, job.length, 1
        return check(run_alone(run_line_part, job, job.cost))
    cdef ptrdiff_t threads = thread_count(call.workers, job.cost)
    # Each piece reads a window more than it writes: long pieces, unless a thread would idle.
    cdef ptrdiff_t shortest = max(window, min(32 * min(window, job.length), job.length // threads))
    cdef ptrdiff_t parts = split_lines(job, part_count(job.cost, threads), shortest)
    return check(run_in_parts(call, run_line_part, job, sizeof(line_job), parts, threads, job.cost))


def auto_method(n, w, dtype):
    cdef job_traits traits
    check_dtype("dtype", dtype)
    traits.of[<int>OUTPUTS], traits.of[<int>WINDOW] = integer("n", n, 0), integer("w", w, 1)
    return METHODS.name_of(dispatch.ladders(dtype).auto_method.choose(&traits))
