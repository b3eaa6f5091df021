/* The shortest path of Bestehorn, Hansknecht, Kirches and Manns (2021), Algorithm 3.1.
 *
 * Layer k holds the labels that end at edge k. Beside the paper's time on for each mode (Definition 10),
 * a label has its last mode, on which the next cost depends, and its reserves under the rules. Labels that
 * differ only in reserves and objective form a Pareto set. A switch is one arc over the new mode's whole
 * dwell, so a dwell adds no labels, and every label is free to switch.
 *
 * Whole labels grow from the bottom of the heap, and go once no arc can start from them. The steps that
 * trace the path back grow from its top. */
#include <limits.h>
#include <string.h>

#include "round_label.h"

typedef struct {
    const mpc_round_work *work;
    mpc_round_pass *pass;
    double cells; /* for each unit of time on: 1, or 0 where time on does not tell labels apart */
    int base;     /* the number of the lowest label in the heap */
    int count;    /* labels in the layer being built */
    char *layer;  /* its first label */
    char *limit;  /* the end of its room */
    int *buckets;
    int shift;   /* from a hash to its bucket */
    int related; /* labels with the same times on are linked as siblings */
    int inexact;
} search;

static mpc_round_label *label_at(const search *s, int number) {
    return (mpc_round_label *)(s->work->heap + (size_t)(number - s->base) * s->work->stride);
}

static mpc_round_label *in_layer(const search *s, int index) {
    return (mpc_round_label *)(s->layer + (size_t)index * s->work->stride);
}

static mpc_round_step *step_at(const search *s, int number) {
    return (mpc_round_step *)s->work->heap_end - 1 - number;
}

static int64_t cell(const search *s, double time_on) { return (int64_t)(time_on * s->cells); }

static uint32_t scatter(int mode) {
    uint32_t x = (uint32_t)(mode + 1) * 0x9e3779b1u;
    x = (x ^ (x >> 15)) * 0x85ebca6bu;
    return (x ^ (x >> 13)) | 1u;
}

static int sign(double difference, double slack) { return (difference > slack) - (difference < -slack); }

/* Negative if `a` has the better objective. Among the cheapest, the least deviation is better. */
static inline int compare(const search *s, const mpc_round_label *a, double a_cost, const mpc_round_label *b,
                          double b_cost) {
    if (s->pass->goal == MPC_ROUND_ANY_LEGAL) return 0;
    if (s->pass->goal == MPC_ROUND_LEAST_COST) {
        const int order = sign(a_cost - b_cost, 1e-13 * fabs(a_cost));
        if (order) return order;
    }
    return sign(a->worst - b->worst, 0);
}

/* -1 if `old` makes `new` needless, 1 for the reverse, and 0 if both must stay. */
static inline int dominance(search *s, const mpc_round_label *old, const mpc_round_label *new) {
    const mpc_round_work *work = s->work;
    const int modes = work->problem->modes;
    int old_covers = 1, new_covers = 1, same = 1;
    for (int i = 0; i < modes; i++) {
        if (old->value[i] == new->value[i]) continue;
        if (cell(s, old->value[i]) != cell(s, new->value[i])) return 0;
        same = 0;
        if (s->cells == 0 && work->problem->mode[i].total_left < work->edge[work->problem->intervals])
            *(old->value[i] < new->value[i] ? &new_covers : &old_covers) = 0;
    }
    for (int i = modes; i < work->values; i++) {
        old_covers &= old->value[i] >= new->value[i];
        new_covers &= new->value[i] >= old->value[i];
    }
    int order = compare(s, old, old->cost, new, new->cost);
    if (order == 0 && old_covers && new_covers) order = old->drift <= new->drift ? -1 : 1;
    order = old_covers && order <= 0 ? -1 : new_covers && order >= 0;
    if (order && !same && s->cells != 0) s->inexact = 1;
    return order;
}

static inline int same_times(const search *s, const mpc_round_label *a, const mpc_round_label *b) {
    int same = 1;
    for (int i = 0; i < s->work->problem->modes; i++) same &= a->value[i] == b->value[i];
    return same;
}

/* `new` lies just past the layer's end. */
static inline void insert(search *s, mpc_round_label *new) {
    const uint32_t key = new->hash + (uint32_t)(s->related ? 0 : new->mode);
    int *bucket = s->buckets + ((key * 0x9e3779b1u) >> s->shift);
    int placed = 0, elder = -1;
    for (int *link = bucket; *link >= 0;) {
        mpc_round_label *old = in_layer(s, *link);
        const int order = old->hash == new->hash && old->mode == new->mode ? dominance(s, old, new) : 0;
        if (order < 0) return;
        if (order > 0 && placed) {
            old->mode = MPC_ROUND_DROPPED;
            *link = old->next;
            continue;
        }
        if (order > 0) {
            new->next = old->next, new->sibling = old->sibling, new->eldest = old->eldest;
            memcpy(old, new, s->work->stride);
            placed = 1;
        }
        if (s->related && elder < 0 && old->hash == new->hash && !old->sibling && same_times(s, old, new))
            elder = *link;
        link = &old->next;
    }
    if (placed) return;
    if (elder >= 0) in_layer(s, elder)->sibling = s->count - elder;
    new->next = *bucket, new->sibling = 0, new->eldest = elder < 0;
    *bucket = s->count++;
}

