/* Relax and round on a shifting horizon: one real-time iteration, then SCARP or sum-up rounding. */
#include <math.h>

#include "search.h"

#define START_TOLERANCE 1e-6
#define START_ITERATIONS 60
#define STEP_TOLERANCE 1e-3

/* Rounding knows nothing of limits, and inputs that suit a mixture suit none of its modes. So where a
 * problem has either, the rounded plan's times and inputs are solved again, and it has to beat the last. */
#define NEEDS_REFINING (MPC_MESH > 0 || MPC_TERMINAL_LIMITS > 0)

/* Long dwell times force a wide theta, and within it each cycle's rounding can undo the last one's.
 * So SCARP keeps the shifted plan if that costs less to run and no more to switch. */
static int is_dominated(const mpc_workspace *work, const mpc_search *search, mpc_rating rounded) {
    if (search->settings->method != MPC_SCARP || search->origin == MPC_ORIGIN_FALLBACK) return 0;
    double saved = mpc_switching_cost(&work->frame, &search->trial.plan) -
                   mpc_switching_cost(&work->frame, &search->best.plan);
    return saved >= 0 && search->rating.score + saved < rounded.score;
}

/* Returns 0 if it gave no plan. */
static int round_to_trial(mpc_workspace *work, mpc_search *search) {
    mpc_relaxation *relaxation = &search->relaxation;
    mpc_round_method method = search->settings->method == MPC_SUR ? MPC_ROUND_SUR : MPC_ROUND_SCARP;
    for (double theta = search->settings->theta;; theta = 2 * fmax(theta, relaxation->theta)) {
        if (!mpc_meter_take(&work->meter, MPC_WORK_ROUNDING)) return 0;
        if (!mpc_relax_round(work, relaxation, method, theta, 1, &search->trial.plan)) return 0;
        relaxation->widened |= theta > search->settings->theta;
        int too_fine = NEEDS_REFINING && search->trial.plan.count > MPC_SOLVER_NODES;
        if (!too_fine || method == MPC_ROUND_SUR || !(theta < MPC_ROUND_INTERVALS)) return 1;
    }
}

static void refine_rounding(mpc_workspace *work, mpc_search *search) {
    int first = search->origin == MPC_ORIGIN_FALLBACK;
    mpc_solve_begin(&search->trial);
    search->trying = 1;
    search->trial_origin = MPC_ORIGIN_ROUNDED;
    /* The first rounding is mended before it has to beat the safe mode. */
    if (first) mpc_search_set_aside(search);
    mpc_search_finish_trial(work, search);
    if (isfinite(search->rating.score)) mpc_search_mend(work, search);
    if (first) mpc_search_keep_better(search);
}

static void take_rounding(mpc_workspace *work, mpc_search *search) {
    mpc_rating rating = mpc_assess(work, &search->trial.plan);
    int wins = isfinite(rating.score) && !is_dominated(work, search, rating);
    if (wins) mpc_search_adopt(search, &search->trial.plan, rating, MPC_ORIGIN_ROUNDED);
    search->rounding_rests = !wins && search->relaxation.widened;
}

void mpc_scarp_step(mpc_workspace *work, mpc_search *search, int thorough) {
    if (NEEDS_REFINING && search->origin == MPC_ORIGIN_SHIFTED) {
        mpc_search_renew_tail(work, search);
        mpc_search_refine(work, search, MPC_FAIRLY);
    }
    if (!mpc_search_finish_trial(work, search)) return;
    mpc_goal goal = {START_TOLERANCE, START_ITERATIONS, INFINITY};
    if (search->relaxed_once) {
        mpc_search_mend(work, search);
        mpc_solve_resume(&search->relaxation.solve);
        goal = (mpc_goal){STEP_TOLERANCE, 1, INFINITY};
    }
    mpc_outcome outcome = mpc_relax_run(work, &search->relaxation, &search->best.plan, goal);
    search->failed |= outcome == MPC_FAILED;
    if (outcome != MPC_SOLVED && outcome != MPC_GIVEN_UP) return;
    search->relaxed_once = 1;

    /* Widening takes several searches. After one that lost, the next waits while all goes as planned. */
    if (!mpc_search_is_due(work, search) && search->rounding_rests) return;
    if (!round_to_trial(work, search)) return;
    if (NEEDS_REFINING)
        refine_rounding(work, search);
    else
        take_rounding(work, search);
    if (thorough && NEEDS_REFINING) mpc_search_refine(work, search, MPC_THOROUGHLY);
}
