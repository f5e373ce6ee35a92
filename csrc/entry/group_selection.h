/* Selects in each group. Short groups of one length are copied side by side, to share a sorting
 * network as the slices of an array do. */
#ifndef FM_ENTRY_GROUP_SELECTION_H
#define FM_ENTRY_GROUP_SELECTION_H

#include "base/workspace.h"
#include "selection/slices.h"

#define GROUPS_IN_VIEW 2048 /* among which those of one length are sought */
#define WIDEST_STACK 128    /* groups side by side */
#define NARROWEST_STACK 8   /* fewer do not pay for setting up the lanes */

typedef fm_status (*slice_selector)(const fm_slices *, fm_quantiles *, ptrdiff_t first,
                                    ptrdiff_t end, const fm_team *, workspace *);

typedef struct {
    const fm_slices *slices;
    const fm_groups *groups;
    fm_quantiles *quantiles;
    fm_block block;
    const fm_team *team;
    slice_selector select;
    workspace *space;
    fm_slices one; /* the group in hand */
    fm_quantiles wanted;
    ptrdiff_t pitch; /* between the results of two groups */
} group_job;

#define ARRAYS_OF(slices)                                                                          \
    {&(slices)->values, &(slices)->weights, &(slices)->value_mask, &(slices)->weight_mask}

static void store_blanks(fm_quantiles *quantiles, ptrdiff_t first, ptrdiff_t end) {
    const uint8_t blank = BLANK_TOO_FEW;
    const fm_dtype dtype = quantiles->dtype;
    for (; first < end; first++) {
        record_blanks(quantiles, first, 1, &blank);
        for (ptrdiff_t row = 0; row < quantiles->count; row++)
            if (dtype_is_float(dtype))
                store_real(result_address(quantiles, row, first), dtype, NAN);
            else
                memset(result_address(quantiles, row, first), 0, (size_t)dtype_size(dtype));
    }
}

static fm_status select_in_group(group_job *job, ptrdiff_t group) {
    const fm_array *whole[] = ARRAYS_OF(job->slices);
    fm_array *part[] = ARRAYS_OF(&job->one);
    const int last = job->slices->outer_ndim;
    const ptrdiff_t start = job->groups->starts[group], length = job->groups->ends[group] - start;
    for (int i = 0; i < 4; i++)
        if (whole[i]->data) {
            part[i]->data = whole[i]->data + start * whole[i]->strides[last];
            part[i]->shape[last] = length;
        }
    int rung = 0;
    while (length > job->groups->longest[rung])
        rung++;
    fm_quantiles *wanted = &job->wanted;
    wanted->kernel = job->groups->kernels[rung];
    wanted->results = job->quantiles->results + group * job->pitch * dtype_size(wanted->dtype);
    wanted->masked = job->quantiles->masked ? job->quantiles->masked + group * job->pitch : NULL;
    if (length > 0)
        return job->select(&job->one, wanted, job->block.start, job->block.stop, job->team,
                           job->space);
    store_blanks(wanted, job->block.start, job->block.stop);
    return FM_OK;
}

/* Groups of one length, one in each column. */
typedef struct {
    fm_slices slices;
    fm_quantiles wanted;
    ptrdiff_t groups[WIDEST_STACK], count;
} group_stack;

/* Returns its memory for the caller to free, or NULL. */
static char *open_stack(const group_job *job, group_stack *stack) {
    const fm_array *whole[] = ARRAYS_OF(job->slices);
    fm_array *own[] = ARRAYS_OF(&stack->slices);
    const ptrdiff_t rows = job->quantiles->count, cells = WIDEST_STACK * FM_MAX_STACKED;
    ptrdiff_t size = rows * (8 + 9 * WIDEST_STACK);
    for (int i = 0; i < 4; i++)
        size += whole[i]->data ? cells * dtype_size(whole[i]->dtype) : 0;
    char *memory = NULL;
    if (!grow((void **)&memory, size, 1))
        return NULL;
    stack->slices = *job->slices, stack->slices.outer_ndim = 1;
    char *spare = memory;
    for (int i = 0; i < 4; i++)
        if (whole[i]->data) {
            own[i]->data = spare, own[i]->ndim = 2, own[i]->strides[0] = dtype_size(own[i]->dtype);
            spare += cells * own[i]->strides[0];
        }
    ptrdiff_t *starts = (ptrdiff_t *)spare;
    for (ptrdiff_t row = 0; row < rows; row++)
        starts[row] = row * WIDEST_STACK;
    stack->wanted = *job->quantiles;
    stack->wanted.kernel = FM_SELECT_ON_LANES, stack->wanted.rows = starts;
    stack->wanted.results = spare += 8 * rows;
    if (stack->wanted.masked)
        stack->wanted.masked = (uint8_t *)spare + 8 * rows * WIDEST_STACK;
    return memory;
}

ALWAYS_INLINE void stack_items(const char *from, ptrdiff_t stride, const ptrdiff_t *offsets,
                               ptrdiff_t count, ptrdiff_t length, ptrdiff_t size, char *to) {
    for (ptrdiff_t i = 0; i < count; i++, to += size)
        for (ptrdiff_t row = 0; row < length; row++)
            memcpy(to + row * count * size, from + offsets[i] + row * stride, (size_t)size);
}

