/* Whole commitments: a dive, a depth-first search, and searches in windows of time. */
#ifndef STOCHBID_SEARCH_H
#define STOCHBID_SEARCH_H

#include "lp.h"

/* A solution and its basis, to go back to. The fields are the LP's. */
typedef struct {
    double *x, *d, objective;
    uint8_t *status, *watched;
    int *head;
    int factorings, updates;
} Bookmark;

typedef struct {
    LP *lp;
    int integers;
    int *column, *period;          /* of each integer; its column is never scaled */
    int *first_flow, *second_flow; /* of an either-or binary, or -1 for a switch */
    double *lower, *upper;         /* the model's own bounds */
    double *root;                  /* each integer's value in the relaxation */
    double *hint;                  /* a place for a hint, by column */
    double *values, best;          /* the best solution's columns, and its cost */
    double tolerance;              /* the least gain that is worth looking for */
    double least_leaf;             /* the least bound of the leaves so far */
    int nodes;                     /* that are left */
    int proving, diving;
    Bookmark mark;
    int marked;                    /* whether the shifts' present solution is the bookmark */
} Search;

static inline int search_is_switch(const Search *s, int k) { return s->first_flow[k] < 0; }

/* From the solved relaxation, put a whole solution in `values` and its cost in `best`. Returns a
 * bound. The arguments are those of `stochbid_commit`. */
double search_commit(Search *s, const double *hint, int nodes, int window, int window_nodes,
                     int proof_nodes);

void search_set_bookmark(Search *s);

/* The factors must not have been computed anew since the bookmark was set. */
void search_return_to_bookmark(Search *s);

#endif
