#include "kernel.h"

#include <stdlib.h>

#include "shifts.h"
#include "simplex.h"

#define MOST_ITEMS (1 << 26) /* of any kind. The longest array, 24 times that, fits an int. */

struct stochbid_model {
    LP lp;
    Search search;
    double *numbers;  /* as last taken in, and not scaled */
    int varying;
    int *place;       /* of each varying number */
    double *constant; /* of each varying number */
    Sparse map;       /* for each varying number, its parameters and their factors */
    int *entry_row;   /* of each entry of the rows */
    int *entry_at;    /* where that entry stands among the columns' */
    void **arrays;    /* all that was allocated */
    int allocated, out_of_memory;
};

static int all_in_range(const int *values, int count, int from, int to) {
    for (int k = 0; k < count; k++)
        if (values[k] < from || values[k] >= to) return 0;
    return 1;
}

static int is_pattern(const int *start, const int *index, int lines, int width) {
    for (int k = 0; k < lines; k++)
        if (start[k] > start[k + 1]) return 0;
    if (start[0] != 0 || start[lines] >= MOST_ITEMS) return 0;
    return all_in_range(index, start[lines], 0, width);
}

static int count_numbers(const stochbid_data *data) {
    return 1 + 3 * data->columns + 2 * data->rows + data->row_start[data->rows];
}

static int sizes_agree(const stochbid_data *data) {
    int n = data->columns, integers = data->integers;
    int counts[] = {n, data->rows, data->parameters, data->varying, integers};
    if (!all_in_range(counts, 5, 0, MOST_ITEMS) || data->rows == 0) return 0;
    if (!is_pattern(data->row_start, data->entry_column, data->rows, n)) return 0;
    if (!is_pattern(data->map_start, data->map_parameter, data->varying, data->parameters))
        return 0;
    for (int k = 0; k < integers; k++)
        if (data->first_flow[k] >= 0 && data->second_flow[k] < 0) return 0;
    return all_in_range(data->place, data->varying, 0, count_numbers(data)) &&
           all_in_range(data->integer_column, integers, 0, n) &&
           all_in_range(data->period, integers, 0, MOST_ITEMS) &&
           all_in_range(data->first_flow, integers, -1, n) &&
           all_in_range(data->second_flow, integers, -1, n);
}

/* An array that lasts as long as the model: a copy of `from`, or zeros. A failure is noted in
 * `out_of_memory`, which must be read before any array is used. */
static void *allocate(stochbid_model *model, const void *from, size_t count, size_t size) {
    void **arrays = realloc(model->arrays, (model->allocated + 1) * sizeof *arrays);
    if (arrays) model->arrays = arrays;
    void *array = arrays ? calloc(count ? count : 1, size) : NULL;
    if (!array) {
        model->out_of_memory = 1;
        return NULL;
    }
    arrays[model->allocated++] = array;
    return from ? memcpy(array, from, count * size) : array;
}

#define NEW(array, count) (array) = allocate(model, NULL, count, sizeof *(array))
#define COPY(array, from, count) (array) = allocate(model, from, count, sizeof *(array))

static void allocate_sparse(stochbid_model *model, Sparse *matrix, int lines, int entries) {
    NEW(matrix->start, lines + 1);
    NEW(matrix->index, entries);
    NEW(matrix->value, entries);
    NEW(matrix->used, model->lp.words);
}

static void allocate_vector(stochbid_model *model, Vector *x) {
    NEW(x->value, model->lp.m);
    NEW(x->bits, model->lp.words);
}

