/* Sum-up rounding (Sager, 2005) and next-forced rounding (Jung, 2013). Each interval takes the best of the
 * modes that the rules allow there, and a mode is allowed to start only if its whole dwell fits. */
#include <string.h>

#include "round_label.h"

/* The edge at which a run that starts at `from` has served its dwell, or 0 if the grid is too short. */
static int served_at(const mpc_round_work *work, int mode, int from) {
    const mpc_round_problem *p = work->problem;
    int *to = work->cursor + mode;
    while (*to <= p->intervals && (*to <= from || work->edge[*to] - work->edge[from] < p->mode[mode].min_on))
        ++*to;
    return *to <= p->intervals ? *to : p->cut_last ? p->intervals : 0;
}

/* The edge at which a mode that stays off falls more than one interval behind. Last of all come the modes
 * that this interval would put more than one interval ahead. */
static int forced_at(const mpc_round_work *work, int mode, int from, double time_on) {
    const mpc_round_problem *p = work->problem;
    const double *target = work->target + mode, most = work->longest + work->slack;
    int *to = work->cursor + p->modes + mode;
    if (time_on + work->edge[from + 1] - work->edge[from] - target[(size_t)(from + 1) * p->modes] > most)
        return p->intervals + 2;
    while (*to <= p->intervals && (*to <= from || target[(size_t)*to * p->modes] - time_on <= most)) ++*to;
    return *to;
}

int mpc_round_greedy(const mpc_round_work *work, mpc_round_method method, mpc_round_pass *pass, int *path) {
    const mpc_round_problem *p = work->problem;
    mpc_round_label *label = (mpc_round_label *)work->heap;
    mpc_round_label *best = (mpc_round_label *)(work->heap + work->stride);
    mpc_round_label *trial = (mpc_round_label *)(work->heap + 2 * work->stride), *swap;

    mpc_round_root(work, label);
    memset(work->cursor, 0, 2 * (size_t)p->modes * sizeof(int));
    for (int from = 0; from < p->intervals;) {
        int best_to = 0, best_forced = 0;
        double best_lag = 0;
        for (int mode = 0; mode < p->modes; mode++) {
            const double lag = work->target[(size_t)(from + 1) * p->modes + mode] - label->value[mode];
            const int forced = method == MPC_ROUND_NFR ? forced_at(work, mode, from, label->value[mode]) : 0;
            if (best_to && (forced != best_forced ? forced > best_forced : lag <= best_lag)) continue;
            const int to = mode == label->mode ? from + 1 : served_at(work, mode, from);
            if (!to || !mpc_round_extend(work, label, mode, from, to, pass->bound, trial)) continue;
            swap = best, best = trial, trial = swap;
            best_to = to, best_forced = forced, best_lag = lag;
        }
        if (!best_to) return 0;
        swap = label, label = best, best = swap;
        while (from < best_to) work->spare_path[from++] = label->mode;
    }
    if (!mpc_round_may_end(work)) return 0;
    pass->cost = label->cost + p->mode[label->mode].final_cost;
    pass->deviation = label->worst;
    memcpy(path, work->spare_path, (size_t)p->intervals * sizeof(int));
    return 1;
}
