/* Each stage has a slack e on its dwell, and gamma * e * w + gamma0 * e^2 joins the cost. As gamma
 * grows, a short stage either reaches its dwell or vanishes, and then it is removed.
 *
 * Departures from the paper: weights and epsilon are relative to the horizon and the cost, so that units
 * do not matter; rounds are solved loosely; and a last solve with hard bounds makes dwell exact. */
#include "isto.h"

#include <math.h>

#define FIRST_GAMMA 1e-4
#define MOST_GAMMA 1e3
#define ROUND_TOLERANCE 1e-5
#define ROUND_ITERATIONS 30

void mpc_master_plan(const mpc_frame *frame, mpc_plan *plan) {
    const mpc_history *history = &frame->history;
    double owed = 0;
    mpc_plan_clear(plan);
    if (history->mode != MPC_NONE) {
        owed = history->since + mpc_model.rules[history->mode].min_dwell - frame->start;
        owed = MPC_MIN(MPC_MAX(owed, 0), frame->length);
        mpc_plan_append(plan, history->mode, owed, NULL);
    }
    for (int j = 0; j < mpc_model.master_stages; j++)
        mpc_plan_append(plan, mpc_model.master_mode[j], mpc_model.master_share[j] * (frame->length - owed),
                        NULL);
    mpc_plan_mesh(plan);
}

static void first_round(mpc_solve *solve) {
    solve->gamma = FIRST_GAMMA;
    solve->gamma0 = 1;
    solve->iterations = 0;
}

void mpc_isto_begin(mpc_solve *solve) {
    mpc_solve_begin(solve);
    first_round(solve);
}

static int has_vanished(const mpc_workspace *work, int j) {
    const mpc_stage *stage = &work->stages.stage[j];
    return work->stages.count > 1 && stage->length <= 2 * MPC_EPSILON * work->frame.length &&
           !(stage->running && stage->dwell > 0);
}

static int remove_vanished(mpc_workspace *work, mpc_plan *plan) {
    int removed = 0;
    mpc_stages_read(&work->frame, plan, &work->stages);
    for (int j = work->stages.count - 1; j >= 0; j--) {
        if (j >= work->stages.count || !has_vanished(work, j)) continue;
        mpc_stages_remove(&work->stages, j, plan);
        mpc_stages_read(&work->frame, plan, &work->stages);
        removed = 1;
    }
    if (removed) mpc_plan_mesh(plan);
    return removed;
}

static int serves_dwell(const mpc_stages *stages, double epsilon) {
    for (int j = 0; j < stages->count; j++)
        if (stages->stage[j].length <= epsilon || stages->stage[j].dwell - stages->stage[j].length >= epsilon)
            return 0;
    return 1;
}

int mpc_make_legal(mpc_workspace *work, mpc_plan *plan) {
    mpc_stages_read(&work->frame, plan, &work->stages);
    if (mpc_stages_fit(&work->stages, 0)) mpc_stages_write(&work->stages, plan);
    mpc_plan_mesh(plan);
    if (!mpc_repair(&work->frame, plan, &work->scratch)) return 0;
    mpc_plan_mesh(plan);
    return mpc_is_legal(&work->frame, plan);
}

mpc_outcome mpc_isto_run(mpc_workspace *work, mpc_solve *solve) {
    while (solve->gamma > 0) {
        mpc_outcome outcome =
            mpc_solve_run(work, solve, (mpc_goal){ROUND_TOLERANCE, ROUND_ITERATIONS, INFINITY});
        if (outcome == MPC_PAUSED || outcome == MPC_UNDEFINED) return outcome;
        solve->iterations = 0;
        mpc_stages_read(&work->frame, &solve->plan, &work->stages);
        if (serves_dwell(&work->stages, MPC_EPSILON * work->frame.length) || solve->gamma > MOST_GAMMA) {
            solve->gamma = solve->gamma0 = 0;
        } else if (solve->gamma0 < 1 && remove_vanished(work, &solve->plan)) {
            first_round(solve);
        } else {
            solve->gamma *= 10;
            solve->gamma0 = 0.01;
        }
    }
    return mpc_make_legal(work, &solve->plan) ? MPC_SOLVED : MPC_FAILED;
}

mpc_outcome mpc_refine(mpc_workspace *work, mpc_solve *solve, mpc_goal goal) {
    for (;;) {
        mpc_outcome outcome = mpc_solve_run(work, solve, goal);
        if (outcome == MPC_UNDEFINED) return outcome;
        mpc_plan_copy(&work->candidate, &solve->plan);
        if (!remove_vanished(work, &work->candidate) || !mpc_is_legal(&work->frame, &work->candidate))
            return outcome;
        mpc_plan_copy(&solve->plan, &work->candidate);
        if (outcome != MPC_SOLVED) return outcome;
    }
}
