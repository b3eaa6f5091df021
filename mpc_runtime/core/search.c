#include "search.h"

#include <math.h>

#define TRIAL_ITERATIONS 25
#define SEARCH_PAUSE 0.029 /* of the horizon; not a round number, so that no period ties with it */
#define LARGE_GAIN 1e-3
#define SCREENED 24
#define MOVE_MEMORY 0.25 /* of the horizon */

int mpc_resting_plan(mpc_workspace *work, const mpc_frame *frame, int mode, mpc_plan *plan) {
    mpc_plan_clear(&work->candidate);
    mpc_plan_append(&work->candidate, mode, frame->length, NULL);
    int whole = mpc_follow(frame, &work->candidate, plan);
    for (int k = 0; k < plan->count; k++)
        for (int i = 0; i < MPC_INPUTS; i++)
            plan->node[k].control[i] = mpc_model.resting_input[plan->node[k].mode][i];
    return whole;
}

/* Meshing keeps every instant but for rounding errors, and the check covers those. */
static int keep_legal(mpc_workspace *work, mpc_plan *plan) {
    if (!mpc_repair(&work->frame, plan, &work->scratch)) return 0;
    mpc_plan_mesh(plan);
    return mpc_is_legal(&work->frame, plan);
}

static int fall_back(mpc_workspace *work, mpc_search *search) {
    mpc_plan *plan = &search->best.plan;
    search->origin = MPC_ORIGIN_FALLBACK;
    if (mpc_resting_plan(work, &work->frame, mpc_model.safe_mode, plan) && keep_legal(work, plan)) return 1;
    for (int mode = 0; mode < MPC_MODES; mode++) {
        mpc_plan_clear(plan);
        mpc_plan_append(plan, mode, work->frame.length, NULL);
        if (keep_legal(work, plan)) return 1;
    }
    if (mpc_relax_round(work, &search->relaxation, MPC_ROUND_SCARP, MPC_ROUND_INTERVALS, 0, plan)) return 1;
    mpc_resting_plan(work, &work->frame, mpc_model.safe_mode, plan);
    return 0;
}

int mpc_search_start(mpc_workspace *work, mpc_search *search, int thorough) {
    mpc_method method = search->settings->method;
    mpc_relax_reset(&search->relaxation);
    mpc_relax_shift(&search->relaxation, &work->frame, search->settings->theta);
    search->relaxed_once = search->rounding_rests = search->starved = search->moves.failures =
        search->moves.points = 0;
    search->pressed = search->violating = 0;
    search->last_search = -INFINITY;
    search->least_theta = 0.5;
    search->phase = MPC_RELAXING;
    search->phase_since = work->frame.start;
    mpc_master_plan(&work->frame, &search->trial.plan);
    if (thorough) {
        mpc_guess_inputs(work, &search->trial.plan);
        mpc_guess_inputs(work, &search->relaxation.solve.plan);
    }
    mpc_isto_begin(&search->trial);
    search->trying = method == MPC_AUTO || method == MPC_ISTO;
    search->trial_origin = MPC_ORIGIN_ISTO;
    mpc_solve_begin(&search->best);
    return fall_back(work, search);
}

static void shift_trial(mpc_workspace *work, mpc_search *search, double elapsed) {
    const mpc_history *history = &work->frame.history;
    mpc_plan *plan = &search->trial.plan;
    mpc_plan_shift(plan, elapsed, mpc_slack(work->frame.start, 0));
    if (history->mode != MPC_NONE) {
        double owed = history->since + mpc_model.rules[history->mode].min_dwell - work->frame.start;
        mpc_plan_paint(plan, 0, owed, history->mode);
    }
    mpc_plan_mesh(plan);
    if (search->trial.gamma == 0) search->trying = mpc_make_legal(work, plan);
}

