# Selection over the slices of an array: their layout, their kernel, and their threads.

cdef ptrdiff_t FIRST_ROW = 0
cdef double GROUP_COST = 30  # to start on one


cdef struct selection_job:
    fm_slices slices
    fm_quantiles wanted
    fm_clipping clipping
    bint clips  # then `clipping` counts, and not `wanted`
    ptrdiff_t slice_count, length, slices_per_part
    fm_team team  # for the reads of one long slice
    fm_groups groups  # without `starts`, there are none
    ptrdiff_t group_count
    const int64_t *group_cuts  # between the parts, if those are runs of groups
    bint saw_empty, saw_nan
    int64_t comparisons


cdef fm_status run_selection_part(void *work, int worker, ptrdiff_t part) noexcept nogil:
    cdef selection_job *job = <selection_job *>work
    cdef fm_quantiles wanted = job.wanted
    cdef fm_block block = fm_block(0, job.group_count, 0, job.slice_count)
    cdef fm_status status
    if job.group_cuts:
        block.first_line, block.end_line = job.group_cuts[part], job.group_cuts[part + 1]
    else:
        block.start = part * job.slices_per_part
        block.stop = min(block.start + job.slices_per_part, job.slice_count)
    if job.clips:
        return fm_clip(&job.slices, &job.clipping, block.start, block.stop, &job.team)
    if job.groups.starts:
        status = fm_select_groups(&job.slices, &job.groups, &wanted, block, &job.team)
    else:
        status = fm_select(&job.slices, &wanted, block.start, block.stop, &job.team)
    if wanted.findings & FM_FOUND_EMPTY:
        job.saw_empty = True
    if wanted.findings & FM_FOUND_NAN:
        job.saw_nan = True
    job.comparisons = wanted.comparisons
    return status


cdef int join_axes(fm_array **views, int first, int end, int to) noexcept:
    """Moves axes [first, end) of four views to `to`, and joins neighbours where all four allow it.
    Returns the end of what remains."""
    cdef int axis, i, start = to
    cdef bint joins
    for axis in range(first, end):
        joins = to > start
        for i in range(4):
            if joins and views[i].data:
                joins = views[i].strides[to - 1] == views[i].strides[axis] * views[i].shape[axis]
        to += not joins
        for i in range(4):
            if views[i].data:
                views[i].shape[to - 1] = views[i].shape[axis] * (
                    views[i].shape[to - 1] if joins else 1)
                views[i].strides[to - 1], views[i].ndim = views[i].strides[axis], to
    return to


cdef uint64_t ANY_SAMPLE = 0
cdef uint8_t MASKED = 1


cdef void lay_out_slices(
        selection_job *job, Call call, const axis_order *kept, uint64_t reduced) noexcept:
    """Slices are numbered along the kept axes, in that order."""
    cdef fm_slices *slices = &job.slices
    cdef fm_array *views[4]
    cdef axis_order order
    cdef int axis
    order.count, job.slice_count, job.length = 0, 1, 1
    for axis in range(kept.count):
        append_axis(&order, kept.axes[axis])
        job.slice_count *= shape_of(call.x)[kept.axes[axis]]
    for axis in range(ndim_of(call.x)):
        if reduced >> axis & 1 and shape_of(call.x)[axis] != 1:
            append_axis(&order, axis)
            job.length *= shape_of(call.x)[axis]
    sort_as_in_memory(&order, kept.count, call.x)
    if order.count == kept.count:
        append_axis(&order, NEW_AXIS)
    view_of(call.x, &order, &slices.values)
    view_of(call.mask, &order, &slices.value_mask)
    broadcast_view(call.weights, &order, &slices.values, &slices.weights)
    broadcast_view(call.weight_mask, &order, &slices.values, &slices.weight_mask)
    slices.outer_ndim = kept.count
    if order.count > 1:
        views[0], views[1] = &slices.values, &slices.value_mask
        views[2], views[3] = &slices.weights, &slices.weight_mask
        slices.outer_ndim = join_axes(views, 0, kept.count, 0)
        join_axes(views, kept.count, order.count, slices.outer_ndim)
    if job.length == 0:  # kernels take no empty axis, and one masked sample comes to the same
        job.length, slices.outer_ndim, slices.values.ndim = 1, 1, 2
        slices.values.shape[0], slices.values.shape[1] = job.slice_count, 1
        slices.values.strides[0] = slices.values.strides[1] = 0
        slices.value_mask = slices.values
        slices.values.data, slices.value_mask.data = <char *>&ANY_SAMPLE, <char *>&MASKED
        slices.value_mask.dtype, slices.value_mask.swapped = FM_BOOL, False
        slices.weights.data = slices.weight_mask.data = NULL
    slices.isa, slices.cancel, slices.omit_nan = dispatch.isa, &call.cancelled, call.policy == OMIT
    slices.frames = slices.mask_frames = NULL
    job.slices_per_part, job.group_count, job.group_cuts = job.slice_count, 0, NULL
    job.groups.starts, job.saw_empty, job.saw_nan, job.clips = NULL, False, False, False
    job.team = fm_team(1, dispatch.longest_read, share_with_nobody, NULL)


