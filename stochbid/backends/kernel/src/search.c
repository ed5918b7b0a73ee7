#include "search.h"

#include "factor.h"
#include "proof.h"
#include "simplex.h"

#define WHOLE 1e-9 /* a value this near to an integer is one */

void search_set_bookmark(Search *s) {
    const LP *lp = s->lp;
    Bookmark *mark = &s->mark;
    memcpy(mark->x, lp->x, lp->N * sizeof *lp->x);
    memcpy(mark->d, lp->d, lp->N * sizeof *lp->d);
    memcpy(mark->status, lp->status, lp->N);
    memcpy(mark->watched, lp->watched, lp->N);
    memcpy(mark->head, lp->head, lp->m * sizeof *lp->head);
    mark->objective = lp->objective;
    mark->factorings = lp->factorings;
    mark->updates = lp->updates;
}

void search_return_to_bookmark(Search *s) {
    LP *lp = s->lp;
    const Bookmark *mark = &s->mark;
    factor_undo(lp, mark->updates);
    memcpy(lp->x, mark->x, lp->N * sizeof *lp->x);
    memcpy(lp->d, mark->d, lp->N * sizeof *lp->d);
    memcpy(lp->status, mark->status, lp->N);
    memcpy(lp->watched, mark->watched, lp->N);
    memcpy(lp->head, mark->head, lp->m * sizeof *lp->head);
    memset(lp->alpha, 0, lp->N * sizeof *lp->alpha);
    lp->objective = mark->objective;
    lp->rescan = 1;
}

/* Integer k's value. An either-or binary is whole unless both of its flows run. */
static inline double level(const Search *s, int k) {
    const LP *lp = s->lp;
    if (search_is_switch(s, k)) return lp->x[s->column[k]];
    double first = lp->x[s->first_flow[k]] * lp->scale[s->first_flow[k]];
    double second = lp->x[s->second_flow[k]] * lp->scale[s->second_flow[k]];
    return least(first, second) > WHOLE ? 0.45 + 0.1 * (first > second) : first > second;
}

/* The switch that is furthest from whole, or else an either-or binary. -1 if all are whole. */
static int fractional(const Search *s) {
    int chosen = -1;
    double furthest = 0;
    for (int k = 0; k < s->integers; k++) {
        int j = s->column[k];
        if (s->lp->lower[j] == s->lp->upper[j]) continue;
        double value = level(s, k);
        if (value == 0 || value == 1) continue;
        double distance = fabs(value - floor(value + 0.5));
        if (distance <= WHOLE) continue;
        if (!search_is_switch(s, k)) distance *= WHOLE;
        if (distance > furthest) {
            furthest = distance;
            chosen = k;
        }
    }
    return chosen;
}

static void keep_if_better(Search *s) {
    LP *lp = s->lp;
    double cost = proof_of_cost(lp);
    if (cost == INFINITY) { /* rounding errors may have piled up */
        lp->factored = 0;
        if (simplex_iterate(lp, INFINITY) != STOCHBID_OPTIMAL || fractional(s) >= 0) return;
        cost = proof_of_cost(lp);
    }
    if (cost >= s->best) return;
    s->best = cost;
    for (int j = 0; j < lp->n; j++) s->values[j] = lp->x[j] * lp->scale[j];
}

/* Solve the `side` that variable j leans to. If that costs much, solve the other one too, until it
 * is the dearer. */
static int cheaper_side(Search *s, int j, const double *lower, const double *upper, int side) {
    LP *lp = s->lp;
    double before = lp->objective;
    simplex_change_bounds(lp, j, lower[side], upper[side]);
    double cost = simplex_iterate(lp, s->best) == STOCHBID_OPTIMAL ? lp->objective : INFINITY;
    if (cost <= before + 1e-9) return side;
    if (cost < INFINITY) search_set_bookmark(s);
    simplex_change_bounds(lp, j, lower[!side], upper[!side]);
    if (simplex_iterate(lp, least(cost, s->best)) == STOCHBID_OPTIMAL) return !side;
    if (cost < INFINITY && s->mark.factorings == lp->factorings) {
        simplex_set_bounds(lp, j, lower[side], upper[side]);
        search_return_to_bookmark(s);
    }
    return side;
}

