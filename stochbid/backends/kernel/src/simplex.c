#include "simplex.h"

#include "factor.h"
#include "proof.h"

#define DUAL_TOLERANCE 1e-10
#define LEAST_PIVOT 1e-9
#define ATTEMPTS 4 /* at an answer that passes the checks, each from new factors */

/* Add a multiple of variable j's column to x. */
static inline void add_column(const LP *lp, Vector x, int j, double multiple) {
    EACH_ENTRY(e, lp->columns, j)
        vector_add(x, lp->position[lp->columns.index[e]], multiple * lp->columns.value[e]);
}

/* Move a nonbasic variable to the bound of its status. `settle` moves the basic ones after it. */
static inline void move(LP *lp, int j) {
    double value = lp->status[j] == UPPER ? lp->high[j] : lp->low[j];
    double step = value - lp->x[j];
    if (step == 0) return;
    lp->x[j] = value;
    lp->objective += step * lp->d[j];
    add_column(lp, lp->shift, j, step);
}

static void settle(LP *lp) {
    Vector shift = lp->shift;
    factor_solve_column(lp, shift);
    EACH_BIT(k, shift.bits, lp->words) {
        lp->x[lp->head[k]] -= shift.value[k];
        shift.value[k] = 0;
    }
    for (int w = 0; w < lp->words; w++) {
        lp->moved[w] |= shift.bits[w];
        shift.bits[w] = 0;
    }
}

static inline void move_to_cheaper_bound(LP *lp, int j) {
    if (lp->d[j] > DUAL_TOLERANCE) lp->status[j] = LOWER;
    else if (lp->d[j] < -DUAL_TOLERANCE) lp->status[j] = UPPER;
    else if (lp->upper[j] == INFINITY) lp->status[j] = LOWER;
    else if (lp->lower[j] == -INFINITY) lp->status[j] = UPPER;
    move(lp, j);
}

void simplex_change_bounds(LP *lp, int j, double lower, double upper) {
    if (lower == lp->lower[j] && upper == lp->upper[j]) return;
    simplex_set_bounds(lp, j, lower, upper);
    if (!lp->priced) return;
    if (lp->status[j] == BASIC) lp->rescan = 1;
    else move_to_cheaper_bound(lp, j);
}

static inline void watch(LP *lp, int j) {
    lp->watched[j] = (lp->status[j] != BASIC) & ((lp->low[j] < lp->high[j]) | lp->integer[j]);
    lp->alpha[j] = 0;
}

void simplex_forget_basis(LP *lp) {
    memset(lp->status, LOWER, lp->n);
    memset(lp->status + lp->n, BASIC, lp->m);
    lp->factored = 0;
    lp->priced = 0;
}

static void compute_reduced_costs(LP *lp) {
    Vector duals = lp->rho;
    for (int k = 0; k < lp->m; k++)
        if (lp->cost[lp->head[k]] != 0) vector_add(duals, k, lp->cost[lp->head[k]]);
    factor_solve_row(lp, duals);
    memcpy(lp->d, lp->cost, lp->N * sizeof *lp->d);
    EACH_BIT(k, duals.bits, lp->words) {
        int i = lp->row_at[k];
        double dual = duals.value[k];
        lp->d[lp->n + i] = dual;
        EACH_ENTRY(e, lp->rows, i) lp->d[lp->rows.index[e]] -= dual * lp->rows.value[e];
    }
    vector_clear(duals, lp->words);
}

/* Compute the reduced costs and the values anew. */
static void refresh(LP *lp) {
    vector_clear(lp->shift, lp->words);
    if (!lp->factored && !factor_basis(lp)) {
        simplex_forget_basis(lp);
        factor_basis(lp);
    }
    compute_reduced_costs(lp);
    lp->objective = 0;
    memset(lp->x, 0, lp->N * sizeof *lp->x);
    for (int j = 0; j < lp->N; j++) {
        watch(lp, j);
        if (lp->status[j] == BASIC) lp->d[j] = 0;
        else move_to_cheaper_bound(lp, j);
    }
    settle(lp);
    lp->priced = 1;
    lp->rescan = 1;
}

/* The furthest out of bounds, for the length that its row of the inverse has had of late. Such
 * weights outlast a change of basis and cost nothing, where exact ones cost more than they save. */
static int leaving_position(LP *lp) {
    if (lp->rescan) {
        memset(lp->moved, 255, lp->words * sizeof *lp->moved);
        lp->moved[lp->words - 1] >>= 64 * lp->words - lp->m;
        lp->rescan = 0;
    }
    for (int w = 0; w < lp->words; w++) {
        uint64_t outside = lp->outside[w] & ~lp->moved[w];
        for (uint64_t left = lp->moved[w]; left; left &= left - 1) {
            int bit = __builtin_ctzll(left);
            int j = lp->head[w * 64 + bit];
            double excess = most(lp->lower[j] - lp->x[j], lp->x[j] - lp->upper[j]);
            lp->merit[w * 64 + bit] = excess * excess * lp->weight[j];
            outside |= (uint64_t)(excess > lp->tolerance[j]) << bit;
        }
        lp->outside[w] = outside;
        lp->moved[w] = 0;
    }
    int chosen = -1;
    double best = 0;
    EACH_BIT(k, lp->outside, lp->words)
        if (lp->merit[k] > best) {
            best = lp->merit[k];
            chosen = k;
        }
    return chosen;
}