cdef fm_selection_kernel selection_kernel(
        const selection_job *job, dtype, ptrdiff_t length) noexcept:
    cdef job_traits traits
    cdef ptrdiff_t quantiles = max(job.wanted.count, 1), lanes, gain
    traits.of[<int>WINDOW], traits.of[<int>STATISTIC] = 0, job.wanted.statistic
    traits.of[<int>IS_WEIGHTED] = job.slices.weights.data != NULL
    traits.of[<int>COUNTS_SAMPLES] = job.slices.min_count > 1
    traits.of[<int>SLICES], traits.of[<int>QUANTILES] = job.slice_count, quantiles
    traits.of[<int>LENGTH] = traits.of[<int>LANE_LENGTH] = traits.of[<int>BRACKET_LENGTH] = length
    if quantiles > 1:
        traits.of[<int>BRACKET_LENGTH] = length // quantiles // quantiles
        if job.slices.weights.data:
            traits.of[<int>BRACKET_LENGTH] //= quantiles
    if job.slice_count > 1:
        lanes = dispatch.vector_bytes // dtype_size(dtype)
        # What this many quantiles cost off lanes, in single ones.
        gain = quantiles if quantiles <= 16 else min(<ptrdiff_t>(4 * sqrt(quantiles)), 100)
        traits.of[<int>LANE_LENGTH] = divide_up(
            min(length, 1 << 40) * lanes, gain * min(job.slice_count, lanes))
    return <fm_selection_kernel>dispatch.ladders(dtype).selection_kernel.choose(&traits)


cdef inline double slice_cost(const selection_job *job, dtype, double length) noexcept:
    cdef double per_sample = dtype_size(dtype) * 0.125
    if job.slices.weights.data:
        per_sample = 1 if job.wanted.kernel == FM_SELECT_IN_PLACE else 3
    return 10 * job.wanted.count + per_sample * length * (
        bit_length(job.wanted.count) + (job.wanted.statistic == FM_MAD))


cdef fm_status read_with_crew(
        selection_job *job, Call call, ptrdiff_t threads, double cost) except? FM_CANCELLED:
    """One slice after another, each in parts."""
    cdef Crew crew = new_crew(call, threads, cost / job.slice_count)
    cdef ptrdiff_t part_length = min(
        dispatch.longest_read, divide_up(job.length, 64 * threads) * 64)
    cdef fm_status status
    job.team = fm_team(<int>threads, part_length, share_with_crew, <void *>crew)
    with nogil:
        status = run_selection_part(job, 0, 0)
    if crew.error is not None:
        try:
            raise crew.error
        finally:
            crew.error = None  # or the traceback would keep the arrays alive in a cycle
    return status


cdef inline bint reads_in_parts(const selection_job *job) noexcept:
    if job.clips:
        return job.clipping.kernel == FM_CLIP_IN_PLACE
    return job.wanted.kernel in (FM_SELECT_IN_PLACE, FM_SELECT_BY_CELLS)


cdef fm_status run_slices(selection_job *job, Call call, double cost) except? FM_CANCELLED:
    announce(cost)
    if is_short(cost):
        return run_alone(run_selection_part, job, cost)
    cdef ptrdiff_t threads, unit = 64 if job.slice_count >= 256 else 1
    # Threads take whole slices only if there are enough.
    if reads_in_parts(job):
        threads, unit = thread_count(call.workers, cost / job.slice_count), 1
        if (threads > 1 or watchers) and job.slice_count < 4 * threads:
            return read_with_crew(job, call, threads, cost)
    threads = thread_count(call.workers, cost)
    job.slices_per_part = divide_up(job.slice_count, part_count(cost, threads) * unit) * unit
    return run_in_parts(call, run_selection_part, job, sizeof(selection_job),
                        divide_up(job.slice_count, job.slices_per_part), threads, cost)