/* The last layer keeps only its best label. */
static void finish(search *s, mpc_round_label *new) {
    new->cost += s->work->problem->mode[new->mode].final_cost;
    if (!(new->cost <= s->pass->ceiling) || !mpc_round_may_end(s->work)) return;
    if (s->count) {
        const int order = compare(s, in_layer(s, 0), in_layer(s, 0)->cost, new, new->cost);
        if (order < 0 || (order == 0 && in_layer(s, 0)->drift <= new->drift)) return;
        memcpy(s->layer, new, s->work->stride);
    }
    s->count = 1;
}

/* Extends one label into the layer being built, and tells whether there was room. */
static inline int offer(search *s, int number, int mode, int from, int to) {
    const mpc_round_label *label = label_at(s, number);
    mpc_round_label *new = in_layer(s, s->count);
    if ((size_t)(s->limit - (char *)new) < s->work->stride) return 0;
    if (!mpc_round_extend(s->work, label, mode, from, to, s->pass->bound, new)) return 1;
    new->parent = number;
    const int64_t added = cell(s, new->value[mode]) - cell(s, label->value[mode]);
    new->hash = label->hash + scatter(mode) * (uint32_t)added;
    if (to == s->work->problem->intervals)
        finish(s, new);
    else
        insert(s, new);
    return 1;
}

static int follow_stays(search *s, int mode, int to) {
    for (int number = s->work->first[to - 1], end = s->work->first[to]; number < end; number++)
        if (label_at(s, number)->mode == mode && !offer(s, number, mode, to - 1, to)) return 0;
    return 1;
}

/* Follows the arcs that switch to `mode` from one layer, and with `stays` those that stay in it too.
 * The arcs of siblings all end at one label, so only the best of them is followed. */
static int follow_switches(search *s, int mode, int from, int to, int stays) {
    const mpc_round_work *work = s->work;
    const double length = work->edge[to] - work->edge[from];
    const double target = work->target[(size_t)to * work->problem->modes + mode];
    for (int eldest = work->first[from], end = work->first[from + 1]; eldest < end; eldest++) {
        const mpc_round_label *best = label_at(s, eldest);
        if (!best->eldest || best->value[mode] + length - target > s->pass->bound) continue;
        double best_cost = 0;
        int chosen = -1;
        for (int number = eldest, step = 1; step; number += step) {
            const mpc_round_label *label = label_at(s, number);
            const double price = label->mode != mode ? mpc_round_price(work, label, mode, from)
                                 : stays             ? 0
                                                     : INFINITY;
            step = label->sibling;
            if (!(price < INFINITY)) continue;
            const int order = chosen < 0 ? -1 : compare(s, label, label->cost + price, best, best_cost);
            if (order < 0 || (order == 0 && label->drift < best->drift))
                best = label, best_cost = label->cost + price, chosen = number;
        }
        if (chosen >= 0 && !offer(s, chosen, mode, from, to)) return 0;
    }
    return 1;
}

/* The first layer from which a run of `mode` has not served its dwell by edge `to`. */
static int unserved(const mpc_round_work *work, int mode, int to) {
    const mpc_round_problem *p = work->problem;
    int from = work->cursor[mode];
    if (to == p->intervals && p->cut_last) return to;
    while (from < to && work->edge[to] - work->edge[from] >= p->mode[mode].min_on) from++;
    return from;
}

/* Sets the buckets aside, as few as this layer can need, so that clearing them costs little. */
static int open_layer(search *s, int to) {
    const mpc_round_work *work = s->work;
    const int *first = work->first, modes = work->problem->modes;
    size_t arcs = (size_t)(first[to] - first[to - 1]), buckets = 8;
    for (int mode = 0; mode < modes; mode++) {
        work->cursor[modes + mode] = unserved(work, mode, to);
        arcs += (size_t)(first[work->cursor[modes + mode]] - first[work->cursor[mode]]);
    }
    if (to == work->problem->intervals) arcs = 0;
    if (arcs > (size_t)(INT_MAX - 1 - first[to])) return 0;
    for (s->shift = 29; buckets < arcs; s->shift--) buckets *= 2;
    s->layer = (char *)label_at(s, first[to]);
    s->count = 0;
    s->limit = (char *)step_at(s, first[to] - 1);
    if ((size_t)(s->limit - s->layer) < buckets * sizeof(int)) return 0;
    s->limit -= buckets * sizeof(int);
    s->buckets = memset(s->limit, 0xff, buckets * sizeof(int));
    return 1;
}

