/* What the rounding methods share: a label, which stands for a legal path up to some interval,
 * and the one function that extends it under the rules. */
#ifndef MPC_ROUND_LABEL_H
#define MPC_ROUND_LABEL_H

#include <math.h>
#include <stdint.h>

#include "round.h"

#define MPC_ROUND_DROPPED (-2) /* in place of a label's mode */

typedef struct {
    double cost;
    double worst; /* the largest deviation so far */
    double drift; /* the squared deviation, summed over time: it settles ties */
    uint32_t hash;
    int mode;
    int parent;
    int next;    /* in its hash bucket */
    int sibling; /* how many labels further on the next one with the same times on lies, or 0 */
    int eldest;  /* no label before it has the same times on */
    /* Each mode's time on, then the reserves, of which more is always better: the time to which this run
     * may go on and, only where a rule needs them, switches left, starts left, and minus the end of each
     * mode's rest. */
    double value[];
} mpc_round_label;

typedef enum { MPC_ROUND_LEAST_COST, MPC_ROUND_LEAST_DEVIATION, MPC_ROUND_ANY_LEGAL } mpc_round_goal;

typedef struct {
    const mpc_round_problem *problem;
    int values;      /* the length of a label's `value` */
    int switches_at; /* a place in it, or 0 for none, as are the next two */
    int starts_at;
    int rest_at;
    size_t stride;         /* bytes in a label */
    int endless;           /* no run has a deadline */
    double longest;        /* interval */
    double slack;          /* on a bound for the deviation */
    double typical_cost;   /* of a switch, or 0 if every path is free */
    double *edge;          /* [intervals + 1] */
    double *target;        /* [intervals + 1][modes]: the weights' integral */
    int *blocked;          /* [intervals + 1][modes]: intervals not allowed so far */
    int *first;            /* [intervals + 2]: each layer's first label */
    int *cursor;           /* [2][modes] */
    int *spare_path;       /* [intervals] */
    char *heap, *heap_end; /* the rest of the memory */
} mpc_round_work;

/* One pass over the intervals. */
typedef struct {
    mpc_round_goal goal;
    double bound;   /* on the deviation */
    double ceiling; /* on the cost */
    int beam;
    double cost, deviation; /* out: of the path */
    int dead_end;           /* out */
} mpc_round_pass;

typedef struct {
    int parent, mode;
} mpc_round_step;

/* Both leave `path` alone unless they find one. */
mpc_round_status mpc_round_search(const mpc_round_work *work, mpc_round_pass *pass, int *path);
int mpc_round_greedy(const mpc_round_work *work, mpc_round_method method, mpc_round_pass *pass, int *path);

/* Marks all but the `pass->beam` most promising of `count` labels as dropped, and tells whether there were
 * more. `scratch` holds `count + pass->beam` numbers. */
int mpc_round_prune(const mpc_round_work *work, const mpc_round_pass *pass, int layer, char *labels,
                    int count, double *scratch);

/* Tells whether the memory holds the tables. */
int mpc_round_prepare(mpc_round_work *work, const mpc_round_problem *problem, void *memory, size_t size);
void mpc_round_root(const mpc_round_work *work, mpc_round_label *root);

static inline double mpc_round_max(double a, double b) { return a > b ? a : b; }
static inline double mpc_round_min(double a, double b) { return a < b ? a : b; }

/* What a switch to `mode` at edge `from` costs, or INFINITY if a rule forbids it. */
static inline double mpc_round_price(const mpc_round_work *work, const mpc_round_label *label, int mode,
                                     int from) {
    const mpc_round_problem *p = work->problem;
    if (work->starts_at && label->value[work->starts_at + mode] < 1) return INFINITY;
    if (work->rest_at && -label->value[work->rest_at + mode] > work->edge[from]) return INFINITY;
    if (label->mode < 0) return p->mode[mode].start_cost;
    if (work->switches_at && label->value[work->switches_at] < 1) return INFINITY;
    if (p->current >= 0 && work->edge[from] < p->min_left) return INFINITY;
    return p->switch_cost[label->mode * p->modes + mode];
}

static inline void mpc_round_spend(const mpc_round_work *work, const mpc_round_label *label, int mode,
                                   int from, int to, mpc_round_label *out) {
    const mpc_round_problem *p = work->problem;
    for (int i = p->modes + 1; i < work->values; i++) out->value[i] = label->value[i];
    if (mode != label->mode) {
        if (work->starts_at && p->mode[mode].starts_left < p->intervals) out->value[work->starts_at + mode]--;
        if (work->switches_at && label->mode >= 0) out->value[work->switches_at]--;
        if (work->rest_at && label->mode >= 0)
            out->value[work->rest_at + label->mode] = -(work->edge[from] + p->mode[label->mode].min_off);
    }
    /* Rests that are over all count the same. */
    for (int i = work->rest_at; work->rest_at && i < work->values; i++)
        out->value[i] = mpc_round_min(out->value[i], -work->edge[to]);
}

/* Runs `mode` from edge `from` to edge `to`, and tells whether the bound and the rules allow it.
 * Least time on is the caller's to keep. Within a run each deviation is monotone, so its ends suffice. */
static inline int mpc_round_extend(const mpc_round_work *work, const mpc_round_label *label, int mode,
                                   int from, int to, double bound, mpc_round_label *out) {
    const mpc_round_problem *p = work->problem;
    const int modes = p->modes;
    const double *target = work->target + (size_t)to * modes;
    const double length = work->edge[to] - work->edge[from], on = label->value[mode] + length;
    double worst = label->worst, squares = 0, price = 0, deadline = label->value[modes];

    if (on - target[mode] > bound || on > p->mode[mode].total_left) return 0;
    for (int i = 0; i < modes; i++) {
        const double time_on = i == mode ? on : label->value[i], deviation = target[i] - time_on;
        out->value[i] = time_on;
        worst = mpc_round_max(worst, fabs(deviation));
        squares += deviation * deviation;
    }
    /* What is carried in does not count, but what is left of it after one interval does. */
    for (int i = 0; from == 0 && i < modes; i++)
        worst = mpc_round_max(worst, fabs(work->target[modes + i] - (i == mode ? work->edge[1] : 0)));
    if (worst > bound) return 0;
    if (mode != label->mode) {
        price = mpc_round_price(work, label, mode, from);
        deadline = mpc_round_min(work->edge[from] + p->mode[mode].max_on, work->edge[p->intervals]);
    }
    if (!(price < INFINITY) || work->edge[to] > deadline) return 0;
    if (p->allowed && work->blocked[(size_t)to * modes + mode] != work->blocked[(size_t)from * modes + mode])
        return 0;
    out->value[modes] = deadline;
    if (work->values > modes + 1) mpc_round_spend(work, label, mode, from, to, out);
    out->cost = label->cost + price;
    out->worst = worst;
    out->drift = label->drift + squares * length;
    out->mode = mode;
    return 1;
}

/* Whether the grid may end here, as far as the dwell of the mode in force goes. */
static inline int mpc_round_may_end(const mpc_round_work *work) {
    const mpc_round_problem *p = work->problem;
    return p->cut_last || p->current < 0 || work->edge[p->intervals] >= p->min_left;
}

#endif
