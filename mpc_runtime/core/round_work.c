/* Lays a problem's tables into the caller's memory. */
#include <string.h>

#include "round_label.h"

static size_t label_size(int values) { return sizeof(mpc_round_label) + (size_t)values * sizeof(double); }

static size_t table_size(int intervals, int modes) {
    const size_t edges = (size_t)intervals + 1, width = (size_t)modes;
    const size_t integers = edges * width + 2 * edges + 2 * width;
    return (edges * (width + 1) + (integers + 1) / 2) * sizeof(double);
}

size_t mpc_round_size(int intervals, int modes, int beam) {
    const size_t width = beam > 1 ? (size_t)beam : 1, label = label_size(3 * modes + 2);
    const size_t kept = ((size_t)intervals + 1) * width, arcs = ((size_t)modes + 2) * width + 8;
    return table_size(intervals, modes) + kept * (label + sizeof(mpc_round_step)) +
           arcs * (label + 2 * sizeof(double));
}

/* A label carries only the reserves that can run out. */
static void choose_reserves(mpc_round_work *work) {
    const mpc_round_problem *p = work->problem;
    int starts = 0, rests = 0;
    for (int i = 0; i < p->modes; i++) {
        starts |= p->mode[i].starts_left < p->intervals;
        rests |= p->mode[i].min_off > (p->edges ? 0 : 1) || p->mode[i].off_left > 0;
    }
    work->values = p->modes + 1;
    if (p->switches_left < p->intervals) work->switches_at = work->values++;
    if (starts) work->starts_at = work->values, work->values += p->modes;
    if (rests) work->rest_at = work->values, work->values += p->modes;
    work->stride = label_size(work->values);
}

static double typical_cost(const mpc_round_problem *p) {
    double switches = 0, ends = 0;
    int count = 0;
    for (int from = 0; from < p->modes; from++) {
        ends += fabs(p->mode[from].start_cost) + fabs(p->mode[from].final_cost);
        for (int to = 0; to < p->modes; to++) {
            const double cost = p->switch_cost[from * p->modes + to];
            if (from != to && cost < INFINITY) switches += fabs(cost), count++;
        }
    }
    return switches > 0 ? switches / count : ends / p->modes;
}

/* Kahan's sum, because a million plain additions would drift past the slack on theta. */
static void integrate(mpc_round_work *work, int mode) {
    const mpc_round_problem *p = work->problem;
    const size_t modes = (size_t)p->modes;
    double sum = work->target[mode] = p->mode[mode].deviation, lost = 0;
    work->blocked[mode] = 0;
    for (size_t k = 0, at = (size_t)mode; k < (size_t)p->intervals; k++, at += modes) {
        const double weight = mpc_round_min(mpc_round_max(p->weights[at], 0), 1);
        const double term = weight * (work->edge[k + 1] - work->edge[k]) - lost, next = sum + term;
        lost = (next - sum) - term;
        work->target[at + modes] = sum = next;
        if (p->allowed) work->blocked[at + modes] = work->blocked[at] + !p->allowed[at];
    }
}

int mpc_round_prepare(mpc_round_work *work, const mpc_round_problem *p, void *memory, size_t size) {
    const size_t edges = (size_t)p->intervals + 1, tables = table_size(p->intervals, p->modes);
    *work = (mpc_round_work){.problem = p, .typical_cost = typical_cost(p)};
    choose_reserves(work);
    if (size < tables + 4 * work->stride) return 0;
    work->edge = memory;
    work->target = work->edge + edges;
    work->blocked = (int *)(work->target + edges * (size_t)p->modes);
    work->first = work->blocked + edges * (size_t)p->modes;
    work->spare_path = work->first + edges + 1;
    work->cursor = work->spare_path + p->intervals;
    work->heap = (char *)memory + tables;
    work->heap_end = (char *)memory + size - size % sizeof(double);
    for (size_t k = 0; k < edges; k++) {
        work->edge[k] = p->edges ? p->edges[k] : (double)k;
        if (k) work->longest = mpc_round_max(work->longest, work->edge[k] - work->edge[k - 1]);
    }
    work->slack = 1e-9 * work->longest;
    work->endless = p->current < 0 || p->max_left >= work->edge[p->intervals];
    for (int mode = 0; mode < p->modes; mode++) {
        integrate(work, mode);
        work->endless &= p->mode[mode].max_on >= work->edge[p->intervals];
    }
    return 1;
}

void mpc_round_root(const mpc_round_work *work, mpc_round_label *root) {
    const mpc_round_problem *p = work->problem;
    memset(root, 0, work->stride);
    root->eldest = 1;
    root->mode = p->current < 0 ? -1 : p->current;
    root->value[p->modes] = mpc_round_min(p->max_left, work->edge[p->intervals]);
    if (work->switches_at) root->value[work->switches_at] = p->switches_left;
    for (int i = 0; i < p->modes; i++) {
        if (work->starts_at) root->value[work->starts_at + i] = p->mode[i].starts_left;
        if (work->rest_at) root->value[work->rest_at + i] = -p->mode[i].off_left;
    }
}
