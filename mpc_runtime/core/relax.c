#include "relax.h"

#include <math.h>
#include <string.h>

size_t mpc_relax_memory(void) { return mpc_round_size(MPC_ROUND_INTERVALS, MPC_MODES, MPC_ROUND_BEAM); }

void mpc_relax_reset(mpc_relaxation *relaxation) {
    mpc_plan *plan = &relaxation->solve.plan;
    mpc_solve_begin(&relaxation->solve);
    mpc_plan_clear(plan);
    for (int k = 0; k < MPC_INTERVALS; k++) {
        mpc_plan_append(plan, MPC_MIXTURE, mpc_model.horizon / MPC_INTERVALS, NULL);
        for (int c = MPC_INPUTS; c < MPC_CONTROLS; c++) plan->node[k].control[c] = 1.0 / MPC_MODES;
    }
    relaxation->start = relaxation->last_theta = NAN;
    memset(relaxation->deviation, 0, sizeof relaxation->deviation);
}

void mpc_all_weights(const double *control, double *weights) {
    double rest = 1;
    for (int m = 1; m < MPC_MODES; m++) rest -= weights[m] = MPC_MAX(control[MPC_INPUTS + m - 1], 0);
    weights[0] = MPC_MAX(rest, 0);
}

/* Without this memory, a costly switch would be put off again in every cycle. */
static void carry_deviation(mpc_relaxation *relaxation, const double *time_on, double elapsed, double bound) {
    double control[MPC_SOME(MPC_CONTROLS)], weights[MPC_MODES], sum = 0, largest = bound;
    mpc_cursor cursor = {0, 0};
    mpc_plan_mean(&relaxation->solve.plan, &cursor, 0, elapsed, control);
    mpc_all_weights(control, weights);
    for (int m = 0; m < MPC_MODES; m++)
        sum += relaxation->deviation[m] += weights[m] * elapsed - (time_on[m] - relaxation->time_on[m]);
    for (int m = 0; m < MPC_MODES; m++)
        largest = fmax(largest, fabs(relaxation->deviation[m] -= sum / MPC_MODES));
    /* The state's feedback makes up for old debts too, so they must not wind up. */
    for (int m = 0; m < MPC_MODES; m++) relaxation->deviation[m] *= bound / largest;
}

void mpc_relax_shift(mpc_relaxation *relaxation, const mpc_frame *frame, double theta) {
    const mpc_history *history = &frame->history;
    double time_on[MPC_MODES], elapsed = frame->start - relaxation->start;
    for (int m = 0; m < MPC_MODES; m++)
        time_on[m] = history->usage[m].total_on + (m == history->mode ? frame->start - history->since : 0);
    if (elapsed > 0) {
        mpc_plan *plan = &relaxation->solve.plan;
        double length = plan->node[0].length, control[MPC_SOME(MPC_CONTROLS)] = {0};
        if (!isnan(relaxation->theta)) relaxation->last_theta = relaxation->theta;
        double used = fmax(theta, relaxation->last_theta);
        carry_deviation(relaxation, time_on, elapsed, used * mpc_model.horizon / MPC_ROUND_INTERVALS);
        /* In place: each interval reads only itself and later ones. */
        mpc_cursor cursor = {0, 0};
        for (int k = 0; k < plan->count; k++) {
            mpc_plan_mean(plan, &cursor, elapsed + k * length, elapsed + (k + 1) * length, control);
            memcpy(plan->node[k].control, control, sizeof control);
        }
    }
    memcpy(relaxation->time_on, time_on, sizeof time_on);
    relaxation->start = frame->start;
    relaxation->cost = relaxation->theta = NAN;
    relaxation->widened = 0;
}

static void imitate(const mpc_plan *model, mpc_plan *plan) {
    double end = model->node[0].length;
    for (int k = 0, source = 0; k < plan->count; k++) {
        mpc_node *node = &plan->node[k];
        while (source < model->count - 1 && end < (k + 0.5) * node->length)
            end += model->node[++source].length;
        memcpy(node->control, model->node[source].control, sizeof node->control);
        for (int m = 1; m < MPC_MODES; m++) node->control[MPC_INPUTS + m - 1] = m == model->node[source].mode;
    }
}

mpc_outcome mpc_relax_run(mpc_workspace *work, mpc_relaxation *relaxation, const mpc_plan *fallback,
                          mpc_goal goal) {
    mpc_solve *solve = &relaxation->solve;
    mpc_outcome outcome = mpc_solve_run(work, solve, goal);
    if (outcome == MPC_UNDEFINED) {
        imitate(fallback, &solve->plan);
        outcome = mpc_solve_run(work, solve, goal);
    }
    if (outcome == MPC_SOLVED || outcome == MPC_GIVEN_UP) relaxation->cost = work->path->cost;
    if (outcome == MPC_FAILED) mpc_solve_begin(solve);
    return outcome;
}

void mpc_relax_below(mpc_workspace *work, mpc_relaxation *relaxation, const mpc_plan *plan, mpc_goal goal) {
    if (!mpc_trace(work, plan) || work->path->cost >= relaxation->cost) return;
    double before = relaxation->cost;
    imitate(plan, &relaxation->solve.plan);
    mpc_solve_begin(&relaxation->solve);
    mpc_relax_run(work, relaxation, plan, goal);
    relaxation->cost = fmin(relaxation->cost, before);
}