ALWAYS_INLINE void hand_out(const char *from, const ptrdiff_t *groups, ptrdiff_t count,
                            ptrdiff_t size, char *to) {
    for (ptrdiff_t i = 0; i < count; i++)
        memcpy(to + groups[i] * size, from + i * size, (size_t)size);
}

static fm_status select_in_stack(group_job *job, group_stack *stack, ptrdiff_t length) {
    const fm_array *whole[] = ARRAYS_OF(job->slices);
    fm_array *own[] = ARRAYS_OF(&stack->slices);
    const ptrdiff_t count = stack->count;
    for (int i = 0; i < 4; i++) {
        if (!whole[i]->data)
            continue;
        const ptrdiff_t stride = whole[i]->strides[job->slices->outer_ndim];
        ptrdiff_t offsets[WIDEST_STACK];
        for (ptrdiff_t g = 0; g < count; g++)
            offsets[g] = job->groups->starts[stack->groups[g]] * stride;
        own[i]->shape[0] = count, own[i]->shape[1] = length;
        own[i]->strides[1] = count * own[i]->strides[0];
#define STACK(size) stack_items(whole[i]->data, stride, offsets, count, length, size, own[i]->data)
        switch (own[i]->strides[0]) { CASES_OF_SIZES(STACK); }
#undef STACK
    }
    const fm_quantiles *wanted = &stack->wanted, *all = job->quantiles;
    RETURN_IF_FAILED(job->select(&stack->slices, &stack->wanted, 0, count, job->team, job->space));
    for (ptrdiff_t row = 0; row < wanted->count; row++) {
#define HAND_OUT(size)                                                                             \
    hand_out(result_address(wanted, row, 0), stack->groups, count, size,                           \
             result_address(all, row, 0))
        switch (dtype_size(wanted->dtype)) { CASES_OF_SIZES(HAND_OUT); }
#undef HAND_OUT
        if (all->masked)
            hand_out((char *)wanted->masked + wanted->rows[row], stack->groups, count, 1,
                     (char *)all->masked + all->rows[row]);
    }
    return FM_OK;
}

/* For at most GROUPS_IN_VIEW. Each length has a linked list; that of 0 is for the long ones. */
static fm_status select_by_length(group_job *job, group_stack *stack, ptrdiff_t first,
                                  ptrdiff_t end) {
    const int64_t *starts = job->groups->starts, *ends = job->groups->ends;
    const ptrdiff_t longest = job->groups->longest_stacked;
    const char *values = job->slices->values.data;
    const ptrdiff_t stride = job->slices->values.strides[job->slices->outer_ndim];
    int16_t next[GROUPS_IN_VIEW], heads[FM_MAX_STACKED + 1];
    fm_quantiles blanks = *job->quantiles;
    memset(heads, -1, sizeof heads);
    for (ptrdiff_t group = first; group < end; group++) {
        const ptrdiff_t length = ends[group] - starts[group];
        if (length == 0) { /* most bins of time may be */
            store_blanks(&blanks, group, group + 1);
            continue;
        }
        int16_t *head = heads + (length <= longest ? length : 0);
        prefetch_ahead(values, starts[group] * stride); /* they will be read out of order */
        next[group - first] = *head;
        *head = (int16_t)(group - first);
    }
    job->wanted.findings |= blanks.findings;
    for (ptrdiff_t length = 0; length <= longest; length++)
        for (ptrdiff_t at = heads[length]; at >= 0;) {
            ptrdiff_t count = 0;
            for (; at >= 0 && count < WIDEST_STACK; at = next[at])
                stack->groups[count++] = first + at;
            stack->count = count;
            if (length > 0 && count >= NARROWEST_STACK)
                RETURN_IF_FAILED(select_in_stack(job, stack, length));
            else
                for (ptrdiff_t i = 0; i < count; i++)
                    RETURN_IF_FAILED(select_in_group(job, stack->groups[i]));
        }
    return FM_OK;
}

static fm_status select_in_groups(group_job *job) {
    const ptrdiff_t end = job->block.end_line;
    ptrdiff_t group = job->block.first_line;
    fm_status status = FM_OK;
    job->one = *job->slices, job->wanted = *job->quantiles, job->pitch = slice_count(job->slices);
    if (job->groups->longest_stacked > 0 && job->pitch == 1 && end - group >= 4 * NARROWEST_STACK) {
        group_stack stack;
        char *memory = open_stack(job, &stack);
        if (!memory)
            return FM_NO_MEMORY;
        for (; group < end && status == FM_OK; group += GROUPS_IN_VIEW)
            status = *job->space->cancel ? FM_CANCELLED
                                         : select_by_length(job, &stack, group,
                                                            smaller(group + GROUPS_IN_VIEW, end));
        job->wanted.findings |= stack.wanted.findings;
        free(memory);
    }
    for (; group < end && status == FM_OK; group++)
        status = select_in_group(job, group);
    job->quantiles->findings = job->wanted.findings;
    return status;
}

#endif
