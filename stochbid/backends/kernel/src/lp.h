/* The LP's state, and the sparse vectors and matrices that it is made of.
 *
 * The LP is  min cost.x  with  A x - s = 0  and bounds on all N = n + m variables; the m slacks s
 * come last. A "position" is a step of the elimination: it has one row and one basic variable.
 */
#ifndef STOCHBID_LP_H
#define STOCHBID_LP_H

#include <stdint.h>
#include <string.h>

#define MOST_UPDATES 100 /* of the factors, before they are computed anew */

enum { LOWER, UPPER, BASIC };

/* Dense values, and one bit for each that may be nonzero. A solve visits only those. */
typedef struct {
    double *value;
    uint64_t *bits;
} Vector;

/* A matrix by lines, which are its rows or its columns. */
typedef struct {
    int *start, *index;
    double *value;
    uint64_t *used; /* in a triangle: a bit for each line that has entries */
} Sparse;

typedef struct {
    /* The problem, scaled. */
    int m, n, N;
    int words;             /* that hold a bit for each position */
    Sparse columns, rows;  /* only `columns` has the slacks */
    double *cost;
    double *lower, *upper; /* may be infinite */
    double *low, *high;    /* the same, with far bounds in place of infinite ones */
    double *scale, money;  /* the units of each variable and of the costs */
    double *tolerance;     /* how far each variable may be out of bounds */
    uint8_t *integer;

    /* The present solution. */
    double *x, *d, objective; /* d has the reduced costs */
    uint8_t *status;
    uint8_t *watched;         /* not basic, and free to move now or in a search */
    int priced;               /* whether x and d belong to `status` */
    int64_t pivots;

    /* The basis: L U times a diagonal, times one eta matrix for each update. */
    int factored, factorings, updates;
    int *head, *row_at;             /* each position's variable and row */
    int *position;                  /* of each row */
    Sparse L, U, Lt, Ut, eta;
    int capacity;                   /* of each triangle, in entries */
    double *inverse;                /* of the diagonal */
    int eta_at[MOST_UPDATES];       /* each update's position */
    double eta_inverse[MOST_UPDATES];
    int *latest, *earlier, *eta_of; /* the updates' entries again, linked by position */

    /* The choice of a leaving variable. */
    uint64_t *moved;   /* positions not looked at since their variable moved */
    uint64_t *outside; /* positions out of bounds */
    int rescan;        /* whether any position may have moved */
    double *merit;     /* of leaving, by position */
    double *weight;    /* by variable: 1 over the usual squared length of its row of the inverse */

    /* Scratch space. The first three lines are left at 0, bar `alpha` of unwatched variables. */
    Vector rho, column, shift;
    double *alpha, *work, *sums;
    uint8_t *listed;
    double *sizes, *rooms;
    int *column_count, *row_count, *row_xor, *queue, *list, *candidates;
} LP;

#define EACH_BIT(k, bits, words) \
    for (int w_ = 0, k; w_ < (words); w_++) \
        for (uint64_t b_ = (bits)[w_]; b_ && (k = w_ * 64 + __builtin_ctzll(b_), 1); b_ &= b_ - 1)

#define EACH_ENTRY(e, matrix, line) \
    for (int e = (matrix).start[line], end_##e = (matrix).start[(line) + 1]; e < end_##e; e++)

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }
static inline uint64_t bit_of(int k) { return (uint64_t)1 << (k & 63); }

static inline void vector_add(Vector x, int k, double amount) {
    x.value[k] += amount;
    x.bits[k >> 6] |= bit_of(k);
}

static inline void vector_clear(Vector x, int words) {
    EACH_BIT(k, x.bits, words) x.value[k] = 0;
    memset(x.bits, 0, words * sizeof *x.bits);
}

#endif