static void allocate_lp(stochbid_model *model, const stochbid_data *data) {
    LP *lp = &model->lp;
    int n = data->columns, m = data->rows, N = n + m;
    int entries = data->row_start[m];
    lp->n = n;
    lp->m = m;
    lp->N = N;
    lp->words = (m + 63) / 64;
    lp->money = data->money;
    lp->capacity = 4 * entries + 20 * m;
    allocate_sparse(model, &lp->columns, N, entries + m);
    COPY(lp->rows.start, data->row_start, m + 1);
    COPY(lp->rows.index, data->entry_column, entries);
    NEW(lp->rows.value, entries);
    NEW(lp->cost, N);
    NEW(lp->lower, N);
    NEW(lp->upper, N);
    NEW(lp->low, N);
    NEW(lp->high, N);
    COPY(lp->scale, data->scale, N);
    NEW(lp->tolerance, N);
    NEW(lp->integer, N);

    NEW(lp->x, N);
    NEW(lp->d, N);
    NEW(lp->status, N);
    NEW(lp->watched, N);

    NEW(lp->head, m);
    NEW(lp->row_at, m);
    NEW(lp->position, m);
    allocate_sparse(model, &lp->L, m, lp->capacity);
    allocate_sparse(model, &lp->U, m, lp->capacity);
    allocate_sparse(model, &lp->Lt, m, lp->capacity);
    allocate_sparse(model, &lp->Ut, m, lp->capacity);
    allocate_sparse(model, &lp->eta, MOST_UPDATES, 4 * m);
    NEW(lp->inverse, m);
    NEW(lp->latest, m);
    NEW(lp->earlier, 4 * m);
    NEW(lp->eta_of, 4 * m);

    NEW(lp->moved, lp->words);
    NEW(lp->outside, lp->words);
    NEW(lp->merit, m);
    NEW(lp->weight, N);

    allocate_vector(model, &lp->rho);
    allocate_vector(model, &lp->column);
    allocate_vector(model, &lp->shift);
    NEW(lp->alpha, N);
    NEW(lp->work, m);
    NEW(lp->sums, N);
    NEW(lp->listed, m);
    NEW(lp->sizes, N);
    NEW(lp->rooms, N);
    NEW(lp->column_count, n);
    NEW(lp->row_count, m);
    NEW(lp->row_xor, m);
    NEW(lp->queue, N);
    NEW(lp->list, N);
    NEW(lp->candidates, N);
}

static void allocate_search(stochbid_model *model, const stochbid_data *data) {
    LP *lp = &model->lp;
    Search *s = &model->search;
    s->lp = lp;
    s->integers = data->integers;
    COPY(s->column, data->integer_column, s->integers);
    COPY(s->period, data->period, s->integers);
    COPY(s->first_flow, data->first_flow, s->integers);
    COPY(s->second_flow, data->second_flow, s->integers);
    NEW(s->lower, s->integers);
    NEW(s->upper, s->integers);
    NEW(s->root, s->integers);
    NEW(s->hint, lp->n);
    NEW(s->mark.x, lp->N);
    NEW(s->mark.d, lp->N);
    NEW(s->mark.status, lp->N);
    NEW(s->mark.watched, lp->N);
    NEW(s->mark.head, lp->m);
}

static void allocate_map(stochbid_model *model, const stochbid_data *data) {
    int terms = data->map_start[data->varying];
    model->varying = data->varying;
    COPY(model->numbers, data->numbers, count_numbers(data));
    COPY(model->place, data->place, data->varying);
    COPY(model->constant, data->constant, data->varying);
    COPY(model->map.start, data->map_start, data->varying + 1);
    COPY(model->map.index, data->map_parameter, terms);
    COPY(model->map.value, data->map_factor, terms);
    NEW(model->entry_row, data->row_start[data->rows]);
    NEW(model->entry_at, data->row_start[data->rows]);
}

/* Give the columns the rows' pattern, and each slack its one entry. */
static void lay_out_columns(stochbid_model *model) {
    LP *lp = &model->lp;
    Sparse A = lp->columns;
    int entries = lp->rows.start[lp->m];
    int *next = lp->queue;
    for (int e = 0; e < entries; e++) A.start[lp->rows.index[e] + 1]++;
    for (int j = 0; j < lp->N; j++) {
        next[j] = A.start[j];
        A.start[j + 1] += A.start[j] + (j >= lp->n);
    }
    for (int i = 0; i < lp->m; i++) {
        EACH_ENTRY(e, lp->rows, i) {
            model->entry_row[e] = i;
            model->entry_at[e] = next[lp->rows.index[e]]++;
            A.index[model->entry_at[e]] = i;
        }
        A.index[entries + i] = i;
        A.value[entries + i] = -1;
    }
}

/* Pass the number at this place on to the LP, scaled. */
static inline void take_number(stochbid_model *model, int place) {
    LP *lp = &model->lp;
    const double *numbers = model->numbers, *scale = lp->scale;
    int n = lp->n, m = lp->m;
    int column_bounds = 1 + n;
    int row_bounds = column_bounds + 2 * n;
    int entries = row_bounds + 2 * m;
    if (place >= entries) {
        int e = place - entries;
        double unit = scale[lp->rows.index[e]] / scale[n + model->entry_row[e]];
        lp->rows.value[e] = numbers[place] * unit;
        lp->columns.value[model->entry_at[e]] = lp->rows.value[e];
        lp->factored = 0;
    } else if (place >= row_bounds) {
        int i = (place - row_bounds) % m;
        const double *ends = numbers + row_bounds + i;
        simplex_set_bounds(lp, n + i, ends[0] / scale[n + i], ends[m] / scale[n + i]);
    } else if (place >= column_bounds) {
        int j = (place - column_bounds) % n;
        const double *ends = numbers + column_bounds + j;
        simplex_set_bounds(lp, j, ends[0] / scale[j], ends[n] / scale[j]);
    } else if (place > 0) {
        lp->cost[place - 1] = numbers[place] * scale[place - 1] / lp->money;
    }
    lp->priced = 0;
}

