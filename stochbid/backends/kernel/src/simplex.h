/* The dual simplex method, with bound flips.
 *
 * Infinite bounds are replaced by far ones. Any basis is then dual feasible once each variable
 * stands at the bound that its reduced cost prefers, so there is no first phase.
 */
#ifndef STOCHBID_SIMPLEX_H
#define STOCHBID_SIMPLEX_H

#include <math.h>

#include "kernel.h"
#include "lp.h"

#define FAR_BOUND 1e4 /* scaled values are near 1 */

/* Pivot until the values are feasible, or the objective has passed `cutoff`. Of its endings, only
 * infeasibility is proven. */
stochbid_ending simplex_iterate(LP *lp, double cutoff);

/* Optimal here means that feasible values and a bound agree. `objective` is then their cost. */
stochbid_ending simplex_solve(LP *lp);

/* Begin the next solve from the basis of all slacks. */
void simplex_forget_basis(LP *lp);

/* Bound variable j anew, and let the present solution follow. */
void simplex_change_bounds(LP *lp, int j, double lower, double upper);

/* The same for a caller that replaces the solution. */
static inline void simplex_set_bounds(LP *lp, int j, double lower, double upper) {
    lp->lower[j] = lower;
    lp->upper[j] = upper;
    lp->low[j] = lower == -INFINITY ? least(upper, 0) - FAR_BOUND : lower;
    lp->high[j] = upper == INFINITY ? most(lower, 0) + FAR_BOUND : upper;
}

#endif
