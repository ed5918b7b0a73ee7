/* Whole commitments: a dive, a depth-first search, and searches in windows of time. */
#define WHOLE 1e-9

typedef struct {
    LP *p, mark;
    int count;
    const int *column, *period; /* of each integer variable; they are never scaled */
    const int *first, *second;  /* the two flows of an either-or binary, or -1 for a switch */
    double *lower, *upper;      /* the model's own bounds */
    double *root, *values;      /* the relaxation's integers, and the best solution's columns */
    double best, tolerance, floor;
    int nodes, proving, diving, marked;
} Search;

static double level(const Search *s, int k) {
    const LP *p = s->p;
    if (s->first[k] < 0) return p->x[s->column[k]];
    double first = p->x[s->first[k]] * p->scale[s->first[k]];
    double second = p->x[s->second[k]] * p->scale[s->second[k]];
    return least(first, second) > WHOLE ? 0.45 + 0.1 * (first > second) : first > second;
}

/* The switch that is furthest from whole, or else an either-or binary. -1 if all are whole. */
static int fractional(const Search *s) {
    int chosen = -1;
    double furthest = 0;
    for (int k = 0; k < s->count; k++) {
        int j = s->column[k];
        if (s->p->lower[j] == s->p->upper[j]) continue;
        double value = level(s, k);
        if (value == 0 || value == 1) continue;
        double distance = fabs(value - floor(value + 0.5));
        if (distance <= WHOLE) continue;
        if (s->first[k] >= 0) distance *= WHOLE;
        if (distance > furthest) furthest = distance, chosen = k;
    }
    return chosen;
}

static void keep(Search *s) {
    LP *p = s->p;
    double cost = proven_cost(p);
    if (cost == INFINITY) { /* rounding errors may have piled up */
        p->factored = 0;
        if (iterate(p, INFINITY) == OPTIMAL && fractional(s) < 0) cost = proven_cost(p);
    }
    if (cost >= s->best) return;
    s->best = cost;
    for (int j = 0; j < p->n; j++) s->values[j] = p->x[j] * p->scale[j];
}

static void exchange(void *now, void *saved, size_t size, int back) {
    memcpy(back ? now : saved, back ? saved : now, size);
}

/* Note the solution and its basis, or go `back` to them. The factors must have been kept since. */
static void bookmark(Search *s, int back) {
    LP *p = s->p, *mark = &s->mark;
    if (back)
        for (int e = p->eta.start[p->updates]; e-- > p->eta.start[mark->updates];)
            p->latest[p->eta.index[e]] = p->earlier[e];
    exchange(p->x, mark->x, p->N * sizeof(double), back);
    exchange(p->d, mark->d, p->N * sizeof(double), back);
    exchange(p->status, mark->status, p->N, back);
    exchange(p->head, mark->head, p->m * sizeof(int), back);
    exchange(&p->objective, &mark->objective, sizeof(double), back);
    exchange(&p->updates, &mark->updates, sizeof(int), back);
    exchange(&p->factorings, &mark->factorings, sizeof(int), back);
    exchange(p->watched, mark->watched, p->N, back);
    if (back) memset(p->alpha, 0, p->N * sizeof(double)), p->rescan = 1;
}

/* Solve the `side` that variable j leans to. If that costs much, solve the other one too, until it
 * is the dearer. */
static int cheaper_side(Search *s, int j, const double *lower, const double *upper, int side) {
    LP *p = s->p;
    double before = p->objective;
    change_bounds(p, j, lower[side], upper[side]);
    double near = iterate(p, s->best) == OPTIMAL ? p->objective : INFINITY;
    if (near <= before + 1e-9) return side;
    if (near < INFINITY) bookmark(s, 0);
    change_bounds(p, j, lower[!side], upper[!side]);
    if (iterate(p, least(near, s->best)) == OPTIMAL) return !side;
    if (near < INFINITY && s->mark.factorings == p->factorings)
        set_bounds(p, j, lower[side], upper[side]), bookmark(s, 1);
    return side;
}

/* Search below the present bounds. If `proving`, each leaf's proven bound goes into `floor`. */
static void descend(Search *s, double bound) {
    LP *p = s->p;
    int spare = s->best == INFINITY || s->diving ? 2 * s->count + 20 : 0;
    int ending = s->nodes-- + spare > 0 ? iterate(p, s->best - s->tolerance) : -1;
    if (ending == INFEASIBLE) return;
    if (s->proving && ending >= 0) bound = most(bound, proven_bound(p));
    int k = ending == OPTIMAL ? fractional(s) : -1;
    if (k < 0) {
        if (ending == OPTIMAL) keep(s);
        s->floor = least(s->floor, bound), s->diving = 0;
        return;
    }
    int j = s->column[k];
    double value = level(s, k), below = floor(value), before = p->objective;
    double lower[2] = {p->lower[j], below + 1}, upper[2] = {below, p->upper[j]};
    int side = value - below >= 0.5;
    if (s->diving) side = cheaper_side(s, j, lower, upper, side);
    for (int turn = 0; turn < 2; turn++, side = !side) {
        if (before >= s->best - s->tolerance || (turn && s->nodes <= 0 && s->best < INFINITY)) {
            s->floor = least(s->floor, bound);
            break;
        }
        change_bounds(p, j, lower[side], upper[side]);
        descend(s, bound);
    }
    change_bounds(p, j, lower[0], upper[1]);
}

/* Hold the switches outside the periods [from, to) at `held`, which has all columns. */
static void hold(Search *s, const double *held, int from, int to) {
    for (int k = 0; k < s->count; k++) {
        int j = s->column[k];
        int free = s->first[k] >= 0 || (s->period[k] >= from && s->period[k] < to);
        double value = free ? 0 : least(most(floor(held[j] + 0.5), s->lower[k]), s->upper[k]);
        change_bounds(s->p, j, free ? s->lower[k] : value, free ? s->upper[k] : value);
    }
}

static void run(Search *s, int nodes, double bound) {
    s->nodes = nodes, s->diving = 1, s->floor = INFINITY;
    descend(s, bound);
}

/* Fractions far apart in time hardly affect each other, yet one tree would try all their
 * combinations. So each window in which the best solution leaves the relaxation gets its own. */
static void search_windows(Search *s, int width, int nodes, double bound) {
    int last = 0, step = (width + 1) / 2;
    double tolerance = s->tolerance;
    for (int k = 0; k < s->count; k++) if (s->period[k] > last) last = s->period[k];
    s->tolerance = tolerance / 4;
    for (int from = 0; from <= last && s->best - bound > tolerance; from += step) {
        int differs = 0;
        for (int k = 0; k < s->count; k++)
            differs |= s->first[k] < 0 && s->period[k] >= from && s->period[k] < from + step &&
                       fabs(s->values[s->column[k]] - s->root[k]) > 1e-6;
        if (!differs) continue;
        hold(s, s->values, from - step / 2, from + step + (step + 1) / 2);
        run(s, nodes, bound);
    }
    s->tolerance = tolerance;
}
