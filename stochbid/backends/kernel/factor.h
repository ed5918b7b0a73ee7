/* The LP's state, and its basis as sparse LU factors with product-form updates.
 *
 * The LP is  min cost.x  with  A x - s = 0  and bounds on all N = n + m variables; the m slacks s
 * come last. A "position" is a step of the elimination: it has one row and one basic variable.
 */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define TINY 1e-14
#define MOST_UPDATES 100
enum { LOWER, UPPER, BASIC };

/* Dense values, and one bit for each that may be nonzero. A solve visits only those. */
typedef struct { double *v; uint64_t *bits; } Vector;
/* In a factor, `used` has a bit for each line that has entries. */
typedef struct { int *start, *index; double *value; uint64_t *used; } Sparse;

typedef struct {
    int m, n, N, words, room;
    Sparse columns, rows;         /* scaled; only `columns` has the slacks */
    double *cost, *lower, *upper; /* scaled; bounds may be infinite */
    double *low, *high, far;      /* the bounds, with `far` in place of infinity */
    double *x, *d, *scale, *slack, money, objective;
    uint8_t *status, *marked;
    uint8_t *integer, *watched;   /* watched: not basic, and free to move now or in a search */
    int *head, *row_at, *position, factored, factorings, priced, rescan, updates;
    int eta_at[MOST_UPDATES];
    Sparse L, U, Lt, Ut, eta;
    int *latest, *earlier, *eta_of; /* the updates' entries again, linked by position */
    double *inverse, eta_inverse[MOST_UPDATES], *work, *alpha, *sums, *sizes, *rooms;
    Vector rho, column, shift;
    uint64_t *moved, *outside; /* positions: those not checked since a move; those out of bounds */
    double *merit, *weight;    /* of leaving, by position; a variable's usual squared row length */
    int *count, *row_count, *row_sum, *queue, *list, *candidates;
    int64_t pivots;
} LP;

#define SET(bits, k) ((bits)[(k) >> 6] |= (uint64_t)1 << ((k) & 63))
#define UNSET(bits, k) ((bits)[(k) >> 6] &= ~((uint64_t)1 << ((k) & 63)))
#define EACH_BIT(k, bits, words) \
    for (int w_ = 0, k; w_ < (words); w_++) \
        for (uint64_t b_ = (bits)[w_]; b_ && (k = w_ * 64 + __builtin_ctzll(b_), 1); b_ &= b_ - 1)
#define EACH_ENTRY(e, matrix, j) \
    for (int e = (matrix).start[j], end_##e = (matrix).start[(j) + 1]; e < end_##e; e++)

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }
static inline void add(Vector x, int k, double amount) { x.v[k] += amount, SET(x.bits, k); }

static void clear(const LP *p, Vector x) {
    EACH_BIT(k, x.bits, p->words) x.v[k] = 0;
    memset(x.bits, 0, p->words * sizeof *x.bits);
}

static inline void eliminate(Sparse T, Vector x, int k) {
    double value = x.v[k];
    if (fabs(value) >= TINY) EACH_ENTRY(e, T, k) add(x, T.index[e], -value * T.value[e]);
}

/* Solves with a triangle whose diagonal is 1, from the first position or from the last. */
static inline void forward(const LP *p, Sparse T, Vector x) {
    for (int w = 0; w < p->words; w++)
        for (uint64_t left = x.bits[w] & T.used[w]; left;) {
            int bit = __builtin_ctzll(left);
            eliminate(T, x, w * 64 + bit);
            left = x.bits[w] & T.used[w] & (~(uint64_t)1 << bit);
        }
}

static inline void backward(const LP *p, Sparse T, Vector x) {
    for (int w = p->words - 1; w >= 0; w--)
        for (uint64_t left = x.bits[w] & T.used[w]; left;) {
            int bit = 63 - __builtin_clzll(left);
            eliminate(T, x, w * 64 + bit);
            left = x.bits[w] & T.used[w] & (((uint64_t)1 << bit) - 1);
        }
}

/* x becomes the solution of B x = x, where B is L U times a diagonal. */
static void solve_column(const LP *p, Vector x) {
    forward(p, p->L, x);
    backward(p, p->U, x);
    EACH_BIT(k, x.bits, p->words) x.v[k] *= p->inverse[k];
    for (int u = 0; u < p->updates; u++) {
        int r = p->eta_at[u];
        if (fabs(x.v[r]) < TINY) continue;
        double value = x.v[r] *= p->eta_inverse[u];
        EACH_ENTRY(e, p->eta, u) add(x, p->eta.index[e], -value * p->eta.value[e]);
    }
}

static inline void spread(const LP *p, int k, double amount, double *products) {
    for (int e = p->latest[k]; e >= 0; e = p->earlier[e])
        products[p->eta_of[e]] += amount * p->eta.value[e];
}