stochbid_error stochbid_create(const stochbid_data *data, stochbid_model **created) {
    *created = NULL;
    if (!sizes_agree(data)) return STOCHBID_BAD_SIZE;
    stochbid_model *model = calloc(1, sizeof *model);
    if (!model) return STOCHBID_NO_MEMORY;
    allocate_lp(model, data);
    allocate_search(model, data);
    allocate_map(model, data);
    if (model->out_of_memory) {
        stochbid_destroy(model);
        return STOCHBID_NO_MEMORY;
    }
    LP *lp = &model->lp;
    lay_out_columns(model);
    for (int place = 0; place < count_numbers(data); place++) take_number(model, place);
    for (int j = 0; j < lp->N; j++) {
        lp->tolerance[j] = most(least(1e-10, 5e-8 / lp->scale[j]), 1e-13);
        lp->weight[j] = 1;
    }
    for (int k = 0; k < data->integers; k++) lp->integer[data->integer_column[k]] = 1;
    simplex_forget_basis(lp);
    *created = model;
    return STOCHBID_OK;
}

void stochbid_destroy(stochbid_model *model) {
    for (int k = 0; k < model->allocated; k++) free(model->arrays[k]);
    free(model->arrays);
    free(model);
}

static void take_parameters(stochbid_model *model, const double *parameters) {
    Sparse map = model->map;
    for (int v = 0; v < model->varying; v++) {
        int place = model->place[v];
        double value = 0;
        EACH_ENTRY(e, map, v) value += map.value[e] * parameters[map.index[e]];
        value += model->constant[v];
        if (value == model->numbers[place]) continue;
        model->numbers[place] = value;
        take_number(model, place);
    }
}

static void bound_integers(stochbid_model *model, const double *lower, const double *upper) {
    LP *lp = &model->lp;
    Search *s = &model->search;
    if (!lower) lower = s->lower;
    if (!upper) upper = s->upper;
    for (int k = 0; k < s->integers; k++) {
        int j = s->column[k];
        s->lower[k] = model->numbers[1 + lp->n + j];
        s->upper[k] = model->numbers[1 + 2 * lp->n + j];
        simplex_change_bounds(lp, j, lower[k], upper[k]);
    }
}

/* An objective of the scaled LP, in the model's money and with its offset. */
static double in_money(const stochbid_model *model, double objective) {
    return model->numbers[0] + model->lp.money * objective;
}

stochbid_ending stochbid_relax(stochbid_model *model, const double *parameters, const double *lower,
                               const double *upper, double *out) {
    LP *lp = &model->lp;
    if (parameters) take_parameters(model, parameters);
    bound_integers(model, lower, upper);
    stochbid_ending ending = simplex_solve(lp);
    if (ending == STOCHBID_UNSURE) {
        simplex_forget_basis(lp);
        ending = simplex_solve(lp);
    }
    if (ending == STOCHBID_UNSURE) simplex_forget_basis(lp);
    if (ending != STOCHBID_OPTIMAL) return ending;
    out[0] = in_money(model, lp->objective);
    out[1] = out[0];
    for (int j = 0; j < lp->n; j++) out[2 + j] = lp->x[j] * lp->scale[j];
    return STOCHBID_OPTIMAL;
}

void stochbid_commit(stochbid_model *model, const double *hint, double tolerance, int nodes,
                     int window, int window_nodes, int proof_nodes, double *out) {
    Search *s = &model->search;
    s->values = out + 2;
    s->tolerance = least(tolerance / model->lp.money, 1e30);
    double bound = search_commit(s, hint, nodes, window, window_nodes, proof_nodes);
    out[0] = in_money(model, s->best);
    out[1] = in_money(model, bound);
}

void stochbid_shift(stochbid_model *model, double tolerance, double *held) {
    model->search.tolerance = tolerance / model->lp.money;
    shifts_improve(&model->search, held);
}

void stochbid_duals(const stochbid_model *model, double *out) {
    const LP *lp = &model->lp;
    for (int i = 0; i < lp->m; i++) out[i] = lp->d[lp->n + i] * lp->money / lp->scale[lp->n + i];
}

const uint8_t *stochbid_basis(const stochbid_model *model) { return model->lp.status; }

void stochbid_restore(stochbid_model *model, const uint8_t *basis) {
    LP *lp = &model->lp;
    memcpy(lp->status, basis, lp->N);
    lp->factored = 0;
    lp->priced = 0;
}

int64_t stochbid_pivots(const stochbid_model *model) { return model->lp.pivots; }
