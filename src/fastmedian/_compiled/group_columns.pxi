# Groups of a table, a column at a time. The columns share one list of the places that their samples
# move to, and a thread sorts each of its columns into the same scratch, which stays in the cache.

cdef double MOVE_COST = 1  # a sample


cdef struct column_job:
    selection_job each  # of one column
    const int64_t *columns  # the address of each, and then its stride
    const uint32_t *places  # NULL if the samples are in order already
    char *scratch
    ptrdiff_t item_size, result_size


cdef fm_status run_column_part(void *work, int worker, ptrdiff_t part) noexcept nogil:
    cdef column_job *job = <column_job *>work
    cdef selection_job own = job.each
    cdef char *column = <char *>job.columns[2 * part]
    cdef ptrdiff_t stride = job.columns[2 * part + 1], first = 0
    cdef fm_move move
    if job.places:
        move = fm_move(
            column, stride, <int>job.item_size, job.scratch + worker * own.length * job.item_size)
        while first < own.length and not own.slices.cancel[0]:
            fm_move_to_places(move, job.places, first, min(first + BETWEEN_SIGNALS, own.length))
            first += BETWEEN_SIGNALS
        column, stride = move.to, job.item_size
    own.slices.values.data, own.slices.values.strides[1] = column, stride
    own.wanted.results += part * own.group_count * job.result_size
    cdef fm_status status = (
        FM_CANCELLED if own.slices.cancel[0] else run_selection_part(&own, worker, 0))
    if own.saw_nan:
        job.each.saw_nan = True
    return status


cdef bint goes_by_column(x, int axis) noexcept:
    """The other way puts a column in each lane, which suits many that are short or interleaved."""
    if ndim_of(x) != 2 or not 1 < shape_of(x)[axis] < <int64_t>1 << 32 or shape_of(x)[1 - axis] < 2:
        return False
    return shape_of(x)[1 - axis] < 8 or (shape_of(x)[axis] >= 1024 and (
        magnitude(strides_of(x)[axis]) <= magnitude(strides_of(x)[1 - axis])))


cdef fm_status run_columns(selection_job *whole, Call call, Grouping grouping,
                           tuple columns) except? FM_CANCELLED:
    """The slices are the columns, unless those are given. Their results lie one after another."""
    cdef column_job job
    cdef ptrdiff_t i, count = whole.slice_count
    cdef const fm_array *values = &whole.slices.values
    table = new_line(INT64, 2 * count)
    cdef int64_t *own = <int64_t *>data_of(table)
    for i in range(count):
        own[2 * i] = <int64_t>(
            values.data + i * values.strides[0] if columns is None else data_of(columns[i]))
        own[2 * i + 1] = values.strides[1] if columns is None else strides_of(columns[i])[0]
    job.each, job.columns, job.places = whole[0], own, NULL
    job.each.slice_count = job.each.slices_per_part = job.each.slices.values.shape[0] = 1
    job.item_size = item_size_of(call.x)
    job.result_size = 8 if whole.wanted.dtype == FM_F64 else job.item_size
    stretches = plan_groups(&job.each, dtype_of(call.x), grouping)
    cdef double cost = count * (
        cost_of_groups(&job.each, dtype_of(call.x)) + MOVE_COST * whole.length)
    announce(cost)
    cdef ptrdiff_t threads = min(thread_count(call.workers, cost), count)
    if not grouping.is_sorted:
        places, scratch = grouping.places(), new_line(dtype_of(call.x), threads * whole.length)
        job.places, job.scratch = <uint32_t *>data_of(places), data_of(scratch)
    cdef fm_status status = FM_OK
    if is_short(cost):
        with nogil:
            status = share_with_nobody(NULL, run_column_part, &job, count)
    else:
        status = run_in_parts(call, run_column_part, &job, sizeof(column_job), count, threads, cost)
    whole.saw_nan = job.each.saw_nan
    return status
