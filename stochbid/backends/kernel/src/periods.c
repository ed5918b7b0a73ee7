#include "periods.h"

#include <math.h>

#include "lp.h"

#define NEVER 1e30
#define EITHER 2 /* a device's state, beside 0 and 1 */
#define MOST_ON_STACK 16384 /* blocks, devices or marks: their arrays then take under 2 MB */

typedef stochbid_offers Offers;

/* A draw, and the kW and the cost of what is always used. */
typedef struct { double draw, kw, cost; } Sure;

typedef struct {
    const Offers *o;
    int64_t at;
    int *order, *choice, choices; /* the blocks by cost, and the devices that may be on or off */
    uint8_t *on;
    /* Unless the grid's limits may bind, the blocks before `first` in that order are always used,
     * and those from `last` never. `sure` has a `Sure` for each device, then for the settled. */
    int limited, first, last;
    Sure *sure;
    /* Of one pattern: the supply follows x from `least_kw` to `most_kw`. */
    double draw, least_kw, most_kw, anchor, slope, *kink, *jump;
    int kinks;
} Item;

#define ITEM(t, offers) \
    int order_[offers->blocks + 1], choice_[offers->devices]; \
    uint8_t on_[offers->devices]; \
    double kink_[offers->blocks + 1], jump_[offers->blocks + 1]; \
    Sure sure_[offers->devices + 1]; \
    Item t = {offers, .order = order_, .choice = choice_, .on = on_, .sure = sure_}; \
    t.kink = kink_, t.jump = jump_; \
    for (int b = 0; b < offers->blocks; b++) order_[b] = b

static int fits_stack(int64_t count) { return count > 0 && count <= MOST_ON_STACK; }

/* Whether the arrays fit the stack, each block has a device, and no item has too many patterns. */
static int sizes_agree(const Offers *o, int marks) {
    if (!fits_stack(o->blocks + 1) || !fits_stack(o->devices) || !fits_stack(marks)) return 0;
    if (o->patterns > INT32_MAX / marks) return 0;
    for (int b = 0; b < o->blocks; b++)
        if (o->owner[b] < 0 || o->owner[b] >= o->devices) return 0;
    for (int64_t at = 0; at < o->items; at++) {
        int choices = 0;
        for (int d = 0; d < o->devices; d++) choices += o->states[at * o->devices + d] == EITHER;
        if (choices > 30 || 1 << choices > o->patterns) return 0;
    }
    return 1;
}

static inline void add_sure(Sure *sum, Sure more, int times) {
    sum->draw += times * more.draw, sum->kw += times * more.kw, sum->cost += times * more.cost;
}

/* Without the grid's limits, a kW is worth the real-time price give or take δ. A device that gains
 * or loses by `margin` at all those prices is settled. That is exact if the patterns that remain
 * keep within the limits by themselves. If they do not, no device is settled. */
static void take_item(Item *t, int64_t at, double margin) {
    const Offers *o = t->o;
    int B = o->blocks, D = o->devices;
    const double *kw = o->block_kw + at * B, *cost = o->block_cost + at * B;
    const double *draw = o->draw_kw + at * D, *states = o->states + at * D;
    double low = o->real_time_price[at] - o->deviation[at];
    double high = o->real_time_price[at] + o->deviation[at];
    double at_low[D], at_high[D], most_draw[D], least_draw[D], top = 0, bottom = 0;
    for (int b = 1; b < B; b++)
        for (int k = b; k && cost[t->order[k]] < cost[t->order[k - 1]]; k--) {
            int other = t->order[k];
            t->order[k] = t->order[k - 1], t->order[k - 1] = other;
        }
    Sure *sure = t->sure, settled = {0};
    for (int d = 0; d < D; d++) sure[d] = (Sure){draw[d], 0, o->base_cost[at * D + d]};
    int k = 0;
    for (int b; k < B && cost[b = t->order[k]] < low; k++)
        sure[o->owner[b]].kw += kw[b], sure[o->owner[b]].cost += cost[b] * kw[b];
    for (int d = 0; d < D; d++) {
        most_draw[d] = least_draw[d] = draw[d] - sure[d].kw;
        at_low[d] = sure[d].cost + low * most_draw[d];
        at_high[d] = sure[d].cost + high * most_draw[d];
    }
    t->first = k;
    for (int b; k < B && cost[b = t->order[k]] < high; k++)
        at_high[o->owner[b]] += (cost[b] - high) * kw[b], least_draw[o->owner[b]] -= kw[b];
    t->last = k;
    for (int d = 0; d < D; d++) { /* its net cost is concave in the price, with its draw as slope */
        int state = states[d], monotone = most_draw[d] <= 0 || least_draw[d] >= 0;
        if (state == EITHER && least(at_low[d], at_high[d]) > margin) state = 0;
        if (state == EITHER && monotone && most(at_low[d], at_high[d]) < -margin) state = 1;
        t->on[d] = state;
        if (state) top += state == 1 ? most_draw[d] : most(most_draw[d], 0);
        if (state) bottom += state == 1 ? least_draw[d] : least(least_draw[d], 0);
    }
    t->limited = top > o->import_limit_kw[at] || bottom < -o->export_limit_kw[at];
    t->at = at, t->choices = 0;
    for (int d = 0; d < D; d++) {
        if (t->limited) t->on[d] = states[d];
        t->choice[t->choices] = d, t->choices += t->on[d] == EITHER;
        add_sure(&settled, sure[d], t->on[d] == 1);
    }
    sure[D] = settled;
}