/* x becomes the solution of x B = x. `products` holds x times each update's column. */
static void solve_row(const LP *p, Vector x) {
    double products[MOST_UPDATES];
    memset(products, 0, p->updates * sizeof(double));
    if (p->updates) EACH_BIT(k, x.bits, p->words) spread(p, k, x.v[k], products);
    for (int u = p->updates - 1; u >= 0; u--) {
        int r = p->eta_at[u];
        double value = (x.v[r] - products[u]) * p->eta_inverse[u], change = value - x.v[r];
        if (fabs(change) < TINY) continue;
        x.v[r] = value, SET(x.bits, r);
        spread(p, r, change, products);
    }
    EACH_BIT(k, x.bits, p->words) x.v[k] *= p->inverse[k];
    forward(p, p->Ut, x);
    backward(p, p->Lt, x);
}

/* Drop what has cancelled out, which is about half of a solved column. */
static void prune(const LP *p, Vector x) {
    for (int w = 0; w < p->words; w++) {
        uint64_t kept = 0;
        for (uint64_t left = x.bits[w]; left; left &= left - 1) {
            int bit = __builtin_ctzll(left), counts = !(fabs(x.v[w * 64 + bit]) < TINY);
            x.v[w * 64 + bit] *= counts, kept |= (uint64_t)counts << bit;
        }
        x.bits[w] = kept;
    }
}

/* Position r takes the variable whose solved column is x. */
static void update(LP *p, int r, Vector x) {
    int u = p->updates++, end = p->eta.start[u];
    EACH_BIT(k, x.bits, p->words)
        if (k != r) {
            p->eta.index[end] = k, p->eta.value[end] = x.v[k], p->eta_of[end] = u;
            p->earlier[end] = p->latest[k], p->latest[k] = end++;
        }
    p->eta.start[u + 1] = end, p->eta_at[u] = r, p->eta_inverse[u] = 1 / x.v[r];
    if (p->updates == MOST_UPDATES || end > 3 * p->m) p->factored = 0;
}

static void note_used(const LP *p, Sparse T) {
    for (int w = 0; w < p->words; w++) {
        uint64_t used = 0;
        for (int k = w * 64, end = least(k + 64, p->m); k < end; k++)
            used |= (uint64_t)(T.start[k + 1] > T.start[k]) << (k & 63);
        T.used[w] = used;
    }
}

static void transpose(const LP *p, Sparse from, Sparse to) {
    int m = p->m, *next = p->queue;
    memset(to.start, 0, (m + 1) * sizeof(int));
    for (int e = 0; e < from.start[m]; e++) to.start[from.index[e] + 1]++;
    for (int k = 0; k < m; k++) next[k] = to.start[k], to.start[k + 1] += to.start[k];
    note_used(p, from), note_used(p, to);
    EACH_BIT(k, from.used, p->words)
        EACH_ENTRY(e, from, k) {
            int place = next[from.index[e]]++;
            to.index[place] = k, to.value[place] = from.value[e];
        }
}

/* Step k pivots on row i of column j, which no earlier step has changed. */
static inline void pivot_plainly(LP *p, int k, int i, int j) {
    Sparse A = p->columns, L = p->L, U = p->U;
    int l = L.start[k], u = U.start[k];
    EACH_ENTRY(e, A, j) {
        int row = A.index[e];
        if (A.value[e] == 0) continue;
        if (row == i) p->inverse[k] = 1 / A.value[e];
        else if (p->position[row] >= 0) U.index[u] = p->position[row], U.value[u++] = A.value[e];
        else L.index[l] = row, L.value[l++] = A.value[e];
    }
    for (int e = L.start[k]; e < l; e++) L.value[e] *= p->inverse[k];
    for (int e = U.start[k]; e < u; e++) U.value[e] *= p->inverse[k];
    L.start[k + 1] = l, U.start[k + 1] = u;
    p->position[i] = k, p->row_at[k] = i, p->head[k] = j, p->count[j] = 0;
}

static inline void scatter(LP *p, int i, double amount, int *found) {
    if (p->position[i] >= 0) return add(p->column, p->position[i], amount);
    if (!p->marked[i]) p->marked[i] = 1, p->list[(*found)++] = i;
    p->work[i] += amount;
}

