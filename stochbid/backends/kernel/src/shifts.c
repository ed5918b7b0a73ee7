#include "shifts.h"

#include "simplex.h"

/* Whether integer k + 1 is the same switch as k, one period later. */
static int goes_on(const Search *s, int k) {
    if (k < 0 || k + 1 >= s->integers) return 0;
    return search_is_switch(s, k) && search_is_switch(s, k + 1) &&
           s->period[k + 1] == s->period[k] + 1;
}

static inline double state_of(const Search *s, int k) { return s->lp->lower[s->column[k]]; }

static int same_spell(const Search *s, int k) {
    return goes_on(s, k) && state_of(s, k) == state_of(s, k + 1);
}

static int is_end(const Search *s, int k) { return goes_on(s, k) && !same_spell(s, k); }

/* Bookmark the solution, with room for a trial's updates. Returns 0 if it is lost. */
static int mark_anew(Search *s) {
    LP *lp = s->lp;
    if (lp->updates > MOST_UPDATES / 2) lp->factored = 0;
    if (!lp->factored && simplex_iterate(lp, INFINITY) != STOCHBID_OPTIMAL) return 0;
    if (!lp->factored) return 0;
    search_set_bookmark(s);
    return 1;
}

/* Turn over the switches from `first` to `last`. Keep that if it gains, and else go back. */
static int try_turning(Search *s, int first, int last) {
    LP *lp = s->lp;
    double was = state_of(s, first);
    double state = 1 - was;
    for (int k = first; k <= last; k++)
        if (state < s->lower[k] || state > s->upper[k]) return 0;
    if (!s->marked) s->marked = mark_anew(s);
    if (!s->marked) return 0;
    for (int k = first; k <= last; k++) simplex_change_bounds(lp, s->column[k], state, state);
    if (simplex_iterate(lp, s->mark.objective - s->tolerance) == STOCHBID_OPTIMAL) {
        s->marked = 0;
        return 1;
    }
    for (int k = first; k <= last; k++) simplex_set_bounds(lp, s->column[k], was, was);
    if (lp->factored && s->mark.factorings == lp->factorings) {
        search_return_to_bookmark(s);
    } else {
        memcpy(lp->status, s->mark.status, lp->N);
        lp->factored = 0;
        s->marked = 0;
    }
    return 0;
}

void shifts_improve(Search *s, double *held) {
    int first = 0;
    s->marked = 0;
    for (int k = 0; k < s->integers; k++) {
        if (!same_spell(s, k - 1)) first = k;
        if (search_is_switch(s, k) && !same_spell(s, k)) try_turning(s, first, k);
    }
    for (int k = 0; k < s->integers; k++) {
        int end = k;
        while (is_end(s, k) && try_turning(s, k + 1, k + 1)) k++;
        if (k > end) continue;
        while (is_end(s, end) && try_turning(s, end, end)) end--;
    }
    for (int k = 0; k < s->integers; k++) held[k] = state_of(s, k);
}
