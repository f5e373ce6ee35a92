/* Portable back end: loops over the lanes of 16 bytes, which compilers vectorise. */
#define VECTOR_BYTES 16

typedef struct {
    key lane[LANES];
} vec;

typedef struct {
    key_bits lane[LANES]; /* all ones or all zeros */
} mask;

/* Unrolled first, these loops would reach GCC's vectoriser as thousands of scalar statements. */
#if defined(__GNUC__) && !defined(__clang__)
#define LANE_LOOP _Pragma("GCC ivdep") _Pragma("GCC unroll 1")
#else
#define LANE_LOOP
#endif

#define RETURN_LANES(type, expression)                                                             \
    type result;                                                                                   \
    LANE_LOOP                                                                                      \
    for (int l = 0; l < LANES; l++)                                                                \
        result.lane[l] = expression;                                                               \
    return result

static inline vec v_load(const void *from) {
    vec a;
    memcpy(&a, from, sizeof a);
    return a;
}

static inline void v_store(void *to, vec a) { memcpy(to, &a, sizeof a); }
static inline vec v_set(key value) { RETURN_LANES(vec, value); }

static inline vec v_min(vec a, vec b) {
    RETURN_LANES(vec, a.lane[l] < b.lane[l] ? a.lane[l] : b.lane[l]);
}

static inline vec v_max(vec a, vec b) {
    RETURN_LANES(vec, a.lane[l] > b.lane[l] ? a.lane[l] : b.lane[l]);
}

static inline mask v_less(vec a, vec b) {
    RETURN_LANES(mask, a.lane[l] < b.lane[l] ? (key_bits)-1 : 0);
}

static inline mask v_equal(vec a, vec b) {
    RETURN_LANES(mask, a.lane[l] == b.lane[l] ? (key_bits)-1 : 0);
}

static inline vec v_select(mask m, vec a, vec b) {
    RETURN_LANES(vec, key_of_bits((key_bits)((m.lane[l] & bits_of_key(a.lane[l])) |
                                             (~m.lane[l] & bits_of_key(b.lane[l])))));
}

static inline mask m_and(mask a, mask b) { RETURN_LANES(mask, a.lane[l] & b.lane[l]); }

static inline mask m_not(mask a) { RETURN_LANES(mask, (key_bits)~a.lane[l]); }

static inline uint64_t m_bits(mask m) {
    uint64_t bits = 0;
    for (int l = 0; l < LANES; l++)
        bits |= (uint64_t)(m.lane[l] & 1) << l;
    return bits;
}

static inline vec zip_from(vec a, vec b, int first) {
    vec result;
    for (int l = 0; l < LANES / 2; l++) {
        result.lane[2 * l] = a.lane[first + l];
        result.lane[2 * l + 1] = b.lane[first + l];
    }
    return result;
}

static inline vec v_zip_low(vec a, vec b) { return zip_from(a, b, 0); }
static inline vec v_zip_high(vec a, vec b) { return zip_from(a, b, LANES / 2); }
static inline vec v_load_groups(char *const from[GROUPS]) { return v_load(from[0]); }
static inline void v_store_groups(char *const to[GROUPS], vec a) { v_store(to[0], a); }

#if KEY_BITS == 64
typedef struct {
    double lane[LANES];
} reals;

static inline reals r_load(const double *from) { RETURN_LANES(reals, from[l]); }
static inline void r_store(double *to, reals a) { memcpy(to, &a, sizeof a); }
static inline reals r_set(double value) { RETURN_LANES(reals, value); }
static inline reals r_add(reals a, reals b) { RETURN_LANES(reals, a.lane[l] + b.lane[l]); }

static inline reals r_add_if(reals sum, mask m, reals a) {
    mask chosen;
    memcpy(&chosen, &a, sizeof a);
    chosen = m_and(chosen, m);
    memcpy(&a, &chosen, sizeof a);
    return r_add(sum, a);
}

/* Of two lanes, only the second alone is out of place. */
static inline vec v_pack(vec a, uint64_t bits) { RETURN_LANES(vec, a.lane[l ^ (bits == 2)]); }
static inline reals r_pack(reals a, uint64_t bits) { RETURN_LANES(reals, a.lane[l ^ (bits == 2)]); }
#endif