/* Step k eliminates column j, on the emptiest row that is stable. Returns 0 if there is none. */
static int pivot_with_fill(LP *p, int k, int j) {
    Sparse A = p->columns, L = p->L, U = p->U;
    Vector x = p->column;
    int l = L.start[k], u = U.start[k], found = 0, chosen = -1;
    if (l + p->m > p->room || u + p->m > p->room) return 0;
    EACH_ENTRY(e, A, j)
        if (A.value[e] != 0) scatter(p, A.index[e], A.value[e], &found), p->row_count[A.index[e]]--;
    for (int w = 0; w <= k >> 6; w++)
        while (x.bits[w]) {
            int at = w * 64 + __builtin_ctzll(x.bits[w]);
            double value = x.v[at];
            x.v[at] = 0, UNSET(x.bits, at);
            if (fabs(value) < TINY) continue;
            U.index[u] = at, U.value[u++] = value;
            EACH_ENTRY(e, L, at) scatter(p, L.index[e], -value * L.value[e], &found);
        }
    double largest = 1e-9;
    for (int f = 0; f < found; f++) largest = most(largest, fabs(p->work[p->list[f]]));
    for (int f = 0; f < found; f++) {
        int i = p->list[f];
        if (fabs(p->work[i]) < 0.1 * largest) continue;
        if (chosen < 0 || p->row_count[i] < p->row_count[chosen]) chosen = i;
    }
    p->inverse[k] = chosen < 0 ? 0 : 1 / p->work[chosen];
    for (int f = 0; f < found; f++) {
        int i = p->list[f];
        if (i != chosen && fabs(p->work[i]) > TINY) {
            L.index[l] = i, L.value[l++] = p->work[i] * p->inverse[k];
            if (chosen >= 0) p->row_count[i] += p->row_count[chosen] > 0;
        }
        p->work[i] = 0, p->marked[i] = 0;
    }
    if (chosen < 0) return 0;
    for (int e = U.start[k]; e < u; e++) U.value[e] *= p->inverse[k];
    L.start[k + 1] = l, U.start[k + 1] = u;
    p->position[chosen] = k, p->row_at[k] = chosen, p->head[k] = j, p->count[j] = 0;
    return 1;
}

/* Factor the variables whose status is BASIC: slacks, columns with one entry left, rows with one
 * entry left, and then the few that remain. Returns 0 if they are no basis. */
static int factor(LP *p) {
    Sparse A = p->columns, R = p->rows;
    int m = p->m, n = p->n, k = 0, queued = 0, open = 0, *count = p->count, *rest = p->candidates;
    p->factored = p->updates = 0, p->factorings++;
    for (int i = 0; i < m; i++) {
        p->position[i] = p->latest[i] = -1, p->row_count[i] = p->row_sum[i] = 0;
        if (p->status[n + i] != BASIC) continue;
        p->position[i] = k, p->row_at[k] = i, p->head[k] = n + i, p->inverse[k++] = -1;
        p->L.start[k] = p->U.start[k] = 0;
    }
    for (int j = 0; j < n; j++) {
        count[j] = 0;
        if (p->status[j] != BASIC) continue;
        EACH_ENTRY(e, A, j) count[j] += p->position[A.index[e]] < 0 && A.value[e] != 0;
        rest[open++] = j;
        if (count[j] == 1) p->queue[queued++] = j;
    }
    if (k + open != m) return 0;
    while (queued) {
        int j = p->queue[--queued], i = -1;
        if (count[j] != 1) return 0;
        EACH_ENTRY(e, A, j) if (p->position[A.index[e]] < 0 && A.value[e] != 0) i = A.index[e];
        pivot_plainly(p, k++, i, j);
        EACH_ENTRY(e, R, i)
            if (count[R.index[e]] && R.value[e] != 0 && --count[R.index[e]] == 1)
                p->queue[queued++] = R.index[e];
    }
    int left = 0;
    for (int f = 0; f < open; f++) if (count[rest[f]]) rest[left++] = rest[f];
    for (int f = 0; f < left; f++)
        EACH_ENTRY(e, A, rest[f])
            if (A.value[e] != 0) p->row_count[A.index[e]]++, p->row_sum[A.index[e]] ^= rest[f];
    for (int i = 0; i < m; i++)
        if (p->position[i] < 0 && p->row_count[i] == 1) p->queue[queued++] = i;
    while (queued) {
        int i = p->queue[--queued], j = p->row_sum[i];
        if (p->row_count[i] != 1) return 0;
        pivot_plainly(p, k++, i, j);
        EACH_ENTRY(e, p->L, k - 1) {
            int row = p->L.index[e];
            p->row_sum[row] ^= j;
            if (--p->row_count[row] == 1) p->queue[queued++] = row;
        }
    }
    for (int size = 2; left; size += 1 + size / 4) {
        open = left, left = 0;
        for (int f = 0; f < open; f++) {
            if (count[rest[f]] > size) rest[left++] = rest[f];
            else if (count[rest[f]] && !pivot_with_fill(p, k++, rest[f])) return 0;
        }
    }
    if (k != m) return 0;
    for (int e = 0; e < p->L.start[m]; e++) p->L.index[e] = p->position[p->L.index[e]];
    transpose(p, p->L, p->Lt), transpose(p, p->U, p->Ut);
    return p->factored = 1;
}