/* `take_pattern`, where the grid's limits cannot bind. */
static inline void take_free_pattern(Item *t, int pattern) {
    const Offers *o = t->o;
    const double *kw = o->block_kw + t->at * o->blocks, *cost = o->block_cost + t->at * o->blocks;
    double price = o->real_time_price[t->at], reach = o->deviation[t->at], worth = price - reach;
    Sure sum = t->sure[o->devices];
    for (int c = 0; c < t->choices; c++)
        add_sure(&sum, t->sure[t->choice[c]], t->on[t->choice[c]] = pattern >> c & 1);
    int kinks = 0;
    t->draw = sum.draw, t->least_kw = sum.kw;
    for (int k = t->first; k < t->last; k++) {
        int b = t->order[k];
        double width = t->on[o->owner[b]] * kw[b];
        t->kink[kinks] = sum.draw - sum.kw, t->jump[kinks] = cost[b] - worth, kinks += width > 0;
        worth = width > 0 ? cost[b] : worth, sum.kw += width, sum.cost += cost[b] * width;
    }
    t->kink[kinks] = sum.draw - sum.kw, t->jump[kinks] = price + reach - worth;
    t->kinks = kinks + 1, t->most_kw = sum.kw;
    t->slope = o->day_ahead_price[t->at] - price - reach;
    t->anchor = sum.cost + (price + reach) * (sum.draw - sum.kw);
}

/* cost(x) = anchor + slope x + the sum of jump (x - kink) over kinks below x. 0 if impossible. */
static int take_pattern(Item *t, int pattern) {
    if (!t->limited) return take_free_pattern(t, pattern), 1;
    const Offers *o = t->o;
    int B = o->blocks, D = o->devices;
    int64_t at = t->at;
    const double *kw = o->block_kw + at * B, *cost = o->block_cost + at * B;
    double price = o->real_time_price[at], reach = o->deviation[at];
    double draw = 0, base = 0, all = 0, always = 0, useful = 0;
    for (int c = 0; c < t->choices; c++) t->on[t->choice[c]] = pattern >> c & 1;
    for (int d = 0; d < D; d++)
        draw += t->on[d] * o->draw_kw[at * D + d], base += t->on[d] * o->base_cost[at * D + d];
    for (int b = 0; b < B; b++) {
        double width = t->on[o->owner[b]] * kw[b];
        all += width, always += (cost[b] < price - reach) * width;
        useful += (cost[b] < price + reach) * width;
    }
    double need = draw - o->import_limit_kw[at], room = draw + o->export_limit_kw[at];
    double slack = 1e-7 * (1 + fabs(draw));
    if (need > all + slack || room < -slack) return 0;
    t->draw = draw, t->kinks = 0;
    t->least_kw = least(most(always, need), room), t->most_kw = least(most(useful, need), room);
    t->slope = o->day_ahead_price[at] - price - reach;
    double start = 0, worth = price - reach; /* of a kW, above the kink */
    for (int k = 0; k < B && start < t->most_kw; k++) {
        int b = t->order[k];
        double end = least(start + t->on[o->owner[b]] * kw[b], t->most_kw);
        double from = most(start, t->least_kw);
        base += cost[b] * (end - start), start = end;
        if (end <= from) continue;
        double rate = least(most(cost[b], worth), price + reach);
        t->kink[t->kinks] = draw - from, t->jump[t->kinks++] = rate - worth, worth = rate;
    }
    t->kink[t->kinks] = draw - t->most_kw, t->jump[t->kinks++] = price + reach - worth;
    t->anchor = base + (price + reach) * (draw - t->most_kw);
    return 1;
}

stochbid_error stochbid_kink_range(const Offers *o, double *ends) {
    if (!sizes_agree(o, 1)) return STOCHBID_BAD_SIZE;
    ITEM(t, o);
    for (int64_t at = 0; at < o->items; at++) {
        take_item(&t, at, 0);
        for (int pattern = 0; pattern < 1 << t.choices; pattern++)
            if (take_pattern(&t, pattern))
                ends[0] = least(ends[0], t.kink[t.kinks - 1]), ends[1] = most(ends[1], t.kink[0]);
    }
    return STOCHBID_OK;
}