cdef void list_group_kernels(selection_job *job, dtype, ptrdiff_t longest) noexcept:
    """Finds, by bisection, the longest group that each kernel on the ladder takes."""
    cdef ptrdiff_t low = 1, high, middle
    cdef int rung
    for rung in range(4):
        job.groups.kernels[rung], high = selection_kernel(job, dtype, low), longest
        if (rung == 3 or low >= longest
                or selection_kernel(job, dtype, high) == job.groups.kernels[rung]):
            job.groups.longest[rung] = BEYOND_REACH
            return
        while high - low > 1:
            middle = (low + high) // 2
            if selection_kernel(job, dtype, middle) == job.groups.kernels[rung]:
                low = middle
            else:
                high = middle
        job.groups.longest[rung], low = low, high


cdef ptrdiff_t longest_stacked(selection_job *job, dtype, ptrdiff_t length) noexcept:
    """About the longest that would go on lanes, if the groups were slices."""
    cdef ptrdiff_t slice_count = job.slice_count
    job.slice_count = job.group_count
    while length and selection_kernel(job, dtype, length) != FM_SELECT_ON_LANES:
        length = length * 3 // 4
    job.slice_count = slice_count
    return length


cdef object plan_groups(selection_job *job, dtype, Grouping grouping):
    """Returns what the job then points into."""
    cdef ptrdiff_t g, longest = 0, count = shape_of(grouping.chosen)[0]
    code_starts, stretches = grouping.starts(), new_line(INT64, 2 * count)
    cdef const int64_t *chosen = <int64_t *>data_of(grouping.chosen)
    cdef const int64_t *bounds = <int64_t *>data_of(code_starts)
    cdef int64_t *starts = <int64_t *>data_of(stretches)
    cdef int64_t *ends = starts + count
    for g in range(count):
        starts[g], ends[g] = bounds[max(chosen[g], 0)], bounds[chosen[g] + 1]
        longest = max(longest, ends[g] - starts[g])
    job.groups.starts, job.groups.ends, job.group_count = starts, ends, count
    list_group_kernels(job, dtype, longest)
    job.groups.longest_stacked = longest_stacked(job, dtype, min(longest, FM_MAX_STACKED))
    job.wanted.kernel = FM_SELECT_ON_COPY
    return stretches


cdef inline double cost_of_grouped_sample(const selection_job *job, dtype) noexcept:
    return job.slice_count * slice_cost(job, dtype, 100) / 100


cdef double cost_of_groups(const selection_job *job, dtype) noexcept:
    cdef ptrdiff_t g, samples = 0
    for g in range(job.group_count):
        samples += job.groups.ends[g] - job.groups.starts[g]
    return GROUP_COST * job.group_count + cost_of_grouped_sample(job, dtype) * samples


cdef fm_status run_groups(selection_job *job, Call call, Grouping grouping) except? FM_CANCELLED:
    """The samples are sorted by group."""
    stretches = plan_groups(job, dtype_of(call.x), grouping)
    cdef ptrdiff_t g, part = 0, count = job.group_count
    cdef double per_sample = cost_of_grouped_sample(job, dtype_of(call.x))
    cdef double cost = cost_of_groups(job, dtype_of(call.x)), done = 0
    announce(cost)
    if is_short(cost):
        return run_alone(run_selection_part, job, cost)

    cdef ptrdiff_t threads = thread_count(call.workers, cost), parts = part_count(cost, threads)
    if job.slice_count >= 64 * parts:
        job.slices_per_part = divide_up(job.slice_count, 64 * parts) * 64
        parts = divide_up(job.slice_count, job.slices_per_part)
        return run_in_parts(
            call, run_selection_part, job, sizeof(selection_job), parts, threads, cost)
    cuts = new_line(INT64, min(parts, count) + 1)
    cdef int64_t *own_cuts = <int64_t *>data_of(cuts)
    own_cuts[0], job.group_cuts = 0, own_cuts
    for g in range(count):
        done += GROUP_COST + per_sample * (job.groups.ends[g] - job.groups.starts[g])
        if g == count - 1 or (part + 1 < parts and done >= (part + 1) * cost / parts):
            part += 1
            own_cuts[part] = g + 1
    return run_in_parts(call, run_selection_part, job, sizeof(selection_job), part, threads, cost)