int mpc_search_shift(mpc_workspace *work, mpc_search *search, double elapsed) {
    mpc_relax_shift(&search->relaxation, &work->frame, search->settings->theta);
    mpc_moves_forget(&search->moves, work->frame.start - MOVE_MEMORY * work->frame.length);
    search->moves.points = 0;
    if (search->trying) shift_trial(work, search, elapsed);
    search->origin = MPC_ORIGIN_SHIFTED;
    mpc_plan_shift(&search->best.plan, elapsed, mpc_slack(work->frame.start, 0));
    return keep_legal(work, &search->best.plan) || fall_back(work, search);
}

void mpc_search_adopt(mpc_search *search, const mpc_plan *plan, mpc_rating rating, mpc_origin origin) {
    mpc_plan_copy(&search->best.plan, plan);
    search->rating = rating;
    search->origin = origin;
    search->moves.points = 0;
}

void mpc_search_set_aside(mpc_search *search) {
    mpc_plan_copy(&search->aside, &search->best.plan);
    search->aside_rating = search->rating;
    search->aside_origin = search->origin;
    search->rating.score = INFINITY;
}

void mpc_search_keep_better(mpc_search *search) {
    double tie = search->aside_origin == MPC_ORIGIN_FALLBACK ? MPC_LEAST_GAIN * search->aside_rating.size : 0;
    if (!(search->rating.score < search->aside_rating.score + tie))
        mpc_search_adopt(search, &search->aside, search->aside_rating, search->aside_origin);
}

int mpc_search_rate(mpc_workspace *work, mpc_search *search) {
    search->failed = 0;
    search->rating = mpc_assess(work, &search->best.plan);
    if (isfinite(search->rating.score)) return 1;
    mpc_solve_begin(&search->best);
    if (!mpc_meter_take(&work->meter, MPC_WORK_SCREENING)) return 0;
    for (int mode = 0; mode <= MPC_MODES; mode++) {
        mpc_plan *plan = &work->candidate;
        mpc_plan_clear(plan);
        if (mode < MPC_MODES) mpc_plan_append(plan, mode, work->frame.length, NULL);
        if (!(mode < MPC_MODES ? mpc_make_legal(work, plan)
                               : mpc_greedy_plan(work, &search->best.plan.node[0], plan)))
            continue;
        mpc_rating rating = mpc_assess(work, plan);
        if (rating.score < search->rating.score) mpc_search_adopt(search, plan, rating, MPC_ORIGIN_SEARCH);
    }
    return isfinite(search->rating.score);
}

int mpc_search_is_due(const mpc_workspace *work, mpc_search *search) {
    int starting = search->origin == MPC_ORIGIN_FALLBACK || (search->trying && search->trial.gamma > 0);
    int urgent = starting || search->surprised || search->rating.violated_limit != MPC_NONE;
    if (!urgent && work->frame.start - search->last_search < SEARCH_PAUSE * work->frame.length) return 0;
    search->surprised = 0;
    search->last_search = work->frame.start;
    return 1;
}

void mpc_search_refine(mpc_workspace *work, mpc_search *search, mpc_effort effort) {
    static const mpc_goal goals[] = {
        {MPC_LIMITS ? 1e-4 : 2e-2, 8, INFINITY}, {1e-4, 8, INFINITY}, {1e-7, 100, INFINITY}};
    mpc_solve *best = &search->best;
    if (!isfinite(search->rating.score)) return;
    mpc_solve_resume(best);
    search->failed = mpc_refine(work, best, goals[effort]) == MPC_FAILED;
    mpc_rating rating = mpc_assess(work, &best->plan);
    if (search->origin == MPC_ORIGIN_SHIFTED && rating.score != search->rating.score)
        search->origin = MPC_ORIGIN_REFINED;
    search->rating = rating;
    search->moves.points = 0;
}

