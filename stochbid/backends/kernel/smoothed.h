/* The smoothed tables of the period bound's ascent. They steer it, and prove nothing. */
#define FAINT 12 /* a pattern that is dearer by so many times the heat has no chance */

/* exp(x) for x <= 0, to four digits, in a form that the compiler can vectorise. */
static inline float rough_exp(float x) {
    float y = (x > -30 ? x : -30) * 1.442695f + 127;
    int32_t whole = (int32_t)y;
    float part = y - whole;
    union { int32_t bits; float value; } power = {whole << 23};
    return power.value * (1 + part * (0.6951f + part * (0.2276f + part * 0.0773f)));
}

/* And log(x), for x >= 1. */
static inline float rough_log(float x) {
    union { float value; int32_t bits; } u = {x};
    float whole = (u.bits >> 23) - 127;
    u.bits = (u.bits & 0x7fffff) | 0x3f800000;
    float z = (u.value - 1) / (u.value + 1);
    return 0.693147f * whole + z * (2 + z * z * (0.66667f + 0.435f * z * z));
}

/* For the patterns that have a chance at any of the marks `origin + kw`: their numbers, and their
 * odds against the best. `lowest` gets the best's cost, up to a constant. Returns their count. */
static inline int odds_of(Item *t, double origin, const float *restrict kw, int marks, float heat,
                          int *pattern_of, float *restrict odds, float *restrict lowest,
                          float *restrict total) {
    int found = 0, kept = 0;
    double zero = 0;
    for (int k = 0; k < marks; k++) lowest[k] = NEVER, total[k] = 0;
    for (int pattern = 0; pattern < 1 << t->choices; pattern++) {
        if (!take_pattern(t, pattern)) continue;
        if (!found) zero = t->anchor;
        float *restrict costs = odds + found * marks, anchor = t->anchor - zero, slope = t->slope;
        int near = 0;
        for (int k = 0; k < marks; k++) costs[k] = anchor + slope * kw[k];
        for (int c = 0; c < t->kinks; c++) {
            float kink = t->kink[c] - origin, jump = 0.5 * t->jump[c];
            for (int k = 0; k < marks; k++) costs[k] += jump * (kw[k] - kink + fabsf(kw[k] - kink));
        }
        for (int k = 0; k < marks; k++) {
            near |= costs[k] < lowest[k] + FAINT * heat;
            lowest[k] = costs[k] < lowest[k] ? costs[k] : lowest[k];
        }
        if (near) pattern_of[found++] = pattern;
    }
    for (int f = 0; f < found; f++) {
        const float *costs = odds + f * marks;
        float *chance = odds + kept * marks, cold = 1 / heat;
        int near = 0;
        for (int k = 0; k < marks; k++) near |= costs[k] <= lowest[k] + FAINT * heat;
        if (!near) continue;
        for (int k = 0; k < marks; k++)
            total[k] += chance[k] = rough_exp((lowest[k] - costs[k]) * cold);
        pattern_of[kept++] = pattern_of[f];
    }
    return kept;
}

/* Add each item's soft minimum over the patterns, times its weight, to its cell's (marks) costs.
 * `odds` and `pattern_of` are room for all patterns. */
void soft_costs(const Offers *o, const int64_t *cell, const double *origin, const float *kw,
                int marks, const double *heat, float *odds, int *pattern_of, const double *weight,
                double *costs) {
    ITEM(t, o);
    float lowest[marks], total[marks];
    for (int64_t at = 0; at < o->items; at++) {
        take_item(&t, at, FAINT * heat[at]);
        if (!odds_of(&t, origin[cell[at]], kw, marks, heat[at], pattern_of, odds, lowest, total))
            continue;
        double *sums = costs + cell[at] * marks, share = weight[at];
        float warmth = heat[at];
        for (int k = 0; k < marks; k++)
            sums[k] += share * (lowest[k] - warmth * rough_log(total[k]));
    }
}

/* From each cell's chances of its marks: each item's chance that each device is on, and its
 * expected kW of each block and of imbalance. */
void soft_supply(const Offers *o, const int64_t *cell, const double *origin, const float *kw,
                 int marks, const double *heat, float *odds, int *pattern_of,
                 const double *chances, double *on, double *supplied, double *imbalance) {
    ITEM(t, o);
    int B = o->blocks, D = o->devices;
    float lowest[marks], total[marks], likely_kw[marks], chance[marks];
    double share[marks], supply[marks];
    for (int64_t at = 0; at < o->items; at++, on += D, supplied += B) {
        int likely = 0;
        double zero = origin[cell[at]];
        for (int k = 0; k < marks; k++) {
            chance[likely] = chances[cell[at] * marks + k], likely_kw[likely] = kw[k];
            likely += chance[likely] > 1e-5;
        }
        take_item(&t, at, FAINT * heat[at]);
        int found = odds_of(&t, zero, likely_kw, likely, heat[at], pattern_of, odds, lowest, total);
        for (int f = 0; f < found; f++) {
            double mass = 0, start = 0;
            if (t.choices) take_pattern(&t, pattern_of[f]);
            for (int k = 0; k < likely; k++) {
                double wished = t.draw - zero - likely_kw[k];
                mass += share[k] = chance[k] * odds[f * likely + k] / total[k];
                supply[k] = least(most(wished, t.least_kw), t.most_kw);
                imbalance[at] += share[k] * fabs(wished - supply[k]);
            }
            for (int d = 0; d < D; d++) on[d] += mass * t.on[d];
            for (int c = 0; c < B && start < t.most_kw; c++) {
                int b = t.order[c];
                double width = t.on[o->owner[b]] * o->block_kw[at * B + b];
                if (start + width <= t.least_kw) supplied[b] += mass * width;
                else if (width > 0)
                    for (int k = 0; k < likely; k++)
                        supplied[b] += share[k] * least(most(supply[k] - start, 0), width);
                start += width;
            }
        }
    }
}

static inline double log_sum(double a, double b) {
    double top = most(a, b), below = least(a, b) - top;
    return below > -32 ? top + log1p(exp(below)) : top;
}

/* `SoftChain.chances`. All arrays are by level, period and mark, and `out` starts at 0. */
void chain_chances(int levels, int periods, int marks, const int64_t *not_below,
                   const int64_t *not_above, const double *scores, double *out) {
    double running[marks + 1], after[marks];
    int64_t next = (int64_t)periods * marks;
    for (int64_t first = 0; first < next; first += marks) {
        int64_t at = first;
        for (running[marks] = -INFINITY; at + next < levels * next; at += next) {
            for (int k = marks; k--;)
                running[k] = log_sum(running[k + 1], scores[at + k] + out[at + k]);
            for (int k = 0; k < marks; k++) out[at + next + k] = running[not_below[at + k]];
        }
        memset(after, 0, sizeof after);
        for (running[0] = -INFINITY; at >= 0; at -= next) {
            double top = -INFINITY, total = 0, *chance = out + at;
            for (int k = 0; k < marks; k++) {
                running[k + 1] = log_sum(running[k], scores[at + k] + after[k]);
                top = most(top, chance[k] += scores[at + k] + after[k]);
            }
            for (int k = 0; k < marks; k++)
                total += chance[k] = chance[k] > top - 32 ? exp(chance[k] - top) : 0;
            for (int k = 0; k < marks; k++) chance[k] /= total;
            for (int k = 0; at >= next && k < marks; k++)
                after[k] = running[not_above[at - next + k]];
        }
    }
}
