/* Better commitments by small changes, with all switches held. A "spell" is a stretch of periods
 * in which one switch keeps its state. Each trial is an LP that stops once it cannot gain. */

/* Whether integer k + 1 is the same switch as k, one period later. */
static int goes_on(const Search *s, int k) {
    return k >= 0 && k + 1 < s->count && s->first[k] < 0 && s->first[k + 1] < 0 &&
           s->period[k + 1] == s->period[k] + 1;
}

static inline double state_of(const Search *s, int k) { return s->p->lower[s->column[k]]; }

static int same_spell(const Search *s, int k) {
    return goes_on(s, k) && state_of(s, k) == state_of(s, k + 1);
}

static int is_end(const Search *s, int k) { return goes_on(s, k) && !same_spell(s, k); }

/* Bookmark the solution, with room for a trial's updates. Returns 0 if it is lost. */
static int mark_anew(Search *s) {
    LP *p = s->p;
    if (p->updates > MOST_UPDATES / 2) p->factored = 0;
    if (!p->factored && (iterate(p, INFINITY) != OPTIMAL || !p->factored)) return 0;
    return bookmark(s, 0), 1;
}

/* Turn over the switches from `first` to `last`. Keep that if it gains, and else go back. */
static int try_turning(Search *s, int first, int last) {
    LP *p = s->p;
    double was = state_of(s, first), state = 1 - was;
    for (int k = first; k <= last; k++) if (state < s->lower[k] || state > s->upper[k]) return 0;
    if (!s->marked && !(s->marked = mark_anew(s))) return 0;
    for (int k = first; k <= last; k++) change_bounds(p, s->column[k], state, state);
    if (iterate(p, s->mark.objective - s->tolerance) == OPTIMAL) return s->marked = 0, 1;
    for (int k = first; k <= last; k++) set_bounds(p, s->column[k], was, was);
    if (p->factored && s->mark.factorings == p->factorings) bookmark(s, 1);
    else memcpy(p->status, s->mark.status, p->N), p->factored = s->marked = 0;
    return 0;
}

/* Try to turn each whole spell over. Then move each end, period by period, while that gains. */
static void shift_spells(Search *s) {
    s->marked = 0;
    for (int k = 0, first = 0; k < s->count; k++) {
        if (!same_spell(s, k - 1)) first = k;
        if (s->first[k] < 0 && !same_spell(s, k)) try_turning(s, first, k);
    }
    for (int k = 0; k < s->count; k++) {
        int end = k;
        while (is_end(s, k) && try_turning(s, k + 1, k + 1)) k++;
        if (k == end) while (is_end(s, end) && try_turning(s, end, end)) end--;
    }
}
