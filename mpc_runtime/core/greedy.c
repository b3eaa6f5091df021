/* A first plan by feedback: at each moment, the mode that costs least over a short look ahead.
 * An unstable plant can blow up under every plan that is made without looking at the state. */
#include <math.h>
#include <string.h>

#include "search.h"

#define DECISIONS 60
#define LOOK_AHEAD 3 /* decisions, or the longest dwell if that is more */

/* Returns the cost, and moves `state` on. */
static double hold(mpc_integrator *integrator, const mpc_node *node, double start, double end,
                   double *state) {
    double cost = 0, next[MPC_RATES], excess[MPC_SOME(MPC_LIMITS)];
    int steps = (int)ceil((end - start) / mpc_model.step - 1e-9);
    for (int i = 0; i < steps; i++) {
        double length = (end - start) / steps, time = start + i * length;
        int cell = (int)MPC_MIN((time + length / 2 + integrator->phase) / mpc_model.step, MPC_CELLS - 1);
        mpc_point at = {node->mode, cell, time, state, node->control};
        mpc_advance(integrator, &at, length, next);
        memcpy(state, next, MPC_STATES * sizeof(double));
        cost += next[MPC_STATES];
        at.time += length;
        if (MPC_LIMITS) mpc_call(integrator, mpc_model.physics[at.mode].limits, &at, NULL, excess, NULL);
        for (int j = 0; j < MPC_LIMITS; j++)
            cost +=
                MPC_LIMIT_WEIGHT * mpc_model.cost_scale * MPC_MAX(excess[j], 0) * length / mpc_model.horizon;
    }
    return cost;
}

int mpc_greedy_plan(mpc_workspace *work, const mpc_node *like, mpc_plan *plan) {
    const mpc_frame *frame = &work->frame;
    mpc_history history = frame->history;
    mpc_node node = *like;
    double state[MPC_STATES], interval = frame->length / DECISIONS, ahead = LOOK_AHEAD * interval;
    memcpy(state, work->state, sizeof state);
    for (int m = 0; m < MPC_MODES; m++) ahead = MPC_MAX(ahead, mpc_model.rules[m].min_dwell);
    mpc_plan_clear(plan);
    for (int decision = 0; decision < DECISIONS; decision++) {
        double time = decision * interval, now = frame->start + time, least = INFINITY;
        int best = MPC_MAX(history.mode, 0);
        for (node.mode = 0; node.mode < MPC_MODES; node.mode++) {
            if (node.mode != history.mode && mpc_earliest_switch(&history, node.mode, now) > now) continue;
            double tried[MPC_STATES];
            memcpy(tried, state, sizeof tried);
            double cost = hold(&work->integrator, &node, time, MPC_MIN(time + ahead, frame->length), tried);
            if (cost < least) {
                least = cost;
                best = node.mode;
            }
        }
        node.mode = best;
        hold(&work->integrator, &node, time, time + interval, state);
        if (plan->count > 0 && best == history.mode)
            plan->node[plan->count - 1].length += interval;
        else if (!mpc_plan_append(plan, best, interval, like))
            return 0;
        mpc_history_switch(&history, best, now);
    }
    return mpc_make_legal(work, plan);
}
