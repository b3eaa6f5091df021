/* Which labels a beam keeps. */
#include "round_label.h"

/* Lower is better. The objective alone would keep the labels that have put off a switch, and those lie
 * at the bound, about to die. So the present deviation counts too, as do the reserves that are used up. */
static double rank(const mpc_round_work *work, const mpc_round_pass *pass, int layer,
                   const mpc_round_label *label) {
    const mpc_round_problem *p = work->problem;
    const double *target = work->target + (size_t)layer * p->modes;
    double used = work->switches_at ? p->switches_left - label->value[work->switches_at] : 0, squares = 0;
    for (int i = 0; i < p->modes; i++) {
        squares += (target[i] - label->value[i]) * (target[i] - label->value[i]);
        if (work->starts_at) used += p->mode[i].starts_left - label->value[work->starts_at + i];
        if (pass->goal == MPC_ROUND_ANY_LEGAL && p->mode[i].total_left < work->edge[p->intervals])
            used += label->value[i] / (p->mode[i].total_left + 1);
    }
    if (pass->goal == MPC_ROUND_ANY_LEGAL) return used;
    const double objective = pass->goal == MPC_ROUND_LEAST_COST && work->typical_cost > 0
                                 ? label->cost / work->typical_cost
                                 : label->worst / pass->bound;
    return objective + squares / (pass->bound * pass->bound) + used;
}

/* Puts `value` in place of the largest entry of a max-heap. */
static void replace_top(double *heap, int size, double value) {
    int at = 0;
    for (int child = 1; child < size; child = 2 * at + 1) {
        if (child + 1 < size && heap[child + 1] > heap[child]) child++;
        if (heap[child] <= value) break;
        heap[at] = heap[child];
        at = child;
    }
    heap[at] = value;
}

int mpc_round_prune(const mpc_round_work *work, const mpc_round_pass *pass, int layer, char *labels,
                    int count, double *scratch) {
    double *ranks = scratch, *best = scratch + count;
    int ties = 0, dropped = 0;
    for (int i = 0; i < pass->beam; i++) best[i] = INFINITY;
    for (int i = 0; i < count; i++) {
        const mpc_round_label *label = (mpc_round_label *)(labels + (size_t)i * work->stride);
        ranks[i] = label->mode == MPC_ROUND_DROPPED ? INFINITY : rank(work, pass, layer, label);
        if (ranks[i] < best[0]) replace_top(best, pass->beam, ranks[i]);
    }
    for (int i = 0; i < pass->beam; i++) ties += best[i] == best[0];
    for (int i = 0; i < count; i++) {
        mpc_round_label *label = (mpc_round_label *)(labels + (size_t)i * work->stride);
        if (label->mode == MPC_ROUND_DROPPED || ranks[i] < best[0]) continue;
        if (ranks[i] == best[0] && ties-- > 0) continue;
        label->mode = MPC_ROUND_DROPPED;
        dropped = 1;
    }
    return dropped;
}