static int close_layer(search *s, int to) {
    const mpc_round_work *work = s->work;
    const int beam = s->pass->beam, first = work->first[to];
    double *free_from = (double *)in_layer(s, s->count);
    const size_t room = (size_t)((char *)step_at(s, first - 1) - (char *)free_from);
    if (room < (size_t)s->count * sizeof(mpc_round_step)) return 0;
    if (beam > 0 && s->count > beam) {
        if (room < ((size_t)s->count + (size_t)beam) * sizeof(double)) return 0;
        s->inexact |= mpc_round_prune(work, s->pass, to, s->layer, s->count, free_from);
    }
    int kept = 0;
    for (int index = 0; index < s->count; index++) {
        const mpc_round_label *label = in_layer(s, index);
        if (label->mode == MPC_ROUND_DROPPED) continue;
        *step_at(s, first + kept) = (mpc_round_step){label->parent, label->mode};
        if (kept != index) memcpy(in_layer(s, kept), label, work->stride);
        kept++;
    }
    for (int index = 0; kept < s->count && index < kept; index++) /* moving them broke their links */
        in_layer(s, index)->sibling = 0, in_layer(s, index)->eldest = 1;
    work->first[to + 1] = first + kept;
    /* Give up early if the steps of the layers to come would not fit at this width. */
    const double ahead = (double)kept * (work->problem->intervals - to) * sizeof(mpc_round_step);
    return ahead <= (double)((char *)step_at(s, first + kept - 1) - work->heap);
}

static int build_layer(search *s, int to) {
    const int modes = s->work->problem->modes;
    int *cursor = s->work->cursor;
    if (!open_layer(s, to)) return 0;
    for (int mode = 0; mode < modes; mode++) {
        const int end = cursor[modes + mode];
        /* With no deadline to keep, staying is one more switch over a single interval. */
        const int together = s->work->endless && end == to;
        if (!together && !follow_stays(s, mode, to)) return 0;
        for (int from = cursor[mode]; from < end; from++)
            if (!follow_switches(s, mode, from, to, together && from == to - 1)) return 0;
        cursor[mode] = end;
    }
    return close_layer(s, to);
}

/* Frees the labels below layer `oldest`, but only when that gains more than it moves. */
static void release(search *s, int oldest, int newest) {
    const int from = s->work->first[oldest], live = s->work->first[newest + 1] - from;
    if (from - s->base < live + 128) return;
    memmove(s->work->heap, label_at(s, from), (size_t)live * s->work->stride);
    s->base = from;
}

/* The certificate: how far any path gets, if its last run may be unfinished. */
static int dead_end(const search *s, int oldest, int newest) {
    const mpc_round_work *work = s->work;
    mpc_round_label *spare = label_at(s, work->first[newest + 1]);
    const double bound = s->pass->bound;
    int reach = newest;
    for (int from = oldest; from <= newest; from++)
        for (int number = work->first[from]; number < work->first[from + 1]; number++)
            for (int mode = 0; mode < work->problem->modes; mode++)
                while (reach + 1 < work->problem->intervals &&
                       mpc_round_extend(work, label_at(s, number), mode, from, reach + 1, bound, spare))
                    reach++;
    return reach;
}

static void trace_back(const search *s, int *path) {
    const int *first = s->work->first;
    int layer = s->work->problem->intervals;
    for (int number = first[layer]; layer > 0;) {
        const mpc_round_step *step = step_at(s, number);
        for (number = step->parent; first[layer] > number;) path[--layer] = step->mode;
    }
}

mpc_round_status mpc_round_search(const mpc_round_work *work, mpc_round_pass *pass, int *path) {
    const mpc_round_problem *p = work->problem;
    search s = {.work = work, .pass = pass, .cells = pass->goal != MPC_ROUND_ANY_LEGAL};
    int oldest = 0, newest = 0; /* the layers that were in use when the last label was made */

    /* Siblings are alike only if no reserve outlasts a switch. A long dwell leaves too few to pay. */
    s.related = work->values == p->modes + 1 && pass->goal != MPC_ROUND_ANY_LEGAL;
    for (int mode = 0; mode < p->modes; mode++) s.related &= p->mode[mode].min_on <= 2 * work->longest;
    mpc_round_root(work, label_at(&s, 0));
    work->first[0] = 0;
    work->first[1] = 1;
    memset(work->cursor, 0, (size_t)p->modes * sizeof(int));
    for (int to = 1; to <= p->intervals; to++) {
        if (!build_layer(&s, to)) return MPC_ROUND_NO_MEMORY;
        int needed = to;
        for (int mode = 0; mode < p->modes; mode++)
            if (work->cursor[mode] < needed) needed = work->cursor[mode];
        if (s.count)
            release(&s, oldest = needed, newest = to);
        else if (needed > newest)
            break;
    }
    if (newest < p->intervals) {
        if (s.inexact) return MPC_ROUND_NOT_FOUND;
        if ((size_t)((char *)step_at(&s, work->first[newest + 1] - 1) - s.layer) < work->stride)
            return MPC_ROUND_NO_MEMORY;
        pass->dead_end = dead_end(&s, oldest, newest);
        return MPC_ROUND_INFEASIBLE;
    }
    pass->cost = label_at(&s, work->first[newest])->cost;
    pass->deviation = label_at(&s, work->first[newest])->worst;
    trace_back(&s, path);
    return s.inexact ? MPC_ROUND_UNPROVEN : MPC_ROUND_OK;
}
