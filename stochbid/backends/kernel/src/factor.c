#include "factor.h"

#include <math.h>

#define TINY 1e-14 /* a smaller value counts as 0 */

static inline void eliminate(Sparse T, Vector x, int k) {
    double value = x.value[k];
    if (!(fabs(value) >= TINY)) return;
    EACH_ENTRY(e, T, k) vector_add(x, T.index[e], -value * T.value[e]);
}

/* Solves with a triangle whose diagonal is 1, from the first position or from the last. */
static inline void forward(const LP *lp, Sparse T, Vector x) {
    for (int w = 0; w < lp->words; w++)
        for (uint64_t left = x.bits[w] & T.used[w]; left;) {
            int bit = __builtin_ctzll(left);
            eliminate(T, x, w * 64 + bit);
            left = x.bits[w] & T.used[w] & (~(uint64_t)1 << bit);
        }
}

static inline void backward(const LP *lp, Sparse T, Vector x) {
    for (int w = lp->words - 1; w >= 0; w--)
        for (uint64_t left = x.bits[w] & T.used[w]; left;) {
            int bit = 63 - __builtin_clzll(left);
            eliminate(T, x, w * 64 + bit);
            left = x.bits[w] & T.used[w] & (((uint64_t)1 << bit) - 1);
        }
}

void factor_solve_column(const LP *lp, Vector x) {
    forward(lp, lp->L, x);
    backward(lp, lp->U, x);
    EACH_BIT(k, x.bits, lp->words) x.value[k] *= lp->inverse[k];
    for (int u = 0; u < lp->updates; u++) {
        int r = lp->eta_at[u];
        if (fabs(x.value[r]) < TINY) continue;
        double value = x.value[r] * lp->eta_inverse[u];
        x.value[r] = value;
        EACH_ENTRY(e, lp->eta, u) vector_add(x, lp->eta.index[e], -value * lp->eta.value[e]);
    }
}

static inline void spread(const LP *lp, int k, double amount, double *products) {
    for (int e = lp->latest[k]; e >= 0; e = lp->earlier[e])
        products[lp->eta_of[e]] += amount * lp->eta.value[e];
}

void factor_solve_row(const LP *lp, Vector x) {
    double products[MOST_UPDATES]; /* x times each update's column */
    memset(products, 0, lp->updates * sizeof *products);
    if (lp->updates)
        EACH_BIT(k, x.bits, lp->words) spread(lp, k, x.value[k], products);
    for (int u = lp->updates - 1; u >= 0; u--) {
        int r = lp->eta_at[u];
        double value = (x.value[r] - products[u]) * lp->eta_inverse[u];
        double change = value - x.value[r];
        if (fabs(change) < TINY) continue;
        x.value[r] = value;
        x.bits[r >> 6] |= bit_of(r);
        spread(lp, r, change, products);
    }
    EACH_BIT(k, x.bits, lp->words) x.value[k] *= lp->inverse[k];
    forward(lp, lp->Ut, x);
    backward(lp, lp->Lt, x);
}

void factor_prune(const LP *lp, Vector x) {
    for (int w = 0; w < lp->words; w++) {
        uint64_t kept = 0;
        for (uint64_t left = x.bits[w]; left; left &= left - 1) {
            int bit = __builtin_ctzll(left);
            int counts = !(fabs(x.value[w * 64 + bit]) < TINY);
            x.value[w * 64 + bit] *= counts;
            kept |= (uint64_t)counts << bit;
        }
        x.bits[w] = kept;
    }
}

void factor_update(LP *lp, int r, Vector x) {
    int u = lp->updates++;
    int end = lp->eta.start[u];
    EACH_BIT(k, x.bits, lp->words) {
        if (k == r) continue;
        lp->eta.index[end] = k;
        lp->eta.value[end] = x.value[k];
        lp->eta_of[end] = u;
        lp->earlier[end] = lp->latest[k];
        lp->latest[k] = end++;
    }
    lp->eta.start[u + 1] = end;
    lp->eta_at[u] = r;
    lp->eta_inverse[u] = 1 / x.value[r];
    /* `eta` holds 4 m entries, and the next update may add m. */
    if (lp->updates == MOST_UPDATES || end > 3 * lp->m) lp->factored = 0;
}

void factor_undo(LP *lp, int kept) {
    for (int e = lp->eta.start[lp->updates] - 1; e >= lp->eta.start[kept]; e--)
        lp->latest[lp->eta.index[e]] = lp->earlier[e];
    lp->updates = kept;
}

static void note_used(const LP *lp, Sparse T) {
    for (int w = 0; w < lp->words; w++) {
        uint64_t used = 0;
        int end = least(w * 64 + 64, lp->m);
        for (int k = w * 64; k < end; k++)
            used |= (uint64_t)(T.start[k + 1] > T.start[k]) << (k & 63);
        T.used[w] = used;
    }
}