int mpc_search_finish_trial(mpc_workspace *work, mpc_search *search) {
    mpc_solve *trial = &search->trial;
    if (!search->trying) return 1;
    mpc_outcome outcome = trial->gamma > 0 ? mpc_isto_run(work, trial) : MPC_SOLVED;
    if (outcome == MPC_SOLVED) {
        double rival = search->rating.score - mpc_switching_cost(&work->frame, &trial->plan);
        outcome =
            mpc_refine(work, trial, (mpc_goal){work->frame.open_loop ? 1e-6 : 1e-5, TRIAL_ITERATIONS, rival});
    }
    search->trying = outcome == MPC_PAUSED;
    if (trial->gamma == 0 && mpc_is_legal(&work->frame, &trial->plan)) {
        mpc_rating rating = mpc_assess(work, &trial->plan);
        double least_gain = search->origin == MPC_ORIGIN_FALLBACK ? -MPC_LEAST_GAIN : MPC_LEAST_GAIN;
        if (rating.score < search->rating.score - least_gain * rating.size) {
            /* Where one large gain was, more may be. */
            search->surprised |= rating.score < search->rating.score - LARGE_GAIN * mpc_model.cost_scale;
            mpc_search_adopt(search, &trial->plan, rating, search->trial_origin);
            search->best.damping = trial->damping;
            search->best.penalty = trial->penalty;
            search->trying = 0;
        }
    }
    return outcome != MPC_PAUSED;
}

void mpc_search_mend(mpc_workspace *work, mpc_search *search) {
    search->mending = 1;
    mpc_search_descend(work, search, MPC_ALL_MOVES, -INFINITY);
    search->mending = 0;
}

static int make_trial(mpc_workspace *work, mpc_search *search, const mpc_move *move) {
    mpc_plan *plan = &search->trial.plan;
    mpc_plan_copy(plan, &search->best.plan);
    return mpc_move_apply(&work->frame, move, plan) && mpc_make_legal(work, plan);
}

/* Against a violated limit the gradient is a poor guide, so the most promising moves are simulated. */
static int screen_moves(mpc_workspace *work, mpc_search *search, int kinds, double least, mpc_move *chosen) {
    mpc_moves *moves = &search->moves;
    mpc_moves_make_room(moves, SCREENED);
    int failures = moves->failures, offered = 0;
    double best = INFINITY;
    mpc_move move;
    for (; offered < SCREENED; offered++) {
        if (!mpc_moves_best(work, &search->best.plan, moves, kinds, least, &move)) break;
        mpc_moves_remember(moves, move);
        double score =
            make_trial(work, search, &move) ? mpc_assess(work, &search->trial.plan).score : INFINITY;
        if (offered == 0 || score < best) {
            best = score;
            *chosen = move;
        }
    }
    moves->failures = failures;
    return offered > 0;
}

int mpc_search_descend(mpc_workspace *work, mpc_search *search, int kinds, double least) {
    mpc_move move;
    for (int tried = 0, used = -1; mpc_search_finish_trial(work, search) && !work->meter.spent; tried++) {
        if (tried == MPC_REMEMBERED_MOVES) return 1;
        /* A trial that needed no iteration has still taken time. */
        if (used == work->meter.used && !mpc_meter_take(&work->meter, MPC_WORK_WEIGHING)) break;
        if (search->mending && search->rating.violated_limit == MPC_NONE) return 1;
        if (search->moves.points == 0) {
            if (!mpc_meter_take(&work->meter, MPC_WORK_WEIGHING)) break;
            mpc_moves_weigh(work, &search->best.plan, &search->moves);
        }
        double enough = least * search->rating.size;
        if (search->rating.violated_limit == MPC_NONE) {
            if (!mpc_moves_best(work, &search->best.plan, &search->moves, kinds, enough, &move)) return 1;
        } else {
            if (!mpc_meter_take(&work->meter, MPC_WORK_SCREENING)) break;
            if (!screen_moves(work, search, kinds, enough, &move)) return 1;
        }
        mpc_moves_remember(&search->moves, move);
        mpc_solve_begin(&search->trial);
        search->trial_origin = MPC_ORIGIN_SEARCH;
        search->trying = make_trial(work, search, &move);
        used = work->meter.used;
    }
    return 0;
}

void mpc_search_settle(mpc_workspace *work, mpc_search *search, int kinds, double least) {
    for (double before = INFINITY; search->rating.score < before - MPC_SETTLED * search->rating.size;) {
        before = search->rating.score;
        search->moves.failures = 0;
        if (!mpc_search_descend(work, search, kinds, least)) return;
    }
}
