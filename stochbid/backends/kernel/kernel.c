/* What Python calls. A model is an affine map from its parameters to its numbers, in the order of
 * matrix.PARTS: the offset, costs, column bounds, row bounds and entries. */
#include "factor.h"
#include "simplex.h"
#include "proof.h"
#include "search.h"
#include "shifts.h"
#include "periods.h"
#include "smoothed.h"

typedef struct {
    LP p;
    Search s;
    int varying, *place, *entry_at, *entry_row, blocks, failed;
    Sparse map; /* for each varying number, its parameters and their factors */
    double *constant, *numbers, *held, offset;
    void *block[128];
} Model;

static void *take(Model *o, const void *from, size_t count, size_t size) {
    void *block = o->block[o->blocks++] = calloc(count + 1, size);
    if (!block) o->failed = 1;
    else if (from) memcpy(block, from, count * size);
    return block;
}
#define NEW(field, count) field = take(o, NULL, count, sizeof *field)
#define COPY(field, from, count) field = take(o, from, count, sizeof *field)
#define NEW_SPARSE(T, lines, size) NEW(T.start, lines + 1), \
    NEW(T.index, size), NEW(T.value, size), NEW(T.used, p->words)
#define NEW_VECTOR(x) NEW(x.v, m), NEW(x.bits, p->words + 1)

void destroy(Model *o) {
    while (o->blocks) free(o->block[--o->blocks]);
    free(o);
}

/* Take in the number at this place. */
static inline void store(Model *o, int place, double value) {
    LP *p = &o->p;
    int n = p->n, m = p->m, k = place - 1;
    o->numbers[place] = value;
    if (k < 0) o->offset = value;
    else if (k < n) p->cost[k] = value * p->scale[k] / p->money;
    else if (k < 3 * n + 2 * m) {
        int column = k < 3 * n, size = column ? n : m, first = column ? n : 3 * n;
        int at = k - first - (k - first >= size ? size : 0), j = column ? at : n + at;
        const double *ends = o->numbers + 1 + first + at;
        set_bounds(p, j, ends[0] / p->scale[j], ends[size] / p->scale[j]);
    } else {
        int e = k - 3 * n - 2 * m;
        value *= p->scale[p->rows.index[e]] / p->scale[n + o->entry_row[e]];
        p->rows.value[e] = p->columns.value[o->entry_at[e]] = value, p->factored = 0;
    }
}

/* `scale` has the unit of each column and then of each row, and `money` that of the costs. */
Model *create(int n, int m, const int *row_start, const int *entry_column, const double *numbers,
              const double *scale, double money, double far, int varying, const int *place,
              const double *constant, const int *map_start, const int *map_parameter,
              const double *map_factor, int integers, const int *integer) {
    Model *o = calloc(1, sizeof *o);
    if (!o) return NULL;
    LP *p = &o->p;
    Search *s = &o->s;
    int N = n + m, entries = row_start[m], total = 1 + 3 * n + 2 * m + entries;
    p->n = n, p->m = m, p->N = N, p->words = (m + 63) / 64, p->money = money, p->far = far;
    p->room = 4 * entries + 20 * m, o->varying = varying, s->p = p, s->count = integers;
    COPY(p->rows.start, row_start, m + 1), COPY(p->rows.index, entry_column, entries);
    NEW(p->rows.value, entries), NEW_SPARSE(p->columns, N, entries + m), COPY(p->scale, scale, N);
    NEW_SPARSE(p->L, m, p->room), NEW_SPARSE(p->U, m, p->room), NEW_SPARSE(p->Lt, m, p->room);
    NEW_SPARSE(p->Ut, m, p->room), NEW_SPARSE(p->eta, MOST_UPDATES, 4 * m);
    NEW(p->latest, m), NEW(p->earlier, 4 * m), NEW(p->eta_of, 4 * m);
    NEW(p->cost, N), NEW(p->lower, N), NEW(p->upper, N), NEW(p->low, N), NEW(p->high, N);
    NEW(p->x, N), NEW(p->d, N), NEW(p->slack, N), NEW(p->status, N);
    NEW(p->marked, N), NEW(p->head, m), NEW(p->row_at, m), NEW(p->position, m), NEW(p->inverse, m);
    NEW(p->work, m), NEW(p->alpha, N), NEW(p->moved, p->words), NEW(p->count, N);
    NEW(p->outside, p->words), NEW(p->merit, m), NEW(p->weight, N), NEW(p->sums, N);
    NEW(p->sizes, N), NEW(p->rooms, N), NEW(p->integer, N), NEW(p->watched, N);
    NEW(p->row_count, m), NEW(p->row_sum, m), NEW(p->queue, N), NEW(p->list, N);
    NEW(p->candidates, N), NEW_VECTOR(p->rho), NEW_VECTOR(p->column), NEW_VECTOR(p->shift);
    COPY(o->numbers, numbers, total), COPY(o->place, place, varying), NEW(o->entry_at, entries);
    COPY(o->constant, constant, varying), COPY(o->map.start, map_start, varying + 1);
    COPY(o->map.index, map_parameter, map_start[varying]), NEW(o->entry_row, entries);
    COPY(o->map.value, map_factor, map_start[varying]), NEW(o->held, n);
    COPY(s->column, integer, 4 * integers), NEW(s->lower, integers), NEW(s->upper, integers);
    NEW(s->root, integers), NEW(s->mark.x, N), NEW(s->mark.d, N), NEW(s->mark.status, N);
    NEW(s->mark.head, m), NEW(s->mark.watched, N);
    if (o->failed) return destroy(o), NULL;
    s->period = s->column + integers, s->first = s->period + integers;
    s->second = s->first + integers;

    Sparse A = p->columns;
    for (int e = 0; e < entries; e++) A.start[entry_column[e] + 1]++;
    for (int j = 0; j < N; j++) p->queue[j] = A.start[j], A.start[j + 1] += A.start[j] + (j >= n);
    for (int i = 0; i < m; i++) {
        EACH_ENTRY(e, p->rows, i)
            A.index[o->entry_at[e] = p->queue[entry_column[e]]++] = o->entry_row[e] = i;
        A.index[entries + i] = i, A.value[entries + i] = -1;
    }
    for (int k = 0; k < total; k++) store(o, k, numbers[k]);
    for (int j = 0; j < N; j++) p->slack[j] = most(least(1e-10, 5e-8 / scale[j]), 1e-13);
    for (int j = 0; j < N; j++) p->weight[j] = 1;
    for (int k = 0; k < integers; k++) p->integer[integer[k]] = 1;
    forget_basis(p);
    return o;
}