static void transpose(const LP *lp, Sparse from, Sparse to) {
    int m = lp->m;
    int *next = lp->queue;
    memset(to.start, 0, (m + 1) * sizeof *to.start);
    for (int e = 0; e < from.start[m]; e++) to.start[from.index[e] + 1]++;
    for (int k = 0; k < m; k++) {
        next[k] = to.start[k];
        to.start[k + 1] += to.start[k];
    }
    note_used(lp, from);
    note_used(lp, to);
    EACH_BIT(k, from.used, lp->words)
        EACH_ENTRY(e, from, k) {
            int place = next[from.index[e]]++;
            to.index[place] = k;
            to.value[place] = from.value[e];
        }
}

static inline void append(Sparse T, int *end, int index, double value) {
    T.index[*end] = index;
    T.value[*end] = value;
    ++*end;
}

/* Position k is row i and variable j, and its lines of L and U end at these entries. */
static inline void close_step(LP *lp, int k, int i, int j, int l_end, int u_end) {
    lp->L.start[k + 1] = l_end;
    lp->U.start[k + 1] = u_end;
    lp->position[i] = k;
    lp->row_at[k] = i;
    lp->head[k] = j;
}

/* Step k pivots on row i of column j, which no earlier step has changed. */
static inline void pivot_plainly(LP *lp, int k, int i, int j) {
    Sparse A = lp->columns, L = lp->L, U = lp->U;
    int l_end = L.start[k], u_end = U.start[k];
    EACH_ENTRY(e, A, j) {
        int row = A.index[e];
        if (A.value[e] == 0) continue;
        if (row == i) lp->inverse[k] = 1 / A.value[e];
        else if (lp->position[row] >= 0) append(U, &u_end, lp->position[row], A.value[e]);
        else append(L, &l_end, row, A.value[e]);
    }
    for (int e = L.start[k]; e < l_end; e++) L.value[e] *= lp->inverse[k];
    for (int e = U.start[k]; e < u_end; e++) U.value[e] *= lp->inverse[k];
    close_step(lp, k, i, j, l_end, u_end);
    lp->column_count[j] = 0;
}

/* Add to row i of the column in hand: in `column` if the row has a position, and else in `work`. */
static inline void scatter(LP *lp, int i, double amount, int *found) {
    if (lp->position[i] >= 0) {
        vector_add(lp->column, lp->position[i], amount);
        return;
    }
    if (!lp->listed[i]) {
        lp->listed[i] = 1;
        lp->list[(*found)++] = i;
    }
    lp->work[i] += amount;
}

/* The emptiest of the listed rows whose entry is large enough to pivot on, or -1. */
static int stable_row(const LP *lp, int found) {
    int chosen = -1;
    double largest = 1e-9;
    for (int f = 0; f < found; f++) largest = most(largest, fabs(lp->work[lp->list[f]]));
    for (int f = 0; f < found; f++) {
        int i = lp->list[f];
        if (fabs(lp->work[i]) < 0.1 * largest) continue;
        if (chosen < 0 || lp->row_count[i] < lp->row_count[chosen]) chosen = i;
    }
    return chosen;
}

/* Step k eliminates column j. Returns 0 if no row is stable, or the triangles are full. */
static int pivot_with_fill(LP *lp, int k, int j) {
    Sparse A = lp->columns, L = lp->L, U = lp->U;
    Vector x = lp->column;
    int l_end = L.start[k], u_end = U.start[k];
    int found = 0;
    if (l_end + lp->m > lp->capacity || u_end + lp->m > lp->capacity) return 0;
    EACH_ENTRY(e, A, j) {
        if (A.value[e] == 0) continue;
        scatter(lp, A.index[e], A.value[e], &found);
        lp->row_count[A.index[e]]--;
    }
    for (int w = 0; w <= k >> 6; w++)
        while (x.bits[w]) {
            int at = w * 64 + __builtin_ctzll(x.bits[w]);
            double value = x.value[at];
            x.value[at] = 0;
            x.bits[w] &= x.bits[w] - 1;
            if (fabs(value) < TINY) continue;
            append(U, &u_end, at, value);
            EACH_ENTRY(e, L, at) scatter(lp, L.index[e], -value * L.value[e], &found);
        }
    int chosen = stable_row(lp, found);
    lp->inverse[k] = chosen < 0 ? 0 : 1 / lp->work[chosen];
    for (int f = 0; f < found; f++) {
        int i = lp->list[f];
        if (chosen >= 0 && i != chosen && fabs(lp->work[i]) > TINY) {
            append(L, &l_end, i, lp->work[i] * lp->inverse[k]);
            lp->row_count[i] += lp->row_count[chosen] > 0;
        }
        lp->work[i] = 0;
        lp->listed[i] = 0;
    }
    if (chosen < 0) return 0;
    for (int e = U.start[k]; e < u_end; e++) U.value[e] *= lp->inverse[k];
    close_step(lp, k, chosen, j, l_end, u_end);
    lp->column_count[j] = 0;
    return 1;
}

