/* The rank of a sample in its window, from how many are below it and how many are not above. */
#ifndef FM_MOVING_RANK_RULE_H
#define FM_MOVING_RANK_RULE_H

#include "base/common.h"

typedef struct {
    double low_share, high_share; /* of the lowest and the highest rank of equal samples */
    bool divides;
} rank_rule;

static inline rank_rule rank_rule_of(const fm_filter *filter,
                                     const fm_moving_statistic *statistic) {
    const fm_rank_kind ties = filter->rule.kind;
    const double high_share = ties == FM_RANK_LOWER ? 0 : ties == FM_RANK_HIGHER ? 1 : 0.5;
    return (rank_rule){1 - high_share, high_share, statistic->as_share};
}

/* A count whose share is 0 may be any number. */
ALWAYS_INLINE double rank_among(rank_rule rule, double below, double through, double numbers) {
    const double rank = rule.low_share * (below + 1) + rule.high_share * through;
    return rule.divides ? rank / numbers : rank;
}

#endif
