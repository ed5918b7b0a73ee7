/* Checks of an answer. They use the LP's own numbers, and nothing of the factors. */
#define ROUNDING 1e-10

/* The least of `rate` times variable j within its true bounds. */
static inline double cheapest(const LP *p, int j, double rate) {
    double end = rate > 0 ? p->lower[j] : p->upper[j];
    return isinf(end) && fabs(rate) <= ROUNDING ? 0 : rate * end;
}

/* The rows' sum with the factors `rho` is 0 for any solution. Can the bounds allow that? */
static int row_proves_infeasible(LP *p, double sign) {
    double total = 0, size = 0, *sums = p->sums;
    EACH_BIT(k, p->rho.bits, p->words) {
        int i = p->row_at[k];
        sums[p->n + i] = -p->rho.v[k];
        EACH_ENTRY(e, p->rows, i) sums[p->rows.index[e]] += p->rho.v[k] * p->rows.value[e];
    }
    for (int j = 0; j < p->N; j++) {
        if (sums[j] == 0) continue;
        double term = cheapest(p, j, -sign * sums[j]);
        total += term, size += fabs(term), sums[j] = 0;
    }
    return total > 1e-7 + 1e-10 * size;
}

/* The Lagrangian bound of the present duals. It holds for any duals, optimal or not. */
static double proven_bound(LP *p) {
    double total = 0, *reduced = p->sums;
    for (int i = 0; i < p->m; i++) {
        double dual = p->d[p->n + i], side = dual > 0 ? p->lower[p->n + i] : p->upper[p->n + i];
        if (dual == 0 || isinf(side)) continue;
        total += dual * side;
        EACH_ENTRY(e, p->rows, i) reduced[p->rows.index[e]] += dual * p->rows.value[e];
    }
    for (int j = 0; j < p->n; j++) total += cheapest(p, j, p->cost[j] - reduced[j]), reduced[j] = 0;
    return isnan(total) ? -INFINITY : total;
}

static inline int within(const LP *p, int j, double value) {
    return value >= p->lower[j] - 2 * p->slack[j] && value <= p->upper[j] + 2 * p->slack[j];
}

/* The cost of the present values, or infinity if they break a bound or a row. */
static double proven_cost(LP *p) {
    double total = 0, *activity = p->work;
    int valid = 1;
    for (int j = 0; j < p->n; j++) {
        double value = p->x[j];
        valid &= within(p, j, value);
        if (value == 0) continue;
        if (p->status[j] != BASIC) valid &= value == p->lower[j] || value == p->upper[j];
        total += p->cost[j] * value;
        EACH_ENTRY(e, p->columns, j) activity[p->columns.index[e]] += value * p->columns.value[e];
    }
    for (int i = 0; i < p->m; i++) valid &= within(p, p->n + i, activity[i]), activity[i] = 0;
    return valid ? total : INFINITY;
}

/* OPTIMAL means that feasible values and a bound agree. `objective` is then their cost. */
static int solve(LP *p) {
    for (int attempt = 0; attempt < 4; attempt++) {
        int ending = iterate(p, INFINITY);
        if (ending != OPTIMAL) return ending == INFEASIBLE ? INFEASIBLE : UNSURE;
        double cost = proven_cost(p), gap = cost - proven_bound(p);
        if (cost < INFINITY && fabs(gap) <= 1e-8 / p->money + 1e-11 * fabs(cost))
            return p->objective = cost, OPTIMAL;
        p->priced = p->factored = 0;
    }
    return UNSURE;
}