/* The four phases of a factoring follow. Each begins at step k and returns the next step, or -1 if
 * the basis is singular. `open` lists the `count` basic columns that have no position yet. */
static int pivot_on_slacks(LP *lp) {
    int m = lp->m, n = lp->n;
    int k = 0;
    memset(lp->position, -1, m * sizeof *lp->position);
    for (int i = 0; i < m; i++) {
        if (lp->status[n + i] != BASIC) continue;
        close_step(lp, k, i, n + i, 0, 0);
        lp->inverse[k++] = -1;
    }
    return k;
}

static int pivot_on_column_singletons(LP *lp, int k, const int *open, int count) {
    Sparse A = lp->columns, R = lp->rows;
    int *entries = lp->column_count; /* in rows that have no position yet */
    int queued = 0;
    memset(entries, 0, lp->n * sizeof *entries);
    for (int f = 0; f < count; f++) {
        int j = open[f];
        EACH_ENTRY(e, A, j) entries[j] += lp->position[A.index[e]] < 0 && A.value[e] != 0;
        if (entries[j] == 1) lp->queue[queued++] = j;
    }
    while (queued) {
        int j = lp->queue[--queued];
        int i = -1;
        if (entries[j] != 1) return -1;
        EACH_ENTRY(e, A, j)
            if (lp->position[A.index[e]] < 0 && A.value[e] != 0) i = A.index[e];
        pivot_plainly(lp, k++, i, j);
        EACH_ENTRY(e, R, i) {
            int other = R.index[e];
            if (!entries[other] || R.value[e] == 0) continue;
            entries[other]--;
            if (entries[other] == 1) lp->queue[queued++] = other;
        }
    }
    return k;
}

/* `row_xor` combines a row's open columns, so it names the last one that is left. */
static int pivot_on_row_singletons(LP *lp, int k, const int *open, int count) {
    Sparse A = lp->columns;
    int m = lp->m;
    int queued = 0;
    memset(lp->row_count, 0, m * sizeof *lp->row_count);
    memset(lp->row_xor, 0, m * sizeof *lp->row_xor);
    for (int f = 0; f < count; f++)
        EACH_ENTRY(e, A, open[f]) {
            if (A.value[e] == 0) continue;
            lp->row_count[A.index[e]]++;
            lp->row_xor[A.index[e]] ^= open[f];
        }
    for (int i = 0; i < m; i++)
        if (lp->position[i] < 0 && lp->row_count[i] == 1) lp->queue[queued++] = i;
    while (queued) {
        int i = lp->queue[--queued];
        int j = lp->row_xor[i];
        if (lp->row_count[i] != 1) return -1;
        pivot_plainly(lp, k++, i, j);
        EACH_ENTRY(e, lp->L, k - 1) {
            int row = lp->L.index[e];
            lp->row_xor[row] ^= j;
            lp->row_count[row]--;
            if (lp->row_count[row] == 1) lp->queue[queued++] = row;
        }
    }
    return k;
}

/* The few columns that remain go roughly from the shortest to the longest. */
static int pivot_on_the_rest(LP *lp, int k, int *open, int count) {
    for (int longest = 2; count; longest += 1 + longest / 4) {
        int left = 0;
        for (int f = 0; f < count; f++) {
            int j = open[f];
            if (lp->column_count[j] > longest) open[left++] = j;
            else if (lp->column_count[j] && !pivot_with_fill(lp, k++, j)) return -1;
        }
        count = left;
    }
    return k;
}

int factor_basis(LP *lp) {
    int m = lp->m, n = lp->n;
    int *open = lp->candidates;
    int count = 0, left = 0;
    lp->factored = 0;
    lp->factorings++;
    lp->updates = 0;
    memset(lp->latest, -1, m * sizeof *lp->latest);
    for (int j = 0; j < n; j++)
        if (lp->status[j] == BASIC) open[count++] = j;
    int k = pivot_on_slacks(lp);
    if (k + count != m) return 0;
    k = pivot_on_column_singletons(lp, k, open, count);
    if (k < 0) return 0;
    for (int f = 0; f < count; f++)
        if (lp->column_count[open[f]]) open[left++] = open[f];
    k = pivot_on_row_singletons(lp, k, open, left);
    if (k < 0) return 0;
    k = pivot_on_the_rest(lp, k, open, left);
    if (k != m) return 0;
    for (int e = 0; e < lp->L.start[m]; e++) lp->L.index[e] = lp->position[lp->L.index[e]];
    transpose(lp, lp->L, lp->Lt);
    transpose(lp, lp->U, lp->Ut);
    lp->factored = 1;
    return 1;
}