/* Take in new parameters, if there are any, and bound the integers as given or as in the model. */
static void load(Model *o, const double *parameters, const double *lower, const double *upper) {
    LP *p = &o->p;
    for (int v = 0; parameters && v < o->varying; v++) {
        double value = 0;
        EACH_ENTRY(e, o->map, v) value += o->map.value[e] * parameters[o->map.index[e]];
        value += o->constant[v];
        if (value != o->numbers[o->place[v]]) store(o, o->place[v], value), p->priced = 0;
    }
    for (int k = 0; k < o->s.count; k++) {
        int j = o->s.column[k];
        o->s.lower[k] = o->numbers[1 + p->n + j], o->s.upper[k] = o->numbers[1 + 2 * p->n + j];
        change_bounds(p, j, lower ? lower[k] : o->s.lower[k], upper ? upper[k] : o->s.upper[k]);
    }
}

/* Solve the LP. `out` gets the objective, a place for the bound, and the columns' values. */
int relax(Model *o, const double *parameters, const double *lower, const double *upper,
          double *out) {
    LP *p = &o->p;
    load(o, parameters, lower, upper);
    int ending = solve(p);
    if (ending == UNSURE) forget_basis(p), ending = solve(p);
    if (ending == UNSURE) forget_basis(p);
    if (ending != OPTIMAL) return ending;
    out[0] = out[1] = o->offset + p->money * p->objective;
    for (int j = 0; j < p->n; j++) out[2 + j] = p->x[j] * p->scale[j];
    return OPTIMAL;
}

/* Look for a whole solution, just after `relax` has solved the model's own LP. `out` is as there,
 * with an infinite objective if none was found. `hint` has a value for each integer, or is NULL.
 * Unless `proving`, the bound is the LP's. */
void commit(Model *o, const double *hint, double tolerance, int nodes, int window,
            int window_nodes, int proving, double *out) {
    LP *p = &o->p;
    Search *s = &o->s;
    double bound = p->objective;
    s->values = out + 2, s->best = INFINITY, s->proving = 0;
    s->tolerance = least(tolerance / p->money, 1e30);
    for (int k = 0; k < s->count; k++) s->root[k] = p->x[s->column[k]];
    if (hint && fractional(s) >= 0) {
        for (int k = 0; k < s->count; k++) o->held[s->column[k]] = hint[k];
        hold(s, o->held, 0, 0), run(s, nodes, bound), load(o, NULL, NULL, NULL);
    }
    int hinted = s->best < INFINITY; /* windows then gain as much as a new dive, for less */
    if (!hinted) run(s, nodes, bound);
    if ((hinted || s->nodes <= 0) && s->best < INFINITY)
        search_windows(s, window, window_nodes, bound), load(o, NULL, NULL, NULL);
    if (proving && s->best - bound > s->tolerance) {
        s->proving = 1, s->nodes = proving, s->diving = 0, s->floor = INFINITY;
        s->tolerance *= 0.999; /* so that rounding does not leave the gap a hair too wide */
        descend(s, bound);
        if (s->best < INFINITY) bound = s->floor;
    }
    out[0] = o->offset + p->money * s->best;
    out[1] = o->offset + p->money * least(bound, s->best);
}

/* Just after `relax` has solved an LP with all switches held: change them while each change gains
 * `tolerance`. `held` gets each integer's lower bound. This proves nothing. */
void shift(Model *o, double tolerance, double *held) {
    Search *s = &o->s;
    s->tolerance = tolerance / o->p.money;
    shift_spells(s);
    for (int k = 0; k < s->count; k++) held[k] = state_of(s, k);
}

void duals(const Model *o, double *out) {
    const LP *p = &o->p;
    for (int i = 0; i < p->m; i++) out[i] = p->d[p->n + i] * p->money / p->scale[p->n + i];
}

uint8_t *basis(Model *o) { return o->p.status; }

void restore(Model *o, const uint8_t *status) {
    LP *p = &o->p;
    memcpy(p->status, status, p->N);
    p->factored = p->priced = 0;
}

int64_t pivots(const Model *o) { return o->p.pivots; }
