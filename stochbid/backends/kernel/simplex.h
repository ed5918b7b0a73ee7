/* The dual simplex method, with bound flips.
 *
 * Infinite bounds are replaced by far ones. Any basis is then dual feasible once each variable
 * stands at the bound that its reduced cost prefers, so there is no first phase. Nothing here is
 * trusted: proof.h checks each answer against the LP itself.
 */
#define DUAL_SLACK 1e-10
#define LEAST_PIVOT 1e-9
enum { OPTIMAL, INFEASIBLE, CUT_OFF, UNSURE };

static int row_proves_infeasible(LP *p, double sign);

/* Move a nonbasic variable to the bound of its status. `settle` moves the basic ones after it. */
static inline void move(LP *p, int j) {
    double value = p->status[j] == UPPER ? p->high[j] : p->low[j], step = value - p->x[j];
    if (step == 0) return;
    p->x[j] = value, p->objective += step * p->d[j];
    EACH_ENTRY(e, p->columns, j)
        add(p->shift, p->position[p->columns.index[e]], step * p->columns.value[e]);
}

static void settle(LP *p) {
    solve_column(p, p->shift);
    EACH_BIT(k, p->shift.bits, p->words) p->x[p->head[k]] -= p->shift.v[k], p->shift.v[k] = 0;
    for (int w = 0; w < p->words; w++) p->moved[w] |= p->shift.bits[w], p->shift.bits[w] = 0;
}

static inline void choose_bound(LP *p, int j) {
    if (p->d[j] > DUAL_SLACK) p->status[j] = LOWER;
    else if (p->d[j] < -DUAL_SLACK) p->status[j] = UPPER;
    else if (p->upper[j] == INFINITY) p->status[j] = LOWER;
    else if (p->lower[j] == -INFINITY) p->status[j] = UPPER;
}

static inline void set_bounds(LP *p, int j, double lower, double upper) {
    p->lower[j] = lower, p->low[j] = lower == -INFINITY ? least(upper, 0) - p->far : lower;
    p->upper[j] = upper, p->high[j] = upper == INFINITY ? most(lower, 0) + p->far : upper;
}

static void change_bounds(LP *p, int j, double lower, double upper) {
    if (lower == p->lower[j] && upper == p->upper[j]) return;
    set_bounds(p, j, lower, upper);
    if (!p->priced) return;
    if (p->status[j] != BASIC) choose_bound(p, j), move(p, j);
    else p->rescan = 1;
}

static inline void watch(LP *p, int j) {
    p->watched[j] = (p->status[j] != BASIC) & ((p->low[j] < p->high[j]) | p->integer[j]);
    p->alpha[j] = 0;
}

static void forget_basis(LP *p) {
    memset(p->status, LOWER, p->n), memset(p->status + p->n, BASIC, p->m);
    p->factored = p->priced = 0;
}

/* Compute the reduced costs and the values anew. */
static void refresh(LP *p) {
    clear(p, p->shift);
    if (!p->factored && !factor(p)) forget_basis(p), factor(p);
    Vector y = p->rho;
    for (int k = 0; k < p->m; k++) if (p->cost[p->head[k]] != 0) add(y, k, p->cost[p->head[k]]);
    solve_row(p, y);
    memcpy(p->d, p->cost, p->N * sizeof(double));
    EACH_BIT(k, y.bits, p->words) {
        int i = p->row_at[k];
        double dual = p->d[p->n + i] = y.v[k];
        EACH_ENTRY(e, p->rows, i) p->d[p->rows.index[e]] -= dual * p->rows.value[e];
    }
    clear(p, y);
    p->objective = 0;
    for (int j = 0; j < p->N; j++) {
        p->x[j] = 0, watch(p, j);
        if (p->status[j] == BASIC) p->d[j] = 0;
        else choose_bound(p, j), move(p, j);
    }
    settle(p);
    p->priced = p->rescan = 1;
}

/* The furthest out of bounds, for the length that its row of the inverse has had of late. Such
 * weights outlast a change of basis and cost nothing, where exact ones cost more than they save. */
