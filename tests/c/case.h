/* Turns any bytes into a valid call of the C interface, and checks its results against sorting. */
#ifndef CHECK_CASE_H
#define CHECK_CASE_H

#include "fastmedian.h"

/* The bytes decide each choice; when they run out, a generator that they seeded takes over. */
typedef struct {
    const uint8_t *bytes, *end;
    uint64_t state;
    void *blocks[32];
    int block_count;
    fm_isa isa;
} choices;

/* Holds every dtype exactly. */
typedef long double number;

uint64_t noise(choices *from);
ptrdiff_t choose(choices *from, ptrdiff_t least, ptrdiff_t most);
ptrdiff_t choose_mostly_small(choices *from, ptrdiff_t least, ptrdiff_t most);

/* Lasts until the case ends. Exactly this large, so that a sanitizer sees any step outside. */
void *allocate(choices *from, ptrdiff_t count, size_t size);

typedef enum { FOR_INPUT, FOR_OUTPUT, FOR_MASK } array_use;
fm_array make_array(choices *from, fm_dtype dtype, int ndim, const ptrdiff_t *shape, array_use use);
char *element_at(const fm_array *array, const ptrdiff_t *index);
number read_number(const fm_array *array, const char *element);
bool next_index(const fm_array *array, ptrdiff_t *index);
void sort_numbers(number *numbers, ptrdiff_t count);

/* Doubles from 0 to `most`. */
fm_array make_weights(choices *from, int ndim, const ptrdiff_t *shape, double most);
double choose_quantile(choices *from);

typedef struct {
    number value;
    double weight; /* positive */
} pair;

typedef struct {
    number low, high;
} neighbours;

void sort_pairs(pair *pairs, ptrdiff_t count);

/* The two differ on a tie. `q` is a multiple of 2^-60. */
neighbours weighted_quantile_of(const pair *sorted, ptrdiff_t count, double q);

/* A team's `share`, whose context is the team. The workers take turns, from the last part on. */
fm_status take_turns(void *context, fm_task task, void *work, ptrdiff_t parts);

void fail(const char *what, int line);
#define EXPECT(condition) ((condition) ? (void)0 : fail(#condition, __LINE__))

void check_lines(choices *from);
void check_times(choices *from);
void check_ranks(choices *from);
void check_image(choices *from);
void check_stream(choices *from);
void check_channels(choices *from);
void check_groups(choices *from);
void check_keys(choices *from);

/* `scattered` has been done by fm_scatter, from these starts. */
void check_shared_places(choices *from, fm_codes codes, const int64_t *starts, fm_move scattered);

void check_selection(choices *from);
void check_unequal_weights(choices *from);
void check_clipping(choices *from);

/* Runs on each instruction set that was built and that the machine has. */
void check_case(const uint8_t *bytes, size_t size);

#endif
