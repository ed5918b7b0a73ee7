/* The period bound's tables. solver/bounds/period/stack.py is the same in NumPy, and explains them.
 * An item is one period of one scenario. Here a pattern is skipped if it is never the best.
 * A function that returns STOCHBID_BAD_SIZE has written nothing. */
#ifndef STOCHBID_PERIODS_H
#define STOCHBID_PERIODS_H

#include "kernel.h"

/* The arrays are those of `Offers` in solver/bounds/period/offers.py. */
typedef struct {
    int64_t items, blocks, devices, patterns;
    const double *block_kw, *block_cost, *draw_kw, *base_cost, *states, *real_time_price,
        *day_ahead_price, *deviation, *import_limit_kw, *export_limit_kw;
    const int64_t *owner;
} stochbid_offers;

/* The lowest and the highest kink of all items. */
STOCHBID_API stochbid_error stochbid_kink_range(const stochbid_offers *o, double *ends);

/* (items, count) costs with the best pattern, on even marks. `between` is as for `Stack.costs`. */
STOCHBID_API stochbid_error stochbid_mark_costs(const stochbid_offers *o, double first,
                                                double spacing, int count, int between,
                                                double *out);

/* out += in M, for a sparse M and `count` rows of `in`. Four rows share each reading of M. */
STOCHBID_API stochbid_error stochbid_multiply(int count, int height, int width,
                                              const int64_t *start, const int64_t *index,
                                              const double *value, const double *in, double *out);

/* Add each item's soft minimum over the patterns, times its weight, to its cell's (marks) costs.
 * `odds` and `pattern_of` are room for all patterns. */
STOCHBID_API stochbid_error stochbid_soft_costs(const stochbid_offers *o, const int64_t *cell,
                                                const double *origin, const float *kw, int marks,
                                                const double *temperature, float *odds, int *pattern_of,
                                                const double *weight, double *costs);

/* From each cell's chances of its marks: each item's chance that each device is on, and its
 * expected kW of each block and of imbalance. */
STOCHBID_API stochbid_error stochbid_soft_supply(const stochbid_offers *o, const int64_t *cell,
                                                 const double *origin, const float *kw, int marks,
                                                 const double *temperature, float *odds, int *pattern_of,
                                                 const double *chances, double *on,
                                                 double *supplied, double *imbalance);

/* `SoftChain.chances`. All arrays are by level, period and mark, and `out` starts at 0. */
STOCHBID_API stochbid_error stochbid_chain_chances(int levels, int periods, int marks,
                                                   const int64_t *not_below,
                                                   const int64_t *not_above, const double *scores,
                                                   double *out);

#endif