static int leaving_position(LP *p) {
    int chosen = -1;
    double best = 0;
    if (p->rescan) {
        memset(p->moved, 255, p->words * sizeof(uint64_t));
        p->moved[p->words - 1] >>= -p->m & 63, p->rescan = 0;
    }
    for (int w = 0; w < p->words; w++) {
        uint64_t outside = p->outside[w] & ~p->moved[w];
        for (uint64_t left = p->moved[w]; left; left &= left - 1) {
            int bit = __builtin_ctzll(left), j = p->head[w * 64 + bit];
            double excess = most(p->lower[j] - p->x[j], p->x[j] - p->upper[j]);
            p->merit[w * 64 + bit] = excess * excess * p->weight[j];
            outside |= (uint64_t)(excess > p->slack[j]) << bit;
        }
        p->outside[w] = outside, p->moved[w] = 0;
    }
    EACH_BIT(k, p->outside, p->words) if (p->merit[k] > best) best = p->merit[k], chosen = k;
    return chosen;
}

/* Put row r of the inverse in `rho`, and that of the tableau in `alpha`, at the places in `list`.
 * Returns their number. Only watched variables are listed, and the others' `alpha` is rubbish. */
static int tableau_row(LP *p, int r) {
    int entries = 0, *restrict list = p->list;
    double *restrict alpha = p->alpha, length = 0, *weight = p->weight + p->head[r];
    uint8_t *restrict watched = p->watched;
    const Sparse rows = p->rows;
    add(p->rho, r, 1);
    solve_row(p, p->rho), prune(p, p->rho);
    EACH_BIT(k, p->rho.bits, p->words) {
        int i = p->row_at[k], slack = p->n + i;
        double value = p->rho.v[k];
        length += value * value;
        list[entries] = slack, entries += watched[slack], alpha[slack] = -value;
        EACH_ENTRY(e, rows, i) {
            int j = rows.index[e];
            list[entries] = j, entries += watched[j], watched[j] = 0;
            alpha[j] += value * rows.value[e];
        }
    }
    *weight = *weight == 1 ? 1 / length : 2 / (1 / *weight + length);
    return entries;
}

/* Take the dual step along the tableau's row, and clear that. */
static void leave_row(LP *p, int entries, double step) {
    double *restrict d = p->d, *restrict alpha = p->alpha;
    uint8_t *restrict watched = p->watched;
    const int *restrict list = p->list;
    EACH_BIT(k, p->rho.bits, p->words) { /* a bound needs the duals of equations too */
        int slack = p->n + p->row_at[k];
        d[slack] += step * p->rho.v[k], alpha[slack] = p->rho.v[k] = 0;
    }
    memset(p->rho.bits, 0, p->words * sizeof(uint64_t));
    for (int f = 0; f < entries; f++) {
        int j = list[f];
        d[j] -= step * alpha[j], alpha[j] = 0, watched[j] = 1;
    }
}

static inline double room_of(const LP *p, int j) {
    return most((1 - 2 * p->status[j]) * p->d[j], 0);
}

/* Harris's ratio test, group by group, while flipping a group leaves some of the `excess`.
 * The first `flips` of `candidates` are to be flipped. Returns -1 if nothing can enter. */