/* Search below the present bounds, where no cost is less than `bound`. */
static void descend(Search *s, double bound) {
    LP *lp = s->lp;
    int spare = s->best == INFINITY || s->diving ? 2 * s->integers + 20 : 0; /* to reach a leaf */
    stochbid_ending ending = STOCHBID_UNSURE;
    if (s->nodes-- + spare > 0) {
        ending = simplex_iterate(lp, s->best - s->tolerance);
        if (ending == STOCHBID_INFEASIBLE) return;
        if (s->proving) bound = most(bound, proof_of_bound(lp));
    }
    int k = ending == STOCHBID_OPTIMAL ? fractional(s) : -1;
    if (k < 0) {
        if (ending == STOCHBID_OPTIMAL) keep_if_better(s);
        s->least_leaf = least(s->least_leaf, bound);
        s->diving = 0;
        return;
    }
    int j = s->column[k];
    double before = lp->objective;
    double value = level(s, k);
    double below = floor(value);
    double lower[2] = {lp->lower[j], below + 1};
    double upper[2] = {below, lp->upper[j]};
    int side = value - below >= 0.5;
    if (s->diving) side = cheaper_side(s, j, lower, upper, side);
    for (int turn = 0; turn < 2; turn++) {
        if (before >= s->best - s->tolerance || (turn && s->nodes <= 0 && s->best < INFINITY)) {
            s->least_leaf = least(s->least_leaf, bound);
            break;
        }
        simplex_change_bounds(lp, j, lower[side], upper[side]);
        descend(s, bound);
        side = !side;
    }
    simplex_change_bounds(lp, j, lower[0], upper[1]);
}

static void dive(Search *s, int nodes, double bound) {
    s->nodes = nodes;
    s->diving = 1;
    descend(s, bound);
}

static inline int in_periods(const Search *s, int k, int from, int to) {
    return s->period[k] >= from && s->period[k] < to;
}

static inline void release(Search *s, int k) {
    simplex_change_bounds(s->lp, s->column[k], s->lower[k], s->upper[k]);
}

/* Hold the switches outside the periods [from, to) at `values`, which has all columns. */
static void hold(Search *s, const double *values, int from, int to) {
    for (int k = 0; k < s->integers; k++) {
        if (!search_is_switch(s, k) || in_periods(s, k, from, to)) {
            release(s, k);
            continue;
        }
        int j = s->column[k];
        double value = least(most(floor(values[j] + 0.5), s->lower[k]), s->upper[k]);
        simplex_change_bounds(s->lp, j, value, value);
    }
}

static int leaves_relaxation(const Search *s, int from, int to) {
    for (int k = 0; k < s->integers; k++) {
        if (!search_is_switch(s, k) || !in_periods(s, k, from, to)) continue;
        if (fabs(s->values[s->column[k]] - s->root[k]) > 1e-6) return 1;
    }
    return 0;
}

/* Fractions far apart in time hardly affect each other, yet one tree would try all their
 * combinations. So each window in which the best solution leaves the relaxation gets its own. */
static void search_windows(Search *s, int width, int nodes, double bound) {
    int step = width > 1 ? (width + 1) / 2 : 1;
    int last = 0;
    for (int k = 0; k < s->integers; k++)
        if (s->period[k] > last) last = s->period[k];
    double tolerance = s->tolerance;
    s->tolerance = tolerance / 4;
    for (int from = 0; from <= last && s->best - bound > tolerance; from += step) {
        if (!leaves_relaxation(s, from, from + step)) continue;
        hold(s, s->values, from - step / 2, from + step + (step + 1) / 2);
        dive(s, nodes, bound);
    }
    s->tolerance = tolerance;
    for (int k = 0; k < s->integers; k++) release(s, k);
}

/* Search the whole tree, as far as `nodes` go. Returns the bound that its leaves prove. */
static double prove(Search *s, int nodes, double bound) {
    s->nodes = nodes;
    s->proving = 1;
    s->diving = 0;
    s->least_leaf = INFINITY;
    s->tolerance *= 0.999; /* so that rounding does not leave the gap a hair too wide */
    descend(s, bound);
    return s->best < INFINITY ? s->least_leaf : bound;
}

double search_commit(Search *s, const double *hint, int nodes, int window, int window_nodes,
                     int proof_nodes) {
    double bound = s->lp->objective;
    s->best = INFINITY;
    s->proving = 0;
    for (int k = 0; k < s->integers; k++) s->root[k] = s->lp->x[s->column[k]];
    if (hint && fractional(s) >= 0) {
        for (int k = 0; k < s->integers; k++) s->hint[s->column[k]] = hint[k];
        hold(s, s->hint, 0, 0);
        dive(s, nodes, bound);
        for (int k = 0; k < s->integers; k++) release(s, k);
    }
    int hinted = s->best < INFINITY; /* windows then gain as much as a new dive, for less */
    if (!hinted) dive(s, nodes, bound);
    if ((hinted || s->nodes <= 0) && s->best < INFINITY)
        search_windows(s, window, window_nodes, bound);
    if (proof_nodes && s->best - bound > s->tolerance) bound = prove(s, proof_nodes, bound);
    return least(bound, s->best);
}
