#include "proof.h"

#include <math.h>

#define ROUNDING 1e-10 /* a smaller rate counts as 0 beside an infinite bound */

/* The least of `rate` times variable j within its true bounds. */
static inline double cheapest(const LP *lp, int j, double rate) {
    double end = rate > 0 ? lp->lower[j] : lp->upper[j];
    return isinf(end) && fabs(rate) <= ROUNDING ? 0 : rate * end;
}

static inline int within(const LP *lp, int j, double value) {
    double margin = 2 * lp->tolerance[j];
    return value >= lp->lower[j] - margin && value <= lp->upper[j] + margin;
}

/* A far bound is the method's own device, and no part of an answer. */
static inline int at_true_bound(const LP *lp, int j, double value) {
    return value == lp->lower[j] || value == lp->upper[j];
}

int proof_of_infeasibility(LP *lp, double sign) {
    double total = 0, size = 0;
    double *sums = lp->sums;
    EACH_BIT(k, lp->rho.bits, lp->words) {
        int i = lp->row_at[k];
        double factor = lp->rho.value[k];
        sums[lp->n + i] = -factor;
        EACH_ENTRY(e, lp->rows, i) sums[lp->rows.index[e]] += factor * lp->rows.value[e];
    }
    for (int j = 0; j < lp->N; j++) {
        if (sums[j] == 0) continue;
        double term = cheapest(lp, j, -sign * sums[j]);
        total += term;
        size += fabs(term);
        sums[j] = 0;
    }
    return total > 1e-7 + 1e-10 * size;
}

double proof_of_bound(LP *lp) {
    double total = 0;
    double *sums = lp->sums;
    for (int i = 0; i < lp->m; i++) {
        int slack = lp->n + i;
        double dual = lp->d[slack];
        double side = dual > 0 ? lp->lower[slack] : lp->upper[slack];
        if (dual == 0 || isinf(side)) continue;
        total += dual * side;
        EACH_ENTRY(e, lp->rows, i) sums[lp->rows.index[e]] += dual * lp->rows.value[e];
    }
    for (int j = 0; j < lp->n; j++) {
        total += cheapest(lp, j, lp->cost[j] - sums[j]);
        sums[j] = 0;
    }
    return isnan(total) ? -INFINITY : total;
}

double proof_of_cost(LP *lp) {
    double total = 0;
    double *activity = lp->work;
    int valid = 1;
    for (int j = 0; j < lp->n; j++) {
        double value = lp->x[j];
        valid &= within(lp, j, value);
        if (value == 0) continue;
        if (lp->status[j] != BASIC) valid &= at_true_bound(lp, j, value);
        total += lp->cost[j] * value;
        EACH_ENTRY(e, lp->columns, j)
            activity[lp->columns.index[e]] += value * lp->columns.value[e];
    }
    for (int i = 0; i < lp->m; i++) {
        valid &= within(lp, lp->n + i, activity[i]);
        activity[i] = 0;
    }
    return valid ? total : INFINITY;
}

double proof_of_optimum(LP *lp) {
    double cost = proof_of_cost(lp);
    double gap = cost - proof_of_bound(lp);
    return fabs(gap) <= 1e-8 / lp->money + 1e-11 * fabs(cost) ? cost : INFINITY;
}