static int entering(LP *p, int entries, double sign, double excess, int *flips) {
    int *restrict c = p->candidates, count = 0, passed = 0, chosen = -1;
    double *restrict size = p->sizes, *restrict room = p->rooms;
    const double *alpha = p->alpha, signs[] = {sign, -sign};
    for (int f = 0; f < entries; f++) {
        int j = c[count] = p->list[f];
        count += signs[p->status[j]] * alpha[j] > LEAST_PIVOT;
    }
    entries = count, count = 0;
    for (int f = 0; f < entries; f++) {
        int j = c[count] = c[f];
        size[count] = fabs(alpha[j]), room[count] = room_of(p, j), count += p->low[j] < p->high[j];
    }
    while (passed < count) {
        double reach = INFINITY;
        int first = passed, best = -1;
        for (int f = first; f < count; f++)
            if (room[f] + 0.5 * DUAL_SLACK < reach * size[f])
                reach = (room[f] + 0.5 * DUAL_SLACK) / size[f];
        reach *= 1 + 1e-14;
        for (int f = first; f < count; f++) {
            if (room[f] > reach * size[f]) continue;
            int j = c[f];
            c[f] = c[passed], size[f] = size[passed], room[f] = room[passed], c[passed++] = j;
            excess -= fabs(alpha[j]) * (p->high[j] - p->low[j]);
            if (best < 0 || fabs(alpha[j]) > fabs(alpha[best])) best = j;
        }
        if (best < 0) return -1;
        if (chosen < 0 || fabs(alpha[best]) > least(1e-3, 0.1 * fabs(alpha[chosen])))
            chosen = best, *flips = first;
        if (excess <= 1e-10) return chosen;
    }
    return -1;
}

/* Ties among the reduced costs can make the method circle. The next `refresh` undoes this. */
static void break_ties(LP *p) {
    for (int j = 0; j < p->N; j++) {
        double nudge = 1e-7 * (1 + (j * 2654435761u >> 22) / 1024.);
        if (p->status[j] != BASIC) p->d[j] += p->status[j] == LOWER ? nudge : -nudge;
    }
}

/* Pivot until the values are feasible, or the objective has passed `cutoff`. */
static int iterate(LP *p, double cutoff) {
    if (!p->priced || !p->factored) refresh(p);
    else settle(p);
    for (int steps = 0, idle = 0; steps < 1000 + 10 * p->m; steps++) {
        if (!p->factored) refresh(p);
        if (p->objective >= cutoff) return CUT_OFF;
        int r = leaving_position(p), flips = 0, ending = -1;
        if (r < 0) return OPTIMAL;
        int out = p->head[r], above = p->x[out] > p->upper[out];
        double sign = above ? 1 : -1, bound = above ? p->upper[out] : p->lower[out];
        int entries = tableau_row(p, r);
        int in = entering(p, entries, sign, fabs(p->x[out] - bound), &flips);
        Vector column = p->column;
        if (in < 0) ending = row_proves_infeasible(p, sign) ? INFEASIBLE : UNSURE;
        else {
            EACH_ENTRY(e, p->columns, in)
                add(column, p->position[p->columns.index[e]], p->columns.value[e]);
            solve_column(p, column), prune(p, column);
            if (!(fabs(column.v[r] - p->alpha[in]) <= 1e-7 * fabs(p->alpha[in]))) ending = UNSURE;
        }
        if (ending >= 0) {
            leave_row(p, entries, 0), clear(p, column);
            if (ending == INFEASIBLE || !p->updates) return ending;
            p->factored = 0;
            continue;
        }
        for (int f = 0; f < flips; f++) p->status[p->candidates[f]] ^= 1, move(p, p->candidates[f]);
        if (flips) settle(p);

        double step = (p->x[out] - bound) / column.v[r];
        double dual_step = room_of(p, in) > 0 ? p->d[in] / p->alpha[in] : 0;
        p->objective += step * p->d[in];
        leave_row(p, entries, dual_step);
        EACH_BIT(k, column.bits, p->words) p->x[p->head[k]] -= step * column.v[k];
        for (int w = 0; w < p->words; w++) p->moved[w] |= column.bits[w];
        p->x[in] += step, p->d[in] = 0, p->status[in] = BASIC;
        p->x[out] = bound, p->d[out] = -dual_step, p->status[out] = above ? UPPER : LOWER;
        p->head[r] = in, p->pivots++, watch(p, in), watch(p, out);
        update(p, r, column);
        clear(p, column);
        idle = fabs(dual_step) > DUAL_SLACK ? 0 : idle + 1;
        if (idle > 50 + p->m / 4) break_ties(p), idle = 0;
    }
    return UNSURE;
}
