/* Weights that strain the bounds on rounding, and the rule for them in whole numbers. */
#include "base/common.h"
#include "case.h"

#define PICK(from, list) (list)[choose(from, 0, sizeof(list) / sizeof *(list) - 1)]

/* Three levels, whose gaps are those at which some kernel runs out of digits. */
fm_array make_weights(choices *from, int ndim, const ptrdiff_t *shape, double most) {
    const double tops[] = {1,       0.1,     32767,    0x1p45,    0x1p399,   0x1p-399, 0x1p-900,
                           0x1p999, DBL_MAX, 0x1p1021, 0x1p-1022, 0x1p-1074, 1,        3};
    const int gaps[] = {0, 0, 1, 2, 15, 24, 30, 45, 49, 50, 52, 53, 55, 60, 400, 2000};
    const double steps[] = {0, 0x1p-53, 0x1p-50, 0x1p-42, 0x1p-24, 0x1p-15, 0.125, 0x1p-20};
    const double top = fmin(PICK(from, tops), most), step = PICK(from, steps);
    double levels[3] = {top};
    for (int i = 1; i < 3; i++)
        levels[i] = ldexp(top, -PICK(from, gaps));
    const uint64_t rarity = (uint64_t)1 << choose(from, 0, 7), variety = choose(from, 0, 1) ? 4 : 8;
    const bool is_smooth = !choose(from, 0, 3), has_zeros = !choose(from, 0, 2);

    const fm_array weights = make_array(from, FM_F64, ndim, shape, FOR_OUTPUT);
    ptrdiff_t index[8] = {0};
    do {
        const double level = levels[noise(from) % rarity ? 1 + noise(from) % 2 : 0];
        const double shortfall = is_smooth ? (double)(noise(from) >> 11) * 0x1p-53
                                           : step * (double)(noise(from) % variety);
        *(double *)element_at(&weights, index) =
            has_zeros && noise(from) % 4 == 0 ? 0 : level * (1 - shortfall);
    } while (next_index(&weights, index));
    return weights;
}

double choose_quantile(choices *from) {
    const double usual[] = {0.5, 0.5, 0.5, 0.25, 0.1, 0.9, 1 / 3.0, 0, 1, 0x1p-50, 1 - 0x1p-50};
    const double q = PICK(from, usual);
    return choose(from, 0, 3) ? q : fmin(fmax(q + (double)choose(from, -9, 9) * 0x1p-53, 0), 1);
}

/* In units of 2^-1074, lowest digit first: room for 2^20 doubles, each times a 64-bit factor. */
#define DIGITS 70
typedef struct {
    uint32_t digits[DIGITS];
} whole;

static void add_at_bit(whole *sum, uint32_t addend, int bit) {
    uint64_t carry = (uint64_t)addend << bit % 32;
    for (int i = bit / 32; carry; i++, carry >>= 32)
        sum->digits[i] = (uint32_t)(carry += sum->digits[i]);
}

static void add_product(whole *sum, double weight, uint64_t factor) {
    const int last_place = (int)larger(ilogb(weight) - 52, -1074);
    const uint64_t mantissa = (uint64_t)ldexp(weight, -last_place);
    for (int i = 0; i < 64; i += 32)
        for (int j = 0; j < 64; j += 32) {
            const uint64_t part = (mantissa >> i & UINT32_MAX) * (factor >> j & UINT32_MAX);
            add_at_bit(sum, (uint32_t)part, last_place + 1074 + i + j);
            add_at_bit(sum, (uint32_t)(part >> 32), last_place + 1074 + i + j + 32);
        }
}

static int compare_wholes(const whole *a, const whole *b) {
    int i = DIGITS - 1;
    while (i > 0 && a->digits[i] == b->digits[i])
        i--;
    return (a->digits[i] > b->digits[i]) - (a->digits[i] < b->digits[i]);
}

static int compare_pairs(const void *a, const void *b) {
    const number x = ((const pair *)a)->value, y = ((const pair *)b)->value;
    return (x > y) - (x < y);
}

void sort_pairs(pair *pairs, ptrdiff_t count) {
    qsort(pairs, (size_t)count, sizeof *pairs, compare_pairs);
}

neighbours weighted_quantile_of(const pair *sorted, ptrdiff_t count, double q) {
    /* Everything is times 2^60. A sum is near the target if neither exceeds the other's `plus`. */
    const uint64_t one = (uint64_t)1 << 60, tolerance = one >> 50, share = (uint64_t)(q * 0x1p60);
    EXPECT((double)share == q * 0x1p60);
    whole target = {{0}}, target_plus = target, running = target, running_plus = target;
    for (ptrdiff_t i = 0; i < count; i++) {
        add_product(&target, sorted[i].weight, share);
        add_product(&target_plus, sorted[i].weight, share + tolerance);
        add_product(&running_plus, sorted[i].weight, tolerance);
    }
    for (ptrdiff_t first = 0, end = 0;; first = end) {
        const number value = sorted[first].value;
        const bool is_near_before = compare_wholes(&running_plus, &target) >= 0;
        for (; end < count && sorted[end].value == value; end++) {
            add_product(&running, sorted[end].weight, one);
            add_product(&running_plus, sorted[end].weight, one);
        }
        const int order = compare_wholes(&running, &target);
        if (order < 0)
            continue;
        const bool is_near_after = compare_wholes(&running, &target_plus) <= 0;
        if (order == 0 || (is_near_after && !is_near_before))
            return (neighbours){value, sorted[smaller(end, count - 1)].value};
        const bool is_tie = is_near_before && !is_near_after;
        return (neighbours){is_tie ? sorted[larger(first - 1, 0)].value : value, value};
    }
}
