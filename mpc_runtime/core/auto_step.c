/* An anytime search over sequences. Its seeds are ISTO on the master sequence and roundings of the
 * relaxation. It changes the sequence where the insertion gradient promises most, solves for the
 * switching times, and keeps the best legal plan, switching costs counted. */
#include <math.h>

#include "search.h"

#define STEP_PROMISE 1e-4
#define REST 0.1 /* of the horizon, between two rounds of seeding */
#define KICKS 30 /* in a row without a gain, before a start gives up */

static const mpc_goal relaxed_goal = {1e-6, 60, INFINITY};

/* Rounds the relaxation to the trial plan. Seed 0 has to come first. Returns 0 if it gave no usable plan. */
static int seed_trial(mpc_workspace *work, mpc_search *search, int seed) {
    static const double widening[MPC_SEEDS] = {0, 1.3, 2, 3.5, 7, 16};
    mpc_relaxation *relaxation = &search->relaxation;
    double theta = seed == 0 ? 0.5 : widening[seed] * search->least_theta;
    mpc_solve_begin(&search->trial);
    search->trial_origin = MPC_ORIGIN_ROUNDED;
    search->trying = mpc_relax_round(work, relaxation, seed == 0 ? MPC_ROUND_CIA : MPC_ROUND_SCARP, theta, 0,
                                     &search->trial.plan);
    if (seed == 0) search->least_theta = fmax(relaxation->theta, 0.5);
    relaxation->theta = NAN;
    relaxation->widened = 0;
    mpc_stages_read(&work->frame, &search->trial.plan, &work->stages);
    return search->trying &= work->stages.count <= MPC_STAGES;
}

static void enter(const mpc_workspace *work, mpc_search *search, mpc_phase phase) {
    search->phase = phase;
    search->phase_since = work->frame.start;
    search->seed = 0;
    if (phase == MPC_RELAXING) mpc_solve_resume(&search->relaxation.solve);
}

static void work_in_background(mpc_workspace *work, mpc_search *search) {
    if (!mpc_search_finish_trial(work, search)) return;
    if (search->phase == MPC_RELAXING) {
        mpc_goal goal = {1e-5, 20, INFINITY};
        if (mpc_relax_run(work, &search->relaxation, &search->best.plan, goal) == MPC_PAUSED) return;
        enter(work, search, MPC_SEEDING);
    }
    while (search->phase == MPC_SEEDING) {
        if (!mpc_meter_take(&work->meter, MPC_WORK_ROUNDING)) return;
        seed_trial(work, search, search->seed);
        if (++search->seed == MPC_SEEDS) enter(work, search, MPC_TRYING_ALL);
        if (!mpc_search_finish_trial(work, search)) return;
    }
    if (search->phase == MPC_TRYING_ALL && mpc_search_descend(work, search, MPC_ALL_MOVES, -0.02))
        search->phase = MPC_RESTING;
}

/* Descends from the trial plan, however bad it is, and returns to the best plan unless that ends better. */
static int set_out(mpc_workspace *work, mpc_search *search) {
    mpc_rating rating = search->rating;
    mpc_search_set_aside(search);
    mpc_search_finish_trial(work, search);
    search->trying = 0;
    int known = fabs(search->rating.score - rating.score) < MPC_SETTLED * rating.size;
    if (isfinite(search->rating.score) && !known)
        mpc_search_settle(work, search, MPC_ALL_MOVES, STEP_PROMISE);
    search->trying = 0;
    mpc_search_keep_better(search);
    return search->rating.score < rating.score - MPC_SETTLED * rating.size;
}

static int kick(mpc_workspace *work, mpc_search *search, unsigned number) {
    mpc_plan *plan = &search->trial.plan;
    mpc_move move;
    mpc_plan_copy(plan, &search->best.plan);
    for (unsigned i = 0; i < 2 + number % 2; i++)
        if (!mpc_moves_any(work, plan, 4 * number + i, &move) || !mpc_move_apply(&work->frame, &move, plan) ||
            !mpc_make_legal(work, plan))
            return 0;
    mpc_solve_begin(&search->trial);
    search->trial_origin = MPC_ORIGIN_SEARCH;
    search->trying = 1;
    return set_out(work, search);
}

/* Each part may use the budget up to its share of it, so that a hard one leaves work for the others. */
static void allow(mpc_workspace *work, int whole, double share) {
    work->meter.budget.iterations = (int)(share * whole);
    work->meter.spent = 0;
}

static void explore(mpc_workspace *work, mpc_search *search) {
    int whole = work->meter.budget.iterations;
    allow(work, whole, 0.15);
    mpc_relax_run(work, &search->relaxation, &search->best.plan, relaxed_goal);
    allow(work, whole, 0.3);
    set_out(work, search);
    allow(work, whole, 0.36);
    mpc_solve_begin(&search->trial);
    search->trial_origin = MPC_ORIGIN_SEARCH;
    search->trying = mpc_greedy_plan(work, &search->best.plan.node[0], &search->trial.plan);
    if (search->trying) set_out(work, search);
    for (int seed = 0; seed < MPC_SEEDS; seed++) {
        allow(work, whole, 0.36 + 0.36 * (seed + 1) / MPC_SEEDS);
        if (mpc_meter_take(&work->meter, MPC_WORK_ROUNDING) && seed_trial(work, search, seed))
            set_out(work, search);
    }
    allow(work, whole, 0.9);
    mpc_search_settle(work, search, MPC_ALL_MOVES, -INFINITY);
    for (unsigned number = 0, idle = 0; work->frame.open_loop && idle < KICKS && !work->meter.spent;
         number++, idle++)
        if (kick(work, search, number)) {
            mpc_search_settle(work, search, MPC_ALL_MOVES, -INFINITY);
            idle = 0;
        }
    int cut_short = work->meter.spent;
    allow(work, whole, 1);
    search->trying = 0;
    mpc_search_refine(work, search, MPC_THOROUGHLY);
    mpc_relax_below(work, &search->relaxation, &search->best.plan, relaxed_goal);
    work->meter.spent |= cut_short;
    enter(work, search, MPC_RESTING);
}

void mpc_auto_step(mpc_workspace *work, mpc_search *search, int thorough) {
    if (thorough) {
        explore(work, search);
        return;
    }
    int due = mpc_search_is_due(work, search);
    mpc_search_renew_tail(work, search);
    if (search->origin != MPC_ORIGIN_FALLBACK)
        mpc_search_refine(work, search, due ? MPC_FAIRLY : MPC_BRIEFLY);
    if (!due) return;
    /* A phase that the budget starves makes way too. */
    if (work->frame.start - search->phase_since >= REST * work->frame.length * (1 - 1e-9))
        enter(work, search, search->phase >= MPC_TRYING_ALL ? MPC_RELAXING : search->phase + 1);
    /* Where moves never run out, the relaxation still gets every other turn. */
    if (search->starved && search->phase < MPC_TRYING_ALL) {
        work_in_background(work, search);
        search->starved = 0;
        return;
    }
    search->starved = 0;
    if (mpc_search_descend(work, search, MPC_ALL_MOVES, STEP_PROMISE)) {
        mpc_search_mend(work, search);
        work_in_background(work, search);
    } else {
        search->starved = 1;
    }
}