stochbid_error stochbid_mark_costs(const Offers *o, double first, double spacing, int count,
                                   int between, double *out) {
    if (!sizes_agree(o, count)) return STOCHBID_BAD_SIZE;
    ITEM(t, o);
    double costs[count];
    for (int64_t at = 0; at < o->items; at++, out += count) {
        take_item(&t, at, 0);
        for (int k = 0; k < count; k++) out[k] = NEVER;
        for (int pattern = 0; pattern < 1 << t.choices; pattern++) {
            if (!take_pattern(&t, pattern)) continue;
            double anchor = t.anchor + t.slope * first, slope = t.slope * spacing;
            int k = 0;
            for (int c = t.kinks - 1; c >= -1; c--) {
                double place = c < 0 ? count : (t.kink[c] - first) / spacing;
                for (int end = least(most(floor(place) + 1, 0), count); k < end; k++)
                    costs[k] = anchor + slope * k;
                if (c >= 0) anchor -= t.jump[c] * (t.kink[c] - first), slope += t.jump[c] * spacing;
            }
            for (int c = 0; between && c < t.kinks; c++) {
                double place = (t.kink[c] - first) / spacing, along = place - floor(place);
                if (!(place > 0 && place < count - 1)) continue;
                double sag = t.jump[c] * spacing * along * (1 - along);
                costs[(int)place] -= sag, costs[(int)place + 1] -= sag;
            }
            for (k = 0; k < count; k++) out[k] = least(out[k], costs[k]);
        }
    }
    return STOCHBID_OK;
}

stochbid_error stochbid_multiply(int count, int height, int width, const int64_t *start,
                                 const int64_t *index, const double *value, const double *in,
                                 double *restrict out) {
    if (count < 0 || height < 0 || width < 0 || most(height, width) > INT32_MAX / 4)
        return STOCHBID_BAD_SIZE;
    for (int row = 0; row < count; row += 4, in += 4 * height, out += 4 * width)
        for (int k = 0, rows = least(count - row, 4); k < height; k++)
            for (int64_t e = start[k]; e < start[k + 1]; e++) {
#define TERM(r) out[(r) * width + index[e]] += in[(r) * height + k] * value[e]
                if (rows == 4) TERM(0), TERM(1), TERM(2), TERM(3);
                else for (int r = 0; r < rows; r++) TERM(r);
            }
    return STOCHBID_OK;
}

/* The smoothed tables of the period bound's ascent. They steer it, and prove nothing. */
#define FAINT 12 /* a pattern that is dearer by so many times the temperature has no chance */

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
static inline int odds_of(Item *t, double origin, const float *restrict kw, int marks, float temperature,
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
            near |= costs[k] < lowest[k] + FAINT * temperature;
            lowest[k] = costs[k] < lowest[k] ? costs[k] : lowest[k];
        }
        if (near) pattern_of[found++] = pattern;
    }
    for (int f = 0; f < found; f++) {
        const float *costs = odds + f * marks;
        float *chance = odds + kept * marks, cold = 1 / temperature;
        int near = 0;
        for (int k = 0; k < marks; k++) near |= costs[k] <= lowest[k] + FAINT * temperature;
        if (!near) continue;
        for (int k = 0; k < marks; k++)
            total[k] += chance[k] = rough_exp((lowest[k] - costs[k]) * cold);
        pattern_of[kept++] = pattern_of[f];
    }
    return kept;
}

stochbid_error stochbid_soft_costs(const Offers *o, const int64_t *cell, const double *origin,
                                   const float *kw, int marks, const double *temperature, float *odds,
                                   int *pattern_of, const double *weight, double *costs) {
    if (!sizes_agree(o, marks)) return STOCHBID_BAD_SIZE;
    ITEM(t, o);
    float lowest[marks], total[marks];
    for (int64_t at = 0; at < o->items; at++) {
        take_item(&t, at, FAINT * temperature[at]);
        if (!odds_of(&t, origin[cell[at]], kw, marks, temperature[at], pattern_of, odds, lowest, total))
            continue;
        double *sums = costs + cell[at] * marks, share = weight[at];
        float softness = temperature[at];
        for (int k = 0; k < marks; k++)
            sums[k] += share * (lowest[k] - softness * rough_log(total[k]));
    }
    return STOCHBID_OK;
}

stochbid_error stochbid_soft_supply(const Offers *o, const int64_t *cell, const double *origin,
                                    const float *kw, int marks, const double *temperature, float *odds,
                                    int *pattern_of, const double *chances, double *on,
                                    double *supplied, double *imbalance) {
    if (!sizes_agree(o, marks)) return STOCHBID_BAD_SIZE;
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
        take_item(&t, at, FAINT * temperature[at]);
        int found = odds_of(&t, zero, likely_kw, likely, temperature[at], pattern_of, odds, lowest, total);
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
    return STOCHBID_OK;
}

static inline double log_sum(double a, double b) {
    double top = most(a, b), below = least(a, b) - top;
    return below > -32 ? top + log1p(exp(below)) : top;
}

stochbid_error stochbid_chain_chances(int levels, int periods, int marks, const int64_t *not_below,
                                      const int64_t *not_above, const double *scores, double *out) {
    if (levels < 1 || periods < 0 || !fits_stack(marks)) return STOCHBID_BAD_SIZE;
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
    return STOCHBID_OK;
}
