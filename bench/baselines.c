/* Two classic selections that count their comparisons between values. Each leaves the sample of
 * rank k at x[k]. */
#include <math.h>
#include <stddef.h>
#include <stdint.h>

static int64_t comparisons;

static int less(double a, double b) {
    comparisons++;
    return a < b;
}

static void swap(double *x, ptrdiff_t i, ptrdiff_t j) {
    double held = x[i];
    x[i] = x[j];
    x[j] = held;
}

/* Partitions x[left..right] about x[at] with one comparison a sample; returns the pivot's place. */
static ptrdiff_t partition(double *x, ptrdiff_t left, ptrdiff_t right, ptrdiff_t at) {
    swap(x, at, right);
    ptrdiff_t place = left;
    for (ptrdiff_t i = left; i < right; i++)
        if (less(x[i], x[right]))
            swap(x, i, place++);
    swap(x, place, right);
    return place;
}

static ptrdiff_t median_of_three(double *x, ptrdiff_t left, ptrdiff_t right, ptrdiff_t k) {
    (void)k;
    ptrdiff_t middle = left + (right - left) / 2;
    int rising = less(x[left], x[middle]);
    if (rising == less(x[middle], x[right]))
        return middle;
    return rising == less(x[left], x[right]) ? right : left;
}

typedef ptrdiff_t pivot_rule(double *x, ptrdiff_t left, ptrdiff_t right, ptrdiff_t k);

static void quickselect(double *x, ptrdiff_t left, ptrdiff_t right, ptrdiff_t k, pivot_rule *rule) {
    while (left < right) {
        ptrdiff_t place = partition(x, left, right, rule(x, left, right, k));
        if (place <= k)
            left = place + 1;
        if (place >= k)
            right = place - 1;
    }
}

/* Floyd and Rivest's SELECT, with their constants: above 600 samples, first select within a
 * stretch around k that leans toward the middle of the range. */
static ptrdiff_t floyd_rivest(double *x, ptrdiff_t left, ptrdiff_t right, ptrdiff_t k) {
    if (right - left > 600) {
        double count = (double)(right - left + 1), share = (double)(k - left + 1) / count;
        double size = 0.5 * pow(count, 2.0 / 3);
        double lean = copysign(0.5 * sqrt(log(count) * size * (1 - size / count)), share - 0.5);
        double first = fmax((double)left, (double)k - share * size + lean);
        double last = fmin((double)right, (double)k + (1 - share) * size + lean);
        quickselect(x, (ptrdiff_t)fmin(first, (double)k), (ptrdiff_t)fmax(last, (double)k), k,
                    floyd_rivest);
    }
    return k;
}

int64_t count_select(double *x, ptrdiff_t count, ptrdiff_t k) {
    comparisons = 0;
    quickselect(x, 0, count - 1, k, floyd_rivest);
    return comparisons;
}

int64_t count_median3(double *x, ptrdiff_t count, ptrdiff_t k) {
    comparisons = 0;
    quickselect(x, 0, count - 1, k, median_of_three);
    return comparisons;
}