/* Put row r of the inverse in `rho`, and that of the tableau in `alpha`, at the places in `list`.
 * Returns their number. Only watched variables are listed, and the others' `alpha` is rubbish.
 * To save a branch, each item of a list is written, and then counted if it belongs. */
static int tableau_row(LP *lp, int r) {
    int *restrict list = lp->list;
    double *restrict alpha = lp->alpha;
    uint8_t *restrict watched = lp->watched;
    const Sparse rows = lp->rows;
    int entries = 0;
    double length = 0;
    vector_add(lp->rho, r, 1);
    factor_solve_row(lp, lp->rho);
    factor_prune(lp, lp->rho);
    EACH_BIT(k, lp->rho.bits, lp->words) {
        int i = lp->row_at[k];
        int slack = lp->n + i;
        double value = lp->rho.value[k];
        length += value * value;
        list[entries] = slack;
        entries += watched[slack];
        alpha[slack] = -value;
        EACH_ENTRY(e, rows, i) {
            int j = rows.index[e];
            list[entries] = j;
            entries += watched[j];
            watched[j] = 0; /* until `leave_row`, so that it is listed once */
            alpha[j] += value * rows.value[e];
        }
    }
    double *weight = &lp->weight[lp->head[r]];
    *weight = *weight == 1 ? 1 / length : 2 / (1 / *weight + length);
    return entries;
}

/* Take the dual step along the tableau's row, and clear that. */
static void leave_row(LP *lp, int entries, double step) {
    double *restrict d = lp->d;
    double *restrict alpha = lp->alpha;
    uint8_t *restrict watched = lp->watched;
    const int *restrict list = lp->list;
    EACH_BIT(k, lp->rho.bits, lp->words) { /* a bound needs the duals of equations too */
        int slack = lp->n + lp->row_at[k];
        d[slack] += step * lp->rho.value[k];
        lp->rho.value[k] = 0;
        alpha[slack] = 0;
    }
    memset(lp->rho.bits, 0, lp->words * sizeof *lp->rho.bits);
    for (int f = 0; f < entries; f++) {
        int j = list[f];
        d[j] -= step * alpha[j];
        alpha[j] = 0;
        watched[j] = 1;
    }
}

/* How far a nonbasic variable's reduced cost is from preferring the other bound. */
static inline double room_of(const LP *lp, int j) {
    return most((1 - 2 * lp->status[j]) * lp->d[j], 0);
}

/* Put the listed variables that may enter in `candidates`, with their `sizes` and `rooms`. */
static inline int find_candidates(LP *lp, int entries, double sign) {
    int *restrict candidates = lp->candidates;
    double *restrict size = lp->sizes;
    double *restrict room = lp->rooms;
    const double signs[] = {[LOWER] = sign, [UPPER] = -sign};
    int helpful = 0, count = 0;
    for (int f = 0; f < entries; f++) {
        int j = lp->list[f];
        candidates[helpful] = j;
        helpful += signs[lp->status[j]] * lp->alpha[j] > LEAST_PIVOT;
    }
    for (int f = 0; f < helpful; f++) {
        int j = candidates[f];
        candidates[count] = j;
        size[count] = fabs(lp->alpha[j]);
        room[count] = room_of(lp, j);
        count += lp->low[j] < lp->high[j];
    }
    return count;
}

/* Harris's ratio test, group by group, while flipping a group leaves some of the `excess`.
 * The first `flips` of `candidates` are to be flipped. Returns -1 if nothing can enter. */
static int entering(LP *lp, int entries, double sign, double excess, int *flips) {
    int count = find_candidates(lp, entries, sign);
    int *candidates = lp->candidates;
    double *size = lp->sizes, *room = lp->rooms;
    const double *alpha = lp->alpha;
    int passed = 0, chosen = -1;
    while (passed < count) {
        int first = passed, best = -1;
        double reach = INFINITY;
        for (int f = first; f < count; f++)
            if (room[f] + 0.5 * DUAL_TOLERANCE < reach * size[f])
                reach = (room[f] + 0.5 * DUAL_TOLERANCE) / size[f];
        reach *= 1 + 1e-14;
        for (int f = first; f < count; f++) {
            if (room[f] > reach * size[f]) continue;
            int j = candidates[f];
            candidates[f] = candidates[passed];
            size[f] = size[passed];
            room[f] = room[passed];
            candidates[passed++] = j;
            excess -= fabs(alpha[j]) * (lp->high[j] - lp->low[j]);
            if (best < 0 || fabs(alpha[j]) > fabs(alpha[best])) best = j;
        }
        if (best < 0) return -1;
        if (chosen < 0 || fabs(alpha[best]) > least(1e-3, 0.1 * fabs(alpha[chosen]))) {
            chosen = best;
            *flips = first;
        }
        if (excess <= 1e-10) return chosen;
    }
    return -1;
}

