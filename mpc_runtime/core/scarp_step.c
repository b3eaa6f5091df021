/* Relax and round on a shifting horizon: one real-time iteration, then SCARP or sum-up rounding. */
#include <math.h>

#include "search.h"

#define START_TOLERANCE 1e-6
#define START_ITERATIONS 60
#define STEP_TOLERANCE 1e-3
#define MOST_PASSES 3

/* Rounding knows nothing of limits, and inputs that suit a mixture suit none of its modes. So where a
 * problem has either, the rounded plan's times and inputs are solved again, and it has to beat the last. */
#define NEEDS_REFINING (MPC_MESH > 0 || MPC_TERMINAL_LIMITS > 0)

/* Long dwell times force a wide theta, and within it each cycle's rounding can undo the last one's.
 * So SCARP keeps the shifted plan if that costs less to run and no more to switch. */
static int is_dominated(const mpc_workspace *work, const mpc_search *search, mpc_rating rounded) {
    if (search->settings->method != MPC_SCARP || search->origin == MPC_FROM_FALLBACK) return 0;
    double saved = mpc_switching_cost(&work->frame, &search->trial.plan) -
                   mpc_switching_cost(&work->frame, &search->best.plan);
    return saved >= 0 && search->rating.score + saved < rounded.score;
}

static void round_relaxation(mpc_workspace *work, mpc_search *search) {
    const mpc_settings *settings = search->settings;
    mpc_round_method method = settings->method == MPC_SUR ? MPC_ROUND_SUR : MPC_ROUND_SCARP;
    mpc_plan *plan = &search->trial.plan;
    double theta = settings->theta;
    if (!mpc_meter_take(&work->meter, MPC_WORK_ROUNDING)) return;
    if (!mpc_relax_round(work, &search->relaxation, method, theta, 1, plan)) return;
    while (NEEDS_REFINING && plan->count > MPC_SOLVER_NODES && theta < MPC_ROUND_INTERVALS &&
           method == MPC_ROUND_SCARP) {
        if (!mpc_meter_take(&work->meter, MPC_WORK_ROUNDING)) return;
        if (!mpc_relax_round(work, &search->relaxation, method, theta = 2 * search->relaxation.theta, 1,
                             plan))
            return;
        search->relaxation.widened = 1;
    }
    if (NEEDS_REFINING) {
        mpc_solve_begin(&search->trial);
        search->trying = 1;
        search->trial_origin = MPC_FROM_ROUNDING;
        mpc_search_finish_trial(work, search);
        return;
    }
    mpc_rating rating = mpc_assess(work, plan);
    if (isfinite(rating.score) && !is_dominated(work, search, rating))
        mpc_search_adopt(search, plan, rating, MPC_FROM_ROUNDING);
}

void mpc_scarp_step(mpc_workspace *work, mpc_search *search, int thorough) {
    mpc_solve *solve = &search->relaxation.solve;
    if (NEEDS_REFINING && search->origin == MPC_FROM_SHIFT) mpc_search_refine(work, search, 0);
    if (!mpc_search_finish_trial(work, search)) return;
    if (search->relaxed_once) mpc_search_mend(work, search);
    for (int pass = 0; pass < MOST_PASSES; pass++) {
        mpc_goal goal = {START_TOLERANCE, START_ITERATIONS, INFINITY};
        if (search->relaxed_once) {
            mpc_solve_resume(solve);
            goal = (mpc_goal){STEP_TOLERANCE, 1, INFINITY};
        }
        mpc_outcome outcome = mpc_relax_run(work, &search->relaxation, &search->best.plan, goal);
        search->failed |= outcome == MPC_FAILED;
        if (outcome != MPC_SOLVED && outcome != MPC_GIVEN_UP) return;
        search->relaxed_once = 1;
        round_relaxation(work, search);
        if (outcome == MPC_SOLVED || NEEDS_REFINING) break;
    }
    mpc_search_mend(work, search);
    if (thorough && NEEDS_REFINING) mpc_search_refine(work, search, 1);
}
