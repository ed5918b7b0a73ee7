/* The period bound's tables. solver/bounds/period/stack.py is the same in NumPy, and explains them.
 * An item is one period of one scenario. Here a pattern is skipped if it is never the best. */
#define NEVER 1e30
#define EITHER 2 /* a device's state, beside 0 and 1 */

typedef struct {
    int64_t items, blocks, devices;
    const double *block_kw, *block_cost, *draw_kw, *base_cost, *states, *real_time_price,
        *day_ahead_price, *deviation, *import_limit_kw, *export_limit_kw;
    const int64_t *owner;
} Offers;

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
    int order_[offers->blocks], choice_[offers->devices]; \
    uint8_t on_[offers->devices]; \
    double kink_[offers->blocks + 1], jump_[offers->blocks + 1]; \
    Sure sure_[offers->devices + 1]; \
    Item t = {offers, .order = order_, .choice = choice_, .on = on_, .sure = sure_}; \
    t.kink = kink_, t.jump = jump_; \
    for (int b = 0; b < offers->blocks; b++) order_[b] = b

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

/* The lowest and the highest kink of all items. */
void kink_range(const Offers *o, double *ends) {
    ITEM(t, o);
    for (int64_t at = 0; at < o->items; at++) {
        take_item(&t, at, 0);
        for (int pattern = 0; pattern < 1 << t.choices; pattern++)
            if (take_pattern(&t, pattern))
                ends[0] = least(ends[0], t.kink[t.kinks - 1]), ends[1] = most(ends[1], t.kink[0]);
    }
}

/* (items, count) costs with the best pattern, on even marks. `between` is as for `Stack.costs`. */
void mark_costs(const Offers *o, double first, double spacing, int count, int between,
                double *out) {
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
}

/* out += in M, for a sparse M and `count` rows of `in`. Four rows share each reading of M. */
void multiply(int count, int height, int width, const int64_t *start, const int64_t *index,
              const double *value, const double *in, double *restrict out) {
    for (int row = 0; row < count; row += 4, in += 4 * height, out += 4 * width)
        for (int k = 0, rows = least(count - row, 4); k < height; k++)
            for (int64_t e = start[k]; e < start[k + 1]; e++) {
#define TERM(r) out[(r) * width + index[e]] += in[(r) * height + k] * value[e]
                if (rows == 4) TERM(0), TERM(1), TERM(2), TERM(3);
                else for (int r = 0; r < rows; r++) TERM(r);
            }
}