/* Put variable j's column of the tableau in `column`. Does it agree with row r where they meet? */
static int tableau_column(LP *lp, int r, int j) {
    add_column(lp, lp->column, j, 1);
    factor_solve_column(lp, lp->column);
    factor_prune(lp, lp->column);
    return fabs(lp->column.value[r] - lp->alpha[j]) <= 1e-7 * fabs(lp->alpha[j]);
}

static void flip_candidates(LP *lp, int flips) {
    for (int f = 0; f < flips; f++) {
        int j = lp->candidates[f];
        lp->status[j] ^= LOWER ^ UPPER;
        move(lp, j);
    }
    if (flips) settle(lp);
}

/* Variable `in` takes position r, whose variable leaves for the bound of `status`. */
static void pivot(LP *lp, int r, int in, int status, int entries, double dual_step) {
    Vector column = lp->column;
    int out = lp->head[r];
    double bound = status == UPPER ? lp->upper[out] : lp->lower[out];
    double step = (lp->x[out] - bound) / column.value[r];
    lp->objective += step * lp->d[in];
    leave_row(lp, entries, dual_step);
    EACH_BIT(k, column.bits, lp->words) lp->x[lp->head[k]] -= step * column.value[k];
    for (int w = 0; w < lp->words; w++) lp->moved[w] |= column.bits[w];

    lp->x[in] += step;
    lp->d[in] = 0;
    lp->status[in] = BASIC;
    watch(lp, in);

    lp->x[out] = bound;
    lp->d[out] = -dual_step;
    lp->status[out] = status;
    watch(lp, out);

    lp->head[r] = in;
    lp->pivots++;
    factor_update(lp, r, column);
    vector_clear(column, lp->words);
}

/* Ties among the reduced costs can make the method circle. The next `refresh` undoes this. */
static void break_ties(LP *lp) {
    for (int j = 0; j < lp->N; j++) {
        double nudge = 1e-7 * (1 + (j * 2654435761u >> 22) / 1024.); /* Knuth's hash of j */
        if (lp->status[j] != BASIC) lp->d[j] += lp->status[j] == LOWER ? nudge : -nudge;
    }
}

stochbid_ending simplex_iterate(LP *lp, double cutoff) {
    int idle = 0; /* pivots since the duals last moved */
    if (lp->priced && lp->factored) settle(lp);
    else refresh(lp);
    for (int steps = 0; steps < 1000 + 10 * lp->m; steps++) {
        if (!lp->factored) refresh(lp);
        if (lp->objective >= cutoff) return STOCHBID_CUT_OFF;
        int r = leaving_position(lp);
        if (r < 0) return STOCHBID_OPTIMAL;
        int out = lp->head[r];
        int above = lp->x[out] > lp->upper[out];
        double sign = above ? 1 : -1;
        double excess = fabs(lp->x[out] - (above ? lp->upper[out] : lp->lower[out]));
        int entries = tableau_row(lp, r);
        int flips = 0;
        int in = entering(lp, entries, sign, excess, &flips);
        if (in < 0 || !tableau_column(lp, r, in)) {
            int infeasible = in < 0 && proof_of_infeasibility(lp, sign);
            leave_row(lp, entries, 0);
            vector_clear(lp->column, lp->words);
            if (infeasible) return STOCHBID_INFEASIBLE;
            if (!lp->updates) return STOCHBID_UNSURE;
            lp->factored = 0; /* new factors may be exact enough */
            continue;
        }
        flip_candidates(lp, flips);
        double dual_step = room_of(lp, in) > 0 ? lp->d[in] / lp->alpha[in] : 0;
        pivot(lp, r, in, above ? UPPER : LOWER, entries, dual_step);
        idle = fabs(dual_step) > DUAL_TOLERANCE ? 0 : idle + 1;
        if (idle > 50 + lp->m / 4) {
            break_ties(lp);
            idle = 0;
        }
    }
    return STOCHBID_UNSURE;
}

stochbid_ending simplex_solve(LP *lp) {
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        stochbid_ending ending = simplex_iterate(lp, INFINITY);
        if (ending == STOCHBID_INFEASIBLE) return ending;
        if (ending != STOCHBID_OPTIMAL) break;
        double cost = proof_of_optimum(lp);
        if (cost < INFINITY) {
            lp->objective = cost;
            return STOCHBID_OPTIMAL;
        }
        lp->factored = 0;
        lp->priced = 0;
    }
    return STOCHBID_UNSURE;
}
